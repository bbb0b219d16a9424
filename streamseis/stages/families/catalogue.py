"""The waveforms that a new event is compared with: families and orphans."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from streamseis.engine.streams import Traces
from streamseis.methods.named_rows import rows_for
from streamseis.methods.similarity import (
    Library,
    Likeness,
    Print,
    Probe,
    print_of,
    unit_windows,
)
from streamseis.methods.subsample import columns, cut_at
from streamseis.stages.families.layout import Layout
from streamseis.stages.families.settings import DEFAULT_CHANNELS, Settings
from streamseis.stages.families.windows import Waveform, Windows
from streamseis.stages.matching.cuts import rate_of
from streamseis.times import SECOND

#: So many of the best-ranked waveforms are compared channel by channel.
_SHORTLIST = 8
#: As shares of a link's summed cc: the least rank of a link through a family's member,
#: and of a direct one.
_LOW_RANK, _HIGH_RANK = 0.4, 0.7
_CHANCE, _MANY = 1.6, 100
#: Waveforms that reach this share of `min_cc` are akin, if not linked.
_NEAR = 0.55
#: Once an event has a family, another's members are tried only from this share on.
_RIVAL = 0.85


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
    windows: Windows
    #: The last linked member, which keeps up with a source that moves.
    latest: Waveform
    #: Earlier members at the family's edges, which the reference may not recognise.
    exemplars: list[Waveform] = field(default_factory=list)
    #: The reference's channels that are clear enough for a template.
    clear: tuple[str, ...] = ()
    #: Members so far, and the count at which the reference is renewed.
    seen: int = 0
    renew_at: int = 2
    #: How many of the last links in a row the reference missed.
    missed: int = 0
    #: A count of members that fades with their age, and the time it was taken at.
    activity: tuple[float, int] = (0.0, 0)


@dataclass
class Shelf:
    """The catalogue's part of the state."""

    #: Every channel that an event has had.
    channels: tuple[str, ...] = ()
    slots: list[Orphan | Group | None] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Link:
    """An event's likeness to what one slot holds."""

    slot: int
    entry: Orphan | Group
    #: The waveform that the event resembles, and where it was compared.
    waveform: Waveform
    windows: Windows
    #: The event's time, when it is aligned as that waveform is.
    time: int
    #: For every channel that both have.
    by_channel: dict[str, float]
    #: The mean over the channels that made the link, and their number.
    cc: float
    channels: int


