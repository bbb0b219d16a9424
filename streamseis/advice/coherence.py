"""A quick look at the noise: in which bands and at which lags correlations repeat.

Of n correlations c_k from consecutive pieces, the part that repeats has the power

    S = (|sum c_k|^2 - sum |c_k|^2) / (n (n - 1))

and r = S / mean |c_k|^2 is the mean correlation between two of them. A stack of m
pieces then correlates with a long reference by sqrt(m r / (1 + (m - 1) r)).
"""

from collections.abc import Sequence
from functools import cache
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from streamseis.advice.scene import PASSBAND, Scene
from streamseis.channels import is_vertical, sensor_of, station_of
from streamseis.methods.correlation import Recipe, correlate
from streamseis.methods.lag_windows import band_gain
from streamseis.methods.tapers import ramp
from streamseis.times import SECOND

Band = tuple[float, float]

_PIECES, _SAMPLES, _CHANNELS = 12, 16e6, 4
_LOWEST_HZ, _HIGHEST_HZ, _LONGEST_LAG_S = 0.1, 130, 120
#: Repetition counts if it stands this many standard deviations above chance.
_SIGMAS = 5


class Coherence:
    """The correlations of a few pairs: pairs by pieces by lags."""

    def __init__(
        self, waveforms: NDArray[np.float32], recipe: Recipe, piece_ns: int, mute: bool
    ) -> None:
        self._waveforms, self._piece_ns, self._mute = waveforms, piece_ns, mute
        self._rate_hz = recipe.rate_hz
        self.band_hz, self.max_lag_s = recipe.whiten_hz, recipe.max_lag_s
        self._powers = cache(self._filtered)

    def _filtered(self, band_hz: Band) -> tuple[NDArray[np.floating], ...]:
        """The lags' distances from zero, and S and the whole power by pair and lag."""
        middle, pieces = self._waveforms.shape[2] // 2, self._waveforms.shape[1]
        half = min(middle, round(300 / band_hz[0] * self._rate_hz))
        away_s = np.abs(np.arange(-half, half + 1, dtype=np.float32)) / self._rate_hz
        kept = self._waveforms[..., middle - half : middle + half + 1]
        if self._mute:
            kept = kept * ramp(away_s, 1 / band_hz[0], 2 / band_hz[0])
        size = fft.next_fast_len(3 * half)
        hz = fft.rfftfreq(size, 1 / self._rate_hz)
        spectra = fft.rfft(kept, size) * band_gain(hz, band_hz)
        waves = fft.ifft(spectra, size)[..., : len(away_s)]
        waves /= np.linalg.norm(waves, axis=2, keepdims=True) + 1e-30
        whole = (np.abs(waves) ** 2).mean(axis=1)
        shared = (pieces * np.abs(waves.mean(axis=1)) ** 2 - whole) / (pieces - 1)
        return away_s, shared, whole

    def arrival_s(self, band_hz: Band) -> float:
        """The usual lag of the strongest wave that repeats."""
        away_s, shared, _ = self._powers(band_hz)
        return float(np.median(away_s[shared.argmax(axis=1)]))

    def expected_cc(self, band_hz: Band, coda_s: Band, stack_ns: int) -> float:
        """For the median pair; 0 where chance could explain what repeats."""
        away_s, shared, whole = self._powers(band_hz)
        if coda_s[1] > 0.9 * away_s[0]:
            return 0.0
        coda = (away_s >= coda_s[0]) & (away_s <= coda_s[1])
        each = shared[:, coda].sum(axis=1) / (whole[:, coda].sum(axis=1) + 1e-30)
        r = float(np.median(each))
        pairs, pieces, _ = self._waveforms.shape
        freedom = 4 * (band_hz[1] - band_hz[0]) * (coda_s[1] - coda_s[0])
        if r * np.sqrt(freedom * pairs * pieces * (pieces - 1) / 2) < _SIGMAS:
            return 0.0
        count = stack_ns / self._piece_ns
        return float(np.sqrt(count * r / (1 + (count - 1) * min(r, 1))))


def _pairs(channels: Sequence[str], between_stations: bool) -> list[tuple[int, int]]:
    pairs = [
        (i, k)
        for (i, a), (k, b) in combinations(enumerate(channels), 2)
        if (
            station_of(a) != station_of(b) and is_vertical(a) and is_vertical(b)
            if between_stations
            else sensor_of(a) == sensor_of(b)
        )
    ]
    return pairs or ([] if between_stations else [(k, k) for k in range(len(channels))])


def look_at_noise(scene: Scene, between_stations: bool) -> Coherence | None:
    """None if there are too few samples to tell anything."""
    channels = scene.central(_CHANNELS)
    pairs = _pairs(channels, between_stations)
    excerpt = scene.excerpt(channels, _PIECES, _SAMPLES) if pairs else None
    if excerpt is None:
        return None
    piece_s = excerpt.piece_ns / SECOND
    lag_s = min(_LONGEST_LAG_S, piece_s / 8)
    band_hz = max(_LOWEST_HZ, 4 / lag_s), min(PASSBAND * excerpt.rate_hz, _HIGHEST_HZ)
    if band_hz[1] < 2 * band_hz[0]:
        return None
    recipe = Recipe(excerpt.rate_hz, band_hz, lag_s, min(piece_s, 5 * _LONGEST_LAG_S))
    found = [correlate(piece, pairs, recipe) for piece in excerpt.pieces]
    covered = np.array([one.coverage for one in found]) >= 0.5
    live = covered.sum(axis=0) >= max(covered.sum(axis=0).max() / 2, 1)
    whole = covered[:, live].all(axis=1)
    if not live.any() or whole.sum() < 4:
        return None
    waveforms = np.stack([one.waveforms for one in found], axis=1)[live][:, whole]
    return Coherence(waveforms, recipe, excerpt.piece_ns, mute=not between_stations)
