"""One event on an array: find it in the record, window it, and take its spectra."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from streamseis.methods.floats import Floats
from streamseis.methods.tapers import rise

#: The share of a channel's sampling rate up to which its spectrum is used.
USABLE = 0.45
#: A trace that lacks more than this share of the window is left out.
_MOST_MISSING = 0.1


class Trace(NamedTuple):
    """One station's vertical record, with NaN in gaps."""

    samples: NDArray[np.floating]
    rate_hz: float
    #: Time of the first sample, from an origin that all traces share.
    start_s: float
    #: East and north.
    position_m: tuple[float, float]


@dataclass(frozen=True)
class Gather:
    """The spectra of one event, each trace scaled to unit energy."""

    #: Stations by (east, north).
    positions_m: Floats
    #: Stations by frequencies from 0 Hz on; zero where a station has no data.
    spectra: NDArray[np.complex64]
    step_hz: float
    #: Length of the window: spectra are independent `1 / duration_s` apart.
    duration_s: float

    @property
    def frequencies_hz(self) -> Floats:
        return np.arange(self.spectra.shape[1], dtype=float) * self.step_hz

    def covering(self, frequency_hz: float) -> "Gather":
        """The stations that have data up to a frequency."""
        column = int(frequency_hz / self.step_hz)
        keep = np.any(self.spectra[:, column : column + 1] != 0, axis=1)
        return replace(
            self, positions_m=self.positions_m[keep], spectra=self.spectra[keep]
        )


def unit_phase(spectra: NDArray[np.complexfloating]) -> NDArray[np.complex64]:
    """Spectra with their amplitudes set to one; zeros stay zero."""
    return (spectra / np.maximum(np.abs(spectra), 1e-30)).astype(np.complex64)


def _level(samples: NDArray[np.floating]) -> Floats:
    """Samples less their linear trend, with zeros in the gaps."""
    known = np.isfinite(samples)
    levelled = np.zeros(len(samples))
    if known.sum() > 1:
        place = np.flatnonzero(known) - np.flatnonzero(known).mean()
        values = samples[known].astype(float)
        values -= values.mean()
        levelled[known] = values - place * (place @ values) / (place @ place)
    return levelled


def _taper(share: Floats, edge: float) -> Floats:
    """A window over 0 to 1 whose cosine edges each take `edge` of it."""
    return rise(np.minimum(share, 1 - share) / edge)


