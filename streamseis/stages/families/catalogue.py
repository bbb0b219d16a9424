"""The waveforms that a new event is compared with: families and orphans."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamseis.engine.streams import Traces
from streamseis.methods.running_stack import rows_for
from streamseis.methods.similarity import Library, Likeness, Print, Probe, print_of
from streamseis.methods.subsample import columns
from streamseis.stages.families.layout import Layout
from streamseis.stages.families.settings import DEFAULT_CHANNELS, Settings

#: So many of the best-ranked waveforms are compared channel by channel.
_SHORTLIST = 8
#: The rank of a true link is above this share of its summed cc.
_LEAST_RANK = 0.4
#: A family's members are tried if its reference reaches this share of `min_cc`.
_NEAR = 0.55


@dataclass(frozen=True)
class Waveform:
    """Channels by the columns of the layout's frame."""

    channels: tuple[str, ...]
    data: NDArray[np.float32]


@dataclass(frozen=True)
class Orphan:
    """An event that has not repeated yet, with the name that its family would get."""

    name: str
    #: On a sample of `traces`.
    time: int
    strength: float
    traces: Traces
    coda_traces: Traces | None


@dataclass
class Group:
    """What a family is recognised by."""

    name: str
    #: The stack as it was when last looked at; it changes far less often.
    reference: Waveform
    #: The last linked member, which keeps up with a source that moves.
    latest: Waveform
    #: Earlier members at the family's edges, which the reference may not recognise.
    exemplars: list[Waveform] = field(default_factory=list)
    #: The reference's rows that are clear enough for a template.
    clear: tuple[int, ...] = ()
    #: Members so far, and the count at which the reference is renewed.
    seen: int = 0
    renew_at: int = 2
    #: A count of members that fades with their age, and the time it was taken at.
    activity: tuple[float, int] = (0.0, 0)


@dataclass
class Shelf:
    """The catalogue's part of the state."""

    #: Every channel that an event has had.
    channels: tuple[str, ...] = ()
    slots: list[Orphan | Group | None] = field(default_factory=list)


class Link(NamedTuple):
    """An event's likeness to what one slot holds."""

    slot: int
    #: The event's time, when it is aligned as the slot's waveform is.
    time: int
    cc: float
    channels: int
    by_exemplar: bool


class Catalogue:
    """A shelf with its spectra, which are rebuilt from it after a restart."""

    def __init__(self, shelf: Shelf, layout: Layout, settings: Settings) -> None:
        self.shelf, self._layout, self._settings = shelf, layout, settings
        self._rebuild()

    def _rebuild(self) -> None:
        self._library = Library(self._layout.frame, len(self.shelf.channels))
        self.groups: dict[str, int] = {}
        self.orphans: dict[int, Orphan] = {}
        for slot, entry in enumerate(self.shelf.slots):
            self.put(slot, entry)

    @property
    def min_channels(self) -> int:
        default = min(DEFAULT_CHANNELS, len(self.shelf.channels))
        return self._settings.min_channels or default

    def group(self, name: str) -> Group:
        entry = self.shelf.slots[self.groups[name]]
        assert isinstance(entry, Group)
        return entry

    def waveform_of(self, orphan: Orphan) -> Waveform:
        traces, layout = orphan.traces, self._layout
        first = traces.column_at(orphan.time) - layout.origin
        return Waveform(
            traces.channels, columns(traces.data, first, layout.frame.width)
        )

    def put(self, slot: int, entry: Orphan | Group | None) -> None:
        """Fill or empty a slot; call it again when a group's reference has changed."""
        old, self.shelf.slots[slot] = self.shelf.slots[slot], entry
        self.orphans.pop(slot, None)
        if isinstance(old, Group):
            self.groups.pop(old.name, None)
        stored = None
        if isinstance(entry, Group):
            self.groups[entry.name], stored = slot, self._print(entry.reference)
        elif entry:
            self.orphans[slot], stored = entry, self._print(self.waveform_of(entry))
        self._library.put(slot, stored)

    def add(self, entry: Orphan) -> None:
        slots = self.shelf.slots
        if len(slots) == len(self.groups) + len(self.orphans):
            slots.append(None)
        self.put(next(slot for slot, old in enumerate(slots) if old is None), entry)

    def links(self, traces: Traces, time_ns: int) -> Iterator[Link]:
        """All that the event at a sample's time is linked to."""
        shelf, layout = self.shelf, self._layout
        if traces.channels != shelf.channels and {*traces.channels} - {*shelf.channels}:
            shelf.channels = tuple(sorted({*shelf.channels, *traces.channels}))
            self._rebuild()
        if not shelf.slots or len(traces.channels) < self.min_channels:
            return
        first = traces.column_at(time_ns) - layout.origin - layout.frame.margin
        event = columns(traces.data, first, layout.frame.event_width)
        probe = Probe(rows_for(shelf.channels, traces.channels, event), layout.frame)
        ranks = self._library.rank(probe, len(shelf.slots))
        least = _LEAST_RANK * self.min_channels * self._settings.min_cc
        likely = np.flatnonzero(ranks > least)
        for slot in likely[np.argsort(-ranks[likely], kind="stable")][:_SHORTLIST]:
            if found := self._compare(probe, int(slot)):
                (position, cc), by_exemplar = found
                cc = cc[cc >= self._settings.min_cc]
                aligned_ns = traces.time_of(first + position + layout.origin)
                yield Link(
                    int(slot), aligned_ns, float(cc.mean()), len(cc), by_exemplar
                )

    def _compare(self, probe: Probe, slot: int) -> tuple[Likeness, bool] | None:
        entry, wanted = self.shelf.slots[slot], self.min_channels
        min_cc = self._settings.min_cc
        near_cc = _NEAR * min_cc if isinstance(entry, Group) else min_cc
        likeness = probe.compare(self._library.get(slot), wanted, near_cc)
        if likeness and (likeness.cc >= min_cc).sum() >= wanted:
            return likeness, False
        if likeness and isinstance(entry, Group):
            for exemplar in (entry.latest, *reversed(entry.exemplars)):
                if found := probe.compare(self._print(exemplar), wanted, min_cc):
                    return found, True
        return None

    def _print(self, waveform: Waveform) -> Print:
        data = rows_for(self.shelf.channels, waveform.channels, waveform.data)
        return print_of(data, self._layout.frame)
