"""How fast a source moves, and how far that stands out from other sources."""

import numpy as np

from streamseis.methods.averages import median_and_spread
from streamseis.methods.floats import Floats

#: Sources of one speed read differently by this share, as their surroundings differ.
_UNEQUAL = 0.17


def fitted_rate(times: Floats, values: Floats, errors: Floats) -> tuple[float, float]:
    """The slope of a weighted straight line, and its error, widened by any misfit.

    >>> np.round(fitted_rate(np.arange(3.0), np.array([1.0, 3, 5]), np.ones(3)), 3)
    array([2.   , 0.707])
    """
    weights = 1 / np.maximum(errors, np.median(errors)) ** 2
    since = times - np.average(times, weights=weights)
    leverage = weights @ since**2
    slope = weights @ (since * values) / leverage
    left = values - np.average(values, weights=weights) - slope * since
    misfit = weights @ left**2 / max(len(times) - 2, 1)
    return float(slope), float(np.sqrt(max(misfit, 1) / leverage))


def standout(rate: float, error: float, others: Floats) -> float:
    """By how many standard deviations a rate exceeds the median of the others.

    The deviation joins the rate's own error and the robust spread of the others. A
    family that is alone is compared with one that stands still.

    >>> round(standout(5.0, 0.3, np.array([0.73, 1.0, 1.27])), 1)
    8.0
    """
    if not len(others):
        return rate / error
    middle, spread = median_and_spread(others)
    spread = max(spread, _UNEQUAL * middle)
    return float((rate - max(middle, 0)) / np.hypot(error, spread))
