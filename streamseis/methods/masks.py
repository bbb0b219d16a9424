"""Runs and neighbourhoods in boolean masks."""

import numpy as np
from numpy.typing import NDArray


def runs_of(mask: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where each run of true values starts, and one past where it ends.

    >>> runs_of(np.array([True, True, False, True]))
    (array([0, 3]), array([2, 4]))
    """
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def any_between(
    mask: NDArray[np.bool_], starts: NDArray[np.intp], ends: NDArray[np.intp]
) -> NDArray[np.bool_]:
    """Whether `mask[start:end]` holds a true value, for each start and end."""
    total = np.concatenate(([0], np.cumsum(mask, dtype=np.int32)))
    return total[ends] > total[starts]
