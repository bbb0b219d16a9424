"""Finds what is wrong with the disk, links, stages or settings, and raises alerts."""

import logging
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from streamseis.config.fitting import check_fit
from streamseis.errors import ConfigError
from streamseis.ingest.seedlink import Link
from streamseis.runner import alarms
from streamseis.runner.daemon.arrivals import News
from streamseis.runner.daemon.holdings import Holdings
from streamseis.runner.daemon.lateness import TooLate
from streamseis.runner.daemon.retention import Retention
from streamseis.runner.pipeline import Pipeline
from streamseis.settings.seedlink import SeedLinkSettings
from streamseis.stages.alerts.rows import Severity
from streamseis.times import LATEST, SECOND, floor_to, format_time, roughly

log = logging.getLogger(__name__)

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


class Troubles:
    """Each `sound_` method raises its alerts where they apply, and clears the rest."""

    def __init__(
        self,
        pipeline: Pipeline,
        holdings: Holdings,
        retention: Retention,
        link: SeedLinkSettings,
    ) -> None:
        self._pipeline, self._holdings, self._retention = pipeline, holdings, retention
        self._writer, self._link = pipeline.writer, link
        self._started_s = time.monotonic()
        self._channels: set[str] = set()
        self._slow_channels: set[str] = set()
        self._fit_due_s = math.inf
        #: By server, its count of records and when that last grew.
        self._flows: dict[str, tuple[int, float]] = {}
        #: Why the store lately could not be written.
        self.store_problem: str | None = None
        self._store_failed_s = -math.inf

    def look_at(self, news: News, reached_ns: int) -> None:
        """Notice new channels, and those that are late for the length of a record."""
        if not news.record_ns.keys() <= self._channels:
            self._channels.update(news.record_ns)
            self._fit_due_s = time.monotonic() + _SETTLED_S
        wait_ns = self._link.max_wait
        if slow := {
            channel: news.record_ns[channel]
            for channel in news.spans.keys() - self._slow_channels
            if news.record_ns[channel] > wait_ns
            and news.spans[channel][0][0] < reached_ns
        }:
            self._slow_channels.update(slow)
            names = ", ".join(sorted(slow))
            self._pipeline.tell(
                f"{names}: a record takes up to {roughly(max(slow.values()))} to "
                f"fill and seedlink.max_wait is {roughly(wait_ns)}, so records come "
                "late and cause repairs; leave slow channels out of site.channels, or "
                "raise max_wait, which delays all results"
            )

    def store_failed(self, error: Exception) -> None:
        if self.store_problem is None:
            log.error("%s. Data are still archived while that is possible", error)
        self.store_problem, self._store_failed_s = str(error), time.monotonic()

    def _sound(
        self, rule: str, troubles: Mapping[str, str], severity: Severity = "critical"
    ) -> None:
        now_ns = floor_to(time.time_ns(), SECOND)
        for alert in alarms.sound(self._writer, rule, troubles, now_ns, severity):
            level = logging.WARNING if alert.state == "raised" else logging.INFO
            log.log(level, "%s", alert.message)

    def sound_settings(self, last: bool) -> None:
        """What a replay refuses is only reported here: more channels may yet come."""
        if time.monotonic() < self._fit_due_s and not (last and self._channels):
            return
        self._fit_due_s = math.inf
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

    def sound_stages(self, reached_ns: int) -> None:
        self._sound("stage_failure", alarms.failing_stages(self._writer, reached_ns))

    def sound_late_data(self, too_late: Mapping[str, TooLate]) -> None:
        config, store = self._pipeline.config, self._writer.path.parent
        horizon = roughly(config.store.repair_horizon)
        late = {
            f"channel={channel}": f"{channel} from {format_time(one.start_ns)} came "
            f"too late to repair the results (the horizon is {horizon}). The data are "
            f"archived; to use them: streamseis replay {config.path} "
            f"{self._holdings.folder} --store {store}-again"
            for channel, one in too_late.items()
        }
        self._sound("late_data", late, "warning")

    def sound_disk(self, outside: Outside) -> None:
        if time.monotonic() - self._store_failed_s > _FULL_FOR_S:
            self.store_problem = None
        problem = self.store_problem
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

    def sound_links(self, links: Sequence[Link]) -> None:
        now, dead = time.monotonic(), {}
        raised = alarms.standing(self._writer, "link_down")
        for link in links:
            series = f"server={link.server}"
            records, since_s = self._flows.get(link.server, (0, self._started_s))
            if link.records > records:
                self._flows[link.server] = link.records, now
            elif (now - since_s) * SECOND > self._link.stale_after or series in raised:
                why = link.last_error or "connected, but silent"
                dead[series] = (
                    f"no data from {link.server} for "
                    f"{roughly(self._link.stale_after)} ({why})"
                )
        self._sound("link_down", dead)
