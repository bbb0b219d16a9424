"""One reader for station, layer and series tables, however they were saved."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from streamseis.errors import InputError
from streamseis.ingest.dates import DateStyle
from streamseis.ingest.numbers import NumberStyle
from streamseis.ingest.text import read_text

#: The header is looked for in this many lines.
_TITLE_LINES = 200
_SEPARATORS = ",;\t| "
_NO_VALUE = {"", "na", "n/a", "#n/a", "#nv", "nan", "null", "none", "-", "--"}
_NUMBER_START = re.compile(r"[-+\u2212]?[.,]?\d|[-+]?inf$", re.IGNORECASE)
#: What a spreadsheet writes for a failed formula, such as #DIV/0!. It is no comment.
_SHEET_ERROR = re.compile(r"#N/A|#NV|#[A-Z][A-Z/0]+[!?]")
_TIME_NAMES = [
    name + zone
    for name in ("time", "date", "datetime", "timestamp", "")
    for zone in ("", "utc")
    if name + zone
]


@dataclass(frozen=True)
class Table:
    """The rows of a file. Each has every declared column, None where it is empty."""

    path: Path
    #: The columns that the file has.
    names: tuple[str, ...]
    rows: list[dict[str, Any]]
    #: The line in the file of each row.
    lines: list[int]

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


class _Header(NamedTuple):
    line: int
    separator: str
    titles: list[str]
    #: By declared name, the places of the titles that may stand for it.
    places: dict[str, list[int]]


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
    `vp_m_s` and `Vp (km/s)` is not. Only the columns in `infinite` may hold `inf`.
    Undeclared columns are passed over, or read as the kind `others`; as numbers,
    those that hold only words are passed over still.
    """
    path = Path(path)
    lines = read_text(path).split("\n")
    header = _find_header(path, lines, columns, aliases or {})
    body = list(_body(path, lines, header))
    for _ in range(2):
        if body and _holds_units(body[0][1], header, columns):
            del body[0]
    if not body:
        raise InputError(f"{path}: no row follows the header in line {header.line}")
    kinds = dict(columns)
    cells = {
        name: _cells(path, name, columns[name], header, [row for _, row in body])
        for name in header.places
    }
    taken = {place for places in header.places.values() for place in places}
    for place, title in enumerate(header.titles):
        if others and place not in taken and (name := "_".join(_words(title))):
            if others.startswith("number") and _is_prose(row[place] for _, row in body):
                continue
            if name in kinds:
                raise _twice(path, header, name)
            kinds[name], cells[name] = others, [row[place] for _, row in body]
    numeric = (cells[name] for name in cells if kinds[name].startswith("number"))
    numbers = NumberStyle({cell for one in numeric for cell in one}, header.separator)
    table = Table(
        path, tuple(cells), [dict.fromkeys(kinds) for _ in body], [n for n, _ in body]
    )
    for name, column in cells.items():
        read: Callable[[str], Any] = str
        if kinds[name].startswith("time"):
            read = DateStyle(column).read
        elif kinds[name].startswith("number"):
            read = numbers.read
        _fill(table, name, column, read, kinds[name], name in infinite)
    return table


def _is_prose(cells: Iterable[str]) -> bool:
    """Whether some cells hold a word, and none holds a number."""
    filled = [cell for cell in cells if cell.lower() not in _NO_VALUE]
    return bool(filled) and not any(map(_NUMBER_START.match, filled))


def _holds_units(row: list[str], header: _Header, columns: Mapping[str, str]) -> bool:
    """Whether a row under the header only gives units, and those that are expected."""
    for name, places in header.places.items():
        for unit in filter(None, (_key(row[place]) for place in places)):
            if columns[name].startswith("time"):
                fits = unit in ("ts", "utc") or "yyyy" in unit
            else:
                own = "".join(_words(name)[1:]) or "deg degree degrees"
                fits = columns[name].startswith("number") and unit in own.split()
            if not fits:
                return False
    return _is_prose(row)


def _fill(
    table: Table,
    name: str,
    cells: list[str],
    read: Callable[[str], Any],
    kind: str,
    infinite: bool,
) -> None:
    for at, cell in enumerate(cells):
        try:
            if not cell or (read is not str and cell.lower() in _NO_VALUE):
                if kind.endswith("?"):
                    continue
                raise ValueError("there is no value; give one or delete the row")
            value = table.rows[at][name] = read(cell)
            if value in (math.inf, -math.inf) and not infinite:
                raise ValueError(f"{cell[:40]!r} is not finite; give a number")
        except ValueError as error:
            raise InputError(f"{table.where(at)}, column {name}: {error}") from None


