"""Tables as CSV and JSON."""

import csv
import json
import re
from collections.abc import Iterable, Iterator
from typing import Any, TextIO

import numpy as np

from streamseis.rows import Schema
from streamseis.store.reader import Reader, Values
from streamseis.times import format_time

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def column_names(reader: Reader, schema: Schema) -> list[str]:
    """A table's columns as readers see them, with those that rows bring along."""
    if "numbers" not in schema.columns.values():
        return list(schema.columns)
    brought = reader.number_names(schema.name)
    return [
        name
        for column, kind in schema.columns.items()
        for name in (brought[column] if kind == "numbers" else [column])
    ]


def _plain(schema: Schema, rows: Iterable[Values]) -> Iterator[Values]:
    """Rows with JSON values only."""
    times = [name for name, kind in schema.columns.items() if kind == "time"]
    arrays = [name for name, kind in schema.columns.items() if kind == "array"]
    for row in rows:
        for name in times:
            row[name] = None if row[name] is None else format_time(row[name])
        for name in arrays:
            row[name] = None if row[name] is None else _listed(row[name])
        yield row


def _listed(array: np.ndarray) -> Any:
    if array.dtype.kind == "c":
        array = np.stack((array.real, array.imag), axis=-1)
    if array.dtype.kind != "f":
        return array.tolist()
    # Through text, a float32 keeps its own few digits.
    shortest = array.astype(str).astype(float).astype(object)
    shortest[~np.isfinite(array)] = None
    return shortest.tolist()


def cell(value: Any) -> str:
    """A value in a CSV file. Text that a spreadsheet would run gets an apostrophe.

    >>> cell(-1.5), cell("=1+1"), cell(None), cell(True)
    ('-1.5', "'=1+1", '', 'true')
    """
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) else value
    return "" if value is None else json.dumps(value, separators=(",", ":"))


def write_csv(
    schema: Schema, names: list[str], rows: Iterable[Values], out: TextIO
) -> None:
    """A header and one line per row; an array is a JSON list in one cell."""
    lines = csv.writer(out, lineterminator="\n")
    lines.writerow(names)
    for row in _plain(schema, rows):
        lines.writerow([cell(row.get(name)) for name in names])


def write_json(
    schema: Schema, names: list[str], rows: Iterable[Values], out: TextIO
) -> None:
    """A list of objects, one per line."""
    out.write("[")
    for number, row in enumerate(_plain(schema, rows)):
        text = json.dumps({name: row.get(name) for name in names}, allow_nan=False)
        out.write(f"{',' if number else ''}\n{text}")
    out.write("\n]\n")
