"""The stage contract.

A stage is called once for each step of a grid counted from the epoch. What it is shown
in a step depends on the samples alone, so a stage that keeps all its memory in `state`
and uses no clock, file or unseeded randomness keeps the engine's promise unaided.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Generic, Protocol, TypeVar

from streamseis.engine.streams import Note, Stream, Traces
from streamseis.rows import Row, Schema, Withdrawal
from streamseis.segment import Extent, Segment
from streamseis.settings.fields import Section
from streamseis.site import Site

R = TypeVar("R", bound=Row)
S = TypeVar("S")
T = TypeVar("T", bound=Section)

Result = Row | Withdrawal


@dataclass(frozen=True)
class Samples:
    """A stream that a stage reads, from `before_ns` ahead of a step to `after_ns` past.

    Ring buffers are sized from this, and results wait for `after_ns`.
    """

    stream: Stream
    before_ns: int = 0
    after_ns: int = 0


@dataclass(frozen=True)
class Needs:
    """What a stage declares to the engine."""

    step_ns: int
    samples: tuple[Samples, ...] = ()
    #: Upstream rows, by class or by table name. Those that no stage makes never come.
    rows: tuple[type[Row] | str, ...] = ()
    #: False for a stage that reads samples only in answer to rows.
    woken_by_samples: bool = True
    #: After this long, a stage started afresh has the very state of one that ran all
    #: along; 0 for a stage with no state. It lets a replay spread the stage over
    #: workers, and is checked there. None: the stage remembers for ever.
    warmup_ns: int | None = None


class Step(Protocol):
    """One step, `start_ns` up to `end_ns`, as a stage sees it."""

    @property
    def start_ns(self) -> int: ...

    @property
    def end_ns(self) -> int: ...

    @property
    def final(self) -> bool:
        """The data end within this step: close what is open.

        Should more data follow, the engine undoes this step and runs it again.
        """
        ...

    def read(
        self, stream: Stream, start_ns: int | None = None, end_ns: int | None = None
    ) -> list[Traces]:
        """Samples of the stage's channels: one `Traces` per rate, slowest first.

        The span defaults to all that was declared and must lie within it. Channels
        come and go: only those with a sample in the span appear, so the list is empty
        in a gap. A stream with `rate_hz` gives one `Traces` at most.
        """
        ...

    def notes(self, channel: str, rate_hz: float) -> list[Note]:
        """Flat runs, spikes and timing quality of a channel's raw samples in the step.

        A note may come in several adjoining parts.
        """
        ...

    def rows(self, kind: type[R]) -> list[R]:
        """Upstream rows of a class, made in steps that ended within this one."""
        ...

    def results(self) -> Sequence[Result]:
        """All upstream rows and withdrawals of this step, in the order made."""
        ...

    def history(
        self, kind: type[R], start_ns: int, end_ns: int, **equal: object
    ) -> Iterator[R]:
        """Stored rows with `start_ns <= time < end_ns`, in key order, read lazily.

        The table is one that the stage needs or makes. Rows are as they stood at the
        end of this step (the stage's own: at its start), and never those of an earlier
        configuration. Use it to keep a long past out of the state, not in every step.
        """
        ...


@dataclass(frozen=True)
class Waiting:
    """Why a stage has no result yet, in words for the user, with the remedy if any."""

    reason: str
    #: The data time at which results are due, if that is known.
    until_ns: int | None = None
    #: At the end of a replay, this makes it a failure: a result was due and none came.
    fails: bool = False


class Stage(ABC, Generic[S]):
    """Turns samples and upstream rows into rows.

    `state` is all that survives a restart. It is None or a dataclass whose annotated
    fields hold numbers, text, None, NumPy arrays, and dataclasses, lists, tuples,
    deques and dicts of these; it is restored from those annotations. Unchanged arrays
    are not written again. Other attributes may only be caches that alter no result.

    Rows are shared with other stages and the store: never alter an array in one. Two
    stages may write to one table, but not to one key.
    """

    #: Unique among the running stages.
    name: str
    needs: Needs
    #: The classes of the rows that `step` yields.
    makes: tuple[type[Row], ...]
    state: S
    #: Raise this when the state's layout or the results' meaning changes.
    version: ClassVar[int] = 1

    @abstractmethod
    def step(self, step: Step) -> Iterable[Result]:
        """Process one step."""

    def selects(self, channel: str) -> bool:
        """Whether the stage reads a channel; a function of the name alone."""
        return True

    def busy(self) -> bool:
        """Whether to be called although a step holds no sample and no row.

        Other empty steps are skipped, the final one too. Decide from `state` alone.
        """
        return False

    def waiting(self) -> Waiting | None:
        """What the stage still waits for, judged from `state`."""
        return None

    def first_result_ns(self) -> int | None:
        """How much data the first result takes; None if that depends on events."""
        return self.needs.step_ns

    def check(self, extents: Sequence[Extent]) -> Iterable[str]:
        """Judge the settings against the channels on offer, where these are known.

        Raise `SettingError` if the stage can give nothing; yield warnings otherwise.
        """
        return ()

    def check_tables(self, schemas: Mapping[str, Schema]) -> None:
        """Raise `SettingError` if the settings name an absent table or column."""
        return None

    def identity(self) -> object:
        """JSON values, besides its settings, that give the stage's state its meaning.

        When they change, such as the digest of a file, the stage starts afresh.
        """
        return None


@dataclass(frozen=True)
class Setup:
    """What a stage module's `build(settings, setup)` may draw on.

    Files that settings name are read there, once, through the readers given here.
    """

    site: Site = field(default_factory=Site)
    #: The validated tables of all configured stages, by name.
    sections: Mapping[str, Any] = field(default_factory=dict)
    #: All segments of a waveform file.
    read_waveforms: Callable[[Path], Sequence[Segment]] = field(kw_only=True)
    #: A table that a person saved: `read_table(path, columns)`; see `ingest.tables`.
    read_table: Callable[..., Any] = field(kw_only=True)
    #: Whether a channel belongs to the site. A state may recall some that left it.
    selects: Callable[[str], bool] = field(kw_only=True, default=lambda channel: True)

    def section(self, name: str, kind: type[T]) -> T | None:
        """Another stage's settings, if it is configured."""
        found = self.sections.get(name)
        return found if isinstance(found, kind) else None
