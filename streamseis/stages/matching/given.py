"""The user's templates: which samples they are made of."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from streamseis.channels import matches
from streamseis.engine.stage import Setup
from streamseis.engine.state import digest
from streamseis.engine.streams import Stream, Traces
from streamseis.errors import InputError, SettingError
from streamseis.methods.matched_filter import Template
from streamseis.methods.subsample import cut_at
from streamseis.segment import Segment
from streamseis.stages.matching.cuts import band_stream, column_of, samples_in, span_of
from streamseis.stages.matching.scan import Reach
from streamseis.stages.matching.settings import (
    DEFAULT_BAND_HZ,
    DEFAULT_LENGTH_NS,
    LONGEST_NS,
    Settings,
    TemplateSettings,
)
from streamseis.stages.matching.trace_files import as_stream, as_traces
from streamseis.times import format_time

#: Any shorter window correlates with noise too often to tell anything.
FEWEST_SAMPLES = 8


@dataclass(frozen=True)
class Window:
    """One channel, filtered, from `offset` samples after a template's time."""

    channel: str
    offset: int
    samples: NDArray[np.float32]

    @property
    def usable(self) -> bool:
        return len(self.samples) >= FEWEST_SAMPLES and bool(np.ptp(self.samples) > 0)


def template_of(windows: Sequence[Window]) -> Template:
    return Template(
        [window.channel for window in windows],
        [window.samples for window in windows],
        [window.offset for window in windows],
    )


@dataclass(frozen=True)
class Given:
    """One of the user's templates. That of a time has no `windows` until it is cut."""

    settings: TemplateSettings
    #: Start and end after the template's time, by channel pattern.
    spans_ns: Sequence[tuple[str, tuple[int, int]]]
    windows: Sequence[Window] = ()

    @property
    def name(self) -> str:
        return self.settings.name

    @property
    def end_ns(self) -> int:
        return max(end_ns for _, (_, end_ns) in self.spans_ns)

    def reach(self, settings: Settings) -> Reach:
        length_ns = max(end - start for _, (start, end) in self.spans_ns)
        arrival_ns = min(start for _, (start, _) in self.spans_ns)
        return Reach(arrival_ns, settings.separation_for(length_ns))

    def spans_of(self, channel: str) -> list[tuple[int, int]]:
        if not matches(channel, self.settings.channels):
            return []
        return sorted(
            {span for name, span in self.spans_ns if matches(channel, [name])}
        )

    def cut(self, traces: Traces, time_ns: int, stream: Stream) -> list[Window]:
        """The windows that the traces hold without a gap."""
        windows = []
        for channel, row in zip(traces.channels, traces.data, strict=True):
            for start_ns, end_ns in self.spans_of(channel):
                offset = samples_in(start_ns, stream)
                length = samples_in(end_ns - start_ns, stream)
                samples = cut_at(row[None], column_of(traces, time_ns) + offset, length)
                windows.append(Window(channel, offset, samples[0]))
        return [window for window in windows if window.usable]

    def digest(self) -> str:
        """Of the samples that a file gave."""
        parts = []
        for window in self.windows:
            # Rounded, so that another machine's arithmetic is not another template.
            rough = np.rint(window.samples / np.abs(window.samples).max() * 8) + 0
            parts.append(f"{window.channel} {window.offset}".encode() + rough.tobytes())
        return digest(b"".join(parts))


def stream_of(settings: Settings, setup: Setup) -> Stream:
    """The stream in which the user's templates are matched."""
    shared = getattr(setup.sections.get("families"), "band_hz", None)
    key = "families.band_hz" if shared and not settings.band_hz else "matching.band_hz"
    band_hz = settings.band_hz or shared or DEFAULT_BAND_HZ
    return band_stream(band_hz, key, settings.filter_order)


def given_templates(settings: Settings, setup: Setup) -> list[Given]:
    stream = stream_of(settings, setup)
    default_ns = getattr(setup.sections.get("families"), "length", DEFAULT_LENGTH_NS)
    found = []
    for one in settings.templates:
        spans = list(one.windows.items()) or [
            ("*.*.*.*", (0, one.length or default_ns))
        ]
        given = Given(one, spans)
        try:
            if any(samples_in(b - a, stream) < FEWEST_SAMPLES for _, (a, b) in spans):
                raise InputError(
                    "a window is too short for the band; lengthen it or raise band_hz"
                )
            found.append(_from_file(given, setup, stream) if one.file else given)
        except InputError as error:
            raise SettingError("matching.templates", one.name, str(error)) from None
    return found


def _from_file(given: Given, setup: Setup, stream: Stream) -> Given:
    one = given.settings
    assert one.file
    held = as_traces(setup.read_waveforms(one.file))
    traces = [trace for trace in held if given.spans_of(trace.channel)]
    if not traces:
        names = ", ".join(sorted({trace.channel for trace in held})) or "no waveform"
        raise InputError(f"{one.file} holds {names}; none is a channel of the template")
    time_ns = min(t.start_ns for t in traces) if one.time is None else one.time
    whole = one.time is None and not one.windows and not one.length
    windows = []
    for trace in traces:
        spans = given.spans_of(trace.channel)
        if whole:
            spans = [(trace.start_ns - time_ns, trace.end_ns - time_ns)]
        for start_ns, end_ns in spans:
            if end_ns > LONGEST_NS:
                raise InputError(
                    f"{one.file} spans more than 5 min; give the event's `time` in it"
                )
            if _holds(trace, time_ns + start_ns, time_ns + end_ns):
                offset = samples_in(start_ns, stream)
                first_ns = time_ns + span_of(offset, stream)
                length = samples_in(end_ns - start_ns, stream)
                samples = as_stream(trace, stream, first_ns, length, one.filtered)
                windows.append(Window(trace.channel, offset, samples))
    windows = [window for window in windows if window.usable]
    if not windows:
        start_ns, end_ns = (
            min(t.start_ns for t in traces),
            max(t.end_ns for t in traces),
        )
        raise InputError(
            f"no window lies wholly within a live trace of {one.file}, which runs from "
            f"{format_time(start_ns)} to {format_time(end_ns)}; check `time` and the "
            "lengths"
        )
    spans_ns = [
        (
            w.channel,
            (span_of(w.offset, stream), span_of(w.offset + len(w.samples), stream)),
        )
        for w in windows
    ]
    return replace(given, spans_ns=spans_ns, windows=windows)


def _holds(trace: Segment, start_ns: int, end_ns: int) -> bool:
    slack_ns = 1e9 / trace.rate_hz
    return trace.start_ns - slack_ns <= start_ns and end_ns <= trace.end_ns + slack_ns
