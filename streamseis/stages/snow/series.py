"""A series of snow profiles, and the mean state of the snow over a span of time."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamseis.methods.floats import Floats
from streamseis.models.layer_tables import Cover, Table, cover_from
from streamseis.models.snow import (
    SCALES,
    band_frequencies,
    band_mean,
    resonance_hz,
    velocities_under,
)
from streamseis.times import SECOND

#: Profiles are modelled in fixed blocks of this many, which is faster than one by one.
_BLOCK = 16
#: The profiles must tell of this share of a span.
_LEAST_KNOWN = 0.9


class Mean(NamedTuple):
    """The snow over a span."""

    #: The fundamental mode's velocity, by `SCALES` and band.
    velocities: Floats
    depth_m: float
    wet: bool
    resonance_hz: float


def covers_by_time(table: Table, reduce: bool) -> dict[int, Cover]:
    indices = defaultdict(list)
    for index, row in enumerate(table.rows):
        indices[row["time"]].append(index)
    return {
        time: cover_from(table, indices[time], reduce=reduce)
        for time in sorted(indices)
    }


class Series:
    """Models profiles as they are needed, and interpolates between them."""

    def __init__(
        self,
        ground: Floats,
        covers: dict[int, Cover],
        bands_hz: Sequence[tuple[float, float]],
        max_gap_ns: int,
    ) -> None:
        self.ground, self.covers = ground, list(covers.values())
        self.times_ns = np.array(list(covers), np.int64)
        self._hertz, self._max_gap_ns = band_frequencies(bands_hz), max_gap_ns
        self._block = lru_cache(maxsize=None)(self._model_block)
        self.mean = lru_cache(maxsize=64)(self._mean)

    def _model_block(self, number: int) -> Floats:
        covers = self.covers[number * _BLOCK : (number + 1) * _BLOCK]
        snows = [cover.layers for cover in covers]
        return band_mean(velocities_under(self.ground, snows, self._hertz, SCALES))

    def _weights(self, start_ns: int, end_ns: int) -> tuple[int, Floats]:
        """A first profile, and the share of a span that it and each next stand for."""
        first = max(int(np.searchsorted(self.times_ns, start_ns, "right")) - 1, 0)
        times_ns = self.times_ns[first : np.searchsorted(self.times_ns, end_ns) + 1]
        times = (times_ns - start_ns) / SECOND
        length = (end_ns - start_ns) / SECOND
        edges = np.clip(times, 0, length)
        shares = np.diff(edges) / length * (np.diff(times_ns) <= self._max_gap_ns)
        along = ((edges[1:] + edges[:-1]) / 2 - times[:-1]) / np.diff(times)
        weights = np.zeros(len(times))
        weights[:-1] += shares * (1 - along)
        weights[1:] += shares * along
        return first, weights

    def _mean(self, start_ns: int, end_ns: int) -> Mean | None:
        """None where the profiles tell too little of the span."""
        first, weights = self._weights(start_ns, end_ns)
        if weights.sum() < _LEAST_KNOWN:
            return None
        used = first + np.flatnonzero(weights > 0)
        weights = weights[weights > 0] / weights.sum()
        covers = [self.covers[k] for k in used]
        velocities = np.array(
            [self._block(k // _BLOCK)[k % _BLOCK] for k in used.tolist()]
        )
        return Mean(
            (weights[:, None, None] * velocities).sum(axis=0),
            float((weights * [cover.depth_m for cover in covers]).sum()),
            any(cover.wet for cover in covers),
            min(resonance_hz(cover.layers) for cover in covers),
        )
