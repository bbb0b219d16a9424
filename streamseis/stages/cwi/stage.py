"""The stage: sorts occurrences into bins, and measures each bin as it closes."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from streamseis.engine.stage import Needs, Result, Stage, Step, Waiting
from streamseis.errors import SettingError
from streamseis.methods.displacement_rate import standout
from streamseis.rows import Schema, Withdrawal
from streamseis.stages.cwi.bins import event_of, shape_of
from streamseis.stages.cwi.family import Followed
from streamseis.stages.cwi.mean import mean_rows
from streamseis.stages.cwi.medium import Change
from streamseis.stages.cwi.path import Mark, Path
from streamseis.stages.cwi.rows import MEAN, Coda, Displacement, FailureIndicator, Fault
from streamseis.stages.cwi.settings import Settings
from streamseis.stages.cwi.track import Reading, Track
from streamseis.stages.messages import ONSET_DELAY_NS, FamilyMerge, Occurrence
from streamseis.times import EARLIEST, LATEST, MINUTE, format_duration

#: A bin closes this long after its end, when its last events have been reported.
_GRACE_NS = ONSET_DELAY_NS + MINUTE

Made = Displacement | Coda | FailureIndicator
_TABLES: tuple[type[Made], ...] = (Displacement, Coda, FailureIndicator)

_REMEDIES = {
    "few_events": "no family has had two events in one bin; lengthen cwi.bin",
    "unstable": "the events of a bin do not stack to a stable waveform; narrow "
    "cwi.band_hz to the signal's band, or lower cwi.min_cc",
    "weak_coda": "the coda is lost in the noise; make cwi.coda earlier or shorter, or "
    "stack more events with cwi.bin and cwi.events_per_bin",
}


@dataclass
class Families:
    followed: dict[str, Followed] = field(default_factory=dict)
    #: How many bins have had each outcome.
    outcomes: dict[str, int] = field(default_factory=dict)


class Interferometry(Stage[Families]):
    """Source displacement, dv/v and coda Q for each family and bin."""

    name = "cwi"
    makes = _TABLES
    needs = Needs(MINUTE, rows=(Occurrence, FamilyMerge))

    def __init__(self, settings: Settings, young_events: int) -> None:
        self.state = Families()
        self._settings, self._young_events = settings, young_events

    def step(self, step: Step) -> Iterator[Result]:
        #: By family, the time from which its stored rows no longer hold.
        stale: dict[str, int] = {}
        for row in step.results():
            if isinstance(row, Occurrence):
                self._take(step, row)
            elif isinstance(row, FamilyMerge):
                self._merge(step, row, stale)
        due = self._due(step, stale)
        made = [
            row
            for start_ns in sorted(due)
            for row in self._close(start_ns, due[start_ns])
            if start_ns >= stale.get(row.family, EARLIEST)
        ]
        for name in {name for names in due.values() for name in names}:
            if family := self.state.followed.get(name):
                family.grow_up(self._young_events)
        if made or stale:
            yield from self._entered(step, made, stale)
        self._forget_idle(step.end_ns)

    def _take(self, step: Step, row: Occurrence) -> None:
        followed = self.state.followed
        if row.family not in followed:
            followed[row.family] = _resumed(step, row)
        family = followed[row.family]
        family.offer(
            event_of(row, family.shape, self._settings), step.end_ns, self._settings
        )

    def _merge(self, step: Step, merge: FamilyMerge, stale: dict[str, int]) -> None:
        """Hand over the events still held. Rows that rest on others remain true."""
        if not (family := self.state.followed.pop(merge.family, None)):
            return
        if family.young and family.bins:
            stale[merge.family] = min(family.bins)
        into = self.state.followed.setdefault(merge.into, Followed(family.shape))
        for start_ns in sorted(family.bins):
            for event in family.bins[start_ns]:
                moved = event.shifted(merge.shift_s, into.shape)
                into.offer(moved, step.end_ns, self._settings)

    def _due(self, step: Step, stale: dict[str, int]) -> dict[int, list[str]]:
        """By bin, the families to measure."""
        last_ns = LATEST if step.final else step.end_ns - _GRACE_NS - self._settings.bin
        due = defaultdict(list)
        for name, family in sorted(self.state.followed.items()):
            if family.redo_ns is not None:
                stale[name] = family.redo_ns
                family.track, family.done_ns, family.redo_ns = Track(), EARLIEST, None
            for start_ns in family.waiting_bins():
                if start_ns <= last_ns:
                    due[start_ns].append(name)
        return due

    def _close(self, start_ns: int, names: list[str]) -> Iterator[Made]:
        followed, outcomes = self.state.followed, self.state.outcomes
        found: dict[str, tuple[Followed, Reading | Fault]] = {}
        for name in names:
            if not (family := followed.get(name)):
                continue
            family.done_ns, events = start_ns, family.bins[start_ns]
            reading: Reading | Fault = "not_followed"
            if family.track.stacks or len(events) < 2 or self._has_room(family):
                reading = family.track.add(events, family.shape, self._settings)
            outcome = reading if isinstance(reading, str) else "ok"
            outcomes[outcome] = outcomes.get(outcome, 0) + 1
            if outcome == "ok":
                family.fit_rate(self._settings)
            # Most families never have more than a lone event now and then.
            if outcome != "few_events" or family.track.path:
                found[name] = family, reading
        for name, (family, reading) in found.items():
            yield from self._rows(start_ns, name, family, reading)

    def _rows(
        self, start_ns: int, name: str, family: Followed, reading: Reading | Fault
    ) -> Iterator[Made]:
        events = len(family.bins[start_ns])
        if isinstance(reading, str):
            for kind in Displacement, Coda:
                yield kind(time=start_ns, family=name, events=events, quality=reading)
            return
        row = Displacement(
            time=start_ns,
            family=name,
            displacement_m=reading.distance_m,
            error_m=reading.error_m,
            events=events,
            channels=reading.channels,
            quality="ok" if reading.moved else "still",
        )
        if rate := family.rate:
            span_ns = self._settings.rate_bins * self._settings.bin
            others = [
                other.rate.m_per_day
                for other in self.state.followed.values()
                if other is not family
                and other.rate
                and abs(other.rate.time - rate.time) <= span_ns
            ]
            scale = reading.error_m / reading.distance_m if reading.moved else 0.0
            row = replace(
                row,
                rate_m_per_day=rate.m_per_day,
                rate_error_m_per_day=math.hypot(rate.error, scale * rate.m_per_day),
                standout=standout(rate.m_per_day, rate.error, np.array(others)),
            )
        yield row
        change = reading.change
        yield Coda(
            time=start_ns,
            family=name,
            dvv_percent=100 * change.dvv if change else None,
            error_percent=100 * change.error if change else None,
            qc=reading.qc,
            events=events,
            quality="ok" if change else "weak_coda",
        )
        if reading.moved and (indicator := family.indicator(name, start_ns)):
            yield indicator

    def _entered(
        self, step: Step, made: list[Made], stale: dict[str, int]
    ) -> Iterator[Result]:
        """The rows, the means that they change, and what they leave to withdraw."""
        since_ns = min([*stale.values(), *(row.time for row in made)])
        stale = {**stale, MEAN: since_ns}
        kept: dict[tuple[int, str], Coda] = {}
        old: list[Made] = []
        for kind in _TABLES if len(stale) > 1 else (Coda,):
            for row in step.history(kind, since_ns, LATEST):
                if row.time >= stale.get(row.family, LATEST):
                    old.append(row)
                elif isinstance(row, Coda):
                    kept[row.time, row.family] = row
        kept |= {(row.time, row.family): row for row in made if isinstance(row, Coda)}
        made += mean_rows(step, since_ns, list(kept.values()), self.state.followed)
        keys = {(row.table, row.time, row.family) for row in made}
        for row in old:
            if (row.table, row.time, row.family) not in keys:
                yield Withdrawal(row)
        yield from made

    def _has_room(self, newcomer: Followed) -> bool:
        """Whether a family may have a track; a far less active one gives way."""
        followed = self.state.followed
        tracked = [name for name, one in followed.items() if one.track.stacks]
        if len(tracked) < self._settings.max_families:
            return True
        count, now_ns = newcomer.activity
        least, name = min(
            (followed[name].activity_at(now_ns, self._settings), name)
            for name in tracked
        )
        if count < 2 * least:
            return False
        family = followed[name]
        family.track = Track(path=family.track.path, change=family.track.change)
        family.young, family.rate = False, None
        return True

    def _forget_idle(self, now_ns: int) -> None:
        """Bound the families that have no track."""
        followed, most = self.state.followed, 2 * self._settings.max_families + 100
        if len(followed) > most:
            idle = sorted(
                (one.activity_at(now_ns, self._settings), name)
                for name, one in followed.items()
                if not one.track.stacks
            )
            for _, name in idle[: len(followed) - most]:
                del followed[name]

    def busy(self) -> bool:
        return any(
            one.bins and max(one.bins) > one.done_ns
            for one in self.state.followed.values()
        )

    def first_result_ns(self) -> None:
        return None

    def identity(self) -> object:
        return self._young_events

    def waiting(self) -> Waiting | None:
        outcomes = Counter(self.state.outcomes)
        if outcomes["ok"]:
            return None
        for outcome in "weak_coda", "unstable", "few_events":
            if outcomes[outcome]:
                return Waiting(_REMEDIES[outcome])
        bin_text = format_duration(self._settings.bin)
        return Waiting(
            f"no family of repeating events has completed a bin of {bin_text}"
        )

    def check_tables(self, schemas: Mapping[str, Schema]) -> None:
        if "detections" not in schemas:
            raise SettingError(
                "cwi",
                None,
                "it measures families of repeating events, and nothing finds them; add "
                "[stalta] and [families], or a [[matching.templates]] table",
            )


def _resumed(step: Step, row: Occurrence) -> Followed:
    """A new family, or one that was forgotten and goes on from its last values."""
    family = Followed(shape_of(row))
    for stored in step.history(Displacement, EARLIEST, LATEST, family=row.family):
        family.young, family.done_ns = False, stored.time
        if stored.displacement_m is not None:
            moved = stored.quality == "ok"
            mark = Mark(0, stored.displacement_m, stored.error_m or 0.0, moved)
            family.track.path = Path(mark, mark)
    if family.track.path:
        codas = step.history(Coda, EARLIEST, LATEST, family=row.family, quality="ok")
        for last in deque(codas, maxlen=1):
            dvv, error = last.dvv_percent or 0.0, last.error_percent or 0.0
            family.track.change = Change(dvv / 100, error / 100)
    return family
