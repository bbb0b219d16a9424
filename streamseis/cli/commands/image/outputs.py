"""What `streamseis image` gives: the ridge, the grid and the figure."""

from pathlib import Path

from streamseis.cli.output import line, say
from streamseis.errors import StreamseisError
from streamseis.methods.dispersion_image import Image
from streamseis.methods.ridge import Ridge
from streamseis.models.modes import Modes


def print_ridge(ridge: Ridge, details: bool) -> None:
    """The trusted picks, and on standard error each jump and what was left out."""
    trusted = ridge.trusted()
    hertz, velocity = trusted.frequency_hz, trusted.velocity_m_s
    if not len(hertz):
        raise StreamseisError(
            "no ridge stands out from the noise; check --source, --band and "
            "--velocity, or look at the image with --figure"
        )
    columns = {"frequency_hz": hertz, "velocity_m_s": velocity.round(2)}
    if details:
        columns["error_m_s"] = trusted.error_m_s.round(2)
        columns["coherence"] = trusted.coherence.round(3)
        columns["branch"] = trusted.branch  # type: ignore[assignment]
    print(line(columns))
    for row in zip(*columns.values(), strict=True):
        print(line(row))
    say(
        f"{len(hertz)} picks from {hertz[0]:g} to {hertz[-1]:g} Hz; other frequencies "
        "have no peak that is sharp and strong enough."
    )
    for k in trusted.jumps:
        say(
            f"warning: the ridge jumps to another mode at {hertz[k]:g} Hz, from "
            f"{velocity[k - 1]:.0f} to {velocity[k]:.0f} m/s"
        )


def save_grid(image: Image, path: Path) -> None:
    constants = f"{image.span_m:.5g},{image.stations},{image.method}"
    with path.open("w", encoding="utf-8") as file:
        file.write("frequency_hz,velocity_m_s,coherence,span_m,stations,method\n")
        for hertz, row in zip(image.frequencies_hz, image.coherence, strict=True):
            file.writelines(
                f"{hertz:g},{velocity:.6g},{coherence:.5f},{constants}\n"
                for velocity, coherence in zip(image.velocities_m_s, row, strict=True)
            )


def save_figure(image: Image, ridge: Ridge, modes: Modes | None, path: Path) -> None:
    from matplotlib.figure import Figure

    from streamseis.ui.figures.dispersion import draw_dispersion

    figure = Figure(figsize=(9, 6), layout="constrained")
    draw_dispersion(figure.subplots(), image, ridge, modes)
    figure.savefig(path, dpi=130)
