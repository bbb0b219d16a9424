"""A store's condition, once: as lines for a person, or as JSON for a script."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from streamseis.times import format_time
from streamseis.ui.condition import Condition
from streamseis.ui.short_forms import minute, number, seconds

_FIGURES = ("lag_s", "memory_mb", "disk_free_mb")


def status_lines(condition: Condition, now_ns: int) -> Iterator[str]:
    progress = condition.progress
    yield (
        f"{condition.site}: {condition.verdict}, "
        f"{condition.activity}, {condition.reach(now_ns)}"
    )
    yield from (f"problem: {problem}" for problem in condition.problems)
    for alert in condition.alerts:
        since = minute(alert["time"])
        yield f"{alert['severity']}: {alert['rule']} since {since}: {alert['message']}"
    tally = Counter(one.quality for one in condition.channels).most_common()
    yield f"channels: {', '.join(f'{n} {quality}' for quality, n in tally) or 'none'}"
    if condition.state == "running" and condition.mode == "live":
        yield from daemon_lines(progress)
    for stage in condition.stages:
        if stage["waiting"]:
            yield condition.waiting_for(stage)
    yield from (f"notice: {notice}" for notice in condition.notices[-5:])


def daemon_lines(progress: dict[str, Any]) -> Iterator[str]:
    """The publishers, the links and the computer."""
    for name, one in progress["publishers"].items():
        dropped = f", {one['dropped']} refused" if one["dropped"] else ""
        state = one["last_error"] or ("connected" if one["connected"] else "idle")
        yield f"{name}: backlog {one['backlog']}{dropped}, {state}"
    for link in progress["links"]:
        state = "connected" if link["connected"] else "not connected"
        bad = f", {link['bad_records']} bad" if link["bad_records"] else ""
        refused = f", refuses {' '.join(link['refused'])}" if link["refused"] else ""
        yield f"{link['server']}: {state}, {link['records']} records{bad}{refused}"
    yield (
        f"lag {seconds(progress['lag_s'])}, memory "
        f"{number(progress['memory_mb'])} MB, disk "
        f"{progress['disk_free_mb'] / 1000:.1f} GB free"
    )


def _timed(values: dict[str, Any]) -> dict[str, Any]:
    """With times as text, and without `_ns` in their names."""
    return {
        name.removesuffix("_ns"): format_time(value)
        if value is not None and name.endswith(("_ns", "time"))
        else value
        for name, value in values.items()
    }


def status_json(condition: Condition) -> dict[str, Any]:
    progress = condition.progress
    return _timed(
        {
            "site": condition.site,
            "well": condition.well,
            "stale": condition.stale,
            "mode": condition.mode,
            "state": condition.state,
            "clock_ns": condition.clock_ns,
            "age_s": condition.age_s,
            **{name: progress.get(name) for name in _FIGURES},
            "problems": condition.problems,
            "alerts": [_timed(alert) for alert in condition.alerts],
            "channels": [asdict(one) for one in condition.channels],
            "links": [_timed(link) for link in progress.get("links", ())],
            "publishers": progress.get("publishers", {}),
            "waiting": {
                stage["name"]: _timed(stage["waiting"])
                for stage in condition.stages
                if stage["waiting"]
            },
            "notices": condition.notices,
        }
    )
