"""`streamseis import`."""

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamseis.cli.options import StoreFolder
from streamseis.cli.output import say
from streamseis.errors import InputError
from streamseis.times import DAY, HOUR, format_time

if TYPE_CHECKING:
    from streamseis.ingest.series import Series

_DEGREE_DAYS = "_pdd"


def import_series(
    store: StoreFolder,
    name: Annotated[
        str,
        typer.Argument(
            metavar="NAME",
            help="Such as radar_velocity (m/day), snow_depth or air_temperature. A "
            "temperature is in degrees Celsius, and its degree days become NAME_pdd.",
        ),
    ],
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE.csv", help="A time column and a value column."),
    ],
    column: Annotated[
        str | None,
        typer.Option(metavar="TITLE", help="The values, if there are several."),
    ] = None,
    time_column: Annotated[
        str | None,
        typer.Option(metavar="TITLE", help="The times, if not called time or date."),
    ] = None,
    scale: Annotated[
        float, typer.Option(help="Multiply the values, such as 0.01 from cm to m.")
    ] = 1.0,
    utc_offset: Annotated[
        float,
        typer.Option(
            metavar="HOURS",
            help="The file's clock is this far ahead; taken off all times.",
        ),
    ] = 0.0,
    replace: Annotated[
        bool, typer.Option("--replace", help="Drop the series' earlier values.")
    ] = False,
) -> None:
    """Add an outside time series to the table `series`, even while a daemon runs."""
    if not re.fullmatch(r"\w[\w.-]{0,59}", name) or name.endswith(_DEGREE_DAYS):
        raise InputError(
            f"{name!r} cannot name a series; use up to 60 letters, digits, _, . and -, "
            f"not ending in {_DEGREE_DAYS}, such as air_temperature"
        )
    if not 1e-12 <= abs(scale) <= 1e12:
        raise InputError(f"--scale {scale:g}: give a factor such as 0.01 or -1")
    if not abs(utc_offset) <= 14:
        raise InputError(f"--utc-offset {utc_offset:g}: give hours from -14 to 14")

    import numpy as np

    from streamseis.ingest.series import read_series_file
    from streamseis.methods.degree_days import positive_degree_days
    from streamseis.store.reader import Reader
    from streamseis.store.series import read_series, set_series

    with Reader(store) as reader:
        old = {} if replace else read_series(reader, name)
    found = read_series_file(file, name, column, time_column)
    ahead_ns = round(utc_offset * HOUR)
    new = {time - ahead_ns: value * scale for time, value in found.values.items()}
    if not all(map(math.isfinite, new.values())):
        raise InputError(f"--scale {scale:g} makes values of {file} infinite; lower it")
    series = {name: dict(sorted((old | new).items()))}
    notes = [f"{found.empty} rows had no value"] if found.empty else []
    if changed := sum(old.get(time, value) != value for time, value in new.items()):
        notes.append(f"{changed} earlier values were overwritten")
    if re.search(r"(?<![a-z])(air)?temp(eratures?)?(?![a-z])", name.lower()):
        _check_celsius(file, found, scale)
        times, celsius = (
            np.array(list(series[name])),
            np.array([*series[name].values()]),
        )
        days, warm = positive_degree_days(times, celsius, DAY)
        series[name + _DEGREE_DAYS] = dict(
            zip(days.tolist(), warm.tolist(), strict=True)
        )
        notes.append(
            f"{name}{_DEGREE_DAYS} has {warm.sum():.1f} positive degree days in "
            f"{len(days)} whole days"
        )
    set_series(store, series)
    span = f"{format_time(min(new))} to {format_time(max(new))}"
    done = f"Imported {len(new)} values of {found.column} as {name}, {span}"
    say("; ".join([done, *notes]) + ".")


def _check_celsius(file: Path, found: "Series", scale: float) -> None:
    if re.search(r"(^|_)(deg_?)?(f|fahrenheit)$", found.column):
        raise InputError(f"{file}: {found.column} is in Fahrenheit; convert to Celsius")
    for time, value in found.values.items():
        if not -95 <= value * scale <= 80:
            raise InputError(
                f"{file}, line {found.lines[time]}: {value * scale:g} is no "
                "temperature in Celsius; convert it, or leave a missing value empty"
            )


def register(app: typer.Typer) -> None:
    app.command("import")(import_series)
