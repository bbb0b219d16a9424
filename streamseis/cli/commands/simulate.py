"""`streamseis simulate`."""

import importlib
from pathlib import Path
from typing import Annotated

import typer

from streamseis import times
from streamseis.cli.options import say
from streamseis.errors import InputError


def simulate(
    preset: Annotated[str, typer.Argument(help="snow, glacier, permafrost or frost.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.")],
    seed: Annotated[int, typer.Option(min=0, help="Another seed, another site.")] = 0,
    duration: Annotated[
        str | None, typer.Option(help="How much data, such as 12h.")
    ] = None,
) -> None:
    """Make a site's miniSEED, stations and configuration, with the planted truth."""
    from streamseis.config.presets import check_preset

    check_preset(preset)
    duration_ns = None if duration is None else times.duration(duration)
    if duration_ns == 0:
        raise InputError("--duration must be longer than zero")
    site = importlib.import_module(f"streamseis.harness.sites.{preset}")
    site.simulate(out, seed=seed, duration_ns=duration_ns)
    config, data, store = out / "config.toml", out / "data", out / "store"
    say(f"Simulated the {preset} site in {out}; truth.json says what was planted.")
    say(f"Next: streamseis replay {config} {data} --store {store}")


def register(app: typer.Typer) -> None:
    app.command()(simulate)
