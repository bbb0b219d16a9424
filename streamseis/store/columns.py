"""How result tables and their values are laid out in SQLite.

A table holds every version of its rows. Beside a row's own columns:

- `_made`: the data time at which the version was made;
- `_recipe`: who made it, with which settings;
- `_seq`: set on the version that readers see, and raised whenever that changes;
- `_first`: the first `_seq` that the row ever had;
- `_withdrawn`: the row no longer holds;
- `_retired`: made with settings that have been replaced for that time.
"""

import dataclasses
import json
import math
import operator
import sqlite3
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from streamseis.errors import StoreError
from streamseis.rows import Kind, Row, Schema

#: The condition that selects what readers see.
LIVE = "_seq IS NOT NULL AND NOT _withdrawn"

_SQL_TYPES = {"float": "REAL", "text": "TEXT", "numbers": "TEXT", "array": "BLOB"}


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _pack_array(array: np.ndarray) -> bytes:
    if array.dtype.kind not in "biufc":
        raise TypeError(f"an array column holds numbers, not {array.dtype}")
    shape = ",".join(map(str, array.shape))
    return f"{array.dtype.str};{shape}\n".encode() + array.tobytes()


def _unpack_array(data: bytes) -> np.ndarray:
    head, _, body = data.partition(b"\n")
    dtype, shape = head.decode().split(";")
    sizes = [int(size) for size in shape.split(",") if size]
    return np.frombuffer(bytearray(body), dtype).reshape(sizes)


_PACK: dict[Kind, Callable[[Any], Any]] = {
    "time": operator.index,
    "int": operator.index,
    "float": _finite,
    "text": str,
    "bool": int,
    "array": _pack_array,
    "numbers": lambda numbers: json.dumps({k: _finite(v) for k, v in numbers.items()}),
}
_UNPACK: dict[Kind, Callable[[Any], Any]] = {
    "bool": bool,
    "array": _unpack_array,
    "numbers": json.loads,
}


def pack(schema: Schema, row: Row) -> tuple[Any, ...]:
    """A row's values as SQLite takes them, in the order of its columns."""
    values = []
    for name, kind in schema.columns.items():
        value = getattr(row, name)
        values.append(None if value is None else _PACK[kind](value))
        if values[-1] is None and name in schema.key:
            raise ValueError(f"the key {schema.name}.{name} is empty")
    return tuple(values)


def unpack(schema: Schema, values: Sequence[Any]) -> dict[str, Any]:
    """The inverse of `pack`, by column name."""
    return {
        name: value if value is None or kind not in _UNPACK else _UNPACK[kind](value)
        for (name, kind), value in zip(schema.columns.items(), values, strict=False)
    }


def spread(schema: Schema, values: Sequence[Any]) -> dict[str, Any]:
    """As `unpack`, with each entry of a `numbers` column as a column of its own."""
    row = unpack(schema, values)
    if "numbers" not in schema.columns.values():
        return row
    out: dict[str, Any] = {}
    for name, value in row.items():
        out.update(value or {} if schema.columns[name] == "numbers" else {name: value})
    return out


def quoted(names: Iterable[str]) -> str:
    return ", ".join('"' + name.replace('"', '""') + '"' for name in names)


def indexed(schema: Schema, index: str, alias: str = "") -> str:
    """A table as it stands after FROM, to be searched by one of its indexes."""
    name = quoted([f"_{schema.name}_{index}"])
    return f"{quoted([schema.name])} {alias} INDEXED BY {name}"


def index_for(schema: Schema, known: Iterable[str]) -> str:
    """The index that best finds rows by time and some known columns."""
    return "series" if set(known) >= set(schema.key[1:]) else "time"


def equal_to(names: Iterable[str]) -> str:
    """A condition with one parameter for each column."""
    return " AND ".join(f"{quoted([name])} = ?" for name in names) or "1"


def read_schemas(connection: sqlite3.Connection) -> dict[str, Schema]:
    schemas = {}
    for name, text in connection.execute("SELECT * FROM _tables ORDER BY name"):
        fields = json.loads(text)
        schemas[name] = Schema(
            name, fields["columns"], tuple(fields["key"]), fields["bulky"]
        )
    return schemas


def ensure_table(connection: sqlite3.Connection, schema: Schema) -> None:
    """Create a table, or add the columns that it lacks."""
    known = read_schemas(connection).get(schema.name)
    table = quoted([schema.name])
    definitions = [
        f"{quoted([name])} {_SQL_TYPES.get(kind, 'INTEGER')}"
        for name, kind in schema.columns.items()
        if known is None or name not in known.columns
    ]
    if known is None:
        connection.execute(
            f"CREATE TABLE {table} (_made INTEGER NOT NULL, _recipe INTEGER NOT NULL, "
            "_seq INTEGER, _first INTEGER, _withdrawn INTEGER NOT NULL, "
            f"_retired INTEGER NOT NULL DEFAULT 0, {', '.join(definitions)})"
        )
        indexes = {
            "series": f"({quoted([*schema.key[1:], 'time'])}, _made)",
            "time": "(time)",
            "made": "(_made)",
            "seq": "(_seq)",
        }
        for suffix, columns in indexes.items():
            index = quoted([f"_{schema.name}_{suffix}"])
            connection.execute(f"CREATE INDEX {index} ON {table} {columns}")
    else:
        kinds = known.columns | schema.columns
        if known.key != schema.key or any(
            kinds[n] != k for n, k in known.columns.items()
        ):
            raise StoreError(
                f"the store's table {schema.name} has another key or other column "
                "types than the stage that writes it; use a new store"
            )
        for definition in definitions:
            connection.execute(f"ALTER TABLE {table} ADD COLUMN {definition}")
        schema = dataclasses.replace(schema, columns=schema.columns | known.columns)
    if schema != known:
        text = json.dumps(dataclasses.asdict(schema))
        connection.execute("REPLACE INTO _tables VALUES (?, ?)", (schema.name, text))
