"""The stages that match the user's templates and record what they find."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from streamseis.channels import matches
from streamseis.engine.stage import Needs, Result, Samples, Setup, Stage, Step, Waiting
from streamseis.errors import SettingError
from streamseis.methods.subsample import TAPS
from streamseis.segment import Extent
from streamseis.stages.matching.cuts import (
    LEAD_NS,
    Cutter,
    coda_span,
    read_around,
    span_of,
    stream_for_coda,
)
from streamseis.stages.matching.given import Given, Window, stream_of, template_of
from streamseis.stages.matching.precedence import Precedence
from streamseis.stages.matching.register import MAKES, Books, Register
from streamseis.stages.matching.rows import Match
from streamseis.stages.matching.scan import STEP_NS, Scanner, Sought
from streamseis.stages.matching.settings import Settings
from streamseis.times import LATEST, SECOND, format_time


@dataclass
class CutTemplates:
    """By name, the templates whose time has come; no windows if it held no data."""

    windows: dict[str, list[Window]] = field(default_factory=dict)


class Matching(Stage[CutTemplates]):
    """Runs the user's templates over the stream. With files alone it has no memory."""

    name = "matching"
    makes = (Match,)

    def __init__(
        self, settings: Settings, given: Sequence[Given], setup: Setup
    ) -> None:
        self.state = CutTemplates()
        self._settings, self._given = settings, given
        self._timed = [one for one in given if not one.windows]
        self._stream = stream = stream_of(settings, setup)
        self._scanner = Scanner(stream, settings)
        self._sought: dict[str, tuple[Sequence[Window], Sought]] = {}
        wide = stream_for_coda(stream, setup)
        self._cutters = {}
        for one in given:
            coda_ns = max(start for _, (start, _) in one.spans_ns) + coda_span(setup)
            tail_ns = max(one.end_ns, coda_ns)
            self._cutters[one.name] = Cutter(wide, LEAD_NS, tail_ns)
        spare_ns = SECOND + span_of(2 * TAPS, stream)
        after_ns = 2 * max(cutter.tail_ns for cutter in self._cutters.values())
        after_ns += max(one.reach(settings).separation_ns for one in given) + spare_ns
        before_ns = spare_ns + (settings.lookback if self._timed else 0)
        self.needs = Needs(
            STEP_NS,
            tuple(
                Samples(one, before_ns, after_ns)
                for one in dict.fromkeys((stream, wide))
            ),
            warmup_ns=None if self._timed else 0,
        )

    def identity(self) -> object:
        wide = [[c.stream.band_hz, c.tail_ns] for c in self._cutters.values()]
        files = [one.digest() for one in self._given if one.windows]
        return [self._stream.band_hz, [one.end_ns for one in self._given], wide, files]

    def selects(self, channel: str) -> bool:
        return any(one.spans_of(channel) for one in self._given)

    def step(self, step: Step) -> Iterator[Result]:
        earliest_ns = step.start_ns - self._settings.lookback
        new = [one for one in self._timed if self._cut_now(one, step, earliest_ns)]
        for given, span_ns in (
            (new, (earliest_ns, step.start_ns)),
            (self._given, (step.start_ns, step.end_ns)),
        ):
            for row in self._scanner.scan(step, self._ready(given), span_ns):
                cut = self._cutters[row.family].take(step, row.time, row.family)
                yield Match(
                    **vars(cut),
                    cc=row.cc,
                    windows=row.channels,
                    amplitude_counts=row.amplitude_counts,
                )

    def _cut_now(self, one: Given, step: Step, earliest_ns: int) -> bool:
        time_ns = one.settings.time
        assert time_ns is not None
        if one.name in self.state.windows or time_ns >= step.end_ns:
            return False
        traces = None
        if time_ns >= earliest_ns:
            traces = read_around(step, self._stream, time_ns, time_ns + one.end_ns)
        windows = one.cut(traces, time_ns, self._stream) if traces else []
        self.state.windows[one.name] = windows
        return True

    def _ready(self, given: Sequence[Given]) -> list[Sought]:
        ready = []
        for one in given:
            if windows := one.windows or self.state.windows.get(one.name):
                if self._sought.get(one.name, (None,))[0] is not windows:
                    reach = one.reach(self._settings)
                    sought = Sought(one.name, template_of(windows), reach)
                    self._sought[one.name] = windows, sought
                ready.append(self._sought[one.name][1])
        return ready

    def first_result_ns(self) -> None:
        return None

    def waiting(self) -> Waiting | None:
        for one in self._timed:
            time_ns = one.settings.time or 0
            about = f"template {one.name!r} is to be cut at {format_time(time_ns)}"
            if one.name not in self.state.windows:
                return Waiting(
                    f"{about}, which the data have not reached", time_ns, True
                )
            if not self.state.windows[one.name]:
                return Waiting(
                    f"{about}, where its channels had no unbroken data in this run; "
                    "correct `time`, or give the waveform as a `file`",
                    fails=True,
                )
        return None

    def check(self, extents: Sequence[Extent]) -> Iterable[str]:
        channels = sorted({extent.channel for extent in extents})
        for one in self._given if channels else ():
            used = [channel for channel in channels if one.spans_of(channel)]
            wanted = sorted({name for name, _ in one.spans_ns})
            if not used:
                names = one.settings.channels if wanted == ["*.*.*.*"] else wanted
                raise SettingError(
                    "matching.templates",
                    one.name,
                    f"it needs {', '.join(names)}, but the data hold "
                    f"{', '.join(channels[:8])}; name channels that exist",
                )
            if absent := [n for n in wanted if not any(matches(c, [n]) for c in used)]:
                yield f"template {one.name!r}: the data lack {', '.join(absent)}"
        start_ns = min((extent.start_ns for extent in extents), default=LATEST)
        for one in self._timed:
            from_ns = (one.settings.time or 0) - self._settings.lookback
            if start_ns < from_ns:
                yield (
                    f"template {one.name!r} finds nothing before {format_time(from_ns)}"
                    "; to search all the data, name the `file` that holds its `time`"
                )


class Detections(Stage[Books]):
    """Writes the tables where there is no `[families]` to do so."""

    name = "detections"
    makes = MAKES
    needs = Needs(STEP_NS, rows=(Match,))

    def __init__(self, rule: Precedence) -> None:
        self.state, self._rule = Books(), rule

    def step(self, step: Step) -> Iterator[Result]:
        register = Register(step, self.state, self._rule)
        register.enter_matches()
        return register.close()

    def busy(self) -> bool:
        return self.state.owing

    def first_result_ns(self) -> None:
        return None

    def waiting(self) -> Waiting | None:
        if self.state.records:
            return None
        return Waiting("nothing has matched a template at matching.min_cc yet")
