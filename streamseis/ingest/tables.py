"""One reader for station, layer and series tables, however they were saved."""

import logging
import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from streamseis.errors import InputError
from streamseis.ingest.dates import DateStyle
from streamseis.ingest.delimited import (
    Header,
    find_header,
    rows_under,
    title_key,
    title_words,
)
from streamseis.ingest.numbers import NumberStyle
from streamseis.ingest.text import read_text

log = logging.getLogger(__name__)

_NO_VALUE = {"", "na", "n/a", "#n/a", "#nv", "nan", "null", "none", "-", "--"}
_NUMBER_START = re.compile(r"[-+\u2212]?[.,]?\d|[-+]?inf$", re.IGNORECASE)
_FRACTION = re.compile(r"-?\d+[.,]\d+")
_CLOCK = re.compile(r"\d\d?:\d\d")


@dataclass(frozen=True)
class Table:
    """The rows of a file. Each has every declared column, None where it is empty."""

    path: Path
    #: The columns that the file has.
    names: tuple[str, ...]
    rows: list[dict[str, Any]]
    #: The line in the file of each row.
    lines: list[int]
    separator: str
    #: By column, what a row of units under the header says.
    units: dict[str, str]

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def __len__(self) -> int:
        return len(self.rows)

    def column(self, name: str) -> list[Any]:
        """One value for each row."""
        return [row[name] for row in self.rows]

    def where(self, row: int) -> str:
        """The file and line of a row, to begin a message."""
        return f"{self.path}, line {self.lines[row]}"

    def numbers(self, name: str) -> list[float | None]:
        """A column of text as numbers. Other such columns may show the decimal mark."""
        cells = [cell or "" for cell in self.column(name)]
        texts = {one for row in self.rows for one in row.values() if type(one) is str}
        shown = {*cells, *filter(_FRACTION.fullmatch, texts)}
        read = NumberStyle(shown, self.separator).read
        return list(_values(self, name, cells, read, "number?", infinite=False))


def read_table(
    path: Path | str,
    columns: Mapping[str, str],
    *,
    aliases: Mapping[str, Sequence[str]] | None = None,
    infinite: Collection[str] = (),
    others: str | None = None,
) -> Table:
    """Read delimited text with a header.

    `columns` gives each name a kind: `text`, `number` or `time` (nanoseconds). With a
    `?` after the kind, the column may be absent and its cells empty. Titles match a
    name or one of its `aliases` by their letters and digits alone, so `Vp (m/s)` is
    `vp_m_s` and `Vp (km/s)` is not. Times may also be called `date`, `timestamp` and
    the like, unless the kind is `time!`. Only the columns in `infinite` may hold `inf`.
    Undeclared columns are passed over, or read as the kind `others`; as numbers,
    those that hold only words are passed over still.
    """
    path = Path(path)
    lines = read_text(path).split("\n")
    header = find_header(path, lines, columns, aliases or {})
    body = list(rows_under(path, lines, header))
    above: list[list[str]] = []
    while body and len(above) < 2 and _holds_units(body[0][1], header, columns):
        above.append(body.pop(0)[1])
    if not body:
        raise InputError(f"{path}: no row follows the header in line {header.line}")
    kinds, units = dict(columns), {}
    cells = {
        name: _cells(path, name, columns[name], header, [row for _, row in body])
        for name in header.places
    }
    taken = {place for places in header.places.values() for place in places}
    for place, title in enumerate(header.titles):
        if others and place not in taken and (name := "_".join(title_words(title))):
            if others.startswith("number") and _is_prose(row[place] for _, row in body):
                continue
            if name in kinds:
                raise _twice(path, header, name)
            kinds[name], cells[name] = others, [row[place] for _, row in body]
            if above:
                units[name] = above[0][place]
    numeric = (cells[name] for name in cells if kinds[name].startswith("number"))
    numbers = NumberStyle({cell for one in numeric for cell in one}, header.separator)
    rows: list[dict[str, Any]] = [dict.fromkeys(kinds) for _ in body]
    starts = [line for line, _ in body]
    table = Table(path, tuple(cells), rows, starts, header.separator, units)
    for name, column in cells.items():
        read: Callable[[str], Any] = str
        if kinds[name].startswith("time"):
            read = DateStyle(column).read
        elif kinds[name].startswith("number"):
            read = numbers.read
        values = _values(table, name, column, read, kinds[name], name in infinite)
        for row, value in zip(rows, values, strict=True):
            row[name] = value
    return table


