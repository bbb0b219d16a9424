"""The entropy detector."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from streamseis.channels import station_of
from streamseis.engine.stage import Step
from streamseis.engine.streams import Stream, Traces, index_at, time_at
from streamseis.errors import SettingError
from streamseis.methods.coincidence import Span
from streamseis.methods.entropy import permutation_entropy
from streamseis.methods.event_shape import change_point, stands_out, surprise
from streamseis.methods.named_rows import places_of
from streamseis.rows import Row
from streamseis.segment import Extent
from streamseis.site import Site
from streamseis.stages.entropy.baseline import Values, dips, spacing
from streamseis.stages.entropy.settings import Settings
from streamseis.stages.entropy.trace import EntropyTrace, Summary
from streamseis.stages.events.detector import (
    Counting,
    Detector,
    Scores,
)
from streamseis.stages.events.judging import Candidate, Evidence, extent_m
from streamseis.stages.events.rows import Event, Reason
from streamseis.times import SECOND, floor_to

_LONGEST_WINDOW_S = 20
#: No wave that matters crosses an array much faster.
_FAST_M_S = 4000


@dataclass
class Past:
    """Recent entropies, a stride apart, of the channels of one rate."""

    channels: tuple[str, ...]
    values: Values


@dataclass
class State(Counting):
    pasts: dict[float, Past] = field(default_factory=dict)
    summary: Summary | None = None
    #: The end of the last event, while a later minimum could be traced back to it.
    claimed_ns: int | None = None


class Entropy(Detector[State, Settings]):
    """A score of 1 is a minimum just deep enough; it ends at half that depth."""

    name = "entropy"
    makes = (*Detector.makes, EntropyTrace)

    def __init__(self, settings: Settings, site: Site) -> None:
        stream = Stream(band_hz=settings.band_hz, setting="entropy.band_hz")
        super().__init__(settings, site, stream, (1.0, 0.5))
        self.state = State()
        window_ns = _LONGEST_WINDOW_S * SECOND
        memory_ns = max(settings.baseline, 17 * window_ns) + settings.trace_window
        self._reach_ns = window_ns + settings.max_duration + settings.max_moveout
        self.needs = self.needs_for(window_ns, memory_ns + self._reach_ns)

    def step(self, step: Step) -> list[Row]:
        state, rows = self.state, []
        start_ns = floor_to(step.start_ns, self.settings.trace_window)
        if not state.summary or state.summary.start_ns != start_ns:
            rows, state.summary = self._summed_up(), Summary(start_ns)
        rows += super().step(step)
        claimed_ns = self.state.claimed_ns
        if claimed_ns is not None and claimed_ns < step.end_ns - self._reach_ns:
            self.state.claimed_ns = None
        if step.final or step.end_ns % self.settings.trace_window == 0:
            rows += self._summed_up()
        return rows

    def _summed_up(self) -> list[Row]:
        summary, self.state.summary = self.state.summary, None
        return list(summary.rows()) if summary else []

    def _fits(self, rate_hz: float) -> bool:
        return self.settings.window_samples <= _LONGEST_WINDOW_S * rate_hz

    def _voter(self, channel: str, rate_hz: float) -> tuple[str, str]:
        """The name and the station of the mean that a channel is part of."""
        station = station_of(channel) if self.settings.combine == "stations" else ""
        return f"{station}@{rate_hz}", station

    def scores(self, step: Step) -> list[Scores]:
        state, window = self.state, self.settings.window_samples
        last, state.pasts = state.pasts, {}
        # The rates of the last step say how far back the windows reach.
        reach_s = window / min(last) if last else _LONGEST_WINDOW_S
        found = []
        for traces in self._read(step, reach_s):
            first = index_at(step.start_ns, traces.rate_hz)
            data = traces.data[:, first - traces.first - window + 1 :]
            if data.shape[1] >= window:
                past = self._past(traces, last.get(traces.rate_hz))
                state.pasts[traces.rate_hz] = past
                found.append(self._score(traces, data, first, past))
        if state.summary:
            channels = sum(scores.channels for scores in found)
            state.summary.channels = max(state.summary.channels, channels)
        return found

    def _read(self, step: Step, reach_s: float) -> list[Traces]:
        """The step and a window before it, of the channels that sampled the step."""
        start_ns = step.start_ns - math.ceil(reach_s * SECOND)
        groups = []
        for traces in step.read(self.stream, start_ns, step.end_ns):
            if not self._fits(traces.rate_hz):
                continue
            first = traces.column_at(step.start_ns)
            if first < self.settings.window_samples - 1:
                return self._read(step, _LONGEST_WINDOW_S)
            if np.isnan(traces.data[:, -1]).any():
                rows = np.flatnonzero(~np.isnan(traces.data[:, first:]).all(axis=1))
                names = tuple(traces.channels[row] for row in rows)
                traces = replace(traces, channels=names, data=traces.data[rows])
            if traces.channels:
                groups.append(traces)
        return groups

    def _past(self, traces: Traces, last: Past | None) -> Past:
        if last and last.channels == traces.channels:
            return last
        _, kept = spacing(self.settings, traces.rate_hz)
        values = np.full((len(traces.channels), kept), np.nan, np.float32)
        for row, old in enumerate(
            places_of(traces.channels, last.channels if last else ())
        ):
            if last and old >= 0:
                values[row] = last.values[old]
        return Past(traces.channels, values)

    def _score(self, traces: Traces, data: Values, first: int, past: Past) -> Scores:
        settings, rate_hz = self.settings, traces.rate_hz
        entropy = permutation_entropy(
            data,
            settings.window_samples,
            order=settings.order,
            delay=settings.delay_samples,
        )
        starts: dict[tuple[str, str], int] = {}
        for row, channel in enumerate(traces.channels):
            starts.setdefault(self._voter(channel, rate_hz), row)
        found = dips(entropy, past.values, list(starts.values()), settings)
        scores = found.drop / found.needed
        if settings.combine == "array" and settings.min_stations:
            stations = len(set(map(station_of, traces.channels)))
            present = found.channels * stations / len(traces.channels)
            scores = np.where(present >= settings.min_stations, scores, np.nan)
        stride, kept = spacing(settings, rate_hz)
        newest = entropy[:, -first % stride :: stride]
        past.values = np.concatenate((past.values, newest), axis=1)[:, -kept:].copy()
        if self.state.summary:
            self.state.summary.add(entropy, found, scores)
        voters, names = zip(*starts, strict=True)
        return Scores(rate_hz, first, scores[None], voters, names, len(entropy))

    def quorum(self, voters: int, stations: int) -> tuple[int, int]:
        if self.settings.combine == "array":
            return 1, 1
        count = self.settings.min_stations or min(3, stations)
        return count, count

    def verdict(self, step: Step, span: Span) -> list[Row]:
        settings = self.settings
        rates = {
            channel: traces.rate_hz
            for traces in step.read(self.stream, span.start_ns, span.end_ns)
            for channel in traces.channels
            if self._voter(channel, traces.rate_hz)[0] in span.voters
        }
        window_ns = time_at(settings.window_samples, min(rates.values()))
        found = Candidate(span.start_ns, span.end_ns, rates, span.ended, window_ns)
        evidence = Evidence(step, self.stream, found)
        # The window trails the motion: find where that began and ended.
        traces = evidence.groups[-1]
        quiet, on = map(traces.column_at, (evidence.quiet_ns, span.start_ns))
        power = surprise(traces.data, quiet)
        last = max(
            on + settings.window_samples // 8, quiet + int(power[quiet:].argmax())
        )
        onset = change_point(power[: last + 1], quiet, last)
        end_ns = span.end_ns - (window_ns * 3 // 4 if span.ended else 0)
        end_ns = max(end_ns, traces.time_of(min(last + 1, len(power))))
        evidence.candidate = replace(
            found, time_ns=traces.time_of(onset), end_ns=end_ns
        )

        claimed_ns = self.state.claimed_ns
        if claimed_ns is not None and evidence.candidate.time_ns < claimed_ns:
            return []  # a second minimum of the same arrival

        objection: Reason | None = None
        width_ns = span.end_ns - span.start_ns
        if width_ns < settings.width[0]:
            objection = "blip"
        elif not stands_out(power, quiet, onset, settings.window_samples // 4):
            # Ties and chance lower the entropy too, but do not raise the power.
            objection = "quiet"
        elif width_ns > settings.width[1] and not evidence.coherent(
            settings.max_moveout
        ):
            objection = "wide"
        rows = self.judge.rows(evidence, objection)
        if isinstance(rows[0], Event):
            self.state.claimed_ns = end_ns
        return rows

    def busy(self) -> bool:
        state = self.state
        return super().busy() or (state.summary, state.claimed_ns) != (None, None)

    def first_result_ns(self) -> int:
        return self.settings.trace_window

    def check(self, extents: Sequence[Extent]) -> Iterator[str]:
        settings, offered = self.settings, self.usable(extents)
        rates = {
            name: rate_hz for name, rate_hz in offered.items() if self._fits(rate_hz)
        }
        too_long = f"lasts over {_LONGEST_WINDOW_S} s"
        if offered and not rates:
            most = int(_LONGEST_WINDOW_S * max(offered.values()))
            problem = f"{too_long} on every channel; use {most} at most"
            raise SettingError(
                "entropy.window_samples", settings.window_samples, problem
            )
        if slow := sorted(offered.keys() - rates.keys()):
            yield (
                f"entropy leaves out {', '.join(slow)}, on which its window "
                f"{too_long}; lower entropy.window_samples to use them"
            )
        if not rates:
            return
        stations, wanted = len(set(map(station_of, rates))), settings.min_stations or 0
        if stations < wanted:
            problem = f"the data have only {stations} usable stations; lower it"
            raise SettingError("entropy.min_stations", wanted, problem)
        # Each rate has a mean of its own, which must hold that many.
        sampled = {(station_of(name), rate_hz) for name, rate_hz in rates.items()}
        most = max(Counter(rate_hz for _, rate_hz in sampled).values())
        if settings.combine == "array" and most < wanted:
            yield (
                f"entropy can never trigger: no sampling rate has more than {most} "
                "stations; lower entropy.min_stations"
            )
        yield from self.check_floor(rates)
        across_m = extent_m(self.site, rates)
        window_s = settings.window_samples / max(rates.values())
        if settings.combine == "array" and across_m > _FAST_M_S * window_s:
            yield (
                f"entropy averages stations {across_m:.0f} m apart, which no wave "
                f"reaches within one window of {window_s:g} s; set "
                'entropy.combine = "stations"'
            )
