"""From correlation scores to detections."""

from bisect import bisect, insort
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from streamseis.methods.subsample import refine_peaks

#: Noise passes this many standard deviations about once in 1e12 independent trials.
_SAFE_DEVIATIONS = 7.0
_BESIDE = np.array([[-1], [0], [1]])


@lru_cache(maxsize=1024)
def thresholds(
    min_cc: float, windows: int, fewest: int, noise_cc: float
) -> NDArray[np.float64]:
    """The score to pass, by the number of windows with data; infinite below `fewest`.

    The mean of fewer windows scatters more. With `n = 1 / noise_cc^2` independent
    samples in each of `k` windows, noise reaches `cc` about as rarely as a normal
    variable reaches `z = sqrt(-(k n - 1.5) ln(1 - cc^2))`. The threshold keeps `z` as
    it is with all windows, or at seven if that is lower, and is never below `min_cc`.

    >>> thresholds(0.7, 4, 2, 0.05).round(2), thresholds(0.7, 4, 2, 0.3).round(2)
    (array([inf, inf, 0.7, 0.7, 0.7]), array([ inf,  inf, 0.87, 0.77, 0.7 ]))
    """
    freedom = np.maximum(np.arange(windows + 1) / noise_cc**2 - 1.5, 0.5)
    z_squared = min(-freedom[-1] * np.log1p(-(min_cc**2)), _SAFE_DEVIATIONS**2)
    passing = np.maximum(np.sqrt(-np.expm1(-z_squared / freedom)), min_cc)
    passing[windows] = min_cc
    passing[: max(fewest, 1)] = np.inf
    passing.flags.writeable = False
    return passing


def peaks_over(
    score: NDArray[np.float32],
    threshold: float | NDArray[np.float64],
    sampling_loss: float,
) -> Iterator[tuple[float, float]]:
    """Position and height of each maximum that reaches a threshold between samples.

    Only peaks that could reach it, given `sampling_loss`, are interpolated.
    """
    (high,) = (score > 0.85 * max(sampling_loss, 0.3) * threshold).nonzero()
    if not len(high):
        return
    before, values, after = score.take(high + _BESIDE, mode="clip")
    high = high[(values > before) & (values >= after)]
    for peak, (position, height) in zip(high, refine_peaks(score, high), strict=True):
        least = threshold[peak] if isinstance(threshold, np.ndarray) else threshold
        # The caller measures a detection exactly; interpolation may fall short.
        if height >= least - 0.01:
            yield position, height


def best_apart(
    places: Sequence[float], scores: Sequence[float], reaches: Sequence[float]
) -> list[int]:
    """Take peaks best first, but none within either's reach of one already taken.

    >>> best_apart([0, 1, 5, 5.5], [0.8, 0.9, 0.7, 0.6], [2, 2, 2, 2])
    [1, 2]
    """
    taken: list[tuple[float, int]] = []
    for peak in sorted(range(len(places)), key=lambda peak: -scores[peak]):
        after = bisect(taken, (places[peak], peak))
        if all(
            abs(place - places[peak]) >= max(reaches[peak], reaches[other])
            for place, other in taken[max(after - 1, 0) : after + 1]
        ):
            insort(taken, (places[peak], peak))
    return [peak for _, peak in taken]
