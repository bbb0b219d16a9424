"""Finds where the results in two stores part."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from heapq import merge
from itertools import groupby
from typing import Any

import numpy as np

from streamseis.rows import Schema
from streamseis.store.reader import Reader, Values
from streamseis.times import format_time


@dataclass
class TableComparison:
    table: str
    rows: int = 0
    differing: int = 0
    #: The earliest differences, in words.
    examples: list[str] = field(default_factory=list)


def _results(reader: Reader, table: str) -> Iterator[Values]:
    """A table's rows, less those that hang on the wall clock."""
    operational = {recipe.id for recipe in reader.recipes() if recipe.kind == "daemon"}
    for row, recipe in reader.rows_with_recipes(table):
        if recipe not in operational:
            yield row


def _same(one: Any, other: Any, tolerance: float) -> bool:
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        if one.shape != other.shape:
            return False
        scale = np.abs(one[np.isfinite(one)]).max(initial=0)
        return np.allclose(one, other, rtol=0, atol=tolerance * scale, equal_nan=True)
    if isinstance(one, float) and isinstance(other, float):
        return abs(one - other) <= tolerance * max(abs(one), abs(other))
    return type(one) is type(other) and one == other


def _shown(schema: Schema, name: str, value: Any) -> str:
    if value is None:
        return "empty"
    if isinstance(value, np.ndarray):
        return f"an array of shape {value.shape} and sum {np.nansum(value):.9g}"
    return format_time(value) if schema.columns.get(name) == "time" else repr(value)


def _difference(
    schema: Schema, sides: dict[int, Values], names: tuple[str, str], tolerance: float
) -> str | None:
    if len(sides) == 1:
        return f"only in {names[next(iter(sides))]}"
    first, second = sides[0], sides[1]
    parts = [
        f"{name} {_shown(schema, name, first.get(name))} "
        f"against {_shown(schema, name, second.get(name))}"
        for name in first | second
        if not _same(first.get(name), second.get(name), tolerance)
    ]
    return "; ".join(parts) or None


def compare_stores(
    first: Reader, second: Reader, tolerance: float = 0.0, examples: int = 5
) -> list[TableComparison]:
    """Compare each table that has results, bit for bit or to a relative tolerance."""
    names = str(first.folder), str(second.folder)
    found = []
    for table, schema in sorted((first.schemas() | second.schemas()).items()):
        outcome = TableComparison(table)
        both = merge(
            *(
                _keyed(reader, schema, side)
                for side, reader in enumerate((first, second))
            )
        )
        for key, entries in groupby(both, lambda entry: entry[0]):
            outcome.rows += 1
            sides = {side: row for _, side, row in entries}
            if words := _difference(schema, sides, names, tolerance):
                outcome.differing += 1
                if len(outcome.examples) < examples:
                    where = " ".join([format_time(key[0]), *map(str, key[1:])])
                    outcome.examples.append(f"{where}: {words}")
        if outcome.rows:
            found.append(outcome)
    return found


def _keyed(
    reader: Reader, schema: Schema, side: int
) -> Iterator[tuple[list[Any], int, Values]]:
    for row in _results(reader, schema.name):
        yield [row[name] for name in schema.key], side, row
