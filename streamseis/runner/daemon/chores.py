"""When the engine's thread turns to retention, alerts, figures and viewers' notes."""

import time
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from streamseis.runner.daemon.arrivals import Arrivals
from streamseis.runner.daemon.figures import Figures, memory_mb
from streamseis.runner.daemon.holdings import Holdings
from streamseis.runner.daemon.lateness import Lateness
from streamseis.runner.daemon.retention import Retention
from streamseis.runner.daemon.troubles import Outside, Troubles
from streamseis.runner.pipeline import Pipeline
from streamseis.runner.span import Held
from streamseis.settings.seedlink import SeedLinkSettings
from streamseis.store.outside import write_rows
from streamseis.times import SECOND

#: Seconds between chores.
_PERIODS_S = {"notes": 5.0, "retention": 60.0, "figures": 600.0}


class Chores:
    """Lives in the engine's thread, since only that writes to the store."""

    def __init__(
        self,
        pipeline: Pipeline,
        holdings: Holdings,
        arrivals: Arrivals,
        lateness: Lateness,
        link: SeedLinkSettings,
        outside: Callable[[], Outside],
    ) -> None:
        self._pipeline, self._writer = pipeline, pipeline.writer
        self._arrivals, self._lateness, self._outside = arrivals, lateness, outside
        self._retention, self._figures = Retention(pipeline, holdings), Figures()
        self.troubles = Troubles(pipeline, holdings, self._retention, link)
        self._started_ns, now = time.time_ns(), time.monotonic()
        self._due_s = {"notes": now, "retention": now, "figures": now + 30}

    def make_room(self, held: Held) -> None:
        """After the store has failed, free what can be freed, and say so first."""
        if self.troubles.store_problem:
            self.troubles.sound_disk(self._outside())
            self._writer.commit()
            self._retention.apply(held, writes_fail=True)

    def review(self, held: Held, lag_ns: int, now: bool, last: bool) -> dict[str, Any]:
        """Do the chores that are due. Returns notes for viewers, if these are due."""
        if not (self._is_due("notes") or now):
            return {}
        outside, standings = self._outside(), self._arrivals.standings()
        if self._is_due("retention") or outside.archive_problem:
            self._retention.apply(held, writes_fail=bool(outside.archive_problem))
        self.troubles.sound_settings(last)
        self.troubles.sound_disk(outside)
        self.troubles.sound_links(outside.links)
        self.troubles.sound_stages(held.reached_ns)
        self.troubles.sound_late_data(self._lateness.too_late())
        figures = {
            "lag_s": lag_ns / SECOND,
            "disk_free_mb": round(self._retention.free_bytes() / 1e6),
            "backlog": sum(one["backlog"] or 0 for one in outside.publishers.values()),
            "repairs": self._lateness.repairs,
        }
        if self._is_due("figures") or last:
            rows = self._figures.rows(figures, standings, self._pipeline.spent_s)
            write_rows(self._writer, "figures", "daemon", rows)
        return {
            **figures,
            "started_ns": self._started_ns,
            "memory_mb": memory_mb(),
            "channels": {name: asdict(one) for name, one in standings.items()},
            "links": [asdict(link) for link in outside.links],
            "publishers": outside.publishers,
        }

    def _is_due(self, chore: str) -> bool:
        due = time.monotonic() >= self._due_s[chore]
        if due:
            self._due_s[chore] = time.monotonic() + _PERIODS_S[chore]
        return due
