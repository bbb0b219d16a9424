"""Every family's members and stack, and the rows and messages that report them."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any

from streamseis.engine.stage import Result, Step
from streamseis.methods.running_stack import RunningStack
from streamseis.rows import Withdrawal
from streamseis.stages.matching.precedence import Precedence, Standing
from streamseis.stages.matching.rows import (
    Detection,
    FamilySummary,
    Match,
    StoredStack,
)
from streamseis.stages.messages import Cut, FamilyMerge, FamilyStack, Occurrence
from streamseis.times import DAY, MINUTE, SECOND

MAKES = (Detection, FamilySummary, StoredStack, Occurrence, FamilyStack, FamilyMerge)
#: A growing family's summary is revised this often.
_SUMMARY_NS = 10 * MINUTE


@dataclass
class Record:
    """What is known of one family."""

    name: str
    time: int
    rate_hz: float
    band_hz: tuple[float, float]
    lead_s: float
    stack: RunningStack
    template: bool
    members: int = 0
    first: int | None = None
    last: int | None = None
    #: The size at which the next `FamilyStack` is sent.
    announce_at: int = 4
    #: The size at which the stack was last stored.
    stored: int = 0


@dataclass
class Books:
    """The register's part of a stage's state."""

    records: dict[str, Record] = field(default_factory=dict)
    recent: list[Detection] = field(default_factory=list)
    #: Families that have changed since their summary was written.
    changed: set[str] = field(default_factory=set)
    #: Families whose stack has changed since it was stored.
    unstored: set[str] = field(default_factory=set)

    @property
    def owing(self) -> bool:
        """Whether some row is yet to be written, even if nothing more happens."""
        return bool(self.changed or self.unstored)


class Register:
    """The books during one step. `close` gives all that the step has made."""

    def __init__(self, step: Step, books: Books, rule: Precedence) -> None:
        self._step, self._books, self._rule = step, books, rule
        self.records = books.records
        self._standing = Standing(step, books.recent, rule)
        self._out: list[Result] = []
        self._urgent: set[str] = set()

    def holds(self, name: str) -> bool:
        """Whether a name belongs to a family or to one of the user's templates."""
        return name in self.records or name in self._rule.given

    def accepts(self, detection: Detection) -> bool:
        """Whether no row that takes precedence holds this occurrence already."""
        return self._displaced_by(detection) is not None

    def _displaced_by(self, detection: Detection) -> list[Detection] | None:
        # The summary of a family that has made room is final, and so are its rows.
        rows = self._standing.displaced_by(detection)
        return rows if all(row.family in self.records for row in rows or ()) else None

    def enter(
        self, detection: Detection, cut: Cut, for_coda: Cut | None = None
    ) -> bool:
        """Record an occurrence, if it is accepted, and add it to its family's stack."""
        displaced = self._displaced_by(detection)
        if displaced is None:
            return False
        for row in displaced:
            self._take_back(row)
        self._standing.add(detection)
        record = self.records.get(cut.family) or self._open(cut)
        record.stack = record.stack.plus(cut.channels, cut.waveforms)
        self._books.unstored.add(record.name)
        self._count(record, [detection.time])
        if not displaced:
            self._out.append(Occurrence(**_parts(for_coda or cut), cc=detection.cc))
        if record.members >= record.announce_at:
            record.announce_at = 2 * record.members
            stack = record.stack
            cut = replace(cut, channels=stack.channels, waveforms=stack.waveforms)
            self._out.append(FamilyStack(**_parts(cut), members=record.members))
        return True

    def enter_matches(self) -> None:
        """Record the step's repeats of the user's templates."""
        for match in self._step.rows(Match):
            row = Detection(
                time=match.time,
                family=match.family,
                cc=match.cc,
                channels=match.windows,
                method="matching",
                amplitude_counts=match.amplitude_counts,
            )
            self.enter(row, match)

    def merge(self, name: str, into: str, shift_ns: int) -> None:
        """Move a family's rows to another, whose times lie `shift_ns` later."""
        record = self.records.pop(name)
        rows = self._rows_of(record)
        moved = [replace(row, family=into, time=row.time + shift_ns) for row in rows]
        # Where the two were timed differently, both may hold a row for one event.
        moved = [row for row in moved if not self._standing.has_twin(row)]
        for row in rows:
            self._standing.remove(row)
        for row in moved:
            self._standing.add(row)
        self._count(self.records[into], [row.time for row in moved])
        self._urgent.add(into)
        emptied = replace(record, members=0, first=None, last=None, template=False)
        self._out.append(replace(_summary(emptied), merged_into=into))
        if record.stored:
            self._out.append(Withdrawal(_stored_stack(record)))
        time_ns, shift_s = self._step.end_ns, shift_ns / SECOND
        self._out.append(
            FamilyMerge(time=time_ns, family=name, into=into, shift_s=shift_s)
        )

    def set_template(self, name: str, template: bool) -> None:
        self.records[name].template = template
        self._urgent.add(name)

    def forget(self, name: str) -> None:
        """Drop a family from memory; its rows stay."""
        record = self.records.pop(name)
        self._out += _summary(replace(record, template=False)), _stored_stack(record)

    def close(self) -> Iterator[Result]:
        step, books = self._step, self._books
        yield from self._standing.close()
        yield from self._out
        summaries = self._urgent
        if step.final or step.end_ns % _SUMMARY_NS == 0:
            summaries = summaries | books.changed
        books.changed -= summaries
        due = [self.records[name] for name in sorted(summaries & self.records.keys())]
        yield from map(_summary, due)
        stacks = {record.name for record in due if record.members >= 2 * record.stored}
        if step.final or step.end_ns % DAY == 0:
            stacks |= books.unstored
        books.unstored -= stacks
        for name in sorted(stacks & self.records.keys()):
            record = self.records[name]
            record.stored = max(record.members, 1)
            yield _stored_stack(record)

    def _open(self, cut: Cut) -> Record:
        stack = RunningStack.empty(cut.waveforms.shape[1])
        given = cut.family in self._rule.given
        record = Record(
            cut.family, cut.time, cut.rate_hz, cut.band_hz, cut.lead_s, stack, given
        )
        self.records[cut.family] = record
        self._urgent.add(cut.family)
        return record

    def _count(self, record: Record, times: list[int]) -> None:
        record.members += len(times)
        known = [
            time for time in (record.first, record.last, *times) if time is not None
        ]
        record.first, record.last = min(known, default=None), max(known, default=None)
        self._books.changed.add(record.name)

    def _rows_of(self, record: Record) -> list[Detection]:
        if record.first is None or record.last is None:
            return []
        return self._standing.between(record.first, record.last + 1, family=record.name)

    def _take_back(self, row: Detection) -> None:
        self._standing.remove(row)
        record = self.records[row.family]
        record.members -= 1
        self._books.changed.add(record.name)
        if row.time in (record.first, record.last):
            times = [other.time for other in self._rows_of(record)]
            record.first, record.last = (
                min(times, default=None),
                max(times, default=None),
            )


def _parts(cut: Cut) -> dict[str, Any]:
    return {one.name: getattr(cut, one.name) for one in fields(Cut)}


def _summary(record: Record) -> FamilySummary:
    return FamilySummary(
        time=record.time,
        family=record.name,
        members=record.members,
        first=record.first,
        last=record.last,
        template=record.template,
    )


def _stored_stack(record: Record) -> StoredStack:
    return StoredStack(
        time=record.time,
        family=record.name,
        members=record.members,
        channels=",".join(record.stack.channels),
        rate_hz=record.rate_hz,
        fmin_hz=record.band_hz[0],
        fmax_hz=record.band_hz[1],
        start=record.time - round(record.lead_s * SECOND),
        waveforms=record.stack.waveforms,
    )
