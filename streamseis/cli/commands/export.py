"""`streamseis export`."""

import sys
from enum import StrEnum
from typing import Annotated

import typer

from streamseis.cli.options import End, Start, StoreFolder, time_span
from streamseis.cli.output import say
from streamseis.errors import InputError


class Format(StrEnum):
    CSV = "csv"
    JSON = "json"
    QUAKEML = "quakeml"
    MSEED = "mseed"


def export(
    store: StoreFolder,
    table: Annotated[str, typer.Argument(help="Such as dvv, events or health.")],
    kind: Annotated[
        Format, typer.Option("--format", case_sensitive=False, help="What to write.")
    ] = Format.CSV,
    start: Start = None,
    end: End = None,
    recipe: Annotated[
        int | None,
        typer.Option(
            help="Give the rows made under one set of settings, even old ones."
        ),
    ] = None,
) -> None:
    """Write a table to standard output, in time order."""
    from streamseis.store import export as text
    from streamseis.store.reader import Reader

    start_ns, end_ns = time_span(start, end)
    if kind is Format.MSEED:
        from streamseis.store.waveforms import waveform_table

        table = waveform_table(table)
    with Reader(store) as reader:
        schema = reader.schema(table)
        recipes = {one.id: one for one in reader.recipes()}
        if recipe is not None and recipe not in recipes:
            known = ", ".join(f"{one.id} ({one.maker})" for one in recipes.values())
            raise InputError(f"--recipe {recipe} is unknown; {store} has {known}")
        found = reader.rows_with_recipes(table, start_ns, end_ns, recipe=recipe)
        used: dict[int, int] = {}

        def noted(row: dict[str, object], made_by: int) -> dict[str, object]:
            used[made_by] = used.get(made_by, 0) + 1
            return row

        rows = (noted(*pair) for pair in found)
        if kind is Format.QUAKEML:
            from streamseis.store.quakeml import write_quakeml

            write_quakeml(reader, table, rows, sys.stdout.buffer)
        elif kind is Format.MSEED:
            from streamseis.store.waveforms import write_miniseed

            write_miniseed(table, rows, sys.stdout.buffer)
        else:
            write = text.write_csv if kind is Format.CSV else text.write_json
            write(schema, text.column_names(reader, schema), rows, sys.stdout)
    if not used:
        say(f"{table} has no rows{' in that span' if start or end else ''}")
    if len(used) > len({recipes[one].maker for one in used}):
        shares = ", ".join(f"{n} by --recipe {one}" for one, n in sorted(used.items()))
        say(f"the settings changed within these rows: {shares}")


def register(app: typer.Typer) -> None:
    app.command()(export)
