"""Which families are templates, and the search for their weak repeats."""

from streamseis.engine.stage import Step
from streamseis.stages.families.catalogue import Group
from streamseis.stages.families.clustering import Clustering, activity_of
from streamseis.stages.families.layout import Layout
from streamseis.stages.families.windows import Waveform
from streamseis.stages.matching.given import Window, template_of
from streamseis.stages.matching.register import Register
from streamseis.stages.matching.scan import Reach, Scanner, Sought
from streamseis.stages.matching.settings import Settings
from streamseis.times import SECOND

#: Matching runs this far behind, so that an event's trigger is mostly there first.
BEHIND_NS = 20 * SECOND
#: A family takes another's place as a template when it is this much more active.
_ADVANTAGE = 2.0


class Templates:
    """Matches the references of the large, active families."""

    def __init__(self, settings: Settings, layout: Layout, length_ns: int) -> None:
        self._settings, self._layout = settings, layout
        self._scanner = Scanner(layout.stream, settings)
        self._reach = Reach(0, settings.separation_for(length_ns))
        self._made: dict[str, tuple[Waveform, Sought | None]] = {}

    def run(self, step: Step, register: Register, clustering: Clustering) -> bool:
        """Match one step, and the past for new templates. True if there are any."""
        chosen, new = self._choose(register, clustering, step.end_ns)
        made = {group.name: self._sought(group) for group in chosen}
        self._made = {name: self._made[name] for name in made}
        start_ns = step.start_ns - BEHIND_NS
        end_ns = step.end_ns - (0 if step.final else BEHIND_NS)
        for groups, span_ns in (
            (new, (start_ns - self._settings.lookback, start_ns)),
            (chosen, (start_ns, end_ns)),
        ):
            sought = [one for group in groups if (one := made[group.name])]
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

    def _sought(self, group: Group) -> Sought | None:
        known, reference = self._made.get(group.name), group.reference
        if not known or known[0] is not reference:
            length, origin = self._layout.frame.window, self._layout.origin
            parts = zip(
                group.clear,
                group.windows.starts(group.clear).tolist(),
                reference.on(group.clear),
                strict=True,
            )
            windows = [
                Window(channel, start - origin, row[start : start + length])
                for channel, start, row in parts
            ]
            sought = None
            if usable := [window for window in windows if window.usable]:
                sought = Sought(group.name, template_of(usable), self._reach)
            self._made[group.name] = known = reference, sought
        return known[1]