def _is_prose(cells: Iterable[str]) -> bool:
    """Whether some cells hold a word, and none holds a number."""
    filled = [cell for cell in cells if cell.lower() not in _NO_VALUE]
    return bool(filled) and not any(map(_NUMBER_START.match, filled))


def _holds_units(row: list[str], header: Header, columns: Mapping[str, str]) -> bool:
    """Whether a row under the header only gives units, and those that are expected."""
    for name, places in header.places.items():
        for unit in filter(None, (title_key(row[place]) for place in places)):
            if columns[name].startswith("time"):
                fits = unit in ("ts", "utc") or "yyyy" in unit
            else:
                own = "".join(title_words(name)[1:]) or "deg degree degrees"
                fits = columns[name].startswith("number") and unit in own.split()
            if not fits:
                return False
    return _is_prose(row)


def _values(
    table: Table,
    name: str,
    cells: list[str],
    read: Callable[[str], Any],
    kind: str,
    infinite: bool,
) -> Iterator[Any]:
    for at, cell in enumerate(cells):
        try:
            if cell and (read is str or cell.lower() not in _NO_VALUE):
                value = read(cell)
            elif kind.endswith("?"):
                value = None
            else:
                raise ValueError("there is no value; give one or delete the row")
            if value in (math.inf, -math.inf) and not infinite:
                raise ValueError(f"{cell[:40]!r} is not finite; give a number")
        except ValueError as error:
            raise InputError(f"{table.where(at)}, column {name}: {error}") from None
        yield value


def _cells(
    path: Path, name: str, kind: str, header: Header, rows: list[list[str]]
) -> list[str]:
    if kind.startswith("time"):
        return _time_cells(path, name, kind, header, rows)
    place = _one_of(path, name, header, header.places[name])
    return [row[place] for row in rows]


def _time_cells(
    path: Path, name: str, kind: str, header: Header, rows: list[list[str]]
) -> list[str]:
    """A column of times, or one of dates joined with one of times of day."""
    places, first = header.places[name], rows[0]
    keys = [title_key(title) for title in header.titles]

    def chosen(among: list[int]) -> int:
        # Beside a column that says UTC, one that does not is likely local time.
        rival = len(among) > 1 and any(keys[at].endswith("utc") for at in among)
        if rival and not kind.endswith("!"):
            raise _twice(path, header, name)
        return _one_of(path, name, header, among)

    clocks = [at for at in places if _CLOCK.match(first[at])]
    day = chosen([at for at in places if at not in clocks] or clocks)
    bare = ":" not in first[day]
    asked = kind.endswith("!") and any(keys[at] == title_key(name) for at in clocks)
    if clocks and (bare or asked):
        clock = chosen(clocks)
        return [f"{row[day]} {row[clock] or '?'}" for row in rows]
    unused = [
        title
        for title, key, cell in zip(header.titles, keys, first, strict=False)
        if key == "hour" or _CLOCK.match(cell)
    ]
    if bare and unused:
        log.warning(
            "%s: the column %r is not used for the time of day; if it should be, name "
            "it time and write it like 06:00",
            path,
            unused[0],
        )
    return [row[day] for row in rows]


def _one_of(path: Path, name: str, header: Header, places: list[int]) -> int:
    """The place of the name itself, or else of its only alias."""
    exact = [at for at in places if title_key(header.titles[at]) == title_key(name)]
    if len(exact or places) > 1:
        raise _twice(path, header, name)
    return (exact or places)[0]


def _twice(path: Path, header: Header, name: str) -> InputError:
    return InputError(
        f"{path}, line {header.line}: more than one column could be {name}; "
        "rename or delete the others"
    )
