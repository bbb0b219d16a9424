"""One column of numbers against time, from a table that a logger or a person saved."""

import re
from dataclasses import dataclass
from pathlib import Path

from streamseis.errors import InputError
from streamseis.ingest.tables import Table, read_table
from streamseis.times import format_time

#: What loggers write for no value.
_PLACEHOLDERS = {-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999}


@dataclass(frozen=True)
class Series:
    #: The title of the column, in lower case with underscores.
    column: str
    values: dict[int, float]
    #: The line in the file of each time.
    lines: dict[int, int]
    #: The rows that have no value.
    empty: int


def read_series_file(
    path: Path, name: str, column: str | None = None, time_column: str | None = None
) -> Series:
    """The column asked for, or else that called `name` or `value`, or the only one."""
    aliases = {"time": [time_column] if time_column else []}
    text = read_table(path, {"time": "time"}, aliases=aliases, others="text?")
    title = _chosen(text, name, column)
    table = read_table(path, {"time": "time", title: "number?"}, aliases=aliases)
    values: dict[int, float] = {}
    lines: dict[int, int] = {}
    empty = 0
    for number, row in enumerate(table.rows):
        time, value = row["time"], row[title]
        if value is None or value in _PLACEHOLDERS:
            empty += 1
        elif values.setdefault(time, value) != value:
            raise InputError(
                f"{table.where(number)}: {format_time(time)} has another value in line "
                f"{lines[time]}; keep one. If the clock was put back, or the file "
                "holds several stations, write UTC times for one station"
            )
        else:
            lines[time] = table.lines[number]
    if not values:
        raise InputError(f"{path}: the column {title} holds no value; check --column")
    return Series(title, dict(sorted(values.items())), lines, empty)


def _chosen(table: Table, name: str, column: str | None) -> str:
    titles = {_letters(title): title for title in table.names if title != "time"}
    for wanted in [column] if column else [name, "value"]:
        if _letters(wanted) in titles:
            return titles[_letters(wanted)]
    numeric = [
        title
        for title in titles.values()
        if any(re.match(r"\W*\d", cell or "") for cell in table.column(title))
    ]
    if not column and len(numeric) == 1:
        return numeric[0]
    if not numeric:
        raise InputError(f"{table.path}: no column of numbers stands beside the times")
    problem = (
        f"there is no column {column!r}" if column else "several columns have numbers"
    )
    raise InputError(
        f"{table.path}: {problem}; give --column, one of {', '.join(numeric[:30])}"
    )


def _letters(title: str) -> str:
    return re.sub(r"[\W_]", "", title.casefold())
