"""Online single-link clustering: an event joins, founds or merges families."""

import math
from collections import deque
from dataclasses import dataclass, field

from streamseis.engine.stage import Step
from streamseis.engine.streams import index_at, time_at
from streamseis.methods.similarity import clear_channels
from streamseis.methods.subsample import cut_at
from streamseis.stages.families.catalogue import (
    Catalogue,
    Group,
    Link,
    Orphan,
    Shelf,
    Waveform,
)
from streamseis.stages.families.layout import Layout
from streamseis.stages.families.settings import Settings
from streamseis.stages.matching.cuts import rate_of, read_around, span_of
from streamseis.stages.matching.register import Register
from streamseis.stages.matching.rows import Detection
from streamseis.stages.messages import Cut, Onset
from streamseis.times import DAY, SECOND, to_datetime

_EXEMPLARS = 4
#: A grown family's reference is renewed after this many members.
_RENEWAL = 12
#: An orphan keeps this much beyond its cut, as aligning it will shift the cut.
_SHIFT_NS = SECOND // 5


@dataclass
class Progress:
    """The clustering's part of the state."""

    shelf: Shelf = field(default_factory=Shelf)
    events: int = 0
    #: The last names given out, so that events of one second get different ones.
    names: deque[str] = field(default_factory=lambda: deque(maxlen=64))


def activity_of(group: Group, time_ns: int) -> float:
    """The family's members, each fading with a time constant of one day."""
    count, then_ns = group.activity
    return count * math.exp(min(then_ns - time_ns, 0) / DAY)


