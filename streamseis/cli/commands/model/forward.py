"""`streamseis model modes` and `streamseis model snow`."""

from pathlib import Path
from typing import Annotated

import typer

from streamseis.cli.commands.model.arguments import Before, Ground, TwoLayers
from streamseis.cli.number_options import numbers
from streamseis.cli.output import line, say
from streamseis.errors import InputError

Hertz = Annotated[str, typer.Option("--hz", metavar="F,F,...", help="The frequencies.")]

_MOST_FREQUENCIES = 2000


def _frequencies(text: str) -> list[float]:
    hertz = numbers("--hz", text, "10,20,40")
    if len(hertz) > _MOST_FREQUENCIES or not 1e-3 <= min(hertz) <= max(hertz) <= 1e6:
        raise InputError(
            f"--hz takes up to {_MOST_FREQUENCIES} frequencies from 0.001 to 1000000"
        )
    return hertz


def _warn_leaky(hertz: list[float]) -> None:
    if hertz:
        say(
            f"warning: no mode at {', '.join(f'{one:g}' for one in hertz)} Hz: all "
            "would be faster than the half-space's Vs, and leak into it"
        )


def modes(
    layers: Annotated[
        Path,
        typer.Argument(
            metavar="LAYERS.csv",
            help="thickness_m,vp_m_s,vs_m_s,density_kg_m3, top first; the last is inf.",
        ),
    ],
    hz: Hertz,
) -> None:
    """Print every Rayleigh mode of flat layers; surface_uz is 1 for the strongest."""
    hertz = _frequencies(hz)

    from streamseis.cli.layer_files import read_ground
    from streamseis.models.modes import rayleigh_modes

    found = rayleigh_modes(read_ground(layers), hertz)
    print("frequency_hz,mode,velocity_m_s,surface_uz")
    columns = (
        found.frequency_hz,
        found.mode,
        found.velocity_m_s,
        found.surface_uz.round(6),
    )
    for row in zip(*columns, strict=True):
        print(line(row))
    _warn_leaky(sorted(set(hertz) - set(found.frequency_hz)))


def snow(
    ground: Ground,
    before: Before,
    after: Annotated[Path, typer.Argument(metavar="AFTER.csv", help="The snow later.")],
    hz: Hertz,
    two_layers: TwoLayers = False,
) -> None:
    """Print the dv/v that a change of dry snow causes. Thickness 0 is bare ground."""
    hertz = _frequencies(hz)

    import numpy as np

    from streamseis.cli.layer_files import read_ground, read_snow
    from streamseis.models.snow import predict_dvv, resonance_hz

    layers = read_ground(ground)
    snows = [read_snow(path, two_layers) for path in (before, after)]
    prediction = predict_dvv(layers, snows[0], snows[1], hertz)
    print("frequency_hz,dvv_percent,low_percent,high_percent")
    for row in zip(hertz, *np.round(prediction, 4), strict=True):
        print(line(row))
    _warn_leaky(np.compress(np.isnan(prediction.dvv_percent), hertz).tolist())
    if max(hertz) >= (limit_hz := min(map(resonance_hz, snows))):
        say(
            f"warning: from {limit_hz:.3g} Hz up the slowest mode runs within the "
            "snow, and buried sensors may follow another"
        )