def _words(title: str) -> list[str]:
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", title).casefold())


def _key(title: str) -> str:
    return "".join(_words(title))


def _split(lines: Sequence[str], separator: str) -> Any:
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    # A comment may hold a lone quote, which would swallow the lines after it.
    text = "\n".join("" if _is_comment(line) else line for line in lines)
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith("#") and not _SHEET_ERROR.match(line)


def _find_header(
    path: Path,
    lines: list[str],
    columns: Mapping[str, str],
    aliases: Mapping[str, Sequence[str]],
) -> _Header:
    """The line and separator that give the most of the declared columns."""
    spellings = {
        name: {_key(name), *map(_key, aliases.get(name, ()))}
        | set(_TIME_NAMES if kind.startswith("time") else ())
        for name, kind in columns.items()
    }
    best, best_score = _Header(0, ",", [], {}), (0, 0)
    for number, line in enumerate(lines[:_TITLE_LINES], 1):
        for separator in _SEPARATORS:
            split = _split([line.lstrip("# ")[:100_000]], separator)
            titles = [title.strip() for title in next(split, [])]
            keys = [_key(title) for title in titles]
            places = {
                name: found
                for name, known in spellings.items()
                if (found := [at for at, key in enumerate(keys) if key in known])
            }
            # Prose above the table splits at its spaces too, so these lose a tie.
            plain = separator != " " and separator in line and not _is_comment(line)
            words = sum(key[:1].isalpha() for key in keys) if plain else 0
            if places and (score := (len(places), words)) > best_score:
                best, best_score = _Header(number, separator, titles, places), score
    needed = [name for name, kind in columns.items() if not kind.endswith("?")]
    if not best.places:
        raise InputError(
            f"{path}: no header was found; begin the table with a line that names its "
            f"columns: {','.join(needed or columns)}"
        )
    if missing := [name for name in needed if name not in best.places]:
        raise InputError(
            f"{path}, line {best.line}: there is no column {' or '.join(missing)} "
            f"among {', '.join(map(repr, best.titles[:20]))}; add or rename it, and "
            "keep to the unit in its name"
        )
    return best


def _body(
    path: Path, lines: list[str], header: _Header
) -> Iterator[tuple[int, list[str]]]:
    """Each row with its line, as wide as the header."""
    width = len(header.titles)
    named = max(at for at, title in enumerate(header.titles, 1) if title)
    reader = _split(lines[header.line :], header.separator)
    line = header.line + 1
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cell.count("\n") and _looks_unclosed(cell, header) for cell in row):
                raise csv.Error("a quote is not closed")
            short = header.separator == " " and 0 < len(cells) < width
            if any(cells[named:]) or short:
                raise InputError(
                    f"{path}, line {line}: {len(cells)} values stand under "
                    f"{named} column names; separate the columns with commas, write "
                    "decimals with a point, and put text with a comma in quotes"
                )
            if any(cells) and cells != header.titles:
                yield line, cells + [""] * (width - len(cells))
            line = header.line + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}; check the quotes") from None


def _looks_unclosed(cell: str, header: _Header) -> bool:
    """Whether a cell of several lines holds what seems to be a row."""
    least = max(1, len(header.places) - 1)
    return any(part.count(header.separator) >= least for part in cell.split("\n")[1:])


def _cells(
    path: Path, name: str, kind: str, header: _Header, rows: list[list[str]]
) -> list[str]:
    places = header.places[name]
    if len(places) == 2 and kind.startswith("time"):
        for day, clock in (places, places[::-1]):
            if re.match(r"\d\d?:\d\d", rows[0][clock]):
                return [f"{row[day]} {row[clock] or '?'}" for row in rows]
    exact = [at for at in places if _key(header.titles[at]) == _key(name)]
    if len(exact or places) > 1:
        raise _twice(path, header, name)
    return [row[(exact or places)[0]] for row in rows]


def _twice(path: Path, header: _Header, name: str) -> InputError:
    return InputError(
        f"{path}, line {header.line}: more than one column could be {name}; "
        "rename or delete the others"
    )
