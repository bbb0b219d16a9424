"""All ring buffers: fills them from a source and serves spans of them to stages."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from math import isnan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamseis.engine.lane import Lane, Tap, obstacle
from streamseis.engine.rates import FASTEST_HZ, SLOWEST_HZ, nominal_rate
from streamseis.engine.stage import Stage
from streamseis.engine.streams import Note, Stream, Traces, index_at, time_at
from streamseis.segment import Segment, Source
from streamseis.times import MINUTE, SECOND

_Key = tuple[str, float]


def slice_for(rate_hz: float) -> int:
    """How far to advance at once: enough samples to hide overheads, yet in cache."""
    return min(max(round(2**16 / rate_hz), 1) * SECOND, 10 * MINUTE)


def spans_for(
    stages: Iterable[Stage[Any]], channel: str, rate_hz: float
) -> dict[Stream, int]:
    """The streams that stages take from a channel, with the span to hold of each."""
    spans: dict[Stream, int] = {}
    for stage in stages:
        for need in stage.needs.samples:
            if stage.selects(channel) and not obstacle(need.stream, rate_hz):
                span = need.before_ns + stage.needs.step_ns + need.after_ns
                span += slice_for(rate_hz) + 5 * SECOND
                spans[need.stream] = max(span, spans.get(need.stream, 0))
    return spans


class View:
    """One stage's share of the buffers."""

    def __init__(self, stage: Stage[Any]) -> None:
        self.stage = stage
        self._lanes: list[Lane] = []
        self._by_key: dict[_Key, Lane] = {}
        self._taps: dict[Stream, dict[float, list[tuple[str, Tap]]]] = {}

    def attach(self, lanes: Iterable[Lane]) -> None:
        streams = {need.stream for need in self.stage.needs.samples}
        self._lanes = [
            lane
            for lane in sorted(lanes, key=lambda lane: (lane.channel, -lane.rate_hz))
            if streams & lane.taps.keys() and self.stage.selects(lane.channel)
        ]
        self._by_key = {(lane.channel, lane.rate_hz): lane for lane in self._lanes}
        for stream in streams:
            groups = defaultdict(list)
            for lane in self._lanes:
                if tap := lane.taps.get(stream):
                    groups[tap.rate_hz].append((lane.channel, tap))
            self._taps[stream] = dict(sorted(groups.items()))

    def ready_ns(self, clock_ns: int) -> int:
        """The latest end of a step whose samples are all settled."""
        ready = clock_ns
        for need in self.stage.needs.samples:
            # A channel that starts at the clock reaches back by up to half a sample.
            ends = [clock_ns - round(SECOND / SLOWEST_HZ / 2)]
            for rate_hz, taps in self._taps.get(need.stream, {}).items():
                ends.append(time_at(min(tap.ring.end for _, tap in taps), rate_hz))
            ready = min(ready, min(ends) - need.after_ns)
        return ready

    def recorded_from(self, time_ns: int) -> tuple[int, int] | None:
        """The first and last time of the earliest recorded stretch from a time on."""
        found = (lane.recorded_from(time_ns) for lane in self._lanes)
        return min(filter(None, found), default=None)

    def notes(
        self, channel: str, rate_hz: float, start_ns: int, end_ns: int
    ) -> list[Note]:
        start, end = index_at(start_ns, rate_hz), index_at(end_ns, rate_hz)
        return [
            note._replace(first=max(note.first, start), end=min(note.end, end))
            for note in self._by_key[channel, rate_hz].notes
            if note.first < end and note.end > start
        ]

    def read(self, stream: Stream, start_ns: int, end_ns: int) -> list[Traces]:
        out = []
        for rate_hz, taps in self._taps.get(stream, {}).items():
            start, end = index_at(start_ns, rate_hz), index_at(end_ns, rate_hz)
            if end <= start:
                continue
            rows: dict[str, NDArray[np.float32]] = {}
            for channel, tap in taps:
                row = tap.ring.read(start, end)
                if channel in rows:  # its rate changed
                    faster = rows[channel]
                    rows[channel] = np.where(np.isnan(faster), row, faster)
                elif not (isnan(row.item(0)) and np.isnan(row).all()):
                    rows[channel] = row
            if rows:
                data = np.concatenate([*rows.values()]).reshape(len(rows), -1)
                out.append(Traces(tuple(rows), rate_hz, start, data))
        return out


