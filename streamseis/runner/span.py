"""The stretch of data time that a run covers, and the one that a store holds."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass

from streamseis.segment import Extent
from streamseis.store.writer import Writer
from streamseis.times import DAY, EARLIEST, HOUR, LATEST, format_time, roughly
from streamseis.words import some

#: Filters look back beyond what a stage declares; no sensible one looks this far.
SETTLING_NS = 2 * HOUR
_FAR_NS = 365 * DAY


@dataclass
class Held:
    """How much of data time a store has results for."""

    #: Samples before this time are ignored.
    start_ns: int = LATEST
    #: The furthest that any run has got.
    reached_ns: int = EARLIEST
    #: Retention has moved the start, so the results cannot be made again from it.
    pruned: bool = False
    #: The start of archived data that came too late for the daemon to use.
    unused_ns: int = LATEST

    @classmethod
    def read(cls, writer: Writer) -> "Held":
        return cls(**writer.fact("held", {}))

    def write(self, writer: Writer) -> None:
        writer.set_fact("held", asdict(self))


def joined(spans: Iterable[tuple[int, int]], gap_ns: int = 0) -> list[tuple[int, int]]:
    """Spans in order, with those made one that lie within `gap_ns` of each other.

    >>> joined([(5, 9), (0, 2), (3, 4)], 0), joined([(5, 9), (0, 2), (3, 4)], 1)
    ([(0, 2), (3, 4), (5, 9)], [(0, 9)])
    """
    out: list[tuple[int, int]] = []
    for start_ns, end_ns in sorted(spans):
        if out and start_ns <= out[-1][1] + gap_ns:
            out[-1] = out[-1][0], max(out[-1][1], end_ns)
        else:
            out.append((start_ns, end_ns))
    return out


def data_span(
    extents: Iterable[Extent],
    start_ns: int | None,
    end_ns: int | None,
    report: Callable[[str], None],
) -> tuple[int, int] | None:
    """The first and last time with data within the limits, if there is any.

    At an end that has no limit, a few records more than a year from the rest are taken
    for a clock fault, and are reported and left out.
    """
    low = EARLIEST if start_ns is None else start_ns
    high = LATEST if end_ns is None else end_ns
    inside = [
        one._replace(start_ns=max(one.start_ns, low), end_ns=min(one.end_ns, high))
        for one in extents
        if one.start_ns < high and one.end_ns > low
    ]
    if not inside:
        return None
    islands = joined(((one.start_ns, one.end_ns) for one in inside), _FAR_NS)
    small_ns = min(HOUR, max(last - first for first, last in islands) // 4)
    for side, limit, flag in ((0, start_ns, "--start"), (-1, end_ns, "--end")):
        while limit is None and islands[side][1] - islands[side][0] < small_ns:
            first, last = islands.pop(side)
            names = {one.channel for one in inside if first <= one.start_ns < last}
            report(
                f"{roughly(last - first)} of {some(names)} dated "
                f"{format_time(first)} is set aside as mistimed: it lies over a year "
                f"from the rest. To use it, take it in with {flag}"
            )
    return islands[0][0], islands[-1][1]
