"""`streamseis model`."""

import typer

from streamseis.cli.commands.model.forward import modes, snow
from streamseis.cli.commands.model.front import front_fit
from streamseis.cli.commands.model.invert import invert_layers, invert_new_snow


def register(app: typer.Typer) -> None:
    model = typer.Typer(
        no_args_is_help=True, help="Model layered ground, snow and glacier fronts."
    )
    model.command()(modes)
    model.command()(snow)
    model.command("front")(front_fit)
    invert = typer.Typer(no_args_is_help=True, help="Fit a model to measurements.")
    invert.command("layers")(invert_layers)
    invert.command("snow")(invert_new_snow)
    model.add_typer(invert, name="invert")
    app.add_typer(model, name="model")
