"""The streams of one channel at one nominal rate."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from streamseis.engine.gridding import margin, put_on_grid
from streamseis.engine.ring import Ring
from streamseis.engine.streams import (
    Note,
    Stream,
    exact_rate,
    index_at,
    time_at,
    unaliased_hz,
)
from streamseis.errors import InputError
from streamseis.methods.bandpass import BandPass
from streamseis.methods.resampling import Resampler
from streamseis.segment import Segment
from streamseis.times import LATEST

Filter = Resampler | BandPass


@lru_cache(maxsize=256)
def _recipe(stream: Stream, rate_hz: float) -> tuple[Stream, Filter | None]:
    """The stream from which another is made, and the filter that makes it."""
    target_hz = stream.rate_hz or rate_hz
    if stream.band_hz:
        parent = Stream(rate_hz=target_hz, top_hz=unaliased_hz(stream, target_hz))
        return parent, BandPass(target_hz, stream.band_hz, stream.order)
    if target_hz != rate_hz:
        rates = exact_rate(rate_hz), exact_rate(target_hz)
        return Stream(), Resampler(*rates, stream.top_hz)
    return stream, None


def obstacle(stream: Stream, rate_hz: float) -> str | None:
    """Why a channel of some nominal rate cannot give a stream, if it cannot."""
    nyquist_hz = rate_hz / 2
    if stream.needed_hz > nyquist_hz or (
        stream.band_hz and stream.band_hz[1] >= nyquist_hz
    ):
        return (
            f"{stream.needed_hz:g} Hz is not below the Nyquist frequency of "
            f"{nyquist_hz:g} Hz"
        )
    try:
        _recipe(_recipe(stream, rate_hz)[0], rate_hz)
    except InputError as error:
        return str(error)
    return None


@dataclass(eq=False)
class Tap:
    """One stream of a lane."""

    rate_hz: float
    kind: str
    parent: "Tap | None"
    filter: Filter | None
    ring: Ring
    #: The oldest grid number that someone still needs.
    keep: int = LATEST


class Lane:
    """Grids a channel's segments and derives from them every stream that is asked for.

    `spans_ns` names those streams, each with the span that its ring should hold.
    """

    def __init__(
        self, channel: str, rate_hz: float, spans_ns: Mapping[Stream, int], from_ns: int
    ) -> None:
        self.channel, self.rate_hz = channel, rate_hz
        self._taps: dict[Stream, Tap] = {}
        self.taps = {stream: self._tap(stream) for stream in spans_ns}
        self._covered: deque[tuple[int, int]] = deque()
        self.notes: list[Note] = []
        self._mark(dict.fromkeys(spans_ns, from_ns), lambda tap: tap.keep)
        self._gridded = [tap for tap in self._taps.values() if tap.parent is None]
        self._end = min(tap.keep for tap in self._gridded)
        for tap in self._taps.values():
            spans = [spans_ns[s] for s, used in self.taps.items() if used is tap]
            room = index_at(from_ns + max(spans, default=0), tap.rate_hz) - tap.keep
            tap.ring = Ring(tap.keep if tap.parent else self._end, room)

    def _tap(self, stream: Stream) -> Tap:
        rate_hz = stream.rate_hz or self.rate_hz
        if rate_hz == self.rate_hz:
            stream = replace(stream, rate_hz=None, top_hz=None)
        if stream not in self._taps:
            source, design = _recipe(stream, self.rate_hz)
            parent = self._tap(source) if design else None
            self._taps[stream] = Tap(rate_hz, stream.kind, parent, design, Ring(0, 1))
        return self._taps[stream]

    def _mark(self, keep_ns: Mapping[Stream, int], due: Callable[[Tap], int]) -> None:
        """Set what each tap keeps, for readers and for outputs from `due` on."""
        for tap in self._taps.values():
            tap.keep = LATEST
        for stream, tap in self.taps.items():
            tap.keep = min(tap.keep, index_at(keep_ns[stream], tap.rate_hz))
        for tap in reversed(self._taps.values()):
            if tap.parent and tap.filter:
                needed, _ = tap.filter.inputs(due(tap), due(tap) + 1)
                tap.parent.keep = min(tap.parent.keep, needed)

    @property
    def reads_from_ns(self) -> int:
        """The earliest sample time that the next `advance` looks at."""
        return time_at(self._end - margin(self.rate_hz), self.rate_hz)

    @property
    def nbytes(self) -> int:
        return sum(tap.ring.nbytes for tap in self._taps.values())

    def advance(
        self,
        segments: Sequence[Segment],
        clock_ns: int,
        limits_ns: tuple[int, int],
        keep_ns: Mapping[Stream, int],
    ) -> None:
        """Compute all that the samples before the clock settle."""
        end = index_at(clock_ns, self.rate_hz)
        end += 1 if clock_ns >= limits_ns[1] else -margin(self.rate_hz) - 1
        if end <= self._end:
            return
        self._mark(keep_ns, lambda tap: tap.ring.end)
        kinds = [tap.kind for tap in self._gridded]
        span = self._end, end
        gridded = put_on_grid(segments, self.rate_hz, span, kinds, limits_ns)
        self._end = end
        for low, high in gridded.covered:
            if self._covered and self._covered[-1][1] >= low:
                low = self._covered.pop()[0]
            self._covered.append((low, high))
        oldest_ns = min(time_at(tap.keep, tap.rate_hz) for tap in self._taps.values())
        oldest = index_at(oldest_ns, self.rate_hz)
        while self._covered and self._covered[0][1] < oldest:
            self._covered.popleft()
        oldest = min(tap.keep for tap in self._gridded)
        self.notes = [note for note in self.notes if note.end > oldest]
        for note in gridded.notes:
            last = self.notes[-1] if self.notes else None
            if last and last.end == note.first and last[2:] == note[2:]:
                note = note._replace(first=self.notes.pop().first)
            self.notes.append(note)
        for tap in self._taps.values():
            if tap.parent and tap.filter:
                self._derive(tap, tap.parent, tap.filter)
            else:
                tap.ring.extend(end, gridded.arrays.get(tap.kind), tap.keep)

    def _derive(self, tap: Tap, parent: Tap, design: Filter) -> None:
        start, end = tap.ring.end, design.outputs_until(parent.ring.end)
        if end <= start:
            return
        values = None
        if self.recorded_from(time_at(start - 1, tap.rate_hz)):
            values = design(parent.ring.read(*design.inputs(start, end)), start, end)
        tap.ring.extend(end, values, tap.keep)

    def recorded_from(self, time_ns: int) -> tuple[int, int] | None:
        """The first and last time of the first recorded stretch from a time on."""
        start = index_at(time_ns, self.rate_hz)
        for low, high in self._covered:
            if high > start:
                first = max(low, start)
                return time_at(first, self.rate_hz), time_at(high - 1, self.rate_hz)
        return None

    @property
    def empty(self) -> bool:
        """Whether nothing that anyone still needs was recorded."""
        return not self._covered
