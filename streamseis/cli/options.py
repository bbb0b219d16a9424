"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from streamseis.errors import InputError
from streamseis.times import duration, parse_time

ConfigFile = Annotated[
    Path, typer.Argument(metavar="CONFIG", help="The site's TOML configuration.")
]
StoreFolder = Annotated[
    Path, typer.Argument(metavar="STORE", help="The folder that holds the results.")
]
StoreOption = Annotated[
    Path,
    typer.Option(
        "--store", metavar="DIR", help="The folder for the results; made if need be."
    ),
]
Start = Annotated[
    str | None, typer.Option(metavar="TIME", help="Leave out what lies before this.")
]
End = Annotated[
    str | None, typer.Option(metavar="TIME", help="Leave out this time and all after.")
]
Length = Annotated[
    str | None,
    typer.Option("--duration", metavar="SPAN", help="How much data, such as 12h."),
]
Watch = Annotated[
    bool,
    typer.Option("--dashboard", help="Show the dashboard meanwhile; q stops both."),
]
Verbose = Annotated[
    bool, typer.Option("--verbose", help="Log more, such as where a stage failed.")
]


def time_option(flag: str, text: str | None) -> int | None:
    try:
        return None if text is None else parse_time(text)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def length_option(text: str | None) -> int | None:
    """The value of `--duration`."""
    length_ns = None if text is None else duration(text)
    if length_ns == 0:
        raise InputError("--duration must be longer than zero")
    return length_ns


def time_span(start: str | None, end: str | None) -> tuple[int | None, int | None]:
    """The values of `--start` and `--end`."""
    start_ns, end_ns = time_option("--start", start), time_option("--end", end)
    if start_ns is not None and end_ns is not None and start_ns >= end_ns:
        raise InputError(f"--start {start} is not before --end {end}; swap them")
    return start_ns, end_ns
