"""Samples that are no ground motion: flat runs and lone spikes."""

import numpy as np
from numpy.typing import NDArray

from streamseis.methods.masks import runs_of

#: A spike is judged against this many samples on each side.
SPIKE_REACH = 7
_SPIKE_RATIO = 20
_AROUND = np.r_[-SPIKE_REACH:-1, 1:SPIKE_REACH]


def find_flat(samples: NDArray[np.floating], shortest: int) -> list[slice]:
    """The runs of at least `shortest` equal values.

    >>> find_flat(np.array([1.0, 0, 0, 0, 0, 2, 2]), 4)
    [slice(1, 5, None)]
    """
    probes = samples[:: max(1, shortest // 4)]
    same = probes[1:] == probes[:-1]
    if shortest >= 4 and not (same[2:] & same[1:-1] & same[:-2]).any():
        return []
    starts, ends = runs_of(samples[1:] == samples[:-1])
    long = ends - starts + 1 >= shortest
    return [
        slice(int(start), int(end) + 1)
        for start, end in zip(starts[long], ends[long], strict=True)
    ]


def find_spikes(samples: NDArray[np.floating]) -> NDArray[np.intp]:
    """Single samples that jump out and back 20 times further than any step nearby.

    A digitiser's anti-alias filter spreads every real arrival over several samples, so
    such a jump is a fault of the electronics or of a bit.

    >>> find_spikes(np.r_[np.arange(9.0), 500, np.arange(9.0)])
    array([9])
    """
    if len(samples) <= 2 * SPIKE_REACH:
        return np.empty(0, np.intp)
    size = samples[1:] - samples[:-1]
    np.abs(size, out=size)
    end = len(samples) - SPIKE_REACH
    # Few samples exceed so many times the mean of four steps beside them.
    twos = size[:-1] + size[1:]
    limit = twos[SPIKE_REACH - 3 : end - 3] + twos[SPIKE_REACH + 1 : end + 1]
    limit *= 0.99 * _SPIKE_RATIO / 4
    places = np.flatnonzero(size[SPIKE_REACH:end] > limit) + SPIKE_REACH
    if not len(places):
        return places
    usual = size[places[:, None] + _AROUND].max(axis=1)
    jump = np.minimum(size[places - 1], size[places])
    across = np.abs(samples[places + 1] - samples[places - 1])
    return places[(usual > 0) & (jump > _SPIKE_RATIO * usual) & (across < jump)]
