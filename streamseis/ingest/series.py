"""One column of numbers against time, from a table that a logger or a person saved."""

import re
from dataclasses import dataclass
from pathlib import Path

from streamseis.errors import InputError
from streamseis.ingest.delimited import title_key, title_words
from streamseis.ingest.tables import Table, read_table
from streamseis.times import format_time

#: What loggers write for no value. The second set is Campbell Scientific's.
_PLACEHOLDERS = {-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999}
_PLACEHOLDERS |= {-6999, -7999, -(2**31)}


@dataclass(frozen=True)
class Series:
    #: The title of the column and any unit under it, in lower case with underscores.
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
    when = time_column or "time"
    table = read_table(path, {when: "time!" if time_column else "time"}, others="text?")
    title = _chosen(table, [one for one in table.names if one != when], name, column)
    values: dict[int, float] = {}
    lines: dict[int, int] = {}
    empty = 0
    pairs = zip(table.column(when), table.numbers(title), strict=True)
    for number, (time, value) in enumerate(pairs):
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
    title = "_".join([title, *title_words(table.units.get(title, ""))])
    return Series(title, dict(sorted(values.items())), lines, empty)


def _chosen(table: Table, among: list[str], name: str, column: str | None) -> str:
    titles = {title_key(title): title for title in among}
    for wanted in [column] if column else [name, "value"]:
        if title_key(wanted) in titles:
            return titles[title_key(wanted)]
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
