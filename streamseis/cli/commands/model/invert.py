"""`streamseis model invert`."""

from pathlib import Path
from typing import Annotated

import typer

from streamseis.cli.commands.model.arguments import Before, Ground, TwoLayers
from streamseis.cli.number_options import interval
from streamseis.cli.output import line, say
from streamseis.errors import InputError

Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same result.")]

#: A model explains its data with this share of picks near a mode, or up to this
#: reduced chi-squared.
_WELL_EXPLAINED, _POOR_SNOW = 0.8, 4.0


def invert_layers(
    data: Annotated[
        Path,
        typer.Argument(
            metavar="DATA",
            help="A ridge as `image` prints it, an image saved by `image --grid`, or "
            "a store, for its latest mean image.",
        ),
    ],
    bounds: Annotated[
        Path,
        typer.Argument(
            metavar="BOUNDS.csv",
            help="A row for each layer: thickness_min_m, thickness_max_m, vs_min_m_s, "
            "vs_max_m_s and, if known, poisson_min, poisson_max, density_kg_m3.",
        ),
    ],
    seed: Seed = 0,
    runs: Annotated[
        int, typer.Option(min=1, max=100, help="Independent searches; more are safer.")
    ] = 4,
) -> None:
    """Fit flat layers to a dispersion image or ridge; print them as a layer file."""
    import numpy as np

    from streamseis.cli.commands.model.inversion_files import read_bounds, read_picks
    from streamseis.models.ground_inversion import PARAMETERS, invert_ground
    from streamseis.models.layers import COLUMNS

    low, high = read_bounds(bounds)
    fit = invert_ground(read_picks(data), low, high, seed=seed, runs=runs)
    spreads = [
        name.replace("_", f"_{end}_", 1)
        for name in COLUMNS[:3]
        for end in ("low", "high")
    ]
    print(line([*COLUMNS, *spreads]))
    for layer in fit.models.round(3).swapaxes(0, 1):
        ends = [end(layer[:, column]) for column in range(3) for end in (min, max)]
        print(line([*layer[0], *ends]))
    typical, near = np.median(fit.residuals_percent), fit.residuals_percent < 5
    say(
        f"Half the picks lie within {typical:.2g} % of a mode, and {near.sum()} of "
        f"{len(near)} within 5 %. Low and high span {len(fit.models)} such models."
    )
    if near.mean() < _WELL_EXPLAINED:
        say("warning: no model explains the data; widen the bounds or add a layer")
    for number, column in zip(*fit.at_bound[:, :2].nonzero(), strict=True):
        say(f"warning: {PARAMETERS[column]} of layer {number + 1} presses on a bound")


def invert_new_snow(
    ground: Ground,
    before: Before,
    dvv: Annotated[
        Path,
        typer.Argument(
            metavar="DVV.csv",
            help="dvv_percent by frequency_hz, or one time's rows of the dvv table.",
        ),
    ],
    depth: Annotated[
        str, typer.Option(metavar="LO,HI", help="The depths to search, in metres.")
    ] = "0,1.5",
    density: Annotated[
        str, typer.Option(metavar="LO,HI", help="The densities to search, in kg/m3.")
    ] = "80,220",
    temperature: Annotated[
        float, typer.Option(metavar="C", help="The new snow's temperature.")
    ] = -5,
    error: Annotated[
        float,
        typer.Option(
            metavar="POINTS", help="The model's own error, added to each error_percent."
        ),
    ] = 0.1,
    two_layers: TwoLayers = False,
    seed: Seed = 0,
) -> None:
    """Fit the depth of new snow to dv/v in several bands."""
    depth_m = interval("--depth", depth, "0,1.5", (0, 10))
    density_kg_m3 = interval("--density", density, "80,220", (20, 920))
    if not -90 <= temperature <= -0.5:
        raise InputError("--temperature: the model is for dry snow; give -90 to -0.5")
    if not 0 < error < 100:
        raise InputError("--error must be above zero, in percentage points")

    from streamseis.cli.commands.model.inversion_files import read_dvv
    from streamseis.cli.layer_files import read_ground, read_snow
    from streamseis.models.snow_inversion import invert_snow

    fit = invert_snow(
        read_ground(ground),
        read_snow(before, two_layers),
        *read_dvv(dvv, error),
        depth_m=depth_m,
        density_kg_m3=density_kg_m3,
        temperature_c=temperature,
        seed=seed,
    )
    print("quantity,best,low,high")
    for name, values in (
        ("new_snow_m", fit.depth_m.round(3)),
        ("density_kg_m3", fit.density_kg_m3.round(1)),
        ("load_kg_m2", fit.load_kg_m2.round(1)),
    ):
        print(line([name, values[0], values.min(), values.max()]))
    say(f"Reduced chi-squared {fit.reduced_chi_squared:.2f}.")
    if fit.reduced_chi_squared > _POOR_SNOW:
        say("warning: new dry snow does not explain the dv/v; check the ground model")
    for flag, at_bound in zip(("--depth", "--density"), fit.at_bound, strict=True):
        if at_bound:
            say(f"warning: the best model is at an end of {flag}")
