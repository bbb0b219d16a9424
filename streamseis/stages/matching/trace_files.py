"""Gives the traces of a template file the rate and filter of the stream."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from streamseis.engine.rates import nominal_rate
from streamseis.engine.streams import Stream, exact_rate, unaliased_hz
from streamseis.errors import InputError
from streamseis.methods.bandpass import band_pass
from streamseis.methods.resampling import Resampler
from streamseis.methods.subsample import TAPS, cut_at
from streamseis.segment import Segment
from streamseis.times import SECOND


def as_traces(segments: Sequence[Segment]) -> list[Segment]:
    """Records joined into traces, where one follows another within half a sample."""
    runs: list[list[Segment]] = []
    for segment in sorted(segments, key=lambda s: (s.channel, s.start_ns)):
        if not len(segment.samples):
            continue
        last = runs[-1][-1] if runs else None
        if last and last.channel == segment.channel:
            if segment.end_ns <= last.end_ns:
                continue
            apart = abs(segment.start_ns - last.end_ns) * last.rate_hz / SECOND
            if apart < 0.5 and nominal_rate(segment.rate_hz) == nominal_rate(
                last.rate_hz
            ):
                runs[-1].append(segment)
                continue
        runs.append([segment])
    return [
        replace(run[0], samples=np.concatenate([part.samples for part in run]))
        for run in runs
    ]


def as_stream(
    trace: Segment, stream: Stream, start_ns: int, length: int, filtered: bool
) -> NDArray[np.float32]:
    """So many samples from a time on, as the stream would show this trace.

    Beyond its ends the trace is taken to stay at its mean.
    """
    assert stream.band_hz and stream.rate_hz
    rate_hz, (low_hz, high_hz) = nominal_rate(trace.rate_hz), stream.band_hz
    if high_hz >= rate_hz / 2:
        raise InputError(
            f"its {trace.channel} is sampled at {rate_hz:g} Hz, too slowly for a band "
            f"up to {high_hz:g} Hz; lower band_hz, or leave it out with `channels`"
        )
    place = (start_ns - trace.start_ns) * trace.rate_hz / SECOND
    spare = round(rate_hz * (20 / min(low_hz, high_hz - low_hz) + 100 / stream.rate_hz))
    first = max(int(place) - spare, 0)
    end = int(place + length * rate_hz / stream.rate_hz) + spare
    counts = np.asarray(trace.samples[first:end], np.float64)
    samples = (counts - counts.mean()).astype(np.float32)
    position = (place - first) * stream.rate_hz / rate_hz
    low, high = -2 * TAPS, int(position) + length + 2 * TAPS
    if rate_hz == stream.rate_hz:
        samples = _padded(samples, low, high)
    else:
        top_hz = unaliased_hz(stream, stream.rate_hz)
        resample = Resampler(exact_rate(rate_hz), exact_rate(stream.rate_hz), top_hz)
        # Both grids must meet at the first output, so go back whole periods.
        ratio = exact_rate(stream.rate_hz) / exact_rate(rate_hz)
        periods = -(low // ratio.numerator)
        low = -periods * ratio.numerator
        start, stop = resample.inputs(0, high - low)
        shift = periods * ratio.denominator
        samples = resample(_padded(samples, start - shift, stop - shift), 0, high - low)
    if not filtered:
        samples = band_pass(samples, stream.rate_hz, stream.band_hz, stream.order)
    return cut_at(samples[None], position - low, length)[0]


def _padded(samples: NDArray[np.float32], start: int, end: int) -> NDArray[np.float32]:
    return np.pad(samples, (-start, max(end - len(samples), 0)))[: end - start]
