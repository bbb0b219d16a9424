"""A quick look at the strongest events: their band, their length and their number."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from streamseis.advice.scene import PASSBAND, Scene
from streamseis.channels import station_of
from streamseis.methods.entropy import permutation_entropy
from streamseis.methods.event_shape import bridged
from streamseis.methods.lag_windows import band_gain

Samples = NDArray[np.float32]

_PIECES, _SAMPLES, _CHANNELS = 4, 10e6, 8
_OCTAVES_HZ = (1.25, 2.5, 5, 10, 20, 40, 80, 160, 320, 640, 1280)
#: Powers are compared this often, and events are sought this far apart at least.
_TICK_S, _APART_S = 0.01, 3
#: An event has this many times the median power, and the power of the time before.
_LOUD, _SUDDEN = 15, 5
_STRONGEST, _FEWEST = 30, 3
_LONGEST_S = 20
_ENTROPY_SAMPLES = 200


@dataclass(frozen=True)
class Bursts:
    """Medians over the strongest events."""

    octaves_hz: list[tuple[float, float]]
    #: By octave, the peak power over that of the noise.
    gains_db: list[float]
    #: How long the power stays above the noise and a hundredth of its peak.
    duration_s: float
    #: How far permutation entropy falls in them, in units of its scatter.
    entropy_sigmas: float
    count: int

    @property
    def band_hz(self) -> list[float]:
        """The two to four octaves around the one in which events stand out most."""
        gains = [*self.gains_db, -np.inf]
        low = high = int(np.argmax(gains))
        floor_db = max(gains[low] - 10, gains[low] / 2)
        while high - low < min(3, len(self.gains_db) - 1):
            downward = gains[low - 1] >= gains[high + 1]
            if high > low and gains[low - 1 if downward else high + 1] < floor_db:
                break
            low, high = (low - 1, high) if downward else (low, high + 1)
        return [self.octaves_hz[low][0], self.octaves_hz[high][1]]

    def favours(self, band_hz: list[float]) -> bool:
        """Whether events stand out nearly as well in a band as they do anywhere."""
        inside = [
            gain
            for (low, high), gain in zip(self.octaves_hz, self.gains_db, strict=True)
            if band_hz[0] <= np.sqrt(low * high) <= band_hz[1]
        ]
        return bool(inside) and max(inside) >= max(self.gains_db) - 3


def _powers(
    trace: Samples, rate_hz: float, octaves: list[tuple[float, float]]
) -> Samples:
    """Octaves by ticks: the power over three periods, in units of its median."""
    missing = np.isnan(trace)
    ticks = int(len(trace) / rate_hz / _TICK_S)
    powers = np.zeros((len(octaves), ticks), np.float32)
    if missing.mean() > 0.5 or ticks < 2:
        return powers
    size = fft.next_fast_len(len(trace), real=True)
    spectrum = fft.rfft(bridged(trace[None] - np.nanmean(trace))[0], size)
    hz = fft.rfftfreq(size, 1 / rate_hz).astype(np.float32)
    times_s = np.arange(ticks) * _TICK_S
    # The filters ring at the ends of the trace and of its gaps.
    unsound = missing[(times_s * rate_hz).astype(int)]
    unsound[[0, -1]] = True
    for power, (low, high) in zip(powers, octaves, strict=True):
        bins = slice(*np.searchsorted(hz, (0.75 * low, 1.25 * high)))
        passed = spectrum[bins] * band_gain(hz[bins], (low, high))
        wave = fft.ifft(passed, fft.next_fast_len(2 * len(passed)))
        step_s = size / rate_hz / len(wave)
        width = round(max(3 / high, _TICK_S) / step_s)
        smooth = ndimage.uniform_filter1d(np.abs(wave) ** 2, max(width, 1))
        power[:] = np.interp(times_s / step_s, np.arange(len(wave)), smooth)
        power /= np.median(power[~unsound] if not unsound.all() else 0) or np.inf
        power[ndimage.maximum_filter1d(unsound, int(16 / low / _TICK_S) + 1)] = 0
    return powers


def _peaks(powers: Samples, stations: list[str], moveout_s: float) -> list[int]:
    """Ticks around which a second station is loud too, and suddenly so."""
    loudest = powers.max(axis=1)
    before = round(2 / _TICK_S)
    earlier = np.roll(ndimage.uniform_filter1d(loudest, before), before, axis=1)
    loudest[loudest < _SUDDEN * earlier] = 0
    names = np.array(stations)
    each = np.array([loudest[names == name].max(axis=0) for name in set(stations)])
    near = ndimage.maximum_filter1d(each, 2 * round(moveout_s / _TICK_S) + 1)
    shared = np.sort(near, axis=0)[-min(2, len(each))] >= _LOUD
    score = each.max(axis=0) * shared
    tops = ndimage.maximum_filter1d(score, 2 * round(_APART_S / _TICK_S) + 1)
    return np.flatnonzero((score == tops) & (score >= _LOUD)).tolist()


def _duration_s(power: Samples, peak: int) -> float:
    """Lulls shorter than what has passed, up to half a second, are part of it."""
    loud = np.flatnonzero(power > max(4, power[peak] / 100))
    first = last = peak
    for tick in loud[loud < peak][::-1]:
        if first - tick > min(peak - first + 2, 0.5 / _TICK_S):
            break
        first = tick
    for tick in loud[loud > peak]:
        if tick - last > min(last - first + 2, 0.5 / _TICK_S):
            break
        last = tick
    return float(last - first + 1) * _TICK_S


def _median(values: Iterable[float]) -> float:
    return float(np.median([one for one in values if not np.isnan(one)] or np.nan))


def _entropy_sigmas(trace: Samples, rate_hz: float, peak_s: float) -> float:
    peak, before = round(peak_s * rate_hz), 30 * _ENTROPY_SAMPLES
    first = max(peak - before, 0)
    cut = trace[first : peak + 2 * _ENTROPY_SAMPLES]
    if len(cut) < 8 * _ENTROPY_SAMPLES or np.isnan(cut).any():
        return np.nan
    entropy = permutation_entropy(cut, _ENTROPY_SAMPLES)
    usual = np.median(entropy)
    scatter = 1.48 * np.median(np.abs(entropy - usual)) + 1e-4
    return float((usual - entropy[-2 * _ENTROPY_SAMPLES :].min()) / scatter)


def _measured(
    piece: Samples, rate_hz: float, powers: Samples, tick: int, moveout_s: float
) -> tuple[Samples, float, float]:
    """An event's peaks by octave, duration and entropy, as several channels have them.

    The loudest channel alone would speak for what happens right beside a sensor.
    """
    near, reach = (round(span_s / _TICK_S) for span_s in (moveout_s, _LONGEST_S))
    first = max(tick - near, 0)
    around = powers[:, :, first : tick + near]
    several = min(len(powers), 3 if len(powers) > 4 else 2)
    peaks = np.sort(around.max(axis=2), axis=0)[-several]
    octave, durations_s, sigmas = peaks.argmax(), [], []
    for channel in around[:, octave].max(axis=1).argsort()[-several:]:
        peak = first + int(around[channel, octave].argmax())
        start = max(peak - reach, 0)
        power = powers[channel, octave, start : peak + reach]
        durations_s.append(_duration_s(power, peak - start))
        sigmas.append(_entropy_sigmas(piece[channel], rate_hz, peak * _TICK_S))
    return peaks, _median(durations_s), _median(sigmas)


def look_at_events(scene: Scene, moveout_s: float) -> Bursts | None:
    """None if fewer than three events are seen."""
    channels = scene.central(_CHANNELS)
    if (excerpt := scene.excerpt(channels, _PIECES, _SAMPLES)) is None:
        return None
    top_hz = min(scene.top_hz, PASSBAND * excerpt.rate_hz)
    octaves = [band for band in pairwise(_OCTAVES_HZ) if band[1] <= top_hz]
    if len(octaves) < 2:
        return None
    events = []
    for piece in excerpt.pieces:
        powers = np.array([_powers(row, excerpt.rate_hz, octaves) for row in piece])
        ticks = _peaks(powers, [*map(station_of, channels)], moveout_s)
        events += [
            _measured(piece, excerpt.rate_hz, powers, tick, moveout_s) for tick in ticks
        ]
    if len(events) < _FEWEST:
        return None
    events.sort(key=lambda event: -event[0].max())
    strongest = events[: min(max(len(events) // 2, _FEWEST), _STRONGEST)]
    gains, durations_s, sigmas = zip(*strongest, strict=True)
    gains_db = 10 * np.log10(np.maximum(np.median(gains, axis=0), 1))
    return Bursts(
        octaves, gains_db.tolist(), _median(durations_s), _median(sigmas), len(gains)
    )
