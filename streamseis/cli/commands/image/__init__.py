"""`streamseis image`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from streamseis.channels import normal_pattern
from streamseis.cli.number_options import interval, pair
from streamseis.cli.options import End, Start, time_span
from streamseis.errors import InputError
from streamseis.times import EARLIEST, LATEST

_HERTZ = (0.01, 50_000)
_FIGURES = (".png", ".pdf", ".svg")


class Method(StrEnum):
    PHASE_SHIFT = "phase_shift"
    CROSS_CORRELATION = "cross_correlation"


def image(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="One gather, or several, such as repeated shots, to average.",
        ),
    ],
    stations: Annotated[
        Path, typer.Option(metavar="CSV", help="The positions: CSV or StationXML.")
    ],
    band: Annotated[
        str, typer.Option(metavar="LO,HI", help="Frequencies in Hz.")
    ] = "5,100",
    velocity: Annotated[
        str, typer.Option(metavar="LO,HI", help="Phase velocities in m/s.")
    ] = "100,2500",
    source: Annotated[
        str | None,
        typer.Option(metavar="X,Y", help="Metres east and north. Default: locate it."),
    ] = None,
    locate_band: Annotated[
        str | None,
        typer.Option(
            metavar="LO,HI",
            help="Where to locate. Default: the middle octave of --band.",
        ),
    ] = None,
    max_range: Annotated[
        float, typer.Option(metavar="M", help="How far to look for the source.")
    ] = 500,
    method: Annotated[
        Method, typer.Option(help="How to form the image.")
    ] = Method.PHASE_SHIFT,
    channels: Annotated[
        str | None,
        typer.Option(
            metavar="PATTERN", help="NET.STA.LOC.CHA. Default: the verticals."
        ),
    ] = None,
    start: Start = None,
    end: End = None,
    details: Annotated[
        bool,
        typer.Option("--details", help="Add each pick's error, coherence and branch."),
    ] = False,
    figure: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the image: PNG, PDF or SVG."),
    ] = None,
    model: Annotated[
        Path | None,
        typer.Option(
            metavar="LAYERS.csv", help="Draw this ground's modes on the figure."
        ),
    ] = None,
    grid: Annotated[
        Path | None,
        typer.Option(metavar="FILE.csv", help="Save the image, for `model invert`."),
    ] = None,
) -> None:
    """Image the dispersion of one gather, and print its ridge."""
    band_hz = interval("--band", band, "5,100", _HERTZ)
    velocity_m_s = interval("--velocity", velocity, "100,2500", (10, 20_000))
    source_m = None if source is None else pair("--source", source, "-10,0")
    located_in = locate_band and interval("--locate-band", locate_band, "15,30", _HERTZ)
    start_ns, end_ns = time_span(start, end)
    if not 1 <= max_range <= 100_000:
        raise InputError(f"--max-range {max_range:g}: give 1 to 100000, in metres")
    if figure and figure.suffix.lower() not in _FIGURES:
        raise InputError(f"--figure {figure}: end its name in {', '.join(_FIGURES)}")
    if model and not figure:
        raise InputError("--model is drawn on the figure; add --figure FILE")

    from streamseis.cli.commands.image import imaging, outputs
    from streamseis.cli.commands.image.gathers import read_recordings
    from streamseis.cli.layer_files import read_ground
    from streamseis.ingest.stations import read_site
    from streamseis.methods.beams import Search
    from streamseis.methods.locating import locating_band
    from streamseis.methods.ridge import trace_ridge
    from streamseis.models.modes import rayleigh_modes

    layers = read_ground(model) if model else None
    recordings = read_recordings(
        files,
        read_site(stations),
        channels and normal_pattern(channels),
        (
            EARLIEST if start_ns is None else start_ns,
            LATEST if end_ns is None else end_ns,
        ),
    )
    search = Search(located_in or locating_band(band_hz), velocity_m_s, max_range)
    request = imaging.Request(band_hz, search, source_m, method.value)
    found = imaging.image_of(recordings, request)
    ridge = trace_ridge(found)
    if grid:
        outputs.save_grid(found, grid)
    if figure:
        modes = None if layers is None else rayleigh_modes(layers, found.frequencies_hz)
        outputs.save_figure(found, ridge, modes, figure)
    outputs.print_ridge(ridge, details)


def register(app: typer.Typer) -> None:
    app.command()(image)
