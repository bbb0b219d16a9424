"""Puts the segments of one channel on its grid, as a pure function of the segments.

Each record's own start time is trusted, so a rate slightly off nominal never slips.
Records that meet within half a sample are one run. Where records overlap, samples on
which they agree count once and the others are a gap.
"""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import accumulate, groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamseis.engine.streams import Note, exact_rate, time_at
from streamseis.methods.glitches import find_flat, find_spikes
from streamseis.methods.interpolation import PHASES, REACH, interpolate
from streamseis.segment import Segment
from streamseis.times import SECOND

_HALF = PHASES // 2
#: Larger values would overflow float32 in the filters; they count as missing.
_LARGEST = 1e30


def shortest_flat(rate_hz: float) -> int:
    """How many equal samples in a row are no ground motion."""
    return max(20, round(0.25 * rate_hz))


def margin(rate_hz: float) -> int:
    """How many samples on each side a grid value may depend on."""
    return shortest_flat(rate_hz) + REACH + 2


@dataclass(frozen=True)
class Gridded:
    """A span of one channel."""

    #: By kind of stream.
    arrays: dict[str, NDArray[np.float32]]
    #: The grid numbers, from and to, at which something was recorded.
    covered: list[tuple[int, int]]
    notes: list[Note]


class _Piece(NamedTuple):
    """A segment's share of a run."""

    segment: Segment
    #: The place in the run of the segment's first sample, which may have been cut off.
    origin: int
    #: The place in the run from which this segment's timing holds.
    place: int


class _Run:
    """Samples that follow one another without a gap."""

    def __init__(self) -> None:
        self.pieces: list[_Piece] = []
        self.length = 0
        self._parts: list[tuple[int, NDArray[np.generic]]] = []

    def place_of(self, segment: Segment, index: int) -> int:
        """Where one of a segment's samples would fall in this run."""
        if not self.pieces:
            return 0
        last = self.pieces[-1]
        since_s = (segment.start_ns - last.segment.start_ns) / SECOND
        return last.origin + index + math.floor(since_s * last.segment.rate_hz + 0.5)

    def add(self, segment: Segment, first: int, end: int, place: int) -> None:
        self._parts.append((place, segment.samples[first:end]))
        if place + end - first > self.length:
            self.pieces.append(_Piece(segment, place - first, self.length))
            self.length = place + end - first

    def samples(self) -> NDArray[np.float32]:
        out = np.empty(self.length, np.float32)
        filled = 0
        for place, part in self._parts:
            if part.dtype.kind == "f":
                part = np.where(np.abs(part) < _LARGEST, part, np.nan)
            if place < 0:
                place, part = 0, part[-place:]
            shared = min(filled - place, len(part))
            if shared:
                old = out[place : place + shared]
                old[old != part[:shared].astype(np.float32)] = np.nan
            out[place + shared : place + len(part)] = part[shared:]
            filled = max(filled, place + len(part))
        return out


def _count_before(segment: Segment, time_ns: int) -> int:
    if time_ns <= segment.start_ns:
        return 0
    # Half a nanosecond keeps a sample that falls on the time itself on the later side.
    count = math.ceil((time_ns - segment.start_ns - 0.5) * segment.rate_hz / SECOND)
    return min(count, len(segment.samples))


def _runs(segments: Iterable[Segment], start_ns: int, end_ns: int) -> Iterator[_Run]:
    run = _Run()
    for segment in sorted(
        segments, key=lambda s: (s.start_ns, s.rate_hz, s.timing_quality or 0)
    ):
        first, end = _count_before(segment, start_ns), _count_before(segment, end_ns)
        if first >= end:
            continue
        place = run.place_of(segment, first)
        if place > run.length:
            yield run
            run, place = _Run(), 0
        run.add(segment, first, end, place)
    if run.pieces:
        yield run


class _Line(NamedTuple):
    """Position in a run, in phases: `((k - slot) * PHASES - lag) * slope + base`."""

    slot: int
    lag: int
    slope: float
    base: int

    @classmethod
    def of(cls, piece: _Piece, rate_hz: float) -> "_Line":
        rate = exact_rate(rate_hz)
        scale = rate.denominator * SECOND
        start = piece.segment.start_ns * rate.numerator * PHASES
        start = (2 * start + scale) // (2 * scale)
        if piece.segment.rate_hz == rate_hz:
            return cls(*divmod(start - piece.origin * PHASES, PHASES), 1.0, 0)
        slope = piece.segment.rate_hz / rate_hz
        return cls(*divmod(start, PHASES), slope, piece.origin * PHASES)

    def slot_of(self, place: int) -> int:
        """The first grid point whose nearest sample is at or after a place."""
        phases = (place * PHASES - _HALF - self.base) / self.slope + self.lag
        return self.slot + math.ceil(phases / PHASES)

    def positions(self, start: int, end: int) -> NDArray[np.int64]:
        phases = np.arange(start - self.slot, end - self.slot) * PHASES - self.lag
        if self.slope != 1.0:
            phases = np.rint(phases * self.slope).astype(np.int64)
        return phases + self.base


