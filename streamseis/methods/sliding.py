"""Views, sums and norms of a short window that slides along rows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

#: So many samples have their window sums taken in one go.
_IN_CACHE = 2**14


def windows_of(values: NDArray[Any], length: int, hop: int = 1) -> NDArray[Any]:
    """A view of a contiguous array's rows as windows, which start `hop` apart.

    NumPy's `sliding_window_view` takes as long to check this as a small transform.

    >>> windows_of(np.arange(5)[None], 3, hop=2).tolist()
    [[[0, 1, 2], [2, 3, 4]]]
    """
    shape = *values.shape[:-1], (values.shape[-1] - length) // hop + 1, length
    strides = *values.strides[:-1], hop * values.itemsize, values.itemsize
    return np.ndarray(shape, values.dtype, values, strides=strides)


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


def inverse_norms(data: NDArray[np.float64], length: int) -> NDArray[np.float64]:
    """One over the norm of each window less its mean; 0 if it is flat or has a NaN.

    A window's sums are made of its own samples only. Unlike a difference of running
    totals, they take no rounding error from a spike outside it.

    >>> inverse_norms(np.array([[1e20, 0, 0, 2, 2, 2, 2]]), 4)[0, 1:].round(2)
    array([0.5 , 0.58, 0.  ])
    """
    count = data.shape[1]
    out = np.empty((len(data), count - length + 1))
    rows = max(_IN_CACHE // count, 1)
    for first in range(0, len(data), rows):
        part, spread = data[first : first + rows], out[first : first + rows]
        sums, squares = moving_sums(np.array((part, np.square(part))), length)
        np.square(sums, out=spread)
        spread *= -1 / length
        spread += squares
        spread[~(spread > 1e-11 * squares)] = np.inf
    return np.reciprocal(np.sqrt(out, out=out), out=out)
