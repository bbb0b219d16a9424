"""`streamseis diff`."""

from pathlib import Path
from typing import Annotated

import typer


def diff(
    first: Annotated[Path, typer.Argument(metavar="STORE")],
    second: Annotated[Path, typer.Argument(metavar="STORE")],
    tolerance: Annotated[
        float,
        typer.Option(min=0, help="Relative difference to allow, as between machines."),
    ] = 0.0,
) -> None:
    """Compare the results in two stores. Exit 0 if they agree, and 1 if not.

    Wall-clock facts, such as latency and alerts about disks and links, are ignored.
    """
    from streamseis.harness.compare import compare_stores
    from streamseis.store.reader import Reader

    with Reader(first) as one, Reader(second) as other:
        tables = compare_stores(one, other, tolerance)
    for table in tables:
        if table.differing:
            print(f"{table.table}: {table.differing} of {table.rows} rows differ")
            print("\n".join(f"  {example}" for example in table.examples))
        else:
            print(f"{table.table}: {table.rows} rows agree")
    if any(table.differing for table in tables):
        print("The stores differ.")
        raise typer.Exit(1)
    print("The stores agree." if tables else "Neither store holds any result.")


def register(app: typer.Typer) -> None:
    app.command()(diff)
