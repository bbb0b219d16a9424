"""Which of rival detections stands, so that an occurrence has one row."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from streamseis.engine.stage import Result, Step
from streamseis.rows import Withdrawal
from streamseis.stages.matching.rows import Detection
from streamseis.stages.matching.scan import Reach
from streamseis.times import MINUTE

#: Rows this recent are kept in the state; older ones are looked up in the store.
_RECENT_NS = 5 * MINUTE


@dataclass(frozen=True)
class Precedence:
    """Which of two detections of one event stands.

    The user's templates come first, then clustering, then the templates that families
    have become. Among templates of one kind the higher cc wins.
    """

    given: Mapping[str, Reach] = field(default_factory=dict)
    #: The window length of `[families]`, and the separation of its templates' matches.
    length_ns: int = 0
    separation_ns: int = 0

    def widest_ns(self) -> int:
        """No detections further apart than this are rivals."""
        reaches = self.given.values()
        widest_ns = max(
            [self.length_ns, self.separation_ns, *(r.separation_ns for r in reaches)]
        )
        return widest_ns + max((reach.arrival_ns for reach in reaches), default=0)

    def rivals(self, one: Detection, other: Detection) -> bool:
        learned = Reach(0, self.separation_ns)
        a, b = (self.given.get(row.family, learned) for row in (one, other))
        apart_ns = max(a.separation_ns, b.separation_ns)
        if a is b is learned and "clustering" in (one.method, other.method):
            # A trigger is separate evidence that a second event has begun.
            apart_ns = min(self.length_ns, apart_ns)
        return abs(one.time + a.arrival_ns - other.time - b.arrival_ns) < apart_ns

    def beats(self, new: Detection, old: Detection) -> bool:
        return new.family != old.family and self._rank(new) > self._rank(old)

    def _rank(self, row: Detection) -> tuple[int, float]:
        if row.family in self.given:
            return 2, row.cc
        return (1, 0) if row.method == "clustering" else (0, row.cc)


class Standing:
    """The table as it stands during one step, with that step's changes."""

    def __init__(self, step: Step, recent: list[Detection], rule: Precedence) -> None:
        self._step, self._recent, self._rule = step, recent, rule
        self._widest_ns = rule.widest_ns()
        self._added: dict[tuple[int, str], Detection] = {}
        self._removed: dict[tuple[int, str], Detection] = {}

    def between(self, start_ns: int, end_ns: int, **equal: str) -> list[Detection]:
        """The rows of a span, in no order; `family=` selects one family."""
        if start_ns >= self._step.start_ns - _RECENT_NS:
            stored = self._recent
        else:
            stored = list(self._step.history(Detection, start_ns, end_ns, **equal))
        kept = [
            row
            for row in stored
            if start_ns <= row.time < end_ns
            and (row.time, row.family) not in self._removed
        ]
        return [
            row
            for row in (*kept, *self._added.values())
            if start_ns <= row.time < end_ns
            and row.family == equal.get("family", row.family)
        ]

    def displaced_by(self, new: Detection) -> list[Detection] | None:
        """The rows that a new one would replace; None if one of them stands."""
        near = self.between(new.time - self._widest_ns, new.time + self._widest_ns)
        rivals = [old for old in near if self._rule.rivals(new, old)]
        return rivals if all(self._rule.beats(new, old) for old in rivals) else None

    def has_twin(self, row: Detection) -> bool:
        """Whether the row's family has that occurrence already."""
        span_ns = row.time - self._widest_ns, row.time + self._widest_ns
        near = self.between(*span_ns, family=row.family)
        return any(self._rule.rivals(row, old) for old in near)

    def add(self, row: Detection) -> None:
        self._added[row.time, row.family] = row

    def remove(self, row: Detection) -> None:
        if self._added.pop((row.time, row.family), None) is None:
            self._removed[row.time, row.family] = row

    def close(self) -> Iterator[Result]:
        """The step's changes. The list of recent rows is brought up to date."""
        since_ns = self._step.end_ns - _RECENT_NS
        self._recent[:] = [
            row
            for row in self._recent
            if row.time >= since_ns and (row.time, row.family) not in self._removed
        ] + [row for row in self._added.values() if row.time >= since_ns]
        yield from map(Withdrawal, self._removed.values())
        yield from (self._added[key] for key in sorted(self._added))
