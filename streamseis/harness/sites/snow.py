"""A meadow under snow, where a snowfall slows the ground waves and one clock drifts."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from streamseis.harness.sites.folder import Comparison, SiteFolder, configured, stamp
from streamseis.harness.sites.snow_field import START_NS, Plan, SnowField
from streamseis.times import MINUTE, SECOND, format_duration, parse_time

if TYPE_CHECKING:
    from streamseis.store.reader import Reader

_WINDOWS_NS = [round(minutes * MINUTE) for minutes in (60, 30, 20, 10, 5, 2, 1)]
_STACK = 2


def simulate(
    out: Path, *, seed: int = 0, duration_ns: int | None = None, **options: Any
) -> None:
    """Fill a folder. `options` are the fields of `Plan`."""
    plan = Plan(seed=seed, duration_ns=duration_ns or Plan.duration_ns, **options)
    field = SnowField(plan)
    folder = SiteFolder(out)
    folder.extend(field.segments())
    folder.describe(field.stations, configuration(plan), truth_of(field))


def window_of(plan: Plan) -> int:
    """The longest round window of which the story has twelve."""
    fitting = (span for span in _WINDOWS_NS if 12 * span <= plan.duration_ns)
    return next(fitting, _WINDOWS_NS[-1])


def configuration(plan: Plan) -> str:
    """The snow preset, with its spans cut to a story that tells days in hours."""
    window_ns = window_of(plan)
    third_ns = max(1, plan.duration_ns // window_ns // 3) * window_ns
    return configured(
        "snow",
        "A simulated site. Days are told in hours, so the spans are short.",
        window=format_duration(window_ns),
        stack=format_duration(_STACK * window_ns),
        reference=format_duration(third_ns),
        change_over=format_duration(third_ns),
        persist=format_duration(window_ns),
    )


def truth_of(field: SnowField) -> dict[str, Any]:
    """What was planted, as the mean over each stack that starts at a time."""
    plan = field.plan
    window_s, duration_s = window_of(plan) // SECOND, plan.duration_ns // SECOND
    stack_s = _STACK * window_s
    spans = {
        stamp(START_NS, start): start + np.arange(stack_s) + 0.5
        for start in range(0, duration_s - stack_s + 1, window_s)
    }
    return {
        "snowfall": [
            stamp(START_NS, round(share * duration_s)) for share in plan.snowfall
        ],
        "dvv_percent": {
            start: round(float(field.dvv_percent(times_s).mean()), 4)
            for start, times_s in spans.items()
        },
        "drifting_channel": field.channels[-1],
        "clock_shift_s": {
            start: round(float(field.clock_s(times_s).mean()), 6)
            for start, times_s in spans.items()
        },
    }


def compare(truth: Mapping[str, Any], reader: "Reader") -> list[Comparison]:
    """The last stack's dv/v by band and the drifting clock, as medians over pairs."""
    start, planted = [*truth["dvv_percent"].items()][-1]
    time_ns = parse_time(start)
    rows = list(reader.rows("dvv", time_ns, time_ns + 1))
    usable = [row for row in rows if row["quality"] == "ok"]

    def median(column: str, among: list[dict[str, Any]]) -> float | None:
        values = [row[column] for row in among if row[column] is not None]
        return float(np.median(values)) if values else None

    def change(what: str, among: list[dict[str, Any]]) -> Comparison:
        measured, error = median("dvv_percent", among), median("error_percent", among)
        return Comparison(what, planted, measured, "%", error)

    results = [
        change(
            f"dv/v, {low:g}-{high:g} Hz",
            [row for row in usable if (row["fmin_hz"], row["fmax_hz"]) == (low, high)],
        )
        for low, high in sorted({(row["fmin_hz"], row["fmax_hz"]) for row in rows})
    ]
    channel = truth["drifting_channel"]
    drifting = [row for row in usable if row["pair"].endswith(channel)]
    shift_s = median("clock_shift_s", drifting)
    return [
        *results,
        change(f"dv/v of the pairs with {channel}", drifting),
        Comparison(
            f"clock error of {channel}",
            1000 * truth["clock_shift_s"][start],
            None if shift_s is None else 1000 * shift_s,
            "ms",
        ),
    ]
