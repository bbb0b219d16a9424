"""Positive degree days, the usual measure of melt."""

import numpy as np
from numpy.typing import NDArray

#: A day counts if its samples stand for this share of it.
_COVERED = 0.75


def positive_degree_days(
    times: NDArray[np.int64], celsius: NDArray[np.float64], day: int
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The starts of the days that are covered, and their mean of max(T, 0) over time.

    `times` rise and have the unit of `day`. A sample stands for the shorter of the
    intervals beside it, so a gap adds nothing and the sampling rate may change.

    >>> hours = np.arange(30)
    >>> positive_degree_days(hours, np.where(hours < 6, 8.0, -3.0), day=24)
    (array([0]), array([2.]))
    """
    steps = np.minimum(np.diff(times), day)
    if not len(steps):
        return times[:0], celsius[:0]
    spans = np.minimum(np.r_[steps[0], steps], np.r_[steps, steps[-1]]) / day
    days, place = np.unique(times // day, return_inverse=True)
    covered = np.bincount(place, spans)
    warm = np.bincount(place, spans * np.maximum(celsius, 0)) / covered
    return days[covered >= _COVERED] * day, warm[covered >= _COVERED]
