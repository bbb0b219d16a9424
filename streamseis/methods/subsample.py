"""Cuts and correlation peaks at a fraction of a sample, for band-limited traces."""

from collections.abc import Iterator
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from streamseis.methods.parabola import vertex

#: Samples used on each side of a position.
TAPS = 10
_PHASES = 8
_NEIGHBOURS = np.arange(-TAPS, TAPS + 1)


def _kernel(away: NDArray[np.floating]) -> NDArray[np.float32]:
    """A tapered sinc; within 0.2 % up to 0.4 times the sampling rate."""
    inside = np.maximum(1 - (away / (TAPS + 0.5)) ** 2, 0)
    taper = np.exp(6.2 * (np.sqrt(inside) - 1)) * (inside > 0)
    return (np.sinc(away) * taper).astype(np.float32)


def columns(
    data: NDArray[np.float32], first: int, length: int, beyond: float = np.nan
) -> NDArray[np.float32]:
    """A copy of `length` columns from `first` on, with `beyond` outside the data."""
    if first >= 0 and first + length <= data.shape[1]:
        return data[:, first : first + length].copy()
    out = np.full((len(data), length), beyond, np.float32)
    low, high = max(first, 0), min(first + length, data.shape[1])
    if low < high:
        out[:, low - first : high - first] = data[:, low:high]
    return out


def cut_at(
    data: NDArray[np.float32], position: float, length: int, beyond: float = np.nan
) -> NDArray[np.float32]:
    """`length` columns from a fractional column on; NaN within `TAPS` of a gap.

    >>> wave = np.sin(np.arange(100, dtype=np.float32))[None]
    >>> bool(abs(cut_at(wave, 40.3, 1)[0, 0] - np.sin(40.3)) < 1e-3)
    True
    """
    nearest = round(position)
    if abs(position - nearest) < 1e-4:
        return columns(data, nearest, length, beyond)
    wider = columns(data, nearest - TAPS, length + 2 * TAPS, beyond)
    kernel = _kernel(_NEIGHBOURS - (position - nearest))
    out = np.zeros((len(data), length), np.float32)
    shifted = np.ndarray(
        (len(kernel), *out.shape), np.float32, wider, strides=(4, *wider.strides)
    )
    return np.einsum("k,kcn->cn", kernel, shifted, out=out)


def values_at(traces: NDArray[np.floating], position: float) -> NDArray[np.floating]:
    """Each row at one fractional column."""
    nearest = round(position)
    near = traces.take(nearest + _NEIGHBOURS, axis=-1, mode="clip")
    return near @ _kernel(_NEIGHBOURS - (position - nearest))


@cache
def _fine() -> NDArray[np.float32]:
    phases = np.arange(-_PHASES, _PHASES + 1) / _PHASES
    return _kernel(_NEIGHBOURS[:, None] - phases)


@lru_cache(maxsize=8)
def midpoints(count: int) -> NDArray[np.float32]:
    """The matrix that takes so many samples to the values half a sample later."""
    return _kernel(np.arange(count)[:, None] - np.arange(count) - 0.5)


def around(
    traces: NDArray[np.floating], peaks: NDArray[np.intp]
) -> NDArray[np.floating]:
    """Each trace in eighths of a sample, within one sample of each peak."""
    return traces.take(peaks[:, None] + _NEIGHBOURS, axis=-1, mode="clip") @ _fine()


def refine_peaks(
    trace: NDArray[np.floating], peaks: NDArray[np.intp]
) -> Iterator[tuple[float, float]]:
    """The position and height of the maximum within a sample of each peak.

    The trace is interpolated to eighths of a sample, and a parabola does the rest. A
    parabola through the samples themselves would misjudge both near the Nyquist
    frequency.

    >>> wave = np.cos(2.0 * (np.arange(60) - 30.4))
    >>> [round(value, 2) for value in next(refine_peaks(wave, np.array([30])))]
    [30.4, 1.0]
    """
    for peak, fine in zip(peaks.tolist(), around(trace, peaks).tolist(), strict=True):
        best = fine.index(max(fine[1:-1]), 1)
        part, height = vertex(*fine[best - 1 : best + 2])
        yield peak + (best + float(part)) / _PHASES - 1, float(height)
