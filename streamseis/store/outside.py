"""Rows that no stage made: imported series, fitted models, the daemon's own figures."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from streamseis.engine.driver import row_of
from streamseis.engine.stage import Result
from streamseis.rows import Row, Withdrawal, schema_of
from streamseis.store.columns import pack, quoted
from streamseis.store.database import existing_file
from streamseis.store.recipes import RecipeKind, add_recipe, read_recipes
from streamseis.store.versions import Claim, Version
from streamseis.store.writer import Writer
from streamseis.times import EARLIEST, LATEST


def write_rows(
    writer: Writer,
    maker: str,
    kind: RecipeKind,
    results: Iterable[Result],
    supersede: bool = False,
) -> None:
    """Add rows to the open transaction; see `put_rows`."""
    with writer.writing() as db:
        recipes = read_recipes(db)
        own = [r.id for r in recipes if (r.maker, r.kind) == (maker, kind)]
        recipe = own[0] if own else add_recipe(db, maker, kind, "", None, EARLIEST)
        fresh: dict[type[Row], list[Version]] = defaultdict(list)
        for result in results:
            row, withdrawn = row_of(result), isinstance(result, Withdrawal)
            values = pack(schema_of(type(row)), row)
            fresh[type(row)].append(Version(values[0], recipe, withdrawn, values))
        claim = Claim(recipe, (EARLIEST, LATEST), {r.id: EARLIEST for r in recipes})
        for row_type, versions in fresh.items():
            table, schema = writer.table(row_type), schema_of(row_type)
            others = []
            if supersede:
                times = [version.made_ns for version in versions]
                others = db.execute(
                    f"SELECT {quoted(schema.key)} FROM {quoted([schema.name])} WHERE "
                    "NOT _retired AND (_recipe = ? OR time BETWEEN ? AND ?)",
                    (recipe, min(times), max(times)),
                ).fetchall()
            table.replace(claim, versions, others)


def put_rows(
    folder: Path, maker: str, rows: Iterable[Result], supersede: bool = False
) -> None:
    """Add rows to an existing store in one transaction, even beside a running daemon.

    A row replaces any that has its key. With `supersede`, the rows also displace, in
    their tables, all that this maker wrote before and all others within their times.
    What a stage had made stays readable by its recipe.
    """
    writer = Writer(existing_file(folder))
    try:
        write_rows(writer, maker, "command", rows, supersede)
        writer.commit(durable=True)
    finally:
        writer.close()
