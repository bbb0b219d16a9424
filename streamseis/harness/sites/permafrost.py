"""A permafrost site: frost quakes and wind, then a cold snap on a changed ground."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from streamseis.config.presets import preset_text
from streamseis.harness.sites.folder import Comparison, SiteFolder, stamp
from streamseis.harness.sites.frostquakes import GROUNDS, START_NS, Plan, Story
from streamseis.models.layers import COLUMNS
from streamseis.models.modes import rayleigh_modes
from streamseis.times import SECOND, parse_time

if TYPE_CHECKING:
    from streamseis.store.reader import Reader

#: Where one mode is far the strongest on both grounds.
_RIDGE_HZ = 31.0


def simulate(
    out: Path, *, seed: int = 0, duration_ns: int | None = None, **options: Any
) -> None:
    """Fill a folder, with each ground's layers besides. `options` go to `Plan`."""
    story = Story(Plan(seed, duration_ns or Plan.duration_ns, **options))
    folder = SiteFolder(out)
    folder.extend(story.segments())
    folder.describe(story.stations, preset_text("permafrost"), truth_of(story))
    for name, layers in GROUNDS.items():
        lines = [",".join(map(str, row)) + "\n" for row in (COLUMNS, *layers)]
        (out / f"{name}.csv").write_text("".join(lines), encoding="utf-8")


def truth_of(story: Story) -> dict[str, Any]:
    """What was planted. A ridge is the strongest mode's velocity by frequency."""
    ridges = {}
    for name, layers in GROUNDS.items():
        modes = rayleigh_modes(layers, np.arange(5, 101))
        top = modes.surface_uz == 1
        ridges[name] = {
            f"{hertz:g}": round(float(velocity), 1)
            for hertz, velocity in zip(
                modes.frequency_hz[top], modes.velocity_m_s[top], strict=True
            )
        }
    return {
        "quakes": [
            {
                "origin": stamp(START_NS, quake.origin_s),
                "arrival": stamp(START_NS, story.arrival_s(quake)),
                "azimuth_deg": quake.azimuth_deg,
                "range_m": quake.range_m,
                "x_m": round(float(quake.source_m[0]), 2),
                "y_m": round(float(quake.source_m[1]), 2),
                "peak_to_noise": quake.peak_to_noise,
                "ground": quake.ground,
            }
            for quake in story.quakes
        ],
        "gusts": [
            [
                stamp(START_NS, gust.start_s),
                stamp(START_NS, gust.start_s + gust.duration_s),
            ]
            for gust in story.gusts
        ],
        "cold_snap": stamp(START_NS, story.cold_snap_s),
        "ridges_m_s": ridges,
    }


def _rows_of(
    quake: Mapping[str, Any], reader: "Reader", table: str, **equal: Any
) -> Iterator[dict[str, Any]]:
    arrival_ns = parse_time(quake["arrival"])
    return reader.rows(table, arrival_ns - 2 * SECOND, arrival_ns + 2 * SECOND, **equal)


def compare(truth: Mapping[str, Any], reader: "Reader") -> list[Comparison]:
    """The quakes found, the place of the first and last, and each ground's ridge."""
    quakes = truth["quakes"]
    found = sum(any(_rows_of(quake, reader, "events")) for quake in quakes)
    results = [Comparison("frost quakes", len(quakes), found)]
    for label, some in (("first", quakes[:1]), ("last", quakes[1:][-1:])):
        for quake in some:
            row = next(_rows_of(quake, reader, "locations", method="mfp"), {})
            results += [
                Comparison(
                    f"{label} quake: {name}",
                    quake[f"{name}_{unit}"],
                    row.get(f"{name}_{unit}"),
                    unit,
                    row.get(f"{name}_error_{unit}"),
                )
                for name, unit in (("azimuth", "deg"), ("range", "m"))
            ]
    for ground in dict.fromkeys(quake["ground"] for quake in quakes):
        picks = [
            row["velocity_m_s"]
            for quake in quakes
            if quake["ground"] == ground
            for row in _rows_of(quake, reader, "ridges", frequency_hz=_RIDGE_HZ)
        ]
        results.append(
            Comparison(
                f"{ground} ridge at {_RIDGE_HZ:g} Hz",
                truth["ridges_m_s"][ground][f"{_RIDGE_HZ:g}"],
                float(np.median(picks)) if picks else None,
                "m/s",
            )
        )
    return results
