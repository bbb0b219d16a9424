"""`streamseis report`."""

from pathlib import Path
from typing import Annotated

import typer

from streamseis.cli.options import End, Start, StoreFolder, time_span
from streamseis.cli.output import say


def report(
    store: StoreFolder,
    out: Annotated[
        Path, typer.Option(metavar="FILE.html", help="The page; it is replaced.")
    ] = Path("report.html"),
    start: Start = None,
    end: End = None,
    layers: Annotated[
        Path | None,
        typer.Option(
            metavar="LAYERS.csv",
            help="A ground model, whose modes are drawn on the dispersion images.",
        ),
    ] = None,
) -> None:
    """Write one self-contained HTML page of figures, with their numbers."""
    start_ns, end_ns = time_span(start, end)

    from streamseis.cli.layer_files import read_ground
    from streamseis.ui.report import write_report

    ground = read_ground(layers) if layers else None
    write_report(store, out, start_ns=start_ns, end_ns=end_ns, layers=ground)
    say(f"Wrote {out} ({out.stat().st_size / 1e6:.1f} MB).")


def register(app: typer.Typer) -> None:
    app.command()(report)
