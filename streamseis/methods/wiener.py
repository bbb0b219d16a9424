"""Wiener filters for a correlogram, whose rows are correlations in time order.

    W(x) = m + max(0, 1 - v0 / v) (x - m)

`m` and `v` are the local mean and variance, and `v0` is the average of `v`. The SVD
form (Moreau et al. 2017) is `W(sum of W(s u v') over the leading components)`.
"""

import numpy as np
from numpy.typing import NDArray


def _local_mean(
    values: NDArray[np.float32], length: int, axis: int
) -> NDArray[np.float32]:
    """Centred even for an even length, whose two end cells count half."""
    from scipy.ndimage import correlate1d

    weights = np.ones(length | 1, np.float32)
    if length % 2 == 0:
        weights[[0, -1]] = 0.5
    cells = correlate1d(
        np.ones(values.shape[axis], np.float32), weights, mode="constant"
    )
    sums = correlate1d(values, weights, axis, mode="constant")
    return sums / np.expand_dims(cells, 1 - axis)


def _smooth(values: NDArray[np.float32], size: tuple[int, int]) -> NDArray[np.float32]:
    return _local_mean(_local_mean(values, size[0], 0), size[1], 1)


def _blend(
    values: NDArray[np.float32], mean: NDArray[np.float32], square: NDArray[np.float32]
) -> NDArray[np.float32]:
    variance = np.maximum(square - mean**2, 1e-37)
    return mean + np.maximum(1 - variance.mean() / variance, 0) * (values - mean)


def wiener(
    correlogram: NDArray[np.floating], size: tuple[int, int]
) -> NDArray[np.float32]:
    """Filter over `size` rows and lags. At an edge, only the cells that exist count.

    >>> noisy = 1 + np.random.default_rng(0).normal(size=(40, 400))
    >>> bool(wiener(noisy, (10, 10)).std() < 0.2)
    True
    """
    values = correlogram.astype(np.float32)
    return _blend(values, _smooth(values, size), _smooth(values**2, size))


def svd_wiener(
    correlogram: NDArray[np.floating], size: tuple[int, int], components: int
) -> NDArray[np.float32]:
    """Filter each leading singular component, and then their sum."""
    values = correlogram.astype(np.float64)
    _, vectors = np.linalg.eigh(values @ values.T)
    total = np.zeros(values.shape, np.float32)
    for vector in vectors.T[::-1][:components]:
        # The local means of a product of a column and a row are such products too.
        column = vector[:, None].astype(np.float32)
        row = (vector @ values)[None].astype(np.float32)
        mean, square = (
            _local_mean(column**power, size[0], 0) * _local_mean(row**power, size[1], 1)
            for power in (1, 2)
        )
        total += _blend(column * row, mean, square)
    return wiener(total, size)
