"""Locate a gather by all three methods, and choose the source to image it from."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from streamseis.methods.array_geometry import Fix, Layout
from streamseis.methods.azimuth_scan import scan_azimuth
from streamseis.methods.beams import Beams, Search
from streamseis.methods.gather import Gather
from streamseis.methods.matched_field import locate_by_matched_field
from streamseis.methods.resorting import locate_by_resorting

METHODS = ("azimuth_scan", "resort", "mfp")
LEAST_STATIONS, MOST_STATIONS = 3, 500

#: Plane waves are no model for a source within this many radii of the centre.
_NEAR_RADII = 1.2
_DISAGREE_DEG = 4


def locating_band(band_hz: tuple[float, float]) -> tuple[float, float]:
    """The octave or so of an imaging band in which to locate its source.

    >>> [round(edge) for edge in locating_band((5, 100))]
    [16, 32]
    """
    middle = (band_hz[0] * band_hz[1]) ** 0.5
    return max(band_hz[0], middle / 2**0.5), min(band_hz[1], middle * 2**0.5)


def _judge_plane_wave(scan: Fix, matched: Fix, layout: Layout) -> Fix:
    """A curved front turns a plane wave's bearing; the matched field shows how far."""
    if matched.azimuth_deg is None or scan.azimuth_deg is None:
        return scan
    turn = abs((scan.azimuth_deg - matched.azimuth_deg + 180) % 360 - 180)
    error = np.hypot(scan.azimuth_error_deg or 0, turn)
    if len(layout.stations) == LEAST_STATIONS:
        error = max(error, matched.azimuth_error_deg or 0)
    near = (matched.range_m or np.inf) < _NEAR_RADII * layout.radius
    turned = turn > max(_DISAGREE_DEG, 2 * (matched.azimuth_error_deg or 0))
    quality = "near_field" if near or turned else "ok"
    return replace(scan, quality=quality, azimuth_error_deg=float(error))


def _contradicts(fix: Fix, matched: Fix) -> bool:
    """Whether two fixes that are both `ok` lie further apart than they can."""
    assert fix.source_m and matched.source_m and matched.range_m is not None
    apart_m = np.hypot(*np.subtract(fix.source_m, matched.source_m))
    error_m = np.hypot(fix.range_error_m or 0, matched.range_error_m or 0)
    return bool(apart_m > max(4 * error_m, 0.25 * matched.range_m))


def locate(
    gather: Gather, search: Search, centre_m: NDArray[np.float64] | None = None
) -> dict[str, Fix]:
    """A `Fix` by each of `METHODS`, seen from `centre_m` or the stations' mean."""
    gather = gather.covering(search.band_hz[1])
    if len(np.unique(gather.positions_m, axis=0)) < LEAST_STATIONS:
        return dict.fromkeys(METHODS, Fix("too_few_stations"))
    layout = Layout(gather.positions_m, centre_m)
    scan = scan_azimuth(gather, layout, search)
    matched = locate_by_matched_field(gather, layout, search)
    resorted = locate_by_resorting(gather, layout, search)
    if scan.quality == "ok":
        scan = _judge_plane_wave(scan, matched, layout)
    if resorted.quality == matched.quality == "ok" and _contradicts(resorted, matched):
        resorted = replace(resorted, quality="ambiguous")
    if matched.quality == "ok" and len(layout.stations) == LEAST_STATIONS:
        # Two delays always fit some source, and often two.
        matched = replace(matched, quality="three_stations")
    return dict(zip(METHODS, (scan, resorted, matched), strict=True))


def imaging_source(
    gather: Gather, search: Search, matched: Fix
) -> tuple[tuple[float, float] | None, str]:
    """The source to take offsets from, and the quality of an image made so.

    A range that is unknown does no harm, as offsets then hardly depend on it. But a
    line of stations cannot tell a slow wave that comes at an angle from a fast one
    along the line. Unless the front's curvature shows otherwise, the source is then
    put on the line, and the quality is `assumed_inline`: velocities are upper bounds.
    """
    if matched.source_m is None or matched.coherence is None:
        return None, matched.quality
    gather = gather.covering(search.band_hz[1])
    layout = Layout(gather.positions_m)
    if not layout.is_line:
        doubtful = matched.quality in ("ambiguous", "velocity_border")
        return matched.source_m, matched.quality if doubtful else "ok"
    beams = Beams(gather, search)
    ends = np.outer([1, -1], layout.axis) * max(search.max_range_m, 2 * layout.radius)
    fits = [beams.tune(layout.offsets(end)).coherence for end in ends]
    if 1.02 - matched.coherence < 0.5 * (1.02 - max(fits)):
        return matched.source_m, "ok"
    east, north = layout.centre + ends[int(np.argmax(fits))]
    return (float(east), float(north)), "assumed_inline"
