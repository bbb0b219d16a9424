"""Locates the source of each gather, and forms their mean image."""

from dataclasses import dataclass

import numpy as np

from streamseis.cli.commands.image.gathers import Recording
from streamseis.cli.output import say
from streamseis.errors import InputError, StreamseisError
from streamseis.methods.array_geometry import Fix
from streamseis.methods.beams import Search
from streamseis.methods.dispersion_image import (
    LEAST_BAND_HZ,
    Image,
    Method,
    cut_for_image,
    dispersion_images,
    image_axes,
    mean_image,
)
from streamseis.methods.gather import USABLE, cut_event
from streamseis.methods.locating import LEAST_STATIONS, imaging_source, locate
from streamseis.methods.resorting import SKIRT
from streamseis.times import format_time

_CAUTIONS = {
    "assumed_inline": "a line of stations cannot show where the source is, so it is "
    "taken to lie on the line; if it does not, the velocities are too high. "
    "Give --source",
    "ambiguous": "another source fits about as well; give --source if it is known",
    "velocity_border": "the waves are at an end of --velocity; widen it",
}


@dataclass(frozen=True)
class Request:
    band_hz: tuple[float, float]
    search: Search
    source_m: tuple[float, float] | None
    method: Method


def _described(method: str, fix: Fix) -> str:
    parts = [fix.quality]
    if fix.azimuth_deg is not None:
        parts.append(
            f"azimuth {fix.azimuth_deg:.1f} +- {fix.azimuth_error_deg:.1f} deg"
        )
    if fix.range_m is not None and fix.source_m:
        parts.append(f"range {fix.range_m:.0f} +- {fix.range_error_m:.0f} m")
        parts.append(f"x {fix.source_m[0]:.1f} m, y {fix.source_m[1]:.1f} m")
    if fix.coherence is not None:
        parts.append(f"coherence {fix.coherence:.2f}")
    return f"  {method}: {', '.join(parts)}"


def _locate(recording: Recording, search: Search) -> tuple[float, float] | None:
    low, high = search.band_hz
    gather = cut_event(
        recording.traces, (low, high), search.velocity_m_s[0], SKIRT * high
    )
    fixes = locate(gather, search)
    say(
        f"Source of {format_time(recording.start_ns)}, from {low:.3g} to {high:.3g} Hz:"
    )
    for method, fix in fixes.items():
        say(_described(method, fix))
    source, quality = imaging_source(gather, search, fixes["mfp"])
    if quality in _CAUTIONS:
        say(f"warning: {_CAUTIONS[quality]}")
    return source


def image_of(recordings: list[Recording], request: Request) -> Image:
    """The mean image of all recordings that can be imaged."""
    traces = [trace for recording in recordings for trace in recording.traces]
    low_hz, high_hz = request.band_hz
    if high_hz > (nyquist_hz := max(trace.rate_hz for trace in traces) / 2):
        raise InputError(
            f"--band reaches {high_hz:g} Hz, beyond the Nyquist frequency of "
            f"{nyquist_hz:g} Hz; keep it to {2 * USABLE * nyquist_hz:g} Hz"
        )
    if high_hz - low_hz < LEAST_BAND_HZ:
        raise InputError(f"--band must be {LEAST_BAND_HZ:g} Hz wide at least")
    velocity = request.search.velocity_m_s
    places = np.array([trace.position_m for trace in traces])
    if request.source_m and np.hypot(*(places - request.source_m).T).min() > 1e5:
        raise InputError(
            "--source is over 100 km from the stations; give metres east and north, "
            f"in which the first station is at {places[0, 0]:.0f},{places[0, 1]:.0f}"
        )
    axes = image_axes(request.band_hz, velocity, places)
    images = []
    for recording in recordings:
        gather = cut_for_image(recording.traces, *axes)
        usable, when = len(gather.positions_m), format_time(recording.start_ns)
        if lacking := len(recording.traces) - usable:
            say(f"warning: {when}: {lacking} flat or broken traces are left out")
        if usable < LEAST_STATIONS:
            say(f"warning: {when}: not imaged, as only {usable} traces are usable")
        elif source := request.source_m or _locate(recording, request.search):
            images.append(dispersion_images(gather, source, *axes)[request.method])
        else:
            say(f"warning: {when}: not imaged, as no source was found")
    if not images:
        raise StreamseisError(
            "nothing could be imaged; give --source, or a --locate-band and --velocity "
            "in which the waves are strong"
        )
    if len(images) > 1:
        say(f"The image is the mean of {len(images)} gathers.")
    return mean_image(images)
