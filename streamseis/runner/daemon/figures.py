"""The daemon's figures about itself, by the wall clock. `diff` skips them."""

import os
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from streamseis.rows import Row
from streamseis.runner.daemon.arrivals import Standing
from streamseis.times import SECOND, floor_to


@dataclass(frozen=True, kw_only=True)
class DaemonFigures(Row, table="daemon"):
    #: How far the engine is behind the data that it could process.
    lag_s: float
    #: Of one core, since the row before.
    cpu_percent: float
    memory_mb: float | None
    disk_free_mb: float
    #: Rows that the publishers have yet to send.
    backlog: int
    #: Repairs for late data since the daemon started.
    repairs: int


@dataclass(frozen=True, kw_only=True)
class Latency(Row, table="latency", key=("channel",)):
    channel: str
    #: How old the newest sample was when it came.
    latency_s: float | None
    #: How long ago that was.
    silent_s: float | None


@dataclass(frozen=True, kw_only=True)
class StageTime(Row, table="stage_times", key=("stage",)):
    stage: str
    #: Since the row before.
    cpu_s: float


def memory_mb() -> float | None:
    """The resident memory of this process, where the system tells it."""
    try:
        pages = int(Path("/proc/self/statm").read_text().split()[1])
    except OSError:
        return None
    return round(pages * os.sysconf("SC_PAGE_SIZE") / 1e6, 1)


class Figures:
    """Turns running totals into rows for the time since it was last asked."""

    def __init__(self) -> None:
        self._spent_s: dict[str, float] = {}
        self._cpu_s, self._wall_s = time.process_time(), time.monotonic()

    def rows(
        self,
        now: Mapping[str, float],
        standings: Mapping[str, Standing],
        spent_s: Mapping[str, float],
    ) -> list[Row]:
        """`now` has the `lag_s`, `disk_free_mb`, `backlog` and `repairs`."""
        time_ns = floor_to(time.time_ns(), SECOND)
        cpu_s, wall_s = time.process_time(), time.monotonic()
        share = (cpu_s - self._cpu_s) / max(wall_s - self._wall_s, 1e-3)
        rows: list[Row] = [
            DaemonFigures(
                time=time_ns,
                lag_s=now["lag_s"],
                cpu_percent=round(100 * share, 2),
                memory_mb=memory_mb(),
                disk_free_mb=now["disk_free_mb"],
                backlog=int(now["backlog"]),
                repairs=int(now["repairs"]),
            )
        ]
        for channel, one in standings.items():
            silent_s = one.heard_ns and max(time_ns - one.heard_ns, 0) // SECOND
            rows.append(
                Latency(
                    time=time_ns,
                    channel=channel,
                    latency_s=one.latency_s,
                    silent_s=silent_s,
                )
            )
        for stage, total_s in spent_s.items():
            since_s = round(total_s - self._spent_s.get(stage, 0.0), 4)
            rows.append(StageTime(time=time_ns, stage=stage, cpu_s=since_s))
        self._spent_s, self._cpu_s, self._wall_s = dict(spent_s), cpu_s, wall_s
        return rows
