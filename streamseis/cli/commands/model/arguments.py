"""Arguments that `model snow` and `model invert snow` share."""

from pathlib import Path
from typing import Annotated

import typer

Ground = Annotated[
    Path, typer.Argument(metavar="GROUND.csv", help="The layers beneath the snow.")
]
Before = Annotated[
    Path, typer.Argument(metavar="BEFORE.csv", help="The snow at the reference time.")
]
TwoLayers = Annotated[
    bool,
    typer.Option(
        "--two-layers", help="Average each snow profile into two layers first."
    ),
]
