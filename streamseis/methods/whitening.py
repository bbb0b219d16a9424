"""Evening out ambient noise in time and in frequency (Bensen et al. 2007)."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from streamseis.methods.averages import MEDIAN_TO_SIGMA
from streamseis.methods.tapers import ramp

Normalisation = Literal["clip", "one_bit", "running_mean", "none"]
Whitening = Literal["smooth", "phase"]

#: The whitened spectrum is flat within its band, and zero beyond these times its edges.
SKIRTS = (0.5, 1.15)
_LEVEL_SAMPLES = 500


def flat_band(
    hz: NDArray[np.floating], band_hz: tuple[float, float]
) -> NDArray[np.float32]:
    """The amplitude of a whitened spectrum at frequencies from 0 to Nyquist's."""
    low, high = band_hz
    top = max(min(SKIRTS[1] * high, hz[-1]), high * (1 + 1e-9))
    return ramp(hz, SKIRTS[0] * low, low) * ramp(hz, top, high)


def clip(
    segments: NDArray[np.float32], present: NDArray[np.bool_] | None, times_rms: float
) -> NDArray[np.float32]:
    """Limit each row to a multiple of its rms, as judged from its median size.

    A burst therefore does not raise the level at which it is cut.

    >>> clip(np.array([[1, -1, 1, 900, -1]], np.float32), None, 2).round(2)
    array([[ 1.  , -1.  ,  1.  ,  2.97, -1.  ]], dtype=float32)
    """
    stride = max(1, segments.shape[1] // _LEVEL_SAMPLES) | 1
    sizes = np.abs(segments[:, ::stride])
    if present is not None:
        sizes[~present[:, ::stride]] = np.inf
    sizes.sort(axis=1)
    middle = np.isfinite(sizes).sum(axis=1, keepdims=True) // 2
    limit = np.take_along_axis(sizes, middle, axis=1) * (times_rms * MEDIAN_TO_SIGMA)
    limited = np.minimum(segments, limit)
    return np.maximum(limited, -limit, out=limited)


def running_mean(
    segments: NDArray[np.float32], present: NDArray[np.bool_] | None, length: int
) -> NDArray[np.float32]:
    """Divide each sample by the mean size of the `length` samples around it."""
    from scipy.ndimage import uniform_filter1d

    level = uniform_filter1d(np.abs(segments), length | 1, mode="reflect")
    if present is not None:
        share = uniform_filter1d(present.astype(np.float32), length | 1, mode="reflect")
        level /= np.maximum(share, 1 / length)
    return np.divide(segments, level, out=np.zeros_like(segments), where=level > 0)


def whiten(
    spectra: NDArray[np.complex64],
    kind: Whitening,
    cut: NDArray[np.bool_] | None = None,
) -> NDArray[np.complex64]:
    """Bring rows of spectra to unit power. What is zero stays zero.

    `phase` does so at each frequency. `smooth` does so over 17 neighbouring ones, which
    leaves chance weak frequencies weak and so adds less noise of its own. What was
    `cut` out does not count as a neighbour.

    >>> whiten(np.array([[3 + 4j, 0]], np.complex64), "phase").round(2)
    array([[0.6+0.8j, 0. +0.j ]], dtype=complex64)
    """
    size = np.abs(spectra)
    if kind == "smooth":
        peaks = np.maximum(size.max(axis=1, keepdims=True), np.float32(1e-30))
        power = _with_neighbours((size / peaks) ** 2)
        if cut is not None:
            power *= 32 / np.maximum(_with_neighbours((~cut).astype(np.float32)), 1)
        size = np.sqrt(power, out=power) * (peaks / np.float32(32**0.5))
    np.maximum(size, np.float32(1e-30), out=size)
    return spectra * np.reciprocal(size, out=size)


def _with_neighbours(rows: NDArray[np.float32]) -> NDArray[np.float32]:
    """Sums over 17 columns, whose weights come to 32."""
    sums = np.pad(rows, ((0, 0), (8, 8)), mode="symmetric")
    # Sums of sums: a running total would drown the weak frequencies in rounding.
    for reach in (1, 1, 2, 4, 8):
        sums = sums[:, reach:] + sums[:, :-reach]
    return sums


def level_power(power: NDArray[np.floating], first: int) -> NDArray[np.float32]:
    """Divide a power spectrum, from bin `first` on, by its trend over an octave.

    An autocorrelation lives in the ripple of the power spectrum, which `whiten` would
    erase. This keeps the ripple of all lags beyond about two periods.

    >>> hz = np.arange(400, 2001)
    >>> levelled = level_power((1 + 0.2 * np.cos(hz / 3)) / hz**2, 400)[100:600]
    >>> round(float(np.ptp(levelled) / levelled.mean()), 1)
    0.4
    """
    trend = np.log(np.maximum(power, 1e-14 * power.max() + 1e-300, dtype=np.float64))
    bins = np.arange(len(power))
    reach = np.minimum((first + bins) // 4, np.minimum(bins, bins[::-1]))
    for _ in range(3):
        total = np.concatenate(([0], np.cumsum(trend)))
        trend = (total[bins + reach + 1] - total[bins - reach]) / (2 * reach + 1)
    return (power / np.exp(trend)).astype(np.float32)