class Buffers:
    """The lanes of all channels. A lane opens with its first sample and closes idle."""

    def __init__(
        self,
        stages: Sequence[Stage[Any]],
        source: Source,
        clock_ns: int,
        notify: Callable[[str], None],
    ) -> None:
        self.views = {stage.name: View(stage) for stage in stages}
        #: All samples before this time have been taken in.
        self.clock_ns = clock_ns
        self._stages, self._source, self._notify = stages, source, notify
        self._lanes: dict[_Key, Lane] = {}
        self._unused: set[_Key] = set()

    @property
    def slice_ns(self) -> int:
        rates = [lane.rate_hz for lane in self._lanes.values()]
        return slice_for(max(rates)) if rates else 10 * SECOND

    @property
    def idle(self) -> bool:
        return not self._lanes

    @property
    def nbytes(self) -> int:
        return sum(lane.nbytes for lane in self._lanes.values())

    def advance(
        self, clock_ns: int, limits_ns: tuple[int, int], keep_ns: Mapping[Stream, int]
    ) -> None:
        """Take in samples before a time, keeping each stream from `keep_ns` on."""
        if not keep_ns:
            self.clock_ns = clock_ns
            return
        before = set(self._lanes)
        from_ns = self._reads_from_ns()
        found = self._read(from_ns, clock_ns, limits_ns)
        for key in sorted(found.keys() - before - self._unused):
            self._open(*key)
        if (earlier_ns := self._reads_from_ns()) < from_ns:
            found = self._read(earlier_ns, clock_ns, limits_ns)
        for key, lane in list(self._lanes.items()):
            lane.advance(found.get(key, ()), clock_ns, limits_ns, keep_ns)
            if lane.empty and key not in found:
                del self._lanes[key]
        if before != self._lanes.keys():
            for view in self.views.values():
                view.attach(self._lanes.values())
        self.clock_ns = clock_ns

    def _reads_from_ns(self) -> int:
        starts = (lane.reads_from_ns for lane in self._lanes.values())
        return min(self.clock_ns - SECOND, min(starts, default=self.clock_ns))

    def _read(
        self, start_ns: int, end_ns: int, limits_ns: tuple[int, int]
    ) -> dict[_Key, list[Segment]]:
        found = defaultdict(list)
        start_ns = max(start_ns, limits_ns[0])
        for segment in self._source.read(start_ns, end_ns) if start_ns < end_ns else ():
            if segment.start_ns < end_ns and segment.end_ns > start_ns:
                found[segment.channel, nominal_rate(segment.rate_hz)].append(segment)
        return found

    def _open(self, channel: str, rate_hz: float) -> None:
        spans = {}
        if SLOWEST_HZ <= rate_hz <= FASTEST_HZ:
            spans = spans_for(self._stages, channel, rate_hz)
        for notice in left_out(self._stages, channel, rate_hz):
            self._notify(notice)
        if spans:
            from_ns = self.clock_ns - SECOND
            self._lanes[channel, rate_hz] = Lane(channel, rate_hz, spans, from_ns)
        else:
            self._unused.add((channel, rate_hz))


def left_out(stages: Iterable[Stage[Any]], channel: str, rate_hz: float) -> list[str]:
    """What the user should know about stages that cannot use a channel."""
    if not SLOWEST_HZ <= rate_hz <= FASTEST_HZ:
        return [
            f"{channel} is left out: {rate_hz:g} Hz is outside the rates that can be "
            f"processed, {SLOWEST_HZ:g} to {FASTEST_HZ:g} Hz"
        ]
    return [
        f"{channel} ({rate_hz:g} Hz) is left out of {stage.name}: {problem}; lower "
        f"{need.stream.setting or 'the band'} to use it"
        for stage in stages
        if stage.selects(channel)
        for need in stage.needs.samples
        if (problem := obstacle(need.stream, rate_hz))
    ]
