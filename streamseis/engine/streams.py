"""How a stage asks for samples, and the form in which it gets them."""

from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamseis.times import SECOND


@dataclass(frozen=True)
class Stream:
    """A recipe for samples. Equal recipes are computed once for all stages.

    Every stream lies on the grid `k / rate` counted from the epoch, with NaN in gaps.

    - `kind="clean"`: counts, interpolated onto the grid. Flat runs (zero-filled holes,
      dead sensors) are gaps, and lone one-sample spikes are mended.
    - `kind="raw"`: the recorded counts, each at its nearest grid point.

    A clean stream may be resampled to `rate_hz` (zero phase, true up to `top_hz`), and
    then band-passed by a causal Butterworth filter of `order` (ObsPy's `corners`).
    Neither rings at a gap or an offset; both widen the gap by their settling time.
    Without `rate_hz` each channel keeps its nominal rate.

    A channel sampled too slowly for `top_hz` (by default the top of `band_hz`) is left
    out and the user is told, with the name of `setting` as the key to change.
    """

    kind: Literal["clean", "raw"] = "clean"
    rate_hz: float | None = None
    band_hz: tuple[float, float] | None = None
    order: int = 4
    top_hz: float | None = None
    setting: str = field(default="", compare=False)

    @property
    def needed_hz(self) -> float:
        """The frequency that a channel's Nyquist frequency has to exceed."""
        return self.top_hz or (self.band_hz[1] if self.band_hz else 0.0)


def unaliased_hz(stream: Stream, rate_hz: float) -> float:
    """How high resampling ahead of a band-pass must be true: up its skirt as well."""
    assert stream.band_hz
    return max(stream.needed_hz, min(1.25 * stream.band_hz[1], 0.4 * rate_hz))


class Note(NamedTuple):
    """What is known of some raw samples, from one grid number up to another."""

    first: int
    end: int
    kind: Literal["flat", "spike", "timing"]
    #: The timing quality that their record stated.
    value: int = 0


@lru_cache(maxsize=256)
def exact_rate(rate_hz: float) -> Fraction:
    """The fraction that a nominal rate stands for."""
    return Fraction(rate_hz).limit_denominator(10_000)


@lru_cache(maxsize=256)
def _cycle(rate_hz: float) -> tuple[int, int]:
    """So many samples take so many nanoseconds."""
    return (exact_rate(rate_hz) / SECOND).as_integer_ratio()


def index_at(time_ns: int, rate_hz: float) -> int:
    """The number of the first grid point at or after a time."""
    samples, span_ns = _cycle(rate_hz)
    return -(-time_ns * samples // span_ns)


def time_at(index: int, rate_hz: float) -> int:
    """The time of a grid point, rounded down to the nanosecond."""
    samples, span_ns = _cycle(rate_hz)
    return index * span_ns // samples


@dataclass(frozen=True)
class Traces:
    """Channels of one rate over one span. The array is the caller's to alter."""

    #: Sorted names of the channels that have at least one sample in the span.
    channels: tuple[str, ...]
    rate_hz: float
    #: The grid number of the first column.
    first: int
    #: Channels by samples, NaN in gaps.
    data: NDArray[np.float32]

    @property
    def start_ns(self) -> int:
        """The time of the first column."""
        return time_at(self.first, self.rate_hz)

    def time_of(self, column: float) -> int:
        """The time of a column, which may be fractional."""
        whole = int(column // 1)
        part = round(float(column - whole) * SECOND / self.rate_hz)
        return time_at(self.first + whole, self.rate_hz) + part

    def column_at(self, time_ns: int) -> int:
        """The first column at or after a time."""
        return index_at(time_ns, self.rate_hz) - self.first
