"""A peak between samples, from the parabola through the three highest."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.floating[Any]]


def vertex(
    left: Values, top: Values, right: Values, most: float = 1
) -> tuple[Values, Values]:
    """How many samples after `top` the peak lies, and its height.

    Where the three do not bend down, the peak is `most` samples toward the higher side.

    >>> [float(one) for one in vertex(*(5 - (np.array([-1, 0, 1]) - 0.25) ** 2))]
    [0.25, 5.0]
    """
    bend = np.minimum(left + right - 2 * top, -1e-30)
    offset = np.minimum(np.maximum((left - right) / (2 * bend), -most), most)
    return offset, top + (right - left) * offset / 4
