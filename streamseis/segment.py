"""What a source of samples hands to the engine."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from numpy.typing import NDArray

from streamseis.times import SECOND


@dataclass(frozen=True, slots=True)
class Segment:
    """Evenly spaced samples of one channel, as one record holds them.

    A reader may join records into one segment only where no sample's time changes:
    the rate is a whole number of hertz with a period of whole nanoseconds, each
    record starts exactly where the last ended, and the timing quality is the same.
    """

    channel: str
    start_ns: int
    rate_hz: float
    samples: NDArray[Any]
    #: 0 to 100, or None where the record does not say.
    timing_quality: int | None = None

    @property
    def end_ns(self) -> int:
        """One period after the last sample."""
        return self.start_ns + round(len(self.samples) * SECOND / self.rate_hz)


class Extent(NamedTuple):
    """A stretch of one channel that holds samples, perhaps with short gaps."""

    channel: str
    rate_hz: float
    start_ns: int
    #: One period after the last sample.
    end_ns: int


class File(NamedTuple):
    """A file as it was when last looked at, with the extents of selected channels."""

    path: Path
    size: int
    mtime_ns: int
    extents: tuple[Extent, ...]


class Source(Protocol):
    """Samples that can be read by time, any number of times."""

    def read(self, start_ns: int, end_ns: int) -> Sequence[Segment]:
        """Every segment that overlaps the span, uncut and in any order.

        Duplicates and segments outside the span do no harm. Successive calls mostly
        move forward and overlap a little. The samples must not be altered.
        """
        ...

    def next_time(self, time_ns: int) -> int | None:
        """A time from `time_ns` on, before which there is no further sample.

        It lets the engine leap over long gaps. None: no sample at or after `time_ns`.
        """
        ...
