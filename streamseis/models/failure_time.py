"""An indicator of the time of failure, by the inverse-velocity method.

If 1 / v falls on a straight line to zero at tf (Fukuzono 1985), the displacement is

    s(t) = s0 - a ln(tf - t),  a > 0

We fit this form, since differences of noisy displacements would make 1 / v wild.
"""

from typing import NamedTuple

import numpy as np

from streamseis.methods.floats import Floats

_WINDOWS = (96, 48, 24, 12, 8)
#: Trial times left, in units of the span fitted.
_LEFT = np.geomspace(1e-3, 30, 300)
#: The fit must beat a steady speed by this much in chi-squared: four sigma.
_ACCELERATING = 16.0
#: The share of a way by which its measured length wavers, however low the noise is.
_WAVER = 0.01


class Failure(NamedTuple):
    """The time left after the last point, and the times that fit about as well."""

    left: float
    earliest: float
    latest: float


def time_to_failure(times: Floats, positions: Floats, errors: Floats) -> Failure | None:
    """From the longest recent window that fits the law; None without acceleration.

    >>> t = np.arange(20.0)
    >>> round(time_to_failure(t, -5 * np.log(24 - t), np.full(20, 0.05)).left)
    5
    >>> time_to_failure(t, 0.3 * t, np.full(20, 0.05)) is None
    True
    """
    for count in sorted({min(size, len(times)) for size in _WINDOWS}, reverse=True):
        if count < _WINDOWS[-1]:
            break
        ago = times[-1] - times[-count:]
        values = positions[-count:]
        noise = np.maximum(errors[-count:], np.median(errors[-count:]))
        weights = 1 / (noise**2 + (_WAVER * np.ptp(values)) ** 2 + 1e-30)
        left = _LEFT * ago[0]
        misfit = _misfits(-np.log(left[:, None] + ago), values, weights)
        scale = max(misfit.min() / (count - 3), 1)
        if scale > 3:
            continue
        excess = (misfit - misfit.min()) / scale
        # With more time left than was fitted, the speed has not even doubled.
        if excess[-1] < _ACCELERATING or left[misfit.argmin()] > ago[0]:
            return None
        # One odd last point fits a failure this very moment, but is no acceleration.
        earlier = _misfits(-np.log(left[:, None] + ago[:-1]), values[:-1], weights[:-1])
        if (earlier[-1] - earlier.min()) / scale < _ACCELERATING / 4:
            return None
        # Three sigma, as neighbouring displacements share much of their error.
        inside = np.flatnonzero(excess <= 9)
        ends = np.clip([inside[0] - 1, inside[-1] + 1], 0, len(left) - 1)
        return Failure(float(left[misfit.argmin()]), *map(float, left[ends]))
    return None


def _misfits(shapes: Floats, values: Floats, weights: Floats) -> Floats:
    """Chi-squared of the best rising multiple of each shape, plus a constant."""
    shapes = shapes - (shapes @ weights / weights.sum())[:, None]
    values = values - values @ weights / weights.sum()
    along = np.maximum(shapes @ (weights * values), 0)
    return weights @ values**2 - along**2 / (shapes**2 @ weights)
