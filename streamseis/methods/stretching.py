"""The stretch of a reference that best matches each of many correlations.

If `current(t) = reference(t (1 + e))`, the waves arrive earlier and `dv/v = e` (Lobkis
and Weaver 2003). The reference is stretched first and filtered afterwards: a filter
does not stretch with the medium, and the other order pulls the result toward zero.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamseis.errors import InputError
from streamseis.methods.lag_windows import LagWindows
from streamseis.methods.warping import Warp

#: The most values in the stretched copies of one reference.
MAX_BANK = 30_000_000
#: Grid points for each cycle that the end of the coda moves at the top frequency.
_PER_CYCLE = 12
_NEAR = np.arange(-2, 3)
_QUARTIC = np.linalg.inv(np.vander(_NEAR, increasing=True))


class Peaks(NamedTuple):
    """Each is correlations by bands."""

    #: A fraction; faster is positive.
    stretch: NDArray[np.float64]
    cc: NDArray[np.float64]
    #: The height of the next best peak, or 0.
    rival_cc: NDArray[np.float64]


def scaled(traces: NDArray[np.floating]) -> NDArray[np.float32]:
    """With a peak of 1, so that single precision serves whatever the unit."""
    peaks = np.fmax.reduce(np.abs(traces), axis=-1, keepdims=True)
    return (traces / np.where(peaks > 0, peaks, 1)).astype(np.float32)


def stretch_grid(windows: LagWindows) -> NDArray[np.float64]:
    """The coarse grid, with two points beyond the limit on each side."""
    cycles = windows.max_stretch * windows.top_hz * windows.coda_s[1]
    steps = max(4, int(np.ceil(cycles * _PER_CYCLE)))
    size = (2 * steps + 5) * len(windows.lag_s) * len(windows.bands_hz)
    if size > MAX_BANK:
        raise InputError(
            f"the search needs {size / MAX_BANK:.1f} times the largest grid; lower the "
            "largest stretch, the top frequency or the end of the coda"
        )
    return np.arange(-steps - 2.0, steps + 3) / steps * float(windows.max_stretch)


class StretchBank:
    """A reference, stretched on a coarse grid and filtered, once for all its uses."""

    def __init__(self, reference: NDArray[np.floating], windows: LagWindows) -> None:
        self.windows, self.warp = windows, Warp(reference)
        self.grid = stretch_grid(windows)
        places = np.outer(1 + self.grid, windows.lag_s * windows.rate_hz) + windows.lags
        self._banks = list(self._codas(self.warp(places)))

    @property
    def nbytes(self) -> int:
        return self.warp.nbytes + sum(bank.nbytes for bank in self._banks)

    def _codas(self, kept: NDArray[np.floating]) -> NDArray[np.float32]:
        """Bands by traces by lags of the coda, each of unit energy or all zero."""
        windows = self.windows
        spectra = windows.spectra(kept)
        codas = np.array(
            [windows.traces(spectra * g).take(windows.coda, -1) for g in windows.gains]
        )
        sizes = np.sqrt(np.einsum("brn,brn->br", codas, codas))
        codas /= np.maximum(sizes, 1e-30)[..., None]
        return codas

    def search(self, correlations: NDArray[np.floating]) -> Peaks:
        """One matrix product for each band, then a quartic through each peak."""
        codas = self._codas(correlations[:, self.windows.kept])
        curves = np.concatenate(
            [coda @ bank.T for coda, bank in zip(codas, self._banks, strict=True)]
        )
        rows = np.arange(len(curves))
        inner = curves[:, 2:-2]
        best = inner.argmax(axis=1)
        near = curves[rows[:, None], best[:, None] + 2 + _NEAR]
        limits = np.where(best > 0, -1, 0), np.where(best < inner.shape[1] - 1, 1, 0)
        offset, cc = _summit(near @ _QUARTIC.T, *limits)

        tops = np.ones(inner.shape, bool)
        tops[:, 1:] = inner[:, 1:] > inner[:, :-1]
        tops[:, :-1] &= ~tops[:, 1:]
        tops[rows, best] = False
        rival = (inner * tops).max(axis=1).astype(np.float64)

        stretch = self.grid[best + 2] + offset * (self.grid[1] - self.grid[0])
        found = stretch, np.clip(cc, -1, 1), rival
        return Peaks(*(values.reshape(len(codas), -1).T for values in found))


def _summit(
    terms: NDArray[np.float64], low: NDArray[np.int64], high: NDArray[np.int64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Where each quartic is highest between two limits about zero, and how high."""
    c0, c1, c2, c3, c4 = terms.T
    x = np.zeros(len(terms))
    for _ in range(3):
        slope = c1 + x * (2 * c2 + x * (3 * c3 + x * 4 * c4))
        bend = 2 * c2 + x * (6 * c3 + x * 12 * c4)
        x = np.minimum(np.maximum(x - slope / np.minimum(bend, -1e-12), low), high)
    return x, c0 + x * (c1 + x * (c2 + x * (c3 + x * c4)))


def stretch(
    reference: NDArray[np.floating],
    correlations: NDArray[np.floating],
    rate_hz: float,
    *,
    bands_hz: tuple[tuple[float, float], ...],
    coda_s: tuple[float, float],
    max_stretch: float = 0.1,
) -> Peaks:
    """Plain stretching of rows of correlations, with zero lag in the middle.

    The stretch is NaN where a row or the reference is silent or has a gap.

    >>> t = np.arange(-200, 201) / 100
    >>> def coda(t):
    ...     return sum(np.sin(2 * np.pi * f * t + f * f) for f in np.arange(5, 25, 0.7))
    >>> rows = np.array([coda(0.97 * t), coda(1.005 * t)])
    >>> found = stretch(coda(t), rows, 100, bands_hz=((10, 14),), coda_s=(0.2, 0.5))
    >>> (100 * found.stretch[:, 0]).round(2)
    array([-3. ,  0.5])
    """
    if len(reference) % 2 == 0 or correlations.shape[1:] != reference.shape:
        raise InputError("give rows as long as the reference, with an odd lag count")
    bands_hz = tuple((low, high) for low, high in bands_hz)
    windows = LagWindows(rate_hz, len(reference) // 2, bands_hz, coda_s, max_stretch)
    found = StretchBank(scaled(reference), windows).search(scaled(correlations))
    found.stretch[found.cc == 0] = np.nan
    return found
