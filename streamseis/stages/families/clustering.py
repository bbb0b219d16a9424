"""Online single-link clustering: an event joins, founds or merges families."""

import math
from collections import deque
from dataclasses import dataclass, field, replace

from streamseis.engine.stage import Step
from streamseis.engine.streams import Traces, index_at, time_at
from streamseis.stages.families.catalogue import (
    Catalogue,
    Group,
    Link,
    Orphan,
    Shelf,
)
from streamseis.stages.families.layout import Layout
from streamseis.stages.families.settings import Settings
from streamseis.stages.families.windows import Waveform
from streamseis.stages.matching.cuts import rate_of, samples_in, span_of
from streamseis.stages.matching.register import Register
from streamseis.stages.matching.rows import Detection
from streamseis.stages.messages import Cut, Onset
from streamseis.times import DAY, SECOND, to_datetime

_EXEMPLARS = 4
#: A grown family's reference is renewed after this many members.
_RENEWAL = 12
#: After so many links in a row that it missed, a stack weighs only so many members.
_LEFT_BEHIND, _LIGHT = 3, 8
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
        traces = layout.cutter.read(step, time_ns, layout.slack_ns)
        if traces is None:
            return
        links = sorted(
            catalogue.links(traces, time_ns), key=lambda link: -link.cc * link.channels
        )
        while links:
            best, *others = links
            same = [best, *(one for one in others if catalogue.same_event(best, one))]
            self._join(step, register, traces, same)
            slots = catalogue.shelf.slots
            links = [o for o in others if o not in same and slots[o.slot] is o.entry]
        if register.accepts(_clustered("", time_ns)):
            self._keep(step, onset, time_ns, self._name(register, time_ns))

    def _join(
        self, step: Step, register: Register, traces: Traces, links: list[Link]
    ) -> None:
        """Put an event, and all that it links, into one family."""
        catalogue = self.catalogue
        families = [link for link in links if isinstance(link.entry, Group)]
        orphans = [link for link in links if isinstance(link.entry, Orphan)]
        orphans.sort(key=lambda link: catalogue.orphans[link.slot].time)
        joined = None
        if families:
            joined = self._merged(register, families, step.end_ns)
        for link in orphans:
            joined = joined or self._found(register, link, step.end_ns)
        if not joined:
            return
        group = joined.entry
        assert isinstance(group, Group)
        cut = self._layout.cutter.cut(traces, joined.time, group.name)
        # An event that is in the stack already would only agree with itself.
        if register.accepts(_clustered(group.name, joined.time)):
            self._follow(register, group, joined)
            group.latest = self._akin_part(cut, joined)
            group.windows = group.windows.after(joined.by_channel)
            row = self._row(group, joined.time, joined, group.latest)
            self.enter(step, register, row, cut)
        for link in orphans:
            if orphan := catalogue.orphans.get(link.slot):
                catalogue.put(link.slot, None)
                self._adopt(register, group, orphan, joined.time - link.time, link)

    def enter(
        self, step: Step, register: Register, row: Detection, cut: Cut | None = None
    ) -> None:
        """Record an occurrence that the ring buffers still hold."""
        wide = self._layout.coda_cutter
        cut = cut or self._layout.cutter.take(step, row.time, row.family)
        for_coda = wide.take(step, row.time, row.family) if wide else None
        if register.enter(row, cut, for_coda):
            self._grow(register, self.catalogue.group(row.family), row.time)

    def _found(self, register: Register, link: Link, now_ns: int) -> Link | None:
        """Make an orphan a family and give the link to it, if both events are free."""
        catalogue, orphan = self.catalogue, self.catalogue.orphans[link.slot]
        shift_ns = self._late_start(link)
        if abs(link.time - orphan.time) < self._settings.length or not all(
            register.accepts(_clustered("", time_ns + shift_ns))
            for time_ns in (orphan.time, link.time)
        ):
            return None
        self._make_room(register, now_ns)
        waveform = catalogue.moved(link.waveform, shift_ns)
        windows = link.windows.earlier(samples_in(shift_ns, self._layout.stream))
        group = Group(orphan.name, waveform, windows, waveform)
        catalogue.put(link.slot, group)
        group.latest = self._adopt(register, group, orphan, shift_ns, link)
        return replace(
            link, entry=group, waveform=group.latest, time=link.time + shift_ns
        )

    def _late_start(self, link: Link) -> int:
        """How long after its trigger an orphan's repeating part begins, if clearly so.

        The trigger was then that of another event.
        """
        frame, akin = self._layout.frame, tuple(self._akin(link))
        late = link.windows.starts(akin).min() + frame.ahead - self._layout.origin
        if late < frame.window // 2:
            return 0
        return span_of(min(int(late), frame.lag * 4 // 5), self._layout.stream)

    def _make_room(self, register: Register, now_ns: int) -> None:
        catalogue = self.catalogue
        if len(catalogue.groups) >= self._settings.max_families:

            def staleness(name: str) -> tuple[float, str]:
                record = register.records[name]
                silent_ns = now_ns - (record.last or record.time)
                return silent_ns / math.sqrt(record.members + 1), name

            name = max(catalogue.groups, key=staleness)
            catalogue.put(catalogue.groups[name], None)
            register.forget(name)

    def _adopt(
        self,
        register: Register,
        group: Group,
        orphan: Orphan,
        shift_ns: int,
        link: Link,
    ) -> Waveform:
        time_ns, wide = orphan.time + shift_ns, self._layout.coda_cutter
        cut = self._layout.cutter.cut(orphan.traces, time_ns, group.name)
        part = self._akin_part(cut, link)
        for_coda = wide.cut(orphan.coda_traces, time_ns, group.name) if wide else None
        if register.enter(self._row(group, time_ns, link, part), cut, for_coda):
            if group.seen:
                self._remember(group, part)
            self._grow(register, group, time_ns)
        return part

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
            reference = catalogue.moved(group.reference, shift_ns)
            self._remember(survivor, reference.only(self._akin(link)))
            total = activity_of(survivor, now_ns) + activity_of(group, now_ns)
            survivor.activity = total, now_ns
            catalogue.put(link.slot, None)
            register.merge(group.name, survivor.name, shift_ns)
        return kept

    def _row(self, group: Group, time_ns: int, link: Link, part: Waveform) -> Detection:
        return replace(
            _clustered(group.name, time_ns),
            cc=link.cc,
            channels=link.channels,
            amplitude_counts=group.windows.peak(part, self._layout.frame.window),
        )

    def _akin(self, link: Link) -> set[str]:
        akin_cc = self.catalogue.akin_cc
        return {name for name, cc in link.by_channel.items() if cc >= akin_cc}

    def _akin_part(self, cut: Cut, link: Link) -> Waveform:
        """A member, less the channels on which something else drowns it."""
        framed = Waveform(cut.channels, cut.waveforms[:, self._layout.in_cut].copy())
        return framed.only(self._akin(link))

    def _follow(self, register: Register, group: Group, link: Link) -> None:
        """Keep up with a source that moves away from its stack."""
        if link.waveform is group.reference:
            group.missed = 0
            return
        self._remember(group, group.latest)
        group.missed += 1
        if group.missed >= _LEFT_BEHIND:
            record = register.records[group.name]
            record.stack = record.stack.lightened(_LIGHT)
            group.renew_at = group.seen + 1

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
        akin_cc = self.catalogue.akin_cc
        group.windows = group.windows.renewed(group.reference, layout.frame, akin_cc)
        group.clear = group.windows.clear(self.catalogue.min_channels)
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

    def expire(self, now_ns: int) -> None:
        """Drop the orphans that have waited too long."""
        oldest_ns = now_ns - self._settings.orphan_life
        for slot in [
            s for s, old in self.catalogue.orphans.items() if old.time < oldest_ns
        ]:
            self.catalogue.put(slot, None)


def _clustered(family: str, time_ns: int) -> Detection:
    return Detection(
        time=time_ns, family=family, cc=1.0, channels=0, method="clustering"
    )
