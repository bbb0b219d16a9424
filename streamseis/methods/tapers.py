"""Raised-cosine edges, for windows in time and for bands."""

import numpy as np
from numpy.typing import NDArray

from streamseis.methods.floats import Floats


def rise(part: NDArray[np.floating]) -> Floats:
    """A raised cosine from 0 at 0 to 1 at 1, and constant beyond them."""
    return np.sin(np.pi / 2 * np.clip(part, 0, 1)) ** 2


def ramp(x: NDArray[np.floating], zero: float, one: float) -> NDArray[np.float32]:
    """The same from `zero` to `one`, in either order and in single precision.

    >>> ramp(np.arange(5.0), 3, 1).round(2)
    array([1. , 1. , 0.5, 0. , 0. ], dtype=float32)
    """
    return rise((x - zero) / (one - zero)).astype(np.float32)
