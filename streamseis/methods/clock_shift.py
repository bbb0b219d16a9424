"""The shift of a whole correlation, as a clock error makes it (Stehly et al. 2007).

A narrow band cannot tell a shift from the same shift plus a cycle, nor half a cycle
from a stretch. So the cycle is chosen here, in a broad band and over all lags up to the
end of the coda.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from streamseis.methods.lag_windows import LagWindows
from streamseis.methods.parabola import vertex
from streamseis.methods.tapers import ramp
from streamseis.methods.warping import Warp

#: A shift of a cycle or more must match this much better than none.
_DOUBT = 0.1
#: It is sure if it also matches this many times as well as any shift elsewhere.
_LEAD = 1.25
_FINE = 2


class ShiftSearch:
    """Matches correlations with a reference at every shift and coarse stretch."""

    def __init__(
        self,
        reference: NDArray[np.floating],
        windows: LagWindows,
        stretches: NDArray[np.float64],
        max_shift_s: float,
    ) -> None:
        self._windows, rate_hz = windows, windows.rate_hz
        low_hz, top_hz = min(low for low, _ in windows.bands_hz), windows.top_hz
        self._padded = fft.next_fast_len(3 * windows.lags + 1, real=True)
        self._hz = fft.rfftfreq(self._padded, 1 / rate_hz)
        self._gain = ramp(self._hz, low_hz / 4, low_hz / 2)
        self._gain *= ramp(self._hz, 1.5 * top_hz, 1.25 * top_hz)
        self._smooth = max(2, round(2 * rate_hz / top_hz))

        half = int(windows.coda_s[1] * rate_hz)
        room = int(np.ceil(max_shift_s * rate_hz)) + 1
        self._reach = half + room
        self._size = fft.next_fast_len(2 * self._reach + 1, real=True)
        places = np.outer(1 + stretches, np.arange(-half, half + 1)) + windows.lags
        copies = Warp(self._evened(reference))(places)
        copies /= np.maximum(np.linalg.norm(copies, axis=1, keepdims=True), 1e-30)
        self._bank = fft.rfft(copies, self._size).conj()
        self._shifts_s = (np.arange(2 * room * _FINE + 1) / _FINE - room) / rate_hz
        away_s = np.abs(self._shifts_s)
        trust = 1 - _DOUBT * np.minimum(away_s * top_hz, 1)
        self._trust = (trust * (away_s <= max_shift_s)).astype(np.float32)
        self._max_shift_s = max_shift_s

    @property
    def nbytes(self) -> int:
        return self._bank.nbytes

    def _evened(self, trace: NDArray[np.floating]) -> NDArray[np.float32]:
        """The broad band at an even level, so that no single arrival decides.

        A direct wave that moves to the other side with its source is no clock error.
        """
        broad = fft.irfft(fft.rfft(trace, self._padded) * self._gain, self._padded)
        broad = broad[: len(trace)]
        level = np.convolve(broad**2, np.hanning(2 * self._smooth + 3)[1:-1])
        level = level[self._smooth : self._smooth + len(trace)]
        return (broad / np.sqrt(level + 1e-4 * level.max() + 1e-30)).astype(np.float32)

    def find(self, correlation: NDArray[np.floating]) -> tuple[float, bool]:
        """How late the correlation is, in seconds, and whether that is sure."""
        lags = self._windows.lags
        spare = max(self._reach - lags, 0)
        cut = np.zeros(2 * self._reach + 1, np.float32)
        first = max(lags - self._reach, 0)
        cut[spare : len(cut) - spare] = self._evened(correlation)[
            first : 2 * lags + 1 - first
        ]
        scores = fft.irfft(self._bank * fft.rfft(cut, self._size), self._size * _FINE)
        scores = scores[:, : len(self._trust)]
        weighed = np.maximum(scores, 0) * self._trust
        row, column = divmod(int(weighed.argmax()), len(self._trust))
        if weighed[row, column] <= 0:
            return 0.0, False
        part, _ = vertex(*scores[row, column - 1 : column + 2].astype(np.float64))
        step_s = 1 / self._windows.rate_hz / _FINE
        found_s = float(self._shifts_s[column] + part * step_s)
        cycle_s = 1 / self._windows.top_hz
        elsewhere = np.abs(self._shifts_s - found_s) > 2 * cycle_s
        rival = weighed[:, elsewhere].max(initial=0)
        sure = abs(found_s) < cycle_s / 2 or weighed[row, column] > _LEAD * rival
        return min(max(found_s, -self._max_shift_s), self._max_shift_s), bool(sure)

    def undo(
        self, correlations: NDArray[np.floating], shifts_s: NDArray[np.float64]
    ) -> NDArray[np.float32]:
        """Rows of correlations, each moved back by its shift."""
        turns = np.exp(2j * np.pi * shifts_s[:, None] * self._hz).astype(np.complex64)
        moved = fft.irfft(fft.rfft(correlations, self._padded) * turns, self._padded)
        return moved[:, : correlations.shape[1]]
