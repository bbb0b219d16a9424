"""Runs templates over a span of the ring buffers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from streamseis.engine.stage import Step
from streamseis.engine.streams import Stream, Traces
from streamseis.methods.match_peaks import best_apart, peaks_over, thresholds
from streamseis.methods.matched_filter import Correlator, Template
from streamseis.methods.named_rows import rows_for
from streamseis.methods.subsample import TAPS, cut_at
from streamseis.stages.matching.cuts import column_of, read_around, samples_in, span_of
from streamseis.stages.matching.rows import Detection
from streamseis.stages.matching.settings import Settings
from streamseis.times import SECOND

#: Long enough that overlaps and the cost of a call hardly count.
STEP_NS = 30 * SECOND
_LAGS_AT_ONCE = 2**14


@dataclass(frozen=True)
class Reach:
    """The time that an occurrence of a template takes up."""

    #: From the detection's time to its first arrival.
    arrival_ns: int
    separation_ns: int


@dataclass(frozen=True)
class Sought:
    """A family's template."""

    family: str
    template: Template
    reach: Reach


@dataclass(frozen=True)
class Scanner:
    """Finds the best match of each event among several templates."""

    stream: Stream
    settings: Settings

    def scan(
        self,
        step: Step,
        sought: Sequence[Sought],
        span_ns: tuple[int, int],
        wanted: Callable[[Detection], bool] = lambda _: True,
    ) -> Iterator[Detection]:
        """The matches with times in a span, in order.

        A match on the span's very start is found from both sides of it, so that
        rounding cannot lose it; the register refuses the second.
        """
        piece_ns = max(span_of(_LAGS_AT_ONCE, self.stream), 2 * STEP_NS)
        for start_ns in range(*span_ns, piece_ns) if sought else ():
            end_ns = min(start_ns + piece_ns, span_ns[1])
            yield from self._piece(step, sought, start_ns, end_ns, wanted)

    def _piece(
        self,
        step: Step,
        sought: Sequence[Sought],
        start_ns: int,
        end_ns: int,
        wanted: Callable[[Detection], bool],
    ) -> Iterator[Detection]:
        stream = self.stream
        start_ns -= span_of(1, stream)
        # A better match may lie just beyond the end.
        beyond_ns = end_ns + max(one.reach.separation_ns for one in sought)
        first = min(one.template.first for one in sought)
        last = max(one.template.first for one in sought)
        span = max(one.template.span for one in sought)
        low_ns = start_ns + span_of(first, stream)
        traces = read_around(
            step, stream, low_ns, beyond_ns + span_of(last + span, stream)
        )
        if traces is None:
            return
        lags = samples_in(beyond_ns - start_ns, stream) + last - first + 2 * TAPS + 4
        correlator = Correlator(traces.data, traces.channels, span, lags)
        low, high = column_of(traces, start_ns), column_of(traces, beyond_ns)
        found: list[tuple[Sought, float, float, int]] = []
        for one in sought:
            score, count = correlator.correlate(one.template)
            passing = self._thresholds(one.template)[count]
            for place, cc in peaks_over(score, passing, one.template.sampling_loss):
                if low <= (column := place - one.template.first) < high:
                    time_ns = round(traces.time_of(column), -3)
                    found.append((one, column, cc, time_ns))
        for best in best_apart(
            [time_ns + one.reach.arrival_ns for one, _, _, time_ns in found],
            [cc for _, _, cc, _ in found],
            [one.reach.separation_ns for one, *_ in found],
        ):
            one, column, cc, time_ns = found[best]
            rough = _detection(one, time_ns, cc, 0)
            if time_ns < end_ns and wanted(rough):
                yield from self._measured(one, traces, column, time_ns)

    def _thresholds(self, template: Template) -> NDArray[np.float64]:
        windows = len(template.channels)
        fewest = min(self.settings.min_channels or min(3, (windows + 1) // 2), windows)
        return thresholds(self.settings.min_cc, windows, fewest, template.noise_cc)

    def _measured(
        self, one: Sought, traces: Traces, column: float, time_ns: int
    ) -> Iterator[Detection]:
        """The match with its exact score at the fractional lag, if that passes."""
        template = one.template
        cut = cut_at(traces.data, column + template.first, template.span)
        cut = rows_for(template.channels, traces.channels, cut)
        cc = template.similarity(cut)
        used = ~np.isnan(cc)
        cc = cc[used]
        if (
            len(cc)
            and (mean := float(cc.mean())) >= self._thresholds(template)[len(cc)]
        ):
            peak = float(np.abs(cut[template.inside & used[:, None]]).max())
            row = _detection(one, time_ns, mean, len(cc))
            yield replace(row, amplitude_counts=peak)


def _detection(one: Sought, time_ns: int, cc: float, channels: int) -> Detection:
    return Detection(
        time=time_ns, family=one.family, cc=cc, channels=channels, method="matching"
    )
