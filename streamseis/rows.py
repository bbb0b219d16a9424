"""Typed result rows. The store, export and publishers learn a table from its class."""

import dataclasses
import re
import types
import typing
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal

import numpy as np

#: Nanoseconds since 1970; written as ISO 8601.
Time = Annotated[int, "time"]

Kind = Literal["time", "int", "float", "text", "bool", "array", "numbers"]


@dataclass(frozen=True, kw_only=True)
class Row:
    """Base of every result row.

    A subclass is a frozen, keyword-only dataclass. Its fields are the columns: `Time`,
    `int`, `float`, `str`, `bool`, a NumPy array, or `dict[str, float]`, whose entries
    readers see as columns of their own. Any but a key may be `| None`. NaN is stored
    as None. Arrays are never published.

    >>> @dataclass(frozen=True, kw_only=True)
    ... class Peak(Row, table="peaks", key=("channel",)):
    ...     channel: str
    ...     counts: float | None
    >>> schema_of(Peak).key
    ('time', 'channel')

    Class arguments:

    - `table`: its name. A row without one is a message between stages, is never
      stored, and may hold anything that a stage's state may.
    - `key`: the columns that, with `time`, tell rows apart. They become InfluxDB tags
      and MQTT topic levels. A later row with the same key revises the earlier one.
    - `bulky`: retention may delete old rows, and publishers skip the table by default.
    """

    time: Time

    table: ClassVar[str] = ""
    key: ClassVar[tuple[str, ...]] = ()
    bulky: ClassVar[bool] = False

    def __init_subclass__(
        cls, *, table: str = "", key: tuple[str, ...] = (), bulky: bool = False
    ) -> None:
        cls.table, cls.key, cls.bulky = table, key, bulky


@dataclass(frozen=True)
class Withdrawal:
    """Takes back the stored row that has this row's key."""

    row: Row


@dataclass(frozen=True)
class Schema:
    """A table's shape, as the store records it for readers."""

    name: str
    #: Name to kind, `time` first.
    columns: dict[str, Kind]
    #: `time`, then the columns that tell rows of one time apart.
    key: tuple[str, ...]
    bulky: bool = False


_KINDS: dict[Any, Kind] = {
    Time: "time",
    int: "int",
    float: "float",
    str: "text",
    bool: "bool",
    np.ndarray: "array",
    dict: "numbers",
}


def _kind(hint: Any) -> Kind:
    if typing.get_origin(hint) in (typing.Union, types.UnionType):
        (hint,) = set(typing.get_args(hint)) - {type(None)}
    if hint == Time:
        return "time"
    origin = typing.get_origin(hint) or hint
    if origin is Literal:
        return "text"
    if hasattr(origin, "__value__"):  # a `type` alias, as NDArray is in newer NumPy
        return _kind(origin.__value__)
    if origin not in _KINDS:
        raise TypeError(f"{hint} cannot be a column; see streamseis.rows.Row")
    return _KINDS[origin]


_SCHEMAS: dict[type[Row], Schema] = {}


def schema_of(row_type: type[Row]) -> Schema:
    """The table that a row class describes."""
    if row_type not in _SCHEMAS:
        _SCHEMAS[row_type] = _derive(row_type)
    return _SCHEMAS[row_type]


def _derive(row_type: type[Row]) -> Schema:
    hints = typing.get_type_hints(row_type, include_extras=True)
    columns = {f.name: _kind(hints[f.name]) for f in dataclasses.fields(row_type)}
    for name in (row_type.table, *columns):
        if not re.fullmatch("[a-z][a-z0-9_]*", name):
            raise TypeError(f"{row_type.__name__}: {name!r} is no lower-case name")
    if unknown := set(row_type.key) - set(columns):
        raise TypeError(f"{row_type.__name__}: key {sorted(unknown)} is no column")
    return Schema(row_type.table, columns, ("time", *row_type.key), row_type.bulky)
