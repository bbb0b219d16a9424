"""The daemon's watch over itself: disk, links and stages, and the notes for viewers."""

import logging
import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from streamseis.config.fitting import check_fit
from streamseis.errors import ConfigError
from streamseis.ingest.seedlink import Link
from streamseis.runner import alarms
from streamseis.runner.daemon.arrivals import Arrivals, News
from streamseis.runner.daemon.figures import Figures, memory_mb
from streamseis.runner.daemon.holdings import Holdings
from streamseis.runner.daemon.lateness import Lateness
from streamseis.runner.daemon.retention import Retention, give_up_reserve
from streamseis.runner.pipeline import Pipeline
from streamseis.runner.span import Held
from streamseis.settings.seedlink import SeedLinkSettings
from streamseis.stages.alerts.rows import Severity
from streamseis.store.outside import write_rows
from streamseis.times import DAY, EARLIEST, LATEST, SECOND, format_time, roughly

log = logging.getLogger(__name__)

#: Seconds between chores.
_PERIODS_S = {"notes": 5.0, "retention": 60.0, "figures": 600.0}
#: The settings are judged once no new channel has come for this long.
_SETTLED_S = 10.0
#: A store that has taken writes for this long counts as sound again.
_FULL_FOR_S = 60.0


@dataclass(frozen=True)
class Outside:
    """How things stand on the event loop."""

    links: Sequence[Link] = ()
    publishers: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    #: Why the archive cannot be written, if it cannot.
    archive_problem: str | None = None


class Oversight:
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
        self._pipeline, self._holdings, self._arrivals = pipeline, holdings, arrivals
        self._lateness, self._link, self._outside = lateness, link, outside
        self._writer = pipeline.writer
        self._retention, self._figures = Retention(pipeline, holdings), Figures()
        self._started_ns = time.time_ns()
        now = self._started_s = time.monotonic()
        self._due_s = {"notes": now, "retention": now, "figures": now + 30}
        self._channels: set[str] = set()
        self._fit_due_s = math.inf
        self._flows: dict[str, tuple[int, float]] = {}
        self._store_problem: str | None = None
        self._store_failed_s = -math.inf

    def look_at(self, news: News) -> None:
        """Notice new channels, and records from the future."""
        if not news.spans.keys() <= self._channels:
            self._channels.update(news.spans)
            self._fit_due_s = time.monotonic() + _SETTLED_S
        for channel, spans in news.spans.items():
            if spans[-1][0] - DAY > news.lead_ns > EARLIEST:
                self._pipeline.tell(
                    f"{channel} has records dated {format_time(spans[-1][0])[:10]}, "
                    "far ahead of the rest; they are archived, and set aside unless "
                    "more data bear that time out. Check the station's clock"
                )

    def store_failed(self, error: Exception) -> None:
        if self._store_problem is None:
            log.error("%s. Data are still archived while that is possible", error)
        self._store_problem, self._store_failed_s = str(error), time.monotonic()
        give_up_reserve(self._writer.path.parent)

    def make_room(self, held: Held) -> None:
        """After the store has failed, free what can be freed, and say so first."""
        if self._store_problem:
            self._sound_disk(self._outside())
            self._writer.commit()
            self._retention.apply(held, full=self._retention.free_bytes() < 10**7)

    def review(self, held: Held, lag_ns: int, now: bool, last: bool) -> dict[str, Any]:
        """Do the chores that are due. Returns notes for viewers, if these are due."""
        if not (self._is_due("notes") or now):
            return {}
        outside, standings = self._outside(), self._arrivals.standings()
        if self._is_due("retention") or outside.archive_problem:
            full = (
                bool(outside.archive_problem) and self._retention.free_bytes() < 10**7
            )
            self._retention.apply(held, full)
        if time.monotonic() >= self._fit_due_s or (last and self._channels):
            self._fit_due_s = math.inf
            self._check_fit()
        self._sound_all(held, outside)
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

    def _check_fit(self) -> None:
        """What a replay refuses is only reported here: more channels may yet come."""
        pipeline, archive = self._pipeline, self._holdings.archive
        extents = [one._replace(end_ns=LATEST) for one in archive.extents()]
        stages = [one.stage for one in pipeline.planned]
        troubles = {}
        try:
            offered = {one.channel for one in extents}
            for warning in check_fit(pipeline.config, stages, extents, offered):
                pipeline.tell(warning)
        except ConfigError as error:
            troubles[""] = str(error)
        self._sound("unfit_settings", troubles)

    def _sound(
        self, rule: str, troubles: Mapping[str, str], severity: Severity = "critical"
    ) -> None:
        now_ns = time.time_ns() // SECOND * SECOND
        for alert in alarms.sound(self._writer, rule, troubles, now_ns, severity):
            level = logging.WARNING if alert.state == "raised" else logging.INFO
            log.log(level, "%s", alert.message)

    def _sound_all(self, held: Held, outside: Outside) -> None:
        self._sound_disk(outside)
        self._sound("link_down", self._dead_links(outside.links))
        self._sound(
            "stage_failure", alarms.failing_stages(self._writer, held.reached_ns)
        )
        config, store = self._pipeline.config, self._writer.path.parent
        horizon = roughly(config.store.repair_horizon)
        late = {
            f"channel={channel}": f"{channel} from {format_time(one.start_ns)} came "
            f"too late to repair the results (the horizon is {horizon}). The data are "
            f"archived; to use them: streamseis replay {config.path} "
            f"{self._holdings.folder} --store {store}-again"
            for channel, one in self._lateness.too_late().items()
        }
        self._sound("late_data", late, "warning")

    def _sound_disk(self, outside: Outside) -> None:
        if time.monotonic() - self._store_failed_s > _FULL_FOR_S:
            self._store_problem = None
        problem = self._store_problem
        if outside.archive_problem:
            problem = (
                f"the archive cannot be written ({outside.archive_problem}), "
                "so new data wait at the server; free some disk space"
            )
        self._sound("disk_full", {"": problem} if problem else {})
        low = (
            f"the disk is short of space ({self._retention.free_bytes() / 1e6:.0f} MB "
            "free), and the oldest data are deleted; free some, or set "
            "store.keep_archive"
        )
        self._sound("disk_low", {"": low} if self._retention.short else {}, "warning")

    def _dead_links(self, links: Sequence[Link]) -> dict[str, str]:
        now, dead = time.monotonic(), {}
        raised = alarms.standing(self._writer, "link_down")
        for link in links:
            records, since_s = self._flows.get(link.server, (0, self._started_s))
            if link.records > records:
                self._flows[link.server] = link.records, now
            elif (now - since_s) * SECOND > self._link.stale_after or (
                f"server={link.server}" in raised
            ):
                why = link.last_error or "connected, but silent"
                dead[f"server={link.server}"] = (
                    f"no data from {link.server} for "
                    f"{roughly(self._link.stale_after)} ({why})"
                )
        return dead
