"""The streams that families are compared in, and aligned cuts from them."""

import math
from dataclasses import dataclass

import numpy as np

from streamseis.engine.stage import Setup, Step
from streamseis.engine.streams import Stream, Traces
from streamseis.methods.subsample import TAPS, cut_at
from streamseis.stages.messages import Cut
from streamseis.times import SECOND

#: A cut begins at least this long before a family's time.
LEAD_NS = SECOND // 2


def working_rate(top_hz: float, order: int = 4) -> float:
    """The slowest round rate at which a band can still be interpolated well.

    A filter of low order lets more through above its corner, and needs more room.

    >>> working_rate(40), working_rate(60), working_rate(15, order=2)
    (100.0, 200.0, 100.0)
    """
    needed = top_hz * (2.5 if order >= 4 else 5)
    decade = 10.0 ** math.floor(math.log10(needed))
    rates = (round(decade * step, 6) for step in (1, 1.25, 2, 2.5, 4, 5, 10))
    return next(rate for rate in rates if rate >= needed)


def band_stream(band_hz: tuple[float, float], setting: str, order: int = 4) -> Stream:
    """One rate for all channels, whatever they were recorded at."""
    rate_hz = working_rate(band_hz[1], order)
    return Stream(rate_hz=rate_hz, band_hz=band_hz, order=order, setting=setting)


def rate_of(stream: Stream) -> float:
    assert stream.rate_hz
    return stream.rate_hz


def samples_in(span_ns: int, stream: Stream) -> int:
    return round(span_ns * rate_of(stream) / SECOND)


def span_of(samples: float, stream: Stream) -> int:
    return round(samples * SECOND / rate_of(stream))


def column_of(traces: Traces, time_ns: int) -> float:
    """The fractional column of a time."""
    return (time_ns - traces.start_ns) * traces.rate_hz / SECOND


def read_around(
    step: Step, stream: Stream, start_ns: int, end_ns: int
) -> Traces | None:
    """A span, with the further samples that interpolating it takes."""
    more_ns = span_of(TAPS + 2, stream)
    found = step.read(stream, start_ns - more_ns, end_ns + more_ns)
    return found[0] if found else None


def stream_for_coda(stream: Stream, setup: Setup) -> Stream:
    """The stream itself, or a wider one if it does not cover the band of `[cwi]`."""
    assert stream.band_hz
    low, high = getattr(setup.sections.get("cwi"), "band_hz", None) or stream.band_hz
    band_hz = min(low, stream.band_hz[0]), max(high, stream.band_hz[1])
    return stream if band_hz == stream.band_hz else band_stream(band_hz, "cwi.band_hz")


def coda_span(setup: Setup) -> int:
    """How long after a direct arrival `[cwi]` needs a cut to last."""
    return getattr(setup.sections.get("cwi"), "after_ns", 0)


@dataclass(frozen=True)
class Cutter:
    """Cuts of one shape: from `lead_ns` before a family's time to `tail_ns` after."""

    stream: Stream
    lead_ns: int
    tail_ns: int

    def read(self, step: Step, time_ns: int, spare_ns: int = 0) -> Traces | None:
        start_ns, end_ns = time_ns - self.lead_ns, time_ns + self.tail_ns
        return read_around(step, self.stream, start_ns - spare_ns, end_ns + spare_ns)

    def cut(self, traces: Traces | None, time_ns: int, family: str) -> Cut:
        """The cut for a time, NaN where the traces do not reach."""
        assert self.stream.band_hz
        length = samples_in(self.lead_ns + self.tail_ns, self.stream) + 1
        waveforms = np.empty((0, length), np.float32)
        if traces:
            start = column_of(traces, time_ns - self.lead_ns)
            waveforms = cut_at(traces.data, start, length)
        return Cut(
            time=time_ns,
            family=family,
            channels=traces.channels if traces else (),
            rate_hz=rate_of(self.stream),
            band_hz=self.stream.band_hz,
            lead_s=self.lead_ns / SECOND,
            waveforms=waveforms,
        )

    def take(self, step: Step, time_ns: int, family: str) -> Cut:
        return self.cut(self.read(step, time_ns), time_ns, family)
