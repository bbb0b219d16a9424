"""Alerts that no rule makes: a failing stage, a full disk, a dead link and the like."""

from collections.abc import Mapping

from streamseis.runner.failures import read_pauses
from streamseis.stages.alerts.rows import Alert, Severity
from streamseis.store.outside import write_rows
from streamseis.store.reader import Reader
from streamseis.store.writer import Writer
from streamseis.times import EARLIEST, HOUR, format_time

_MAKER = "alarms"


def sound(
    writer: Writer,
    rule: str,
    troubles: Mapping[str, str],
    time_ns: int,
    severity: Severity = "critical",
    value: float | None = None,
) -> list[Alert]:
    """Raise a rule for the series that have a trouble, and clear it for all others.

    Only changes are written and returned. The store remembers what stands, so a
    restart raises nothing twice.
    """
    known = writer.fact(_MAKER, {})
    last_ns, raised = known.get(rule, (EARLIEST, []))
    changed = sorted(troubles.keys() ^ set(raised))
    if not changed:
        return []
    time_ns = max(time_ns, last_ns + 1000)
    alerts = [
        Alert(
            time=time_ns,
            rule=rule,
            series=series,
            state="raised" if series in troubles else "cleared",
            value=value,
            severity=severity,
            message=troubles.get(series, f"{rule} is over {series}".strip()),
        )
        for series in changed
    ]
    write_rows(writer, _MAKER, "daemon", alerts)
    writer.set_fact(_MAKER, known | {rule: (time_ns, sorted(troubles))})
    return alerts


def standing(writer: Writer, rule: str) -> list[str]:
    """The series for which a rule is raised."""
    return writer.fact(_MAKER, {}).get(rule, (EARLIEST, []))[1]


def failing_stages(writer: Writer, clock_ns: int) -> dict[str, str]:
    """The troubles of stages that are resting, or have not yet run sound for long."""
    return {
        f"stage={pause.stage}": f"{pause.stage} failed on the data at "
        f"{format_time(pause.start_ns)}: {pause.problem}"
        for pause in read_pauses(writer)
        if clock_ns < pause.end_ns + max(HOUR, pause.end_ns - pause.start_ns)
    }


def close_rules(writer: Writer, stages: set[str], time_ns: int) -> None:
    """Clear what rules had raised by the time they were changed or removed."""
    with Reader(writer.path.parent) as reader:
        rows = reader.rows("alerts", end_ns=time_ns + 1)
        newest = {(row["rule"], row["series"]): row for row in rows}
    alerts = [
        Alert(
            time=time_ns + 1,
            rule=rule,
            series=series,
            state="cleared",
            severity=row["severity"],
            message="The rule, or a setting behind its numbers, was changed or "
            "removed. This says nothing about the ground.",
        )
        for (rule, series), row in newest.items()
        if f"alerts.{rule}" in stages and row["state"] == "raised"
    ]
    if alerts:
        write_rows(writer, _MAKER, "daemon", alerts)
