"""The stage that clusters events, matches large families and writes the tables."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, field

from streamseis.channels import matches
from streamseis.engine.stage import Needs, Result, Samples, Setup, Stage, Step, Waiting
from streamseis.errors import SettingError
from streamseis.methods.subsample import TAPS
from streamseis.rows import Schema
from streamseis.segment import Extent
from streamseis.stages import matching
from streamseis.stages.families.clustering import Clustering, Progress
from streamseis.stages.families.layout import layout_of
from streamseis.stages.families.settings import Settings
from streamseis.stages.families.templates import BEHIND_NS, Templates
from streamseis.stages.matching.cuts import samples_in, span_of
from streamseis.stages.matching.given import given_templates
from streamseis.stages.matching.precedence import Precedence
from streamseis.stages.matching.register import MAKES, Books, Register
from streamseis.stages.matching.rows import Match
from streamseis.stages.matching.scan import STEP_NS
from streamseis.stages.messages import ONSET_DELAY_NS, Onset
from streamseis.times import SECOND

_MUCH_MEMORY = 200e6


@dataclass
class State:
    books: Books = field(default_factory=Books)
    progress: Progress = field(default_factory=Progress)
    #: Onsets that lie beyond the last step.
    early: list[Onset] = field(default_factory=list)
    #: The end of the last step holds samples that have yet to be matched.
    behind: bool = False


class Families(Stage[State]):
    """The one writer of `detections` where `[families]` is configured."""

    name = "families"
    makes = MAKES

    def __init__(self, settings: Settings, setup: Setup) -> None:
        self.state, self._settings = State(), settings
        self._layout = layout = layout_of(settings, setup)
        self._clustering: Clustering | None = None
        self._templates: Templates | None = None
        self._rule = Precedence({}, settings.length, settings.length)
        self._matching = found = setup.section("matching", matching.Settings)
        past_ns = ONSET_DELAY_NS
        if found:
            given = {
                one.name: one.reach(found) for one in given_templates(found, setup)
            }
            separation_ns = found.separation_for(settings.length)
            self._rule = Precedence(given, settings.length, separation_ns)
            if found.max_templates:
                self._templates = Templates(found, layout, settings.length)
                past_ns = max(past_ns, found.lookback + BEHIND_NS)
        frame, cutter = layout.frame, layout.cutter
        spare_ns = layout.slack_ns + span_of(2 * TAPS, layout.stream) + SECOND // 2
        before_ns = past_ns + cutter.lead_ns + spare_ns
        after_ns = cutter.tail_ns + spare_ns
        if self._templates:
            after_ns += self._rule.separation_ns + span_of(frame.moveout, layout.stream)
        cutters = filter(None, (cutter, layout.coda_cutter))
        self.needs = Needs(
            STEP_NS,
            tuple(Samples(one.stream, before_ns, after_ns) for one in cutters),
            rows=(Onset, Match),
            woken_by_samples=self._templates is not None,
        )

    def identity(self) -> object:
        layout, wide = self._layout, self._layout.coda_cutter
        stated = self._matching and self._matching.model_dump(
            exclude_defaults=True, exclude={"templates"}, warnings=False
        )
        band_hz = wide.stream.band_hz if wide else None
        return [astuple(layout.frame), layout.cutter.tail_ns, band_hz, stated]

    def selects(self, channel: str) -> bool:
        return matches(channel, self._settings.channels)

    def step(self, step: Step) -> Iterator[Result]:
        state = self.state
        if not self._clustering or self._clustering.progress is not state.progress:
            self._clustering = Clustering(state.progress, self._layout, self._settings)
        register = Register(step, state.books, self._rule)
        register.enter_matches()
        onsets = sorted((*state.early, *step.rows(Onset)), key=lambda onset: onset.time)
        state.early = [onset for onset in onsets if onset.time >= step.end_ns]
        if onsets:
            self._clustering.expire(onsets[0].time)
        for onset in onsets:
            if step.start_ns - ONSET_DELAY_NS <= onset.time < step.end_ns:
                self._clustering.take(step, register, onset)
        state.behind = bool(
            self._templates
            and self._templates.run(step, register, self._clustering)
            and step.read(self._layout.stream, step.end_ns - BEHIND_NS, step.end_ns)
        )
        return register.close()

    def busy(self) -> bool:
        return bool(self.state.behind or self.state.early or self.state.books.owing)

    def first_result_ns(self) -> None:
        return None

    def waiting(self) -> Waiting | None:
        settings, progress = self._settings, self.state.progress
        if self.state.books.records:
            return None
        if not progress.events:
            return Waiting("the detectors have found no event yet")
        seen = len(progress.shelf.channels)
        if seen < (settings.min_channels or 1):
            return Waiting(
                f"the events were recorded on {seen} usable channels; lower "
                "families.min_channels, or check families.channels and band_hz",
                fails=True,
            )
        return Waiting(
            f"no two of {progress.events} events correlate at {settings.min_cc:g} yet; "
            "if some do repeat, fit families.length and band_hz to them or lower min_cc"
        )

    def check_tables(self, schemas: Mapping[str, Schema]) -> None:
        if "events" not in schemas:
            problem = "this sorts the events of a detector; add [stalta] or [entropy]"
            raise SettingError("families", None, problem)

    def check(self, extents: Sequence[Extent]) -> Iterable[str]:
        settings = self._settings
        chosen = [extent for extent in extents if self.selects(extent.channel)]
        usable = {e.channel for e in chosen if e.rate_hz > 2 * settings.band_hz[1]}
        if extents and not chosen:
            raise SettingError(
                "families.channels", settings.channels, "selects no channel of the data"
            )
        if usable and len(usable) < (settings.min_channels or 0):
            raise SettingError(
                "families.min_channels",
                settings.min_channels,
                f"only {len(usable)} channels can be used; lower it",
            )
        cutter = self._layout.cutter
        columns = samples_in(cutter.lead_ns + cutter.tail_ns, cutter.stream)
        needed = (
            4 * len(usable) * (columns + self._layout.frame.size) * settings.max_orphans
        )
        if needed > _MUCH_MEMORY:
            yield (
                f"events that wait for a repeat may take {needed / 1e6:.0f} MB; lower "
                "families.max_orphans or max_moveout, or name fewer channels"
            )
