"""Which families are templates, and the search for their weak repeats."""

from streamseis.engine.stage import Step
from streamseis.methods.matched_filter import Template
from streamseis.methods.similarity import window_starts
from streamseis.stages.families.catalogue import Group, Waveform
from streamseis.stages.families.clustering import Clustering, activity_of
from streamseis.stages.families.layout import Layout
from streamseis.stages.matching.register import Register
from streamseis.stages.matching.scan import Reach, Scanner, Sought
from streamseis.stages.matching.settings import Settings
from streamseis.times import SECOND

#: Matching runs this far behind, so that an event's trigger is mostly there first.
BEHIND_NS = 10 * SECOND
#: A family takes another's place as a template when it is this much more active.
_ADVANTAGE = 2.0


class Templates:
    """Matches the references of the large, active families."""

    def __init__(self, settings: Settings, layout: Layout, length_ns: int) -> None:
        self._settings, self._layout = settings, layout
        self._scanner = Scanner(layout.stream, settings)
        self._reach = Reach(0, settings.separation_for(length_ns))
        self._made: dict[str, tuple[Waveform, Sought]] = {}

    def run(self, step: Step, register: Register, clustering: Clustering) -> bool:
        """Match one step, and the past for new templates. True if there are any."""
        chosen, new = self._choose(register, clustering, step.end_ns)
        made = {group.name: self._sought(group) for group in chosen}
        self._made = made
        start_ns = step.start_ns - BEHIND_NS
        end_ns = step.end_ns - (0 if step.final else BEHIND_NS)
        for groups, span_ns in (
            (new, (start_ns - self._settings.lookback, start_ns)),
            (chosen, (start_ns, end_ns)),
        ):
            sought = [made[group.name][1] for group in groups]
            for row in self._scanner.scan(step, sought, span_ns, register.accepts):
                clustering.enter(step, register, row)
        return bool(chosen)

    def _choose(
        self, register: Register, clustering: Clustering, now_ns: int
    ) -> tuple[list[Group], list[Group]]:
        catalogue, records = clustering.catalogue, register.records
        large = [
            catalogue.group(name)
            for name, record in records.items()
            if (record.template or record.members >= self._settings.min_members)
            and name in catalogue.groups
        ]

        def merit(group: Group) -> tuple[float, str]:
            advantage = _ADVANTAGE if records[group.name].template else 1
            return -advantage * activity_of(group, now_ns), group.name

        chosen = sorted((group for group in large if group.clear), key=merit)
        chosen = chosen[: self._settings.max_templates]
        names = {group.name for group in chosen}
        new = [group for group in chosen if not records[group.name].template]
        for group in large:
            if records[group.name].template != (group.name in names):
                register.set_template(group.name, group.name in names)
        return chosen, new

    def _sought(self, group: Group) -> tuple[Waveform, Sought]:
        known, reference = self._made.get(group.name), group.reference
        if known and known[0] is reference:
            return known
        frame = self._layout.frame
        starts = window_starts(reference.data, frame)
        template = Template(
            [reference.channels[row] for row in group.clear],
            [reference.data[row, starts[row] :][: frame.window] for row in group.clear],
            [starts[row] - self._layout.origin for row in group.clear],
        )
        return reference, Sought(group.name, template, self._reach)
