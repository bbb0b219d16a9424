"""The middle and the spread of several measurements of one quantity."""

import numpy as np

from streamseis.methods.floats import Floats

#: The standard deviation of normal values over the median of their sizes.
MEDIAN_TO_SIGMA = 1.4826


def median_and_spread(values: Floats) -> tuple[float, float]:
    """The median, and a standard deviation that outliers do not raise.

    >>> median_and_spread(np.array([1.0, 2, 3, 4, 900]))
    (3.0, 1.4826)
    """
    middle = float(np.median(values))
    return middle, MEDIAN_TO_SIGMA * float(np.median(np.abs(values - middle)))


def weighted_mean(values: Floats, weights: Floats) -> tuple[float, float]:
    """The mean by inverse variances, and its variance, widened by any misfit.

    >>> [weighted_mean(np.array([0.0, far]), np.ones(2)) for far in (1, 10)]
    [(0.5, 0.5), (5.0, 25.0)]
    """
    mean = np.average(values, weights=weights)
    misfit = weights @ (values - mean) ** 2 / max(len(values) - 1, 1)
    return float(mean), float(max(misfit, 1) / weights.sum())
