"""What a run has left in the store, with the reason for whatever is missing."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from streamseis.runner.failures import read_pauses
from streamseis.runner.pipeline import Pipeline
from streamseis.store.reader import Reader
from streamseis.times import format_time, roughly

_SKIPPED = {
    "text": "text records",
    "empty": "empty records",
    "unfinished": "unfinished records",
    "damaged": "damaged stretches",
    "blank": "blank stretches",
    "control": "SEED headers",
    "other_files": "files without waveforms",
    "unreadable_files": "unreadable files",
}


@dataclass(frozen=True)
class Summary:
    """The outcome of a replay, or of a daemon that was told when to stop."""

    start_ns: int
    #: How far the data were processed.
    end_ns: int
    #: False if the run was stopped on the way.
    complete: bool
    #: Rows by table.
    rows: Mapping[str, int] = field(default_factory=dict)
    #: For tables that have a `quality`, how many rows have each.
    qualities: Mapping[str, Mapping[str, int]] = field(default_factory=dict)
    #: By stage, why it has no result, or none yet.
    reasons: Mapping[str, str] = field(default_factory=dict)
    #: What makes the run a failure.
    problems: tuple[str, ...] = ()
    #: What the files held besides sound waveforms, by kind.
    skipped: Mapping[str, int] = field(default_factory=dict)

    @property
    def ok(self) -> bool:
        """Whether all the data were processed and every result that was due came."""
        return self.complete and not self.problems

    def __str__(self) -> str:
        length = roughly(max(self.end_ns - self.start_ns, 0))
        lines = [
            f"{'Processed' if self.complete else 'Stopped after'} {length} of data, "
            f"{format_time(self.start_ns)} to {format_time(self.end_ns)}."
        ]
        width = max(map(len, self.rows), default=0)
        for table, count in self.rows.items():
            shares = self.qualities.get(table, {})
            detail = ", ".join(f"{n} {quality}" for quality, n in shares.items())
            lines.append(f"  {table:{width}} {count:8}  {detail}".rstrip())
        if skipped := [f"{n} {_SKIPPED[k]}" for k, n in self.skipped.items() if n]:
            lines.append(f"Stepped over: {', '.join(skipped)}.")
        lines += [f"{stage}: {reason}" for stage, reason in self.reasons.items()]
        return "\n".join(lines + [f"failed: {problem}" for problem in self.problems])


def summarise(pipeline: Pipeline, span_ns: tuple[int, int], complete: bool) -> Summary:
    """Call this after the last commit."""
    stages = [one.stage for one in pipeline.planned]
    tables = dict.fromkeys(k.table for stage in stages for k in stage.makes if k.table)
    with Reader(pipeline.writer.path.parent) as reader:
        schemas = reader.schemas()
        rows = {table: reader.count(table) for table in tables}
        qualities = {
            table: reader.tally(table, "quality")
            for table in tables
            if "quality" in schemas[table].columns
        }
    reasons, problems = {}, []
    for one in pipeline.planned if complete else ():
        stage, waiting = one.stage, one.stage.waiting()
        made = [kind.table for kind in stage.makes if kind.table]
        if waiting and waiting.fails:
            problems.append(f"{stage.name}: {waiting.reason}")
        elif waiting:
            reasons[stage.name] = waiting.reason
        elif made and one.section != "alerts" and not any(map(rows.get, made)):
            reasons[stage.name] = "nothing in these data met its settings"
    problems += [
        f"{pause.stage} left out {format_time(pause.start_ns)} to "
        f"{format_time(pause.end_ns)} after {pause.problem}"
        for pause in read_pauses(pipeline.writer)
    ][-10:]
    return Summary(*span_ns, complete, rows, qualities, reasons, tuple(problems))
