"""`streamseis status`."""

import json
import time
from typing import Annotated

import typer

from streamseis.cli.options import StoreFolder


def status(
    store: StoreFolder,
    as_json: Annotated[bool, typer.Option("--json", help="For scripts.")] = False,
) -> None:
    """Say whether a station is well. Exit 1 if it is not, or an alert stands."""
    from streamseis.store.reader import Reader
    from streamseis.ui.condition import assess
    from streamseis.ui.status import status_json, status_lines
    from streamseis.words import printable

    with Reader(store) as reader:
        condition = assess(reader)
    if as_json:
        print(json.dumps(status_json(condition), indent=1, allow_nan=False))
    else:
        print("\n".join(map(printable, status_lines(condition, time.time_ns()))))
    if not condition.well:
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command()(status)
