"""Stretch and clock shift fitted together, with errors.

    current(t) = gain * reference((t - shift) (1 + stretch))

A clock error moves both sides of a correlation the same way and a velocity change moves
them in opposite ways. Coarse searches choose the cycle, and Gauss-Newton steps on this
model do the rest, in each band by itself.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamseis.methods.clock_shift import ShiftSearch
from streamseis.methods.lag_windows import LagWindows
from streamseis.methods.stretch_error import fitted_noise
from streamseis.methods.stretching import StretchBank, scaled

_STEPS = 4
#: The match must stand this far above the noise, in standard deviations.
_LEAST_SIGMAS = 4.5
#: The best peak must lead the next by this much in chi-square.
_LEAST_LEAD = 4.0
_BATCH_VALUES = 200_000


class Fits(NamedTuple):
    """Each is correlations by bands."""

    #: A fraction; faster is positive.
    stretch: NDArray[np.float64]
    #: One standard deviation of the stretch; NaN if nothing matches.
    error: NDArray[np.float64]
    cc: NDArray[np.float64]
    #: Positive if the correlation comes late.
    shift_s: NDArray[np.float64]
    #: The stretch or the shift is at the end of its range.
    at_limit: NDArray[np.bool_]
    #: Another cycle, or noise alone, would explain the correlation nearly as well.
    ambiguous: NDArray[np.bool_]


class StretchFit:
    """Fits correlations to one reference.

    With no `max_shift_s` there is no clock error. `mirrored` is for autocorrelations,
    whose two sides hold the same noise.

    >>> t = np.arange(-200, 201) / 100
    >>> def coda(t):
    ...     return sum(np.sin(2 * np.pi * f * t + f * f) for f in np.arange(5, 25, 0.7))
    >>> windows = LagWindows(100, 200, ((10, 14),), (0.2, 0.5), max_stretch=0.1)
    >>> fit = StretchFit(coda(t), windows, max_shift_s=0.5)
    >>> found = fit(np.array([coda((t - 0.123) * 0.97)]))
    >>> round(100 * found.stretch.item(), 2), round(found.shift_s.item(), 4)
    (-3.0, 0.123)
    """

    def __init__(
        self,
        reference: NDArray[np.floating],
        windows: LagWindows,
        max_shift_s: float = 0.0,
        mirrored: bool = False,
    ) -> None:
        reference = scaled(reference)
        self._windows, self._mirrored = windows, mirrored
        self._bank = StretchBank(reference, windows)
        self._max_shift_s, self._clock = max_shift_s, None
        if max_shift_s:
            stretches = self._bank.grid[2:-2:2]
            self._clock = ShiftSearch(reference, windows, stretches, max_shift_s)
        self._quarters_s = np.array([0.5 / sum(band) for band in windows.bands_hz])

    @property
    def nbytes(self) -> int:
        return self._bank.nbytes + (self._clock.nbytes if self._clock else 0)

    def __call__(
        self, correlations: NDArray[np.floating], shared: ArrayLike = 0.0
    ) -> Fits:
        """Fit rows of correlations.

        `shared` is the cc that a row's noise has with the reference by being part of
        it. That much likeness is no evidence.
        """
        # Fisher's transform of cc moves by artanh(shared), which scales the sigmas.
        shared = np.minimum(np.broadcast_to(shared, len(correlations)), 0.99)
        least = _LEAST_SIGMAS * np.sqrt((1 + shared) / (1 - shared))
        values = self._windows.size * len(self._windows.bands_hz)
        batch = max(1, _BATCH_VALUES // values)
        parts = [
            self._fit(scaled(correlations[at : at + batch]), least[at : at + batch])
            for at in range(0, len(correlations), batch)
        ]
        return Fits(*map(np.concatenate, zip(*parts, strict=True)))

    def _fit(self, rows: NDArray[np.float32], least: NDArray[np.float64]) -> Fits:
        windows, limit = self._windows, self._windows.max_stretch
        broad_s, sure = np.zeros(len(rows)), np.ones(len(rows), bool)
        if self._clock:
            broad_s[:], sure[:] = zip(*map(self._clock.find, rows), strict=True)
            rows = self._clock.undo(rows, broad_s)
        peaks = self._bank.search(rows)
        current = windows.filtered(rows[:, None, windows.kept])
        coda = current[..., windows.coda].astype(np.float64)

        stretch, rest_s = peaks.stretch, np.zeros_like(peaks.stretch)
        for steps_left in range(_STEPS if self._clock else 1, -1, -1):
            basis = self._basis(stretch, rest_s)
            cut = basis[..., windows.coda].astype(np.float64)
            gram = cut @ cut.swapaxes(-1, -2)
            inverse = _inverted(gram)
            matches = cut @ coda[..., None]
            if not steps_left:
                break
            solved = (inverse @ matches)[..., 0]
            moves = solved / np.maximum(np.abs(solved[..., :1]), 1e-30)
            # Beyond a part of a cycle the derivatives say little.
            far_s = np.abs(moves[..., 1]) * windows.coda_s[1]
            far_s += np.abs(moves[..., 2:]).sum(axis=-1)
            moves /= np.maximum(2 * far_s / self._quarters_s, 1)[..., None]
            stretch = np.clip(stretch + moves[..., 1], -limit, limit)
            rest_s += moves[..., 2:].sum(axis=-1)
            rest_s = np.clip(rest_s, -self._quarters_s, self._quarters_s)

        energy = np.einsum("rbn,rbn->rb", coda, coda)
        cc = matches[..., 0, 0] / np.maximum(np.sqrt(gram[..., 0, 0] * energy), 1e-300)
        noise = fitted_noise(windows, current, basis, inverse, self._mirrored)
        lead = (peaks.cc**2 - peaks.rival_cc**2) * energy
        at_limit = np.abs(stretch) >= limit * (1 - 1e-6)
        if self._clock:
            at_limit |= np.abs(broad_s)[:, None] >= self._max_shift_s
        clear = sure[:, None] & (noise.sigmas >= least[:, None])
        clear &= lead >= _LEAST_LEAD * noise.along_coda
        shift_s = broad_s[:, None] + rest_s
        return Fits(stretch, noise.error, np.clip(cc, -1, 1), shift_s, at_limit, ~clear)

    def _basis(
        self, stretch: NDArray[np.float64], shift_s: NDArray[np.float64]
    ) -> NDArray[np.float32]:
        """Correlations by bands by (the model, its derivatives) by kept lags."""
        windows = self._windows
        scale = 1 + stretch[..., None]
        lapse = (windows.lag_s - shift_s[..., None]) * windows.rate_hz
        values, slopes = self._bank.warp.with_slopes(lapse * scale + windows.lags)
        parts = [values, slopes * lapse]
        if self._clock:
            parts.append(slopes * (-windows.rate_hz * scale))
        return np.moveaxis(windows.filtered(np.array(parts, np.float32)), 0, 2)


def _inverted(gram: NDArray[np.float64]) -> NDArray[np.float64]:
    """The inverses of Gram matrices, finite even if a trace is silent."""
    unit = np.eye(gram.shape[-1])
    return np.linalg.inv(gram * (1 + 1e-9 * unit) + 1e-60 * unit).astype(np.float64)
