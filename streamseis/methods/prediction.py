"""Linear prediction, to carry a spectrum across gaps.

Zeros in a gap spread the strongest frequencies, such as the microseism, over all the
others; two channels with the same gaps then correlate at zero lag. What a predictor
leaves unexplained is white, so it can be set to zero without that harm, and the
predictor's response restores the spectrum.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from streamseis.methods.sliding import moving_sums

_ORDER = 12
_MOST_RUNS = 4000


def error_filter(trace: NDArray[np.floating]) -> NDArray[np.float64]:
    """Taps, the first of them 1, that leave least of a trace with NaN in gaps.

    >>> wave = np.sin(np.arange(500.0) / 9)
    >>> wave[200:300] = np.nan
    >>> bool(np.nanmax(np.abs(np.convolve(wave, error_filter(wave), "valid"))) < 1e-6)
    True
    """
    if len(trace) <= _ORDER:
        return np.ones(1)
    gaps = moving_sums(np.logical_not(np.isfinite(trace)).view(np.uint8), _ORDER + 1)
    whole = np.flatnonzero(gaps == 0)
    chosen = whole[:: max(1, len(whole) // _MOST_RUNS)]
    runs = sliding_window_view(trace, _ORDER + 1)[chosen, ::-1].astype(np.float64)
    if len(runs) < 10 * _ORDER or not runs.any():
        return np.ones(1)
    # Every run counts alike, or one earthquake would choose the taps.
    runs /= np.maximum(np.linalg.norm(runs, axis=1, keepdims=True), 1e-100)
    gram = runs.T @ runs + 1e-10 * len(runs) * np.eye(_ORDER + 1)
    return np.r_[1, -np.linalg.solve(gram[1:, 1:], gram[1:, 0])]


def unpredicted(
    segment: NDArray[np.floating], taps: NDArray[np.float64]
) -> NDArray[np.float64]:
    """What the taps leave of a segment, less its mean; zero in and just after a gap."""
    errors = np.full(len(segment), np.nan)
    errors[len(taps) - 1 :] = np.convolve(segment, taps, "valid")
    known = np.isfinite(errors)
    level = errors[known].mean() if known.any() else 0.0
    return np.where(known, errors - level, 0.0)
