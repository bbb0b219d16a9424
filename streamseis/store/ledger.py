"""The store as the engine sees it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

from streamseis.engine.driver import StageFailure, row_of
from streamseis.engine.stage import R, Result, Stage
from streamseis.rows import Row, Withdrawal, schema_of
from streamseis.store.columns import equal_to, index_for, indexed, pack, quoted, unpack
from streamseis.store.recipes import read_recipes
from streamseis.store.versions import Claim, Version
from streamseis.store.writer import Writer
from streamseis.times import EARLIEST, LATEST


class StoreLedger:
    """Records the rows of one pass of an engine. Each stage needs a recipe in use."""

    def __init__(self, writer: Writer, stages: Sequence[Stage[Any]]) -> None:
        self._writer = writer
        self._stages = {stage.name: stage for stage in stages}
        kinds = dict.fromkeys(k for stage in stages for k in stage.makes if k.table)
        with writer.reading() as db:
            recipes = [recipe for recipe in read_recipes(db) if recipe.kind == "stage"]
            # Only up to here can an earlier pass have left anything.
            self._stale_ns = {kind: writer.table(kind).last_made_ns() for kind in kinds}
        self._recipes = {r.maker: r.id for r in recipes if r.until_ns is None}
        self._yielding = {r.id: r.until_ns for r in recipes if r.until_ns is not None}

    def record(
        self,
        stage: str,
        span_ns: tuple[int, int],
        results: Sequence[tuple[int, Result]],
    ) -> None:
        recipe = self._recipes[stage]
        fresh: dict[type[Row], list[Version]] = defaultdict(list)
        for made_ns, result in results:
            row = row_of(result)
            if not row.table:
                continue
            try:
                values = pack(schema_of(type(row)), row)
            except (AttributeError, TypeError, ValueError) as error:
                start_ns = made_ns - self._stages[stage].needs.step_ns
                problem = f"a {row.table} row cannot be stored: {error}"
                raise StageFailure(stage, start_ns, made_ns, problem) from error
            withdrawn = isinstance(result, Withdrawal)
            fresh[type(row)].append(Version(made_ns, recipe, withdrawn, values))
        claim = Claim(recipe, span_ns, self._yielding)
        for kind in self._stages[stage].makes:
            again = span_ns[0] < self._stale_ns.get(kind, EARLIEST)
            if again or kind in fresh:
                with self._writer.writing():
                    table = self._writer.table(kind)
                    stale = table.keys_claimed(claim) if again else []
                    table.replace(claim, fresh.get(kind, ()), stale)

    def history(
        self,
        kind: type[R],
        span_ns: tuple[int, int],
        equal: Mapping[str, object],
        as_of_ns: Mapping[str, int],
    ) -> Iterator[R]:
        schema = schema_of(kind)
        if unknown := equal.keys() - schema.columns.keys():
            raise ValueError(f"{schema.name} has no column {min(unknown)}")
        if not as_of_ns:
            return
        keys = {name: value for name, value in equal.items() if name in schema.key}
        makers = " OR ".join("_recipe = ? AND _made <= ?" for _ in as_of_ns)
        limits = [n for name, t in as_of_ns.items() for n in (self._recipes[name], t)]
        with self._writer.reading() as db:
            found = db.execute(
                f"SELECT {quoted(schema.columns)}, _withdrawn "
                f"FROM {indexed(schema, index_for(schema, keys))} "
                f"WHERE time >= ? AND time < ? AND {equal_to(keys)} AND ({makers}) "
                f"ORDER BY {quoted(schema.key)}, _made",
                (
                    max(span_ns[0], EARLIEST),
                    min(span_ns[1], LATEST),
                    *keys.values(),
                    *limits,
                ),
            )
            for _, versions in groupby(found, self._writer.table(kind).key_of):
                *_, last = versions
                if not last[-1]:
                    values = unpack(schema, last)
                    if all(values[name] == value for name, value in equal.items()):
                        yield kind(**values)
