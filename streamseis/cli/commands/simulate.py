"""`streamseis simulate`."""

import importlib
from pathlib import Path
from typing import Annotated

import typer

from streamseis.cli.options import Length, length_option
from streamseis.cli.output import say


def simulate(
    preset: Annotated[str, typer.Argument(help="snow, glacier, permafrost or frost.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.")],
    seed: Annotated[int, typer.Option(min=0, help="Another seed, another site.")] = 0,
    duration: Length = None,
) -> None:
    """Make a site's miniSEED, stations and configuration, with the planted truth."""
    from streamseis.config.presets import check_preset

    check_preset(preset)
    site = importlib.import_module(f"streamseis.harness.sites.{preset}")
    site.simulate(out, seed=seed, duration_ns=length_option(duration))
    config, data, store = out / "config.toml", out / "data", out / "store"
    say(f"Simulated the {preset} site in {out}; truth.json says what was planted.")
    say(f"Next: streamseis replay {config} {data} --store {store}")


def register(app: typer.Typer) -> None:
    app.command()(simulate)
