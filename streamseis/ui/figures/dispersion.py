"""A dispersion image with its ridge and a model's modes."""

from typing import TYPE_CHECKING

import numpy as np

from streamseis.methods.dispersion_image import Image
from streamseis.methods.ridge import Ridge
from streamseis.models.modes import Modes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_dispersion(
    axes: "Axes", image: Image, ridge: Ridge | None = None, modes: Modes | None = None
) -> None:
    """Normalised at each frequency. A mode's dots grow with its strength."""
    from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

    hertz, velocities = image.frequencies_hz, image.velocities_m_s
    mesh = axes.pcolormesh(
        hertz, velocities, image.normalised.T, vmin=0, vmax=1, rasterized=True
    )
    axes.figure.colorbar(mesh, ax=axes, label="coherence, of each frequency's peak")
    axes.plot(hertz, hertz * image.span_m, "w:", label="wavelength = array length")
    if modes is not None:
        axes.scatter(
            modes.frequency_hz,
            modes.velocity_m_s,
            s=1 + 14 * modes.surface_uz,
            c="tab:red",
            edgecolors="w",
            linewidths=0.25,
            label="model's modes",
        )
    if ridge is not None:
        _draw_ridge(axes, ridge)
    axes.set(
        xlabel="frequency (Hz)",
        ylabel="phase velocity (m/s)",
        yscale="log",
        xlim=(hertz[0], hertz[-1]),
        ylim=(velocities[0], velocities[-1]),
    )
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
    axes.yaxis.set_major_formatter(ScalarFormatter())
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, -0.22),
        ncols=5,
        fontsize="small",
        facecolor="0.8",
    )


def _draw_ridge(axes: "Axes", ridge: Ridge) -> None:
    hertz, velocity = ridge.frequency_hz, ridge.velocity_m_s
    sound = np.where(ridge.sound, velocity, np.nan)
    broken = (np.insert(values, ridge.jumps, np.nan) for values in (hertz, sound))
    axes.plot(*broken, "k.-", linewidth=1, markersize=3, label="ridge")
    if not ridge.sound.all():
        weak = ~ridge.sound
        axes.plot(hertz[weak], velocity[weak], "kx", markersize=4, label="weak pick")
    if len(ridge.jumps):
        jumps = hertz[ridge.jumps], velocity[ridge.jumps]
        axes.plot(*jumps, "wo", markeredgecolor="k", label="jump to another mode")
