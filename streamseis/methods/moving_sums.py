"""Sums over a short sliding window."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def moving_sums(values: NDArray[Any], window: int) -> NDArray[Any]:
    """Value k of a row is the sum of its values k to k + window, in their own type.

    Sums of twice the length are made from pairs of shorter ones. Up to windows of some
    hundred values this is quicker than a cumulative sum, and it cancels nothing.

    >>> moving_sums(np.array([[1, 2, 3, 4], [0, 0, 9, 0]]), 3).tolist()
    [[6, 9], [9, 9]]
    """
    single = sums = values.ravel()
    length = 1
    for bit in bin(window)[3:]:
        sums, length = sums[:-length] + sums[length:], 2 * length
        if bit == "1":
            sums = sums[:-1]
            sums += single[length:]
            length += 1
    shape = *values.shape[:-1], values.shape[-1] - window + 1
    return np.ndarray(
        shape, sums.dtype, sums, strides=single.reshape(values.shape).strides
    )