class Catalogue:
    """A shelf with its spectra, which are rebuilt from it after a restart."""

    def __init__(self, shelf: Shelf, layout: Layout, settings: Settings) -> None:
        self.shelf, self._layout, self._settings = shelf, layout, settings
        self._rebuild()

    def _rebuild(self) -> None:
        self._library = Library(self._layout.frame, len(self.shelf.channels))
        self._all_channels = np.ones(len(self.shelf.channels), bool)
        self.groups: dict[str, int] = {}
        self.orphans: dict[int, Orphan] = {}
        for slot, entry in enumerate(self.shelf.slots):
            self.put(slot, entry)

    @property
    def min_channels(self) -> int:
        default = min(DEFAULT_CHANNELS, len(self.shelf.channels))
        return self._settings.min_channels or default

    @property
    def akin_cc(self) -> float:
        return _NEAR * self._settings.min_cc

    def group(self, name: str) -> Group:
        entry = self.shelf.slots[self.groups[name]]
        assert isinstance(entry, Group)
        return entry

    def _waveform_of(self, orphan: Orphan) -> Waveform:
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
        if isinstance(entry, Group):
            self.groups[entry.name] = slot
        elif entry:
            self.orphans[slot] = entry
        self._library.put(slot, self._print(*self._face(entry)) if entry else None)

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
        floor = self.akin_cc
        for slot, entry, most_cc in self._shortlist(probe):
            least_cc = floor if isinstance(entry, Group) else self._settings.min_cc
            if most_cc < least_cc:
                continue
            if found := self._compare(probe, slot, entry, least_cc):
                (position, cc), waveform, windows = found
                made = cc[self._trusted(entry) & (cc >= self._settings.min_cc)]
                aligned_ns = traces.time_of(first + position + layout.origin)
                pairs = zip(shelf.channels, cc.tolist(), strict=True)
                yield Link(
                    slot=slot,
                    entry=entry,
                    waveform=waveform,
                    windows=windows,
                    time=round(aligned_ns, -3),
                    by_channel={channel: value for channel, value in pairs if value},
                    cc=float(made.sum()) / len(made),
                    channels=len(made),
                )
                if isinstance(entry, Group):
                    floor = _RIVAL * self._settings.min_cc

    def _shortlist(self, probe: Probe) -> Iterator[tuple[int, Orphan | Group, float]]:
        """The likeliest slots, best first, with the most that each could reach."""
        ranks = self._library.rank(probe, len(self.shelf.slots))
        order = (-ranks).argsort(kind="stable")
        # Among many waveforms the median tells how high a rank chance gives.
        usual = ranks.item(order[len(order) // 2]) if len(order) > _MANY else 0
        link = self.min_channels * self._settings.min_cc
        least = min(max(_CHANCE * usual, _LOW_RANK * link), _HIGH_RANK * link)
        slots = [
            slot for slot in order[:_SHORTLIST].tolist() if ranks.item(slot) > least
        ]
        entries = [entry for slot in slots if (entry := self.shelf.slots[slot])]
        most_cc = [1.0] * len(slots)
        if len(slots) > 2:
            trusted = np.array([self._trusted(entry) for entry in entries])
            prints = [self._library.get(slot) for slot in slots]
            most_cc = probe.could_reach(prints, trusted, self.min_channels).tolist()
        return zip(slots, entries, most_cc, strict=True)

    def moved(self, waveform: Waveform, shift_ns: int) -> Waveform:
        """A waveform as it would have been cut `shift_ns` later."""
        shift = shift_ns * rate_of(self._layout.stream) / SECOND
        # The ends that a shift uncovers must not make a window a gap.
        data = cut_at(waveform.data, shift, waveform.data.shape[1], beyond=0.0)
        return Waveform(waveform.channels, data)

    def same_event(self, one: Link, other: Link) -> bool:
        """Whether two links are to one source's arrivals, not two sources' in one cut.

        The linked waveforms are then akin to each other as the event aligns them.
        """
        channels, length = one.waveform.channels, self._layout.frame.window
        starts = one.windows.starts(channels)
        theirs = self.moved(other.waveform, one.time - other.time).on(channels)
        cc = np.einsum(
            "cn,cn->c",
            unit_windows(one.waveform.data, starts, length),
            unit_windows(theirs, starts, length),
        )
        return bool((cc >= self.akin_cc).sum() >= self.min_channels)

    def _compare(
        self, probe: Probe, slot: int, entry: Orphan | Group, floor: float
    ) -> tuple[Likeness, Waveform, Windows] | None:
        wanted, min_cc = self.min_channels, self._settings.min_cc
        trusted = self._trusted(entry)
        likeness = probe.compare(self._library.get(slot), trusted, wanted, floor)
        if likeness and (likeness.cc[trusted] >= min_cc).sum() >= wanted:
            return likeness, *self._face(entry)
        if likeness and isinstance(entry, Group):
            for member in (entry.latest, *reversed(entry.exemplars)):
                stored = self._print(member, entry.windows)
                if found := probe.compare(stored, trusted, wanted, min_cc):
                    return found, member, entry.windows
        return None

    def _face(self, entry: Orphan | Group) -> tuple[Waveform, Windows]:
        if isinstance(entry, Group):
            return entry.reference, entry.windows
        waveform = self._waveform_of(entry)
        return waveform, Windows.picked(waveform, self._layout.frame)

    def _trusted(self, entry: Orphan | Group) -> NDArray[np.bool_]:
        if isinstance(entry, Orphan):
            return self._all_channels
        return entry.windows.agreement(self.shelf.channels) >= self.akin_cc

    def _print(self, waveform: Waveform, windows: Windows) -> Print:
        channels = self.shelf.channels
        starts = windows.starts(channels)
        return print_of(waveform.on(channels), starts, self._layout.frame)