def _energy(trace: Trace, band_hz: tuple[float, float], times_s: Floats) -> Floats:
    """The squared envelope in a band at given times, with a mean of one."""
    count = len(trace.samples)
    size = fft.next_fast_len(count + count // 8)
    edge = min(0.5, trace.rate_hz / band_hz[0] / count)
    window = _taper((np.arange(count) + 0.5) / count, min(edge, 0.05))
    spectrum = fft.rfft(_level(trace.samples) * window, size)
    hertz = fft.rfftfreq(size, 1 / trace.rate_hz)[1:]
    spectrum[0] = 0
    spectrum[1:] /= (1 + (band_hz[0] / hertz) ** 8) * (1 + (hertz / band_hz[1]) ** 8)
    # Ambient noise is red. Differencing keeps its low end from hiding the event.
    spectrum[1:] *= hertz
    energy = np.abs(fft.ifft(spectrum, size)[:count]) ** 2
    total = np.concatenate([[0], np.cumsum(energy)])
    edges = trace.start_s + np.arange(count + 1) / trace.rate_hz
    binned = np.diff(np.interp(times_s, edges, total))
    return binned / max(binned.mean(), 1e-300)


def _recorded_s(trace: Trace) -> Floats:
    """From the first sample that is no gap to the end of the last."""
    known = np.flatnonzero(np.isfinite(trace.samples))
    return trace.start_s + np.array([known[0], known[-1] + 1]) / trace.rate_hz


def event_window(
    traces: Sequence[Trace],
    band_hz: tuple[float, float],
    crossing_s: float,
    peak_within_s: tuple[float, float] = (-np.inf, np.inf),
) -> tuple[float, float]:
    """The stretch around the array's peak of energy that stands above the noise.

    Lulls of up to `crossing_s`, the time that a wave may take from one station to the
    next, are bridged. The whole record is given if nothing stands out.
    """
    first, last = np.median([_recorded_s(trace) for trace in traces], axis=0)
    bin_s = max(2 / (band_hz[0] + band_hz[1]), 1 / (band_hz[1] - band_hz[0]))
    edges = np.linspace(first, last, max(int((last - first) / bin_s), 1) + 1)
    energy = np.mean([_energy(trace, band_hz, edges) for trace in traces], axis=0)
    noise = np.quantile(energy, 0.2)
    allowed = (edges[1:] >= peak_within_s[0]) & (edges[:-1] <= peak_within_s[1])
    peak = int(np.argmax(energy * allowed))
    loud = np.flatnonzero(energy > max(2.5 * noise, 0.004 * energy[peak]))
    if peak not in loud:
        return first, last
    runs = np.split(loud, np.flatnonzero(np.diff(loud) > 2 + crossing_s / bin_s) + 1)
    run = next(run for run in runs if peak in run)
    start, end = edges[run[0]], edges[run[-1] + 1]
    margin = max(0.15 * (end - start), 2 * bin_s, 1 / band_hz[0])
    return max(first, start - margin), min(last, end + margin)


def make_gather(
    traces: Sequence[Trace],
    window_s: tuple[float, float],
    top_hz: float,
    step_hz: float = 0.5,
) -> Gather:
    """Taper a window of the traces and take their spectra on one grid.

    Traces may differ in rate and start. Those that are flat, or have gaps in the
    window, are left out. Every multiple of `step_hz` is on the grid.
    """
    duration = window_s[1] - window_s[0]
    padded_s = np.ceil(2 * duration * step_hz) / step_hz
    top_hz = min(top_hz, max((trace.rate_hz for trace in traces), default=1) / 2)
    hertz = np.arange(int(top_hz * padded_s) + 2) / padded_s
    positions, spectra = [], []
    for trace in traces:
        times = trace.start_s + np.arange(len(trace.samples)) / trace.rate_hz
        inside = (times >= window_s[0]) & (times < window_s[1])
        samples, times = trace.samples[inside], times[inside] - window_s[0]
        known = samples[np.isfinite(samples)]
        enough = (1 - _MOST_MISSING) * duration * trace.rate_hz - 1
        if len(known) < max(enough, 4) or known.min() == known.max():
            continue
        tapered = _level(samples) * _taper(times / duration, 0.1)
        whole = fft.rfft(tapered, round(padded_s * trace.rate_hz))
        usable = min(np.count_nonzero(hertz <= USABLE * trace.rate_hz), len(whole))
        spectrum = np.zeros(len(hertz), complex)
        spectrum[:usable] = whole[:usable]
        spectrum *= np.exp(-2j * np.pi * hertz * times[0])
        positions.append(trace.position_m)
        spectra.append(spectrum / max(float(np.linalg.norm(spectrum)), 1e-300))
    return Gather(
        np.array(positions, dtype=float).reshape(-1, 2),
        np.array(spectra, dtype=np.complex64).reshape(-1, len(hertz)),
        1 / padded_s,
        duration,
    )


def cut_event(
    traces: Sequence[Trace],
    band_hz: tuple[float, float],
    slowest_m_s: float,
    top_hz: float,
    peak_within_s: tuple[float, float] = (-np.inf, np.inf),
    step_hz: float = 0.5,
) -> Gather:
    """The gather of the event that is strongest in a band."""
    traces = [trace for trace in traces if np.isfinite(trace.samples).sum() > 1]
    if not traces:
        return make_gather([], (0, 1), top_hz)
    places = np.array([trace.position_m for trace in traces])
    apart = np.linalg.norm(places[:, None] - places, axis=-1)
    nearest = np.sort(apart, axis=1)[:, min(1, len(traces) - 1)]
    window = event_window(traces, band_hz, nearest.max() / slowest_m_s, peak_within_s)
    return make_gather(traces, window, top_hz, step_hz)
