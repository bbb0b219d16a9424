"""What a page is made of."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from streamseis.store.export import cell
from streamseis.times import format_time

_CREDENTIALS = re.compile(r"""(?<=://)[^\s"]*(?=@)|(?<=[?&])\w+=[^\s"]+""")


def masked(text: str) -> str:
    """Text without the logins and queries of its URLs.

    >>> masked("see https://ann:p@ss@example.org/a?token=7 now")
    'see https://***@example.org/a?*** now'
    """
    return _CREDENTIALS.sub("***", text) if "://" in text else text


@dataclass(frozen=True)
class Download:
    """A CSV file."""

    name: str
    text: str


def download(name: str, rows: Iterable[Mapping[str, Any]]) -> Download:
    """Rows that all have the same columns."""
    out = io.StringIO()
    lines = csv.writer(out, lineterminator="\n")
    for number, row in enumerate(rows):
        if not number:
            lines.writerow(map(cell, row))
        lines.writerow(masked(cell(value)) for value in row.values())
    return Download(f"{name}.csv", out.getvalue())


def by_bin(name: str, edges_ns: range, columns: Mapping[str, Any]) -> Download:
    """Arrays with a value or NaN for each bin, under the bins' starts."""
    cells = {
        title: [None if math.isnan(value) else value for value in values.tolist()]
        for title, values in columns.items()
    }
    return download(
        name,
        (
            {"time": format_time(time_ns)} | {k: v[n] for k, v in cells.items()}
            for n, time_ns in enumerate(edges_ns)
        ),
    )


@dataclass(frozen=True)
class Figure:
    title: str
    png: bytes
    caption: str
    downloads: Sequence[Download]
    #: What was thinned, picked, flagged or left out.
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Table:
    title: str
    rows: Sequence[Mapping[str, object]]
    folded: bool = False


@dataclass
class Section:
    name: str
    title: str
    #: One sentence for the summary.
    headline: str = ""
    #: Why something is missing.
    remarks: list[str] = field(default_factory=list)
    parts: list[Figure | Table] = field(default_factory=list)


def evenly(items: Sequence[Any], most: int) -> list[Any]:
    """An even choice, with the first and the last.

    >>> evenly(range(10), 4), evenly("ab", 4)
    ([0, 3, 6, 9], ['a', 'b'])
    """
    if len(items) <= most:
        return list(items)
    return [items[n * (len(items) - 1) // max(most - 1, 1)] for n in range(most)]
