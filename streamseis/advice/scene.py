"""The site that a preset is fitted to: its channels, geometry and a few samples."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamseis.advice.survey import Survey
from streamseis.channels import is_vertical, station_of
from streamseis.engine.gridding import put_on_grid
from streamseis.engine.rates import nominal_rate
from streamseis.engine.streams import index_at
from streamseis.runner.span import joined
from streamseis.site import Site
from streamseis.times import EARLIEST, LATEST, MINUTE, roughly

#: Loggers filter out what lies above this share of the sampling rate.
PASSBAND = 0.4


class Excerpt(NamedTuple):
    """Consecutive pieces of some channels, read one at a time."""

    rate_hz: float
    piece_ns: int
    #: Channels by samples, NaN in gaps.
    pieces: Iterator[NDArray[np.float32]]


@dataclass(frozen=True)
class Scene:
    survey: Survey
    #: Of the chosen channels.
    rates_hz: dict[str, float]
    site: Site
    #: How much data the run will have; None if there is no end to them.
    length_ns: int | None

    @property
    def top_hz(self) -> float:
        """The highest frequency that all channels hold."""
        return float(f"{PASSBAND * min(self.rates_hz.values()):.3g}")

    @property
    def too_slow(self) -> str:
        """The reason for a band that `top_hz` cuts."""
        return f"data at {min(self.rates_hz.values()):g} Hz end at {self.top_hz:g} Hz"

    @property
    def too_short(self) -> str:
        return f"there are only {roughly(self.length_ns or 0)}"

    def lacks(self, needed_ns: float) -> bool:
        """Whether the run is shorter than some span."""
        return self.length_ns is not None and self.length_ns < 0.999 * needed_ns

    @cached_property
    def stations(self) -> list[str]:
        return sorted({*map(station_of, self.rates_hz)})

    @cached_property
    def places_m(self) -> dict[str, tuple[float, float]]:
        known = self.site.stations
        return {s: (known[s].x_m, known[s].y_m) for s in self.stations if s in known}

    @cached_property
    def _distances_m(self) -> NDArray[np.float64]:
        """From each placed station to the others, nearest first."""
        points = np.array([complex(*at) for at in self.places_m.values()])
        return np.sort(np.abs(points[:, None] - points))[:, 1:]

    @property
    def spacing_m(self) -> float:
        """The usual distance to a neighbour; 0 where positions are lacking."""
        apart_m = self._distances_m
        return float(np.median(apart_m[:, 0])) if apart_m.size else 0.0

    @property
    def distance_m(self) -> float:
        """The usual distance between any two stations."""
        return float(np.median(self._distances_m)) if self._distances_m.size else 0.0

    @property
    def width_m(self) -> float:
        return float(self._distances_m.max(initial=0))

    def central(self, most: int) -> list[str]:
        """Channels to look at: of the commonest rate, verticals first, and central."""
        rate_hz = Counter(self.rates_hz.values()).most_common(1)[0][0]
        middle = np.median([*self.places_m.values()] or [(0, 0)], axis=0)

        def rank(channel: str) -> tuple[bool, float]:
            place = self.places_m.get(station_of(channel))
            return not is_vertical(channel), math.dist(place or (1e9, 0), middle)

        alike = [name for name, hz in self.rates_hz.items() if hz == rate_hz]
        return sorted(alike, key=rank)[:most]

    def excerpt(
        self, channels: Sequence[str], pieces: int, most_samples: float
    ) -> Excerpt | None:
        """From the longest stretch that most of the channels share, if it is known."""
        rate_hz = self.rates_hz[channels[0]]
        start_ns, end_ns = self._best_stretch(channels)
        span_ns = min(end_ns - start_ns, most_samples / len(channels) / rate_hz * 1e9)
        piece_ns = min(int(span_ns) // pieces, 60 * MINUTE)
        if index_at(piece_ns, rate_hz) < 256:
            return None
        # The ends of a recording hold the footsteps of those who set it up.
        spare_ns = end_ns - start_ns - pieces * piece_ns
        start_ns += spare_ns if self.survey.live else spare_ns // 2
        read = self.survey.open(set(channels), start_ns, start_ns + pieces * piece_ns)

        def piece(from_ns: int) -> NDArray[np.float32]:
            first = index_at(from_ns, rate_hz)
            span = first, first + index_at(piece_ns, rate_hz)
            segments = read(from_ns, from_ns + piece_ns)
            data = np.full((len(channels), span[1] - first), np.nan, np.float32)
            for row, name in zip(data, channels, strict=True):
                own = [
                    one
                    for one in segments
                    if one.channel == name and nominal_rate(one.rate_hz) == rate_hz
                ]
                found = put_on_grid(own, rate_hz, span, ["clean"], (EARLIEST, LATEST))
                row[:] = found.arrays.get("clean", np.nan)
            return data

        starts_ns = range(start_ns, start_ns + pieces * piece_ns, piece_ns)
        return Excerpt(rate_hz, piece_ns, map(piece, starts_ns))

    def _best_stretch(self, channels: Sequence[str]) -> tuple[int, int]:
        changes: Counter[int] = Counter()
        for extent in self.survey.extents:
            if extent.channel in channels:
                changes[extent.start_ns] += 1
                changes[extent.end_ns] -= 1
        times_ns = sorted(changes)
        running = np.cumsum([changes[time_ns] for time_ns in times_ns])
        most = int(running.max())
        spans = [
            (times_ns[k], times_ns[k + 1])
            for k in np.flatnonzero(running[:-1] >= most - most // 3)
        ]
        spans = joined(spans, MINUTE)
        return max(spans, key=lambda span: span[1] - span[0], default=(0, 0))