def _locate(
    run: _Run, rate_hz: float, start: int, end: int
) -> tuple[int, int, slice | NDArray[np.int64], int | NDArray[np.int64]] | None:
    """The grid points that a run covers, with their nearest samples and phases."""
    lines: list[_Line] = []
    edges: list[int] = []
    for piece in run.pieces:
        line = _Line.of(piece, rate_hz)
        if not lines or line != lines[-1]:
            lines.append(line)
            edges.append(line.slot_of(piece.place))
    edges.append(lines[-1].slot_of(run.length))
    edges = [min(max(edge, start), end) for edge in accumulate(edges, max)]
    if edges[0] == edges[-1]:
        return None
    if len(lines) == 1 and lines[0].slope == 1.0:
        position = (edges[0] - lines[0].slot) * PHASES - lines[0].lag
        first, phase = divmod(position + _HALF, PHASES)
        span = slice(first, first + edges[1] - edges[0])
        return edges[0], edges[1], span, phase - _HALF
    positions = np.concatenate(
        [line.positions(*edges[n : n + 2]) for n, line in enumerate(lines)]
    )
    positions = np.clip(positions + _HALF, 0, run.length * PHASES - 1)
    return edges[0], edges[-1], positions // PHASES, positions % PHASES - _HALF


def _cleaned(
    raw: NDArray[np.float32], rate_hz: float
) -> tuple[NDArray[np.float32], list[Note]]:
    """The samples without glitches, and notes of where in the run these were."""
    flats, spikes = find_flat(raw, shortest_flat(rate_hz)), find_spikes(raw)
    if not flats and not len(spikes):
        return raw, []
    clean = raw.copy()
    clean[spikes] = (raw[spikes - 1] + raw[spikes + 1]) / 2
    for flat in flats:
        clean[flat] = np.nan
    notes = [Note(flat.start, flat.stop, "flat") for flat in flats]
    return clean, notes + [Note(at, at + 1, "spike") for at in spikes.tolist()]


def _timing(run: _Run) -> Iterator[Note]:
    ends = [piece.place for piece in run.pieces[1:]] + [run.length]
    pieces = zip(run.pieces, ends, strict=True)
    for quality, alike in groupby(pieces, lambda one: one[0].segment.timing_quality):
        if quality is not None:
            found = list(alike)
            yield Note(found[0][0].place, found[-1][1], "timing", quality)


def _on_grid(
    notes: Iterable[Note], low: int, nearest: slice | NDArray[np.int64]
) -> Iterator[Note]:
    """Notes by place in a run, as notes by the grid numbers from `low` on."""

    def number(place: int) -> int:
        if isinstance(nearest, slice):
            return low + min(max(place, nearest.start), nearest.stop) - nearest.start
        return low + int(nearest.searchsorted(place))

    for note in notes:
        if (first := number(note.first)) < (end := number(note.end)):
            yield note._replace(first=first, end=end)


def put_on_grid(
    segments: Iterable[Segment],
    rate_hz: float,
    span: tuple[int, int],
    kinds: Collection[str],
    limits_ns: tuple[int, int],
) -> Gridded:
    """Grid points `span` of the streams `kinds`, from samples within `limits_ns`."""
    start, end = span
    extra = margin(rate_hz)
    from_ns = max(time_at(start - extra, rate_hz), limits_ns[0])
    to_ns = min(time_at(end + extra, rate_hz), limits_ns[1])
    arrays: dict[str, NDArray[np.float32]] = {}
    covered, notes = [], list[Note]()
    for run in _runs(segments, from_ns, to_ns):
        if (found := _locate(run, rate_hz, start, end)) is None:
            continue
        low, high, nearest, phase = found
        covered.append((low, high))
        raw = run.samples()
        clean, glitches = _cleaned(raw, rate_hz)
        notes += _on_grid([*glitches, *_timing(run)], low, nearest)
        for kind in kinds:
            values = (
                raw[nearest] if kind == "raw" else interpolate(clean, nearest, phase)
            )
            if (low, high) == span:
                arrays[kind] = values
                continue
            if kind not in arrays:
                arrays[kind] = np.full(end - start, np.nan, np.float32)
            arrays[kind][low - start : high - start] = values
    return Gridded(arrays, covered, notes)
