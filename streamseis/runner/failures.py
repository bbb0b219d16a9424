"""Keeps a failing stage from stopping the others.

The engine goes back to a checkpoint and passes over the step that failed, so the stage
never goes on with a half-changed state. A stage that keeps failing rests for longer
each time. The pauses depend on data time alone, so a replay makes the same ones.
"""

from dataclasses import asdict, dataclass

from streamseis.engine.driver import StageFailure
from streamseis.store.writer import Writer
from streamseis.times import DAY, HOUR

_FACT = "failures"
_MOST_KEPT = 200


@dataclass(frozen=True)
class Pause:
    """The steps of a stage that end after `start_ns`, up to `end_ns`, were left out."""

    stage: str
    start_ns: int
    end_ns: int
    problem: str


def read_pauses(writer: Writer) -> list[Pause]:
    return [Pause(**fields) for fields in writer.fact(_FACT, [])]


def _write(writer: Writer, pauses: list[Pause]) -> None:
    writer.set_fact(_FACT, [asdict(pause) for pause in pauses[-_MOST_KEPT:]])


def add_pause(writer: Writer, failure: StageFailure) -> Pause:
    pauses = read_pauses(writer)
    length_ns = failure.end_ns - failure.start_ns
    for last in [pause for pause in pauses if pause.stage == failure.stage][-1:]:
        last_ns = last.end_ns - last.start_ns
        if 0 <= failure.start_ns - last.end_ns <= max(HOUR, last_ns):
            length_ns = max(length_ns, min(4 * last_ns, DAY))
    end_ns = failure.start_ns + length_ns
    pause = Pause(failure.stage, failure.start_ns, end_ns, failure.problem)
    _write(writer, [*pauses, pause])
    return pause


def forget_pauses(writer: Writer, after_ns: int) -> None:
    """Try the steps from a time on again: other data or code may have cured them."""
    pauses = read_pauses(writer)
    if (kept := [pause for pause in pauses if pause.start_ns < after_ns]) != pauses:
        _write(writer, kept)
