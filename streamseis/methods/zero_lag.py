"""The peak at zero lag of correlations within one sensor, and its ringing.

It belongs to the sources and does not move with the ground. The edges of the whitened
band make it ring into the coda, where it would hold dv/v near zero with a high cc.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from streamseis.methods.whitening import flat_band

_SHIFTS = 5
#: Shapes that are weaker than this in the peak's family are left to the coda.
_WEAKEST = 1e-3


class ZeroLagPeak:
    """Fits the peak, at any phase and within `reach_s` of zero, and subtracts it.

    >>> peak = fft.irfft(flat_band(fft.rfftfreq(6000, 0.01), (10, 14)) ** 2)
    >>> peak = np.r_[peak[-200:], peak[:201]] / peak[0]
    >>> rest = ZeroLagPeak(100, 200, (10, 14), 0.1).removed(peak)
    >>> bool(abs(peak[250:]).max() > 1e-2), bool(abs(rest).max() < 1e-4)
    (True, True)
    """

    def __init__(
        self, rate_hz: float, lags: int, whiten_hz: tuple[float, float], reach_s: float
    ) -> None:
        low, high = whiten_hz
        size = fft.next_fast_len(max(8 * lags, int(20 * rate_hz / low)), real=True)
        hz = fft.rfftfreq(size, 1 / rate_hz)
        power = flat_band(hz, whiten_hz).astype(np.float64) ** 2
        shapes = []
        for shift_s in np.linspace(-1, 1, _SHIFTS) * min(reach_s, 1 / (high - low)):
            for phase in (1, 1j):
                circular = fft.irfft(
                    phase * power * np.exp(-2j * np.pi * hz * shift_s), size
                )
                shapes.append(np.r_[circular[-lags:], circular[: lags + 1]])
        _, sizes, basis = np.linalg.svd(shapes, full_matrices=False)
        self._basis = basis[sizes > _WEAKEST * sizes[0]]

    def removed(self, correlation: NDArray[np.floating]) -> NDArray[np.float64]:
        """One correlation less its peak."""
        return np.subtract(correlation, self._basis @ correlation @ self._basis)
