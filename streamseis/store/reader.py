"""Read-only access to a store, for publishers, viewers and scripts."""

import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import groupby
from pathlib import Path
from typing import Any, Literal, Self

from streamseis.errors import InputError
from streamseis.rows import Schema
from streamseis.store import database
from streamseis.store.columns import (
    LIVE,
    equal_to,
    index_for,
    indexed,
    quoted,
    read_schemas,
    spread,
)
from streamseis.store.recipes import Recipe, read_recipes
from streamseis.times import EARLIEST, LATEST

Values = dict[str, Any]


@dataclass(frozen=True)
class Change:
    """A row as it stands after its latest change."""

    seq: int
    #: The `seq` with which the row first appeared.
    first_seq: int
    withdrawn: bool
    values: Values
    #: The data time at which this version was made.
    made_ns: int

    @property
    def revised(self) -> bool:
        return self.seq != self.first_seq


class Reader:
    """The present rows of a store. It may be in use by a daemon or a replay.

    Rows are dicts: times in nanoseconds, None for a value that was not measured. A
    table that no stage has made has no rows. Use a reader from one thread at a time.
    """

    def __init__(self, folder: Path | str) -> None:
        self.folder = Path(folder)
        self._db = database.open_to_read(self.folder)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._db.close()

    @contextmanager
    def _reading(self) -> Iterator[sqlite3.Connection]:
        with database.explained(self.folder / database.FILE_NAME):
            yield self._db

    def _query(self, sql: str, parameters: Sequence[Any] = ()) -> Iterator[Any]:
        with self._reading() as db:
            cursor = db.execute(sql, parameters)
            while batch := cursor.fetchmany(64):
                yield from batch

    def schemas(self) -> dict[str, Schema]:
        """The tables, by name."""
        with self._reading() as db:
            return read_schemas(db)

    def schema(self, table: str) -> Schema:
        """One table's shape, or an error that names the tables there are."""
        schemas = self.schemas()
        if table not in schemas:
            near = get_close_matches(table, schemas, 1, 0.75)
            hint = f"did you mean {near[0]}?" if near else "is its stage configured?"
            raise InputError(
                f"{self.folder} has no table {table!r} "
                f"(it has {', '.join(schemas)}); {hint}"
            )
        return schemas[table]

    def number_names(self, table: str) -> dict[str, list[str]]:
        """For each `numbers` column of a table, the names that its rows use."""
        return {
            column: [
                name
                for (name,) in self._query(
                    f"SELECT DISTINCT entry.key FROM {quoted([table])} AS result, "
                    f"json_each(result.{quoted([column])}) AS entry ORDER BY 1"
                )
            ]
            for column, kind in self.schema(table).columns.items()
            if kind == "numbers"
        }

    def recipes(self) -> list[Recipe]:
        """All settings that have made rows here, oldest first."""
        with self._reading() as db:
            return read_recipes(db)

    def fact(self, name: str, default: Any = None) -> Any:
        """What the writer has noted, such as `identity`, `site` or `progress`."""
        with self._reading() as db:
            return database.get_fact(db, name, default)

    def _where(
        self, schema: Schema, start_ns: int | None, end_ns: int | None, equal: Values
    ) -> tuple[str, list[Any]]:
        """The FROM and WHERE of a query, with its parameters."""
        if unknown := equal.keys() - schema.columns.keys():
            raise InputError(f"the table {schema.name} has no column {min(unknown)}")
        span = [
            EARLIEST if start_ns is None else max(start_ns, EARLIEST),
            LATEST if end_ns is None else min(end_ns, LATEST),
        ]
        return (
            f"FROM {indexed(schema, index_for(schema, equal))} "
            f"WHERE time >= ? AND time < ? AND {equal_to(equal)}"
        ), [*span, *equal.values()]

    def rows(
        self,
        table: str,
        start_ns: int | None = None,
        end_ns: int | None = None,
        **equal: Any,
    ) -> Iterator[Values]:
        """Rows with `start_ns <= time < end_ns` and given values, in key order."""
        return (
            row for row, _ in self.rows_with_recipes(table, start_ns, end_ns, equal)
        )

    def rows_with_recipes(
        self,
        table: str,
        start_ns: int | None = None,
        end_ns: int | None = None,
        equal: Mapping[str, Any] | None = None,
        recipe: int | None = None,
    ) -> Iterator[tuple[Values, int]]:
        """As `rows`, with recipes; or all that one recipe made, even if replaced."""
        if not (schema := self.schemas().get(table)):
            return
        where, parameters = self._where(schema, start_ns, end_ns, dict(equal or {}))
        found = self._query(
            f"SELECT {quoted(schema.columns)}, _withdrawn, _recipe {where} AND "
            f"{LIVE if recipe is None else f'_recipe = {int(recipe)}'} "
            f"ORDER BY {quoted(schema.key)}, _made",
            parameters,
        )
        places = [list(schema.columns).index(name) for name in schema.key]
        for _, versions in groupby(found, lambda row: [row[place] for place in places]):
            *_, last = versions
            if not last[-2]:
                yield spread(schema, last), last[-1]

    def newest(self, table: str, count: int, **equal: Any) -> list[Values]:
        """The last rows of a table, newest first."""
        if not (schema := self.schemas().get(table)):
            return []
        return self._newest(schema, count, equal)

    def _newest(self, schema: Schema, count: int, equal: Values) -> list[Values]:
        where, parameters = self._where(schema, None, None, equal)
        found = self._query(
            f"SELECT {quoted(schema.columns)} {where} AND {LIVE} "
            "ORDER BY time DESC LIMIT ?",
            [*parameters, count],
        )
        return [spread(schema, row) for row in found]

    def latest(self, table: str) -> list[Values]:
        """The newest row of each series: of each value of the key less `time`."""
        if not (schema := self.schemas().get(table)):
            return []
        return [
            row
            for key in self._series(schema, {})
            for row in self._newest(schema, 1, key)
        ]

    def _series(self, schema: Schema, known: Values) -> Iterator[Values]:
        """Each distinct key, by leaps through the index rather than by a scan."""
        if len(known) == len(schema.key) - 1:
            yield known
            return
        name = schema.key[1 + len(known)]
        column = quoted([name])
        query = (
            f"SELECT min({column}) FROM {quoted([schema.name])} WHERE {equal_to(known)}"
        )
        ((value,),) = self._query(query, [*known.values()])
        while value is not None:
            yield from self._series(schema, known | {name: value})
            further = f"{query} AND {column} > ?"
            ((value,),) = self._query(further, [*known.values(), value])

    def count(
        self,
        table: str,
        start_ns: int | None = None,
        end_ns: int | None = None,
        **equal: Any,
    ) -> int:
        """How many rows `rows` would give."""
        if not (schema := self.schemas().get(table)):
            return 0
        where, parameters = self._where(schema, start_ns, end_ns, equal)
        ((count,),) = self._query(f"SELECT count(*) {where} AND {LIVE}", parameters)
        return count

    def tally(self, table: str, column: str) -> dict[Any, int]:
        """How many rows have each value of a column, the commonest first."""
        name = quoted([column])
        return dict(
            self._query(
                f"SELECT {name}, count(*) FROM {quoted([table])} WHERE {LIVE} "
                f"GROUP BY {name} ORDER BY 2 DESC, 1"
            )
        )

    def last_times(self, table: str, count: int) -> list[int]:
        """The last distinct times of a table, newest first."""
        if not (schema := self.schemas().get(table)):
            return []
        where, parameters = self._where(schema, None, None, {})
        query = f"SELECT DISTINCT time {where} AND {LIVE} ORDER BY time DESC LIMIT ?"
        return [time for (time,) in self._query(query, [*parameters, count])]

    def binned(
        self,
        table: str,
        column: str,
        how: Literal["avg", "min", "max", "count"],
        edges_ns: range,
        by: Sequence[str] = (),
        **equal: Any,
    ) -> dict[tuple[Any, ...], dict[int, float]]:
        """For each value of the columns `by`, a column summed up by bin number."""
        if not (schema := self.schemas().get(table)):
            return {}
        where, parameters = self._where(schema, edges_ns.start, edges_ns.stop, equal)
        groups = ", ".join([*(quoted([name]) for name in by), "(time - ?) / ?"])
        source, path = quoted([column]), []
        for name, kind in schema.columns.items():
            if kind == "numbers" and column not in schema.columns:
                source, path = f"json_extract({quoted([name])}, ?)", [f"$.{column}"]
        found: dict[tuple[Any, ...], dict[int, float]] = {}
        for *key, number, value in self._query(
            f"SELECT {groups}, {how}({source}) {where} AND {LIVE} "
            f"GROUP BY {', '.join(str(n + 1) for n in range(len(by) + 1))}",
            [edges_ns.start, edges_ns.step, *path, *parameters],
        ):
            if value is not None:
                found.setdefault(tuple(key), {})[number] = value
        return found

    def changes(self, table: str, after: int = 0, limit: int = 1000) -> list[Change]:
        """Rows added, revised or withdrawn after a sequence number, in that order."""
        if not (schema := self.schemas().get(table)):
            return []
        found = self._query(
            f"SELECT _seq, _first, _withdrawn, _made, {quoted(schema.columns)} "
            f"FROM {quoted([table])} WHERE _seq > ? ORDER BY _seq LIMIT ?",
            (after, limit),
        )
        return [
            Change(seq, first, bool(withdrawn), spread(schema, values), made_ns)
            for seq, first, withdrawn, made_ns, *values in found
        ]

    def count_changes(self, table: str, after: int = 0) -> int:
        """How many changes there are after a sequence number."""
        if table not in self.schemas():
            return 0
        query = f"SELECT count(*) FROM {quoted([table])} WHERE _seq > ?"
        ((count,),) = self._query(query, (after,))
        return count

    def last_seq(self) -> int:
        """The highest sequence number so far. One counter serves all tables."""
        return self.fact("seq", 0)
