"""Measures a trigger on its waveforms, and tells whether it is an event."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import median

import numpy as np

from streamseis.channels import component_of, station_of
from streamseis.engine.stage import Step
from streamseis.engine.streams import Stream, Traces
from streamseis.methods import event_shape as shape
from streamseis.rows import Row
from streamseis.site import Site
from streamseis.stages.events.rows import Event, Reason, Rejection, Trigger
from streamseis.stages.events.settings import DetectorSettings
from streamseis.times import SECOND

RAW = Stream("raw")
#: How far before a trigger calm weather is looked for.
CALM_NS = 40 * SECOND

#: The noise that a trigger is compared with lasts this long.
_NOISE_NS = 3 * SECOND // 2
_BLIP_WINDOW_S = 0.05
_RISE_S = 0.2
#: No gust raises the power so many times within `_RISE_S`, and nears its peak within
#: so many of those windows.
_SURE_LEAP, _SURE_WINDOWS = 8, 3
#: Nor does one reach stations this far apart at once.
_GUST_M = 1000
_COHERENCE_NS = 10 * SECOND


@dataclass(frozen=True)
class Candidate:
    """A trigger, and the span in which its cause must lie."""

    time_ns: int
    end_ns: int
    channels: Collection[str]
    ended: bool
    #: The signal may have begun this long before `time_ns`.
    lag_ns: int
    first_channel: str | None = None


def _window_of(span_s: float, rate_hz: float) -> int:
    """A window that is long enough for a variance."""
    return max(round(span_s * rate_hz), shape.SHORTEST_WINDOW)


def extent_m(site: Site, channels: Collection[str]) -> float:
    """How far the stations with a known place spread, east or north."""
    places = [(at.x_m, at.y_m) for name in channels if (at := site.station(name))]
    return float(np.ptp(places, axis=0).max()) if places else 0.0


class Evidence:
    """The waveforms of a candidate's channels, from the noise before it on."""

    def __init__(self, step: Step, stream: Stream, candidate: Candidate) -> None:
        self._step, self._stream, self.candidate = step, stream, candidate
        self.quiet_ns = candidate.time_ns - candidate.lag_ns
        until_ns = min(candidate.end_ns + SECOND // 10, step.end_ns)
        self._span_ns = self.quiet_ns - _NOISE_NS, until_ns
        self.groups = self.read(stream, *self._span_ns)
        #: Whether `glitch` has come across an onset that no gust could have.
        self._abrupt = False

    def read(self, stream: Stream, start_ns: int, end_ns: int) -> list[Traces]:
        """By rate; the group with the most channels comes last."""
        groups, wanted = [], self.candidate.channels
        for traces in self._step.read(stream, start_ns, end_ns):
            rows = [n for n, name in enumerate(traces.channels) if name in wanted]
            if len(rows) == len(traces.channels):
                groups.append(traces)
            elif rows:
                names = tuple(traces.channels[row] for row in rows)
                groups.append(replace(traces, channels=names, data=traces.data[rows]))
        return sorted(groups, key=lambda traces: len(traces.channels))

    def glitch(self, shortest_ns: int) -> Reason | None:
        """Whether the recorded samples show a fault, or motion that is too brief."""
        starts, ends, clear = [], [], False
        for traces in self.read(RAW, *self._span_ns):
            quiet = traces.column_at(self.quiet_ns)
            until = traces.column_at(self.candidate.time_ns) + 2
            if shape.is_dropout(traces.data, quiet, until):
                return "dropout"
            if shape.is_recovery(traces.data, quiet, until) and not self.coherent(0):
                return "dropout"
            window = _window_of(_BLIP_WINDOW_S, traces.rate_hz)
            loud = shape.loudness(traces.data, quiet, window) if shortest_ns else None
            if loud is not None and (span := shape.loud_span(loud, quiet, window)):
                starts.append(traces.time_of(span[0]))
                ends.append(traces.time_of(span[1]))
                clear |= span[2]
                self._abrupt |= shape.growth(loud, quiet, window).leap > _SURE_LEAP**2
        return "blip" if clear and max(ends) - min(starts) < shortest_ns else None

    def is_sharp(self, share: float) -> bool:
        """Whether some group makes a share of its decibels above calm in one leap."""
        if self._abrupt:
            return True
        rises = {}
        for traces in self.groups:
            quiet = traces.column_at(self.quiet_ns)
            window = _window_of(_RISE_S, traces.rate_hz)
            if (loud := shape.loudness(traces.data, quiet, window)) is not None:
                rises[traces.rate_hz] = rise = shape.growth(loud, quiet, window)
                if rise.leap >= _SURE_LEAP and rise.windows <= _SURE_WINDOWS:
                    return True
        for traces in self.read(self._stream, self.quiet_ns - CALM_NS, self.quiet_ns):
            if traces.rate_hz in rises:
                leap, total, _ = rises[traces.rate_hz]
                total *= shape.unrest(traces.data, _window_of(1, traces.rate_hz))
                if leap >= total**share:
                    return True
        return not rises

    def coherent(self, moveout_ns: int) -> bool:
        """Whether like components of different stations recorded the same wave."""
        traces = self.groups[-1]
        names = traces.channels
        order = sorted(range(len(names)), key=lambda row: component_of(names[row]))
        pairs = [
            (one, other)
            for one, other in pairwise(order)
            if component_of(names[one]) == component_of(names[other])
            and station_of(names[one]) != station_of(names[other])
        ]
        start_ns = self.candidate.time_ns
        span = slice(*map(traces.column_at, (start_ns, start_ns + _COHERENCE_NS)))
        lags = round(max(moveout_ns / SECOND, _RISE_S) * traces.rate_hz)
        return shape.are_coherent(traces.data[:, span], pairs, lags)


def _rounded(value: float) -> float:
    return float(f"{value:.5g}")


class Judge:
    """Turns the candidates of one detector into rows."""

    def __init__(
        self, detector: str, settings: DetectorSettings, stream: Stream, site: Site
    ) -> None:
        self._detector, self._settings = detector, settings
        self._stream, self._site = stream, site

    def rows(self, evidence: Evidence, objection: Reason | None = None) -> list[Row]:
        """An event and its `Trigger`, or a rejection."""
        found = evidence.candidate
        peaks, frequency_hz, broken = self._measure(evidence)
        counts = _rounded(median(peaks.values()))
        in_m_s = [
            peak / abs(gain)
            for channel, peak in peaks.items()
            if (gain := self._site.counts_per_m_s(channel, found.time_ns))
        ]
        m_s = _rounded(median(in_m_s)) if in_m_s else None
        duration_s = (found.end_ns - found.time_ns) / SECOND
        if reason := self._objection(evidence, counts, m_s, objection):
            return [
                Rejection(
                    time=found.time_ns,
                    detector=self._detector,
                    duration_s=duration_s,
                    channels=len(peaks),
                    amplitude_counts=counts,
                    reason=reason,
                )
            ]
        event = Event(
            time=found.time_ns,
            detector=self._detector,
            duration_s=duration_s,
            channels=len(peaks),
            stations=len(set(map(station_of, peaks))),
            first_channel=found.first_channel,
            amplitude_counts=counts,
            amplitude_m_s=m_s,
            frequency_hz=frequency_hz and _rounded(frequency_hz),
            quality="ok" if found.ended and not broken else "truncated",
        )
        trigger = Trigger(
            time=found.time_ns,
            detector=self._detector,
            end_ns=found.end_ns,
            strength=counts,
            channels=tuple(sorted(peaks)),
        )
        return [event, trigger]

    def _measure(
        self, evidence: Evidence
    ) -> tuple[dict[str, float], float | None, bool]:
        """Peaks by channel, the dominant frequency, and whether a gap ended it."""
        peaks: dict[str, float] = {}
        broken = 0
        for traces in evidence.groups:
            first = traces.column_at(evidence.candidate.time_ns - SECOND // 20)
            part = traces.data[:, min(first, traces.data.shape[1] - 1) :]
            broken += int(np.isnan(part[:, -1]).sum())
            wave = (
                shape.bridged(part) if self._stream.band_hz else shape.detrended(part)
            )
            peaks.update(
                zip(traces.channels, np.abs(wave).max(1).tolist(), strict=True)
            )
        return peaks, shape.dominant_hz(wave, traces.rate_hz), 2 * broken > len(peaks)

    def _objection(
        self, evidence: Evidence, counts: float, m_s: float | None, given: Reason | None
    ) -> Reason | None:
        settings = self._settings
        if counts < settings.min_amplitude_counts:
            return "weak"
        if m_s is not None and m_s < settings.min_amplitude_m_s:
            return "weak"
        if reason := evidence.glitch(settings.min_duration) or given:
            return reason
        if (
            not settings.min_sharpness
            or evidence.is_sharp(settings.min_sharpness)
            or extent_m(self._site, evidence.candidate.channels) > _GUST_M
            or evidence.coherent(settings.max_moveout)
        ):
            return None
        return "emergent"