class Clustering:
    """Decides on each event, and keeps the catalogue in step with the register."""

    def __init__(self, progress: Progress, layout: Layout, settings: Settings) -> None:
        self.progress, self._layout, self._settings = progress, layout, settings
        self.catalogue = Catalogue(progress.shelf, layout, settings)

    def take(self, step: Step, register: Register, onset: Onset) -> None:
        layout, catalogue = self._layout, self.catalogue
        self.progress.events += 1
        rate_hz = rate_of(layout.stream)
        time_ns = time_at(index_at(onset.time, rate_hz), rate_hz)
        if not register.accepts(_clustered("", time_ns)):
            return
        lag_ns = span_of(layout.frame.margin, layout.stream)
        start_ns, end_ns = (
            time_ns - layout.cutter.lead_ns,
            time_ns + layout.cutter.tail_ns,
        )
        traces = read_around(step, layout.stream, start_ns - lag_ns, end_ns + lag_ns)
        if traces is None:
            return
        self._expire(time_ns)
        links = list(catalogue.links(traces, time_ns))
        families = [link for link in links if link.slot not in catalogue.orphans]
        orphans = [link for link in links if self._is_repeat(register, link)]
        if families:
            link = self._merged(register, families, step.end_ns)
        elif orphans:
            link = min(orphans, key=lambda link: catalogue.orphans[link.slot].time)
            orphans.remove(link)
            self._found(register, link, step.end_ns)
        else:
            self._keep(step, onset, time_ns, self._name(register, time_ns))
            return
        group = catalogue.shelf.slots[link.slot]
        assert isinstance(group, Group)
        cut = layout.cutter.cut(traces, link.time, group.name)
        if link.by_exemplar or group.seen < 2:
            self._remember(group, group.latest)
        group.latest = self._framed(cut)
        self.enter(step, register, _clustered(group.name, link.time, link), cut)
        for other in orphans:
            orphan = catalogue.orphans[other.slot]
            catalogue.put(other.slot, None)
            self._adopt(register, group, orphan, link.time - other.time, other)

    def enter(
        self, step: Step, register: Register, row: Detection, cut: Cut | None = None
    ) -> None:
        """Record an occurrence that the ring buffers still hold."""
        wide = self._layout.coda_cutter
        cut = cut or self._layout.cutter.take(step, row.time, row.family)
        for_coda = wide.take(step, row.time, row.family) if wide else None
        if register.enter(row, cut, for_coda):
            self._grow(register, self.catalogue.group(row.family), row.time)

    def _is_repeat(self, register: Register, link: Link) -> bool:
        """Whether a link is to an orphan that is another event, and still free."""
        orphan = self.catalogue.orphans.get(link.slot)
        return (
            orphan is not None
            and abs(link.time - orphan.time) >= self._settings.length
            and register.accepts(_clustered("", orphan.time))
            and register.accepts(_clustered("", link.time))
        )

    def _found(self, register: Register, link: Link, now_ns: int) -> None:
        catalogue = self.catalogue
        if len(catalogue.groups) >= self._settings.max_families:

            def staleness(name: str) -> tuple[float, str]:
                record = register.records[name]
                silent_ns = now_ns - (record.last or record.time)
                return silent_ns / math.sqrt(record.members + 1), name

            name = max(catalogue.groups, key=staleness)
            catalogue.put(catalogue.groups[name], None)
            register.forget(name)
        orphan = catalogue.orphans[link.slot]
        waveform = catalogue.waveform_of(orphan)
        group = Group(orphan.name, waveform, waveform)
        catalogue.put(link.slot, group)
        self._adopt(register, group, orphan, 0, link)

    def _adopt(
        self,
        register: Register,
        group: Group,
        orphan: Orphan,
        shift_ns: int,
        link: Link,
    ) -> None:
        time_ns, wide = orphan.time + shift_ns, self._layout.coda_cutter
        cut = self._layout.cutter.cut(orphan.traces, time_ns, group.name)
        if group.seen:
            self._remember(group, self._framed(cut))
        for_coda = wide.cut(orphan.coda_traces, time_ns, group.name) if wide else None
        if register.enter(_clustered(group.name, time_ns, link), cut, for_coda):
            self._grow(register, group, time_ns)

    def _merged(self, register: Register, links: list[Link], now_ns: int) -> Link:
        """Join the linked families to the largest, and give the link to that."""
        catalogue = self.catalogue
        groups = {
            link: entry
            for link in links
            if isinstance(entry := catalogue.shelf.slots[link.slot], Group)
        }
        records = {link: register.records[group.name] for link, group in groups.items()}
        kept = max(links, key=lambda link: (records[link].members, -records[link].time))
        survivor = groups.pop(kept)
        for link, group in groups.items():
            shift_ns = kept.time - link.time
            shift = shift_ns * rate_of(self._layout.stream) / SECOND
            data = group.reference.data
            # The ends that a shift uncovers must not make a window a gap.
            moved = cut_at(data, shift, data.shape[1], beyond=0.0)
            self._remember(survivor, Waveform(group.reference.channels, moved))
            total = activity_of(survivor, now_ns) + activity_of(group, now_ns)
            survivor.activity = total, now_ns
            catalogue.put(link.slot, None)
            register.merge(group.name, survivor.name, shift_ns)
        return kept

    def _framed(self, cut: Cut) -> Waveform:
        return Waveform(cut.channels, cut.waveforms[:, self._layout.in_cut].copy())

    def _remember(self, group: Group, waveform: Waveform) -> None:
        group.exemplars = [*group.exemplars, waveform][-_EXEMPLARS:]

    def _grow(self, register: Register, group: Group, time_ns: int) -> None:
        now_ns = max(time_ns, group.activity[1])
        fresh = math.exp((time_ns - now_ns) / DAY)
        group.activity = activity_of(group, now_ns) + fresh, now_ns
        group.seen += 1
        if group.seen < group.renew_at:
            return
        group.renew_at = group.seen + min(group.seen // 4 + 1, _RENEWAL)
        stack, layout = register.records[group.name].stack, self._layout
        group.reference = Waveform(stack.channels, stack.mean[:, layout.in_cut].copy())
        group.clear = clear_channels(
            group.reference.data,
            stack.scatter,
            layout.frame,
            self.catalogue.min_channels,
        )
        self.catalogue.put(self.catalogue.groups[group.name], group)

    def _name(self, register: Register, time_ns: int) -> str:
        name = stem = f"F{to_datetime(time_ns):%Y%m%dT%H%M%S}"
        twins = 1
        while name in self.progress.names or register.holds(name):
            twins += 1
            name = f"{stem}-{twins}"
        self.progress.names.append(name)
        return name

    def _keep(self, step: Step, onset: Onset, time_ns: int, name: str) -> None:
        catalogue, wide = self.catalogue, self._layout.coda_cutter
        traces = self._layout.cutter.read(step, time_ns, _SHIFT_NS)
        if traces is None or len(traces.channels) < catalogue.min_channels:
            return
        if len(catalogue.orphans) >= self._settings.max_orphans:
            _, slot = max(
                ((time_ns - old.time) / math.sqrt(old.strength), slot)
                for slot, old in catalogue.orphans.items()
            )
            catalogue.put(slot, None)
        strength = onset.strength if onset.strength > 0 else 1.0
        for_coda = wide.read(step, time_ns, _SHIFT_NS) if wide else None
        catalogue.add(Orphan(name, time_ns, strength, traces, for_coda))

    def _expire(self, now_ns: int) -> None:
        oldest_ns = now_ns - self._settings.orphan_life
        for slot in [
            s for s, old in self.catalogue.orphans.items() if old.time < oldest_ns
        ]:
            self.catalogue.put(slot, None)


def _clustered(family: str, time_ns: int, link: Link | None = None) -> Detection:
    cc, channels = (link.cc, link.channels) if link else (1.0, 0)
    return Detection(
        time=time_ns, family=family, cc=cc, channels=channels, method="clustering"
    )
