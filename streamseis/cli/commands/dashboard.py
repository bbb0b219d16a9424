"""`streamseis dashboard`."""

from typing import Annotated

import typer

from streamseis import times
from streamseis.cli.options import StoreFolder


def dashboard(
    store: StoreFolder,
    view: Annotated[
        int, typer.Option(min=0, max=8, help="The panel to begin with; 0 is all.")
    ] = 0,
    span: Annotated[
        str | None, typer.Option(metavar="DURATION", help="How far back, such as 6h.")
    ] = None,
    plain: Annotated[
        bool, typer.Option("--ascii", help="Draw without Unicode characters.")
    ] = False,
    once: Annotated[
        bool, typer.Option("--once", help="Print one frame, as without a terminal.")
    ] = False,
) -> None:
    """Watch a store in the terminal. It only reads, so a daemon may be running.

    Keys: 0 shows all panels and a digit one; + and - change the span, and a fits it;
    j and k scroll; q quits.
    """
    from streamseis.cli.stopping import stop_request
    from streamseis.store.reader import Reader
    from streamseis.ui.dashboard.screen import Choice
    from streamseis.ui.dashboard.terminal import Dashboard

    Reader(store).close()
    shown = Dashboard(
        store, Choice(view, times.duration(span) if span else None), plain
    )
    if once or not shown.interactive:
        shown.print_once()
        return
    with stop_request() as leave:
        shown.run(leave)


def register(app: typer.Typer) -> None:
    app.command()(dashboard)
