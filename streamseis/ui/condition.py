"""Whether a station is well, judged from its store alone."""

import time
from dataclasses import dataclass, field
from typing import Any

from streamseis.channels import matches
from streamseis.store.folder import is_in_use
from streamseis.store.reader import Reader, Values
from streamseis.times import HOUR, MINUTE, SECOND, roughly
from streamseis.ui.short_forms import moment, seconds
from streamseis.words import some

#: A writer notes its progress every few seconds, unless a step holds it up.
_LIFELESS_NS = 2 * MINUTE
_SILENT_NS = 10 * MINUTE
_SEVERITIES = {"critical": 0, "warning": 1}


@dataclass(frozen=True)
class Channel:
    channel: str
    #: That of its last `health` row, or `silent`, or `new` before the first row.
    quality: str
    coverage: float | None = None
    rms: float | None = None
    #: Live only: how old the newest sample was when it came, and how long ago that was.
    latency_s: float | None = None
    silent_s: float | None = None


@dataclass(frozen=True)
class Condition:
    site: str
    #: `live` or `replay`; None before the first run has noted anything.
    mode: str | None
    #: `running`, `finished`, `stopped`, `stuck`, or `dead`: ended without a word.
    state: str
    #: The data time up to which results are made.
    clock_ns: int | None
    #: How long ago the writer last noted its progress.
    age_s: float | None
    #: Why the station is unwell, standing alerts aside.
    problems: list[str]
    #: The alerts that stand, the gravest first.
    alerts: list[Values]
    channels: list[Channel]
    #: The running stages, with `name`, `section`, `tables` and `waiting`.
    stages: list[Values]
    notices: list[str]
    #: The writer's own notes, such as `links`, `publishers`, `lag_s` or `end_ns`.
    progress: dict[str, Any] = field(repr=False)

    @property
    def well(self) -> bool:
        return not self.problems and all(a["severity"] == "info" for a in self.alerts)

    @property
    def stale(self) -> bool:
        """Whether the results should be moving on, and are not."""
        if self.state != "running":
            return self.state != "finished"
        quiet = all(one.quality == "silent" for one in self.channels)
        return self.mode == "live" and quiet

    @property
    def verdict(self) -> str:
        if self.stale:
            return "STALE"
        if any(alert["severity"] != "info" for alert in self.alerts):
            return "ALERT"
        return "OK" if self.well else "UNWELL"

    @property
    def activity(self) -> str:
        """Such as `live` or `replay 40%`."""
        if self.mode is None:
            return "starting"
        if self.state != "running":
            return f"{'daemon' if self.mode == 'live' else 'replay'} {self.state}"
        if self.mode == "live":
            return "live"
        start_ns, end_ns = self.progress["start_ns"], self.progress["end_ns"]
        done_ns = self.progress["clock_ns"] - start_ns
        return f"replay {done_ns / (end_ns - start_ns):.0%}"

    def reach(self, now_ns: int) -> str:
        """How far the results go."""
        if self.clock_ns is None or not self.channels:
            return "no data yet"
        words = f"data to {moment(self.clock_ns)} UTC"
        if self.mode == "live":
            words += f" ({seconds(max(now_ns - self.clock_ns, 0) // SECOND)} ago)"
        return words

    def waiting_for(self, stage: Values) -> str:
        """What a stage waits for, and for how much more data."""
        if not self.channels:
            return f"{stage['name']} waits for the first data"
        until_ns, due = stage["waiting"]["until_ns"], ""
        if until_ns and self.clock_ns and until_ns > self.clock_ns:
            due = f" {roughly(until_ns - self.clock_ns)} more"
        return f"{stage['name']} waits{due}: {stage['waiting']['reason']}"


def assess(reader: Reader, now_ns: int | None = None) -> Condition:
    now_ns = now_ns or time.time_ns()
    in_use = is_in_use(reader.folder)
    progress, stages = reader.fact("progress", {}), reader.fact("stages", [])
    age_ns = max(now_ns - progress.get("updated_ns", now_ns), 0)
    state = progress.get("state", "running")
    if state == "running" and not in_use:
        state = "dead"
    elif state == "running" and age_ns > _LIFELESS_NS:
        state = "stuck"
    channels = _channels(reader, progress, now_ns if state == "running" else None)
    alerts = [row for row in reader.latest("alerts") if row["state"] == "raised"]
    alerts.sort(key=lambda row: (_SEVERITIES.get(row["severity"], 2), -row["time"]))
    who = "the replay" if progress.get("mode") == "replay" else "the daemon"
    problems = {
        "stopped": [f"{who} was stopped {roughly(age_ns)} ago"],
        "dead": [f"{who} ended abruptly; it was last seen {roughly(age_ns)} ago"],
        "stuck": [f"{who} has made no progress for {roughly(age_ns)}"],
    }.get(state, [])
    if state == "running" and progress.get("mode") == "live":
        problems += _live_problems(progress, channels)
    if flat := [one.channel for one in channels if one.quality == "flat"]:
        problems.append(f"flat data on {some(flat, 3)}")
    problems += [
        f"{stage['name']}: {stage['waiting']['reason']}"
        for stage in stages
        if state == "finished" and stage["waiting"] and stage["waiting"]["fails"]
    ]
    return Condition(
        site=reader.fact("site", {}).get("name", reader.folder.name),
        mode=progress.get("mode"),
        state=state,
        clock_ns=progress.get("clock_ns"),
        age_s=age_ns / SECOND if progress else None,
        problems=problems,
        alerts=alerts,
        channels=channels,
        stages=stages,
        notices=reader.fact("notices", []),
        progress=progress,
    )


def _channels(reader: Reader, progress: Values, now_ns: int | None) -> list[Channel]:
    patterns = reader.fact("channels", ["*.*.*.*"])
    rows = {
        row["channel"]: row
        for row in reader.latest("health")
        if matches(row["channel"], patterns)
    }
    heard, channels = progress.get("channels", {}), []
    for name in sorted(rows.keys() | heard.keys()):
        row, live = rows.get(name, {}), heard.get(name, {})
        quality, latency_s, silent_s = row.get("quality", "new"), None, None
        if live.get("heard_ns") and live["reach_ns"]:
            latency_s = (live["heard_ns"] - live["reach_ns"]) / SECOND
        if now_ns and live:
            silent_ns = max(now_ns - (live["heard_ns"] or progress["started_ns"]), 0)
            silent_s = silent_ns / SECOND
            quality = "silent" if silent_ns > _SILENT_NS else quality
        channels.append(
            Channel(
                name, quality, row.get("coverage"), row.get("rms"), latency_s, silent_s
            )
        )
    return channels


def _live_problems(progress: Values, channels: list[Channel]) -> list[str]:
    problems = [
        f"{link['server']}: "
        + ("connected, but silent" if link["connected"] else link["last_error"])
        for link in progress["links"]
        if (link["stale"] if link["connected"] else link["last_error"])
    ]
    if not channels:
        problems.append("no data have come yet")
    elif silent := [one.channel for one in channels if one.quality == "silent"]:
        problems.append(f"no data from {some(silent, 3)}")
    if (lag_ns := round(progress["lag_s"] * SECOND)) > HOUR:
        problems.append(f"the results are {roughly(lag_ns)} behind the data")
    return problems + [
        f"{name}: {one['last_error']}"
        for name, one in progress["publishers"].items()
        if one["last_error"]
    ]
