"""Finds the header in delimited text, and cuts the lines under it into cells."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from streamseis.errors import InputError

#: The header is looked for in this many lines.
_TITLE_LINES = 200
_SEPARATORS = ",;\t| "
#: What a spreadsheet writes for a failed formula, such as #DIV/0!. It is no comment.
_SHEET_ERROR = re.compile(r"#N/A|#NV|#[A-Z][A-Z/0]+[!?]")
_TIME_NAMES = [
    name + zone
    for name in ("time", "date", "datetime", "timestamp", "")
    for zone in ("", "utc")
    if name + zone
]


class Header(NamedTuple):
    line: int
    separator: str
    titles: list[str]
    #: By declared name, the places of the titles that may stand for it.
    places: dict[str, list[int]]


def title_words(title: str) -> list[str]:
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", title).casefold())


def title_key(title: str) -> str:
    """What counts of a title.

    >>> title_key("Vp (m/s)") == title_key("vp_m_s")
    True
    """
    return "".join(title_words(title))


def _split(lines: Sequence[str], separator: str) -> Any:
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    # A comment may hold a lone quote, which would swallow the lines after it.
    text = "\n".join("" if _is_comment(line) else line for line in lines)
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith("#") and not _SHEET_ERROR.match(line)


def find_header(
    path: Path,
    lines: list[str],
    columns: Mapping[str, str],
    aliases: Mapping[str, Sequence[str]],
) -> Header:
    """The line and separator that give the most of the declared columns."""
    spellings = {
        name: {title_key(name), *map(title_key, aliases.get(name, ()))}
        | set(_TIME_NAMES if kind.startswith("time") else ())
        for name, kind in columns.items()
    }
    best, best_score = Header(0, ",", [], {}), (0, 0)
    for number, line in enumerate(lines[:_TITLE_LINES], 1):
        for separator in _SEPARATORS:
            split = _split([line.lstrip("# ")[:100_000]], separator)
            titles = [title.strip() for title in next(split, [])]
            keys = [title_key(title) for title in titles]
            places = {
                name: found
                for name, known in spellings.items()
                if (found := [at for at, key in enumerate(keys) if key in known])
            }
            # Prose above the table splits at its spaces too, so these lose a tie.
            plain = separator != " " and separator in line and not _is_comment(line)
            words = sum(key[:1].isalpha() for key in keys) if plain else 0
            if places and (score := (len(places), words)) > best_score:
                best, best_score = Header(number, separator, titles, places), score
    needed = [name for name, kind in columns.items() if not kind.endswith("?")]
    if not best.places:
        raise InputError(
            f"{path}: no header was found; begin the table with a line that names its "
            f"columns: {','.join(needed or columns)}"
        )
    present = set(map(title_key, best.titles))
    missing = [
        name
        for name in needed
        if name not in best.places
        or (columns[name].endswith("!") and title_key(name) not in present)
    ]
    if missing:
        raise InputError(
            f"{path}, line {best.line}: there is no column {' or '.join(missing)} "
            f"among {', '.join(map(repr, best.titles[:20]))}; add or rename it, and "
            "keep to the unit in its name"
        )
    return best


def rows_under(
    path: Path, lines: list[str], header: Header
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


def _looks_unclosed(cell: str, header: Header) -> bool:
    """Whether a cell of several lines holds what seems to be a row."""
    least = max(1, len(header.places) - 1)
    return any(part.count(header.separator) >= least for part in cell.split("\n")[1:])
