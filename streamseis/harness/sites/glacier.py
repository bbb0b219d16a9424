"""A hanging glacier on which one icequake family speeds up before a break-off."""

from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from streamseis.harness.sites.folder import Comparison, SiteFolder, configured, stamp
from streamseis.harness.sites.glacier_story import START_NS, Plan, Story
from streamseis.harness.sites.icequakes import VELOCITY_M_S
from streamseis.times import (
    MINUTE,
    SECOND,
    ceil_to,
    format_duration,
    parse_time,
)

if TYPE_CHECKING:
    from streamseis.store.reader import Reader

#: The front follows the shear model with the values found on the Eiger.
FRONT = {"n": 1.2, "c": 5.5e13, "critical_m": 14.0}


def simulate(
    out: Path, *, seed: int = 0, duration_ns: int | None = None, **options: Any
) -> None:
    """Fill a folder, with `radar.csv` besides. `options` are the fields of `Plan`."""
    plan = Plan(seed=seed, duration_ns=duration_ns or Plan.duration_ns, **options)
    story = Story(plan)
    folder = SiteFolder(out)
    folder.extend(story.segments())
    folder.describe(story.stations, configuration(story), truth_of(story))
    (out / "radar.csv").write_text(_radar(story), encoding="utf-8")


def configuration(story: Story) -> str:
    """The glacier preset, with the story's short bins."""
    bin_ns = round(story.bin_s) * SECOND
    rates_ns = ceil_to(bin_ns, MINUTE)
    return configured(
        "glacier",
        "Simulated: weeks are told in hours, so the bins are short.",
        min_channels=min(4, len(story.channels)),
        min_stations=min(2, len(story.stations)),
        rate_window=format_duration(rates_ns),
        bin=format_duration(bin_ns),
        rate_bins=6,
        persist=format_duration(bin_ns),
        expire=format_duration(6 * rates_ns),
        ratio_to=format_duration(6 * rates_ns),
    )


def truth_of(story: Story) -> dict[str, Any]:
    """What was planted. A bin's displacement is that of its events' mean time."""
    families = []
    for number, source in enumerate(story.sources):
        times_s = np.array([q.origin_s for q in story.quakes if q.family == number])
        bins = times_s // story.bin_s
        track = {
            stamp(START_NS, k * story.bin_s): story.displacement_m(
                number, times_s[bins == k].mean()
            )
            for k in np.unique(bins)
        }
        first_m = next(iter(track.values()), 0.0)
        families.append(
            {
                "x_m": round(story.places_m[number][0], 2),
                "y_m": round(story.places_m[number][1], 2),
                "movement_m": story.movements_m[number],
                "displacement_m": {t: round(m - first_m, 3) for t, m in track.items()},
                "arrivals": [
                    stamp(START_NS, t + source.first_arrival_s) for t in times_s
                ],
            }
        )
    starts_s = np.arange(0, story.duration_s, story.bin_s)
    return {
        "families": families,
        "unrelated": [
            stamp(START_NS, q.origin_s) for q in story.quakes if q.family is None
        ],
        "break_off": stamp(START_NS, story.break_off_s)
        if story.plan.break_off
        else None,
        "dvv_percent": {
            stamp(START_NS, t): round(story.dvv_percent(t + story.bin_s / 2), 4)
            for t in starts_s
        },
        "qc": story.plan.q,
        "velocity_m_s": VELOCITY_M_S,
        "front": FRONT,
    }


def found_names(
    truth: Mapping[str, Any], detections: Iterable[Mapping[str, Any]]
) -> list[tuple[str | None, int]]:
    """For each planted family, the name that holds most of its events, and how many."""
    rows = list(detections)
    times = np.array([row["time"] for row in rows], np.int64)
    found: list[tuple[str | None, int]] = []
    for family in truth["families"]:
        votes = Counter(
            rows[k]["family"]
            for arrival in family["arrivals"]
            for k in np.flatnonzero(abs(times - parse_time(arrival)) < SECOND // 2)
        )
        found.append(votes.most_common(1)[0] if votes else (None, 0))
    return found


def compare(truth: Mapping[str, Any], reader: "Reader") -> list[Comparison]:
    """Each family's events and last displacement, and the medium's dv/v and Q."""

    def measured(table: str, column: str, family: str | None) -> list[dict[str, Any]]:
        if family is None or table not in reader.schemas():
            return []
        return [r for r in reader.rows(table, family=family) if r[column] is not None]

    detections = reader.rows("detections") if "detections" in reader.schemas() else []
    names = found_names(truth, detections)
    results = []
    for number, family in enumerate(truth["families"]):
        name, count = names[number]
        label = name or f"planted family {number + 1}"
        results.append(Comparison(f"{label}: events", len(family["arrivals"]), count))
        last = (measured("displacement", "displacement_m", name) or [{}])[-1]
        results.append(
            Comparison(
                f"{label}: displacement",
                [0.0, *family["displacement_m"].values()][-1],
                last.get("displacement_m"),
                "m",
                last.get("error_m"),
            )
        )
    last = (measured("coda", "dvv_percent", "mean") or [{}])[-1]
    planted = [*truth["dvv_percent"].values()][-1]
    error = last.get("error_percent")
    results.append(Comparison("dv/v", planted, last.get("dvv_percent"), "%", error))
    qc = [row["qc"] for row in measured("coda", "qc", "mean")]
    typical = float(np.median(qc)) if qc else None
    return [*results, Comparison("coda Q", truth["qc"], typical)]


def _radar(story: Story) -> str:
    """The front's velocity four times a bin, with 3 % of noise."""
    rng = np.random.default_rng([story.plan.seed, 2])
    n, stress_pa = FRONT["n"], 910 * 9.81 * 40 * np.sin(np.pi / 4)
    lines = ["time,velocity_m_per_day\n"]
    for time_s in np.arange(0, story.duration_s, story.bin_s / 4):
        damage = np.clip(story.displacement_m(0, time_s) / FRONT["critical_m"], 0, 0.97)
        if story.plan.break_off and time_s > story.break_off_s:
            damage = 0
        depth_m = 10 / (1 - damage) ** n + 40 / (n + 1)
        velocity = FRONT["c"] * 5e-24 * stress_pa**n * depth_m * rng.lognormal(0, 0.03)
        lines.append(f"{stamp(START_NS, time_s)},{velocity:.5f}\n")
    return "".join(lines)
