"""Dispersion images with a model's modes, and the change of their ridge."""

from collections.abc import Iterator

import numpy as np

from streamseis.methods.dispersion_image import image_of_row
from streamseis.methods.ridge import trace_ridge
from streamseis.models.modes import rayleigh_modes
from streamseis.store.reader import Values
from streamseis.times import HOUR, LATEST, format_time
from streamseis.ui.figures.dispersion import draw_dispersion
from streamseis.ui.report.curve import notes_on, numbers_of, read_curves
from streamseis.ui.report.look import blank, png_of
from streamseis.ui.report.parts import Figure, Section, download, evenly
from streamseis.ui.report.sections import imported
from streamseis.ui.report.sections.velocity import band_name, band_of
from streamseis.ui.report.sheet import Sheet
from streamseis.ui.report.view import View
from streamseis.ui.short_forms import counted, minute, percent

_MOST_BANDS = 6


def fill(view: View, section: Section) -> None:
    if view.has("dispersion_means"):
        section.parts += [_image(view, *chosen) for chosen in _chosen(view)]
    if view.has("ridge_change"):
        section.parts.append(_change(view, section))


def _chosen(view: View) -> Iterator[tuple[str, Values]]:
    """The first and the last mean; with one mean only, an early event beside it."""
    first = next(view.rows("dispersion_means"))
    bins = view.reader.binned(
        "dispersion_means", "time", "max", range(first["time"], view.end_ns, 2**62)
    )
    last_ns = int(bins[()][0]) if bins else first["time"]
    if last_ns > first["time"]:
        yield "First mean image", first
    else:
        events = view.rows("dispersion_images", method=first["method"], quality="ok")
        if event := next(events, None):
            yield "First event's image", event
    yield "Last mean image", next(view.reader.rows("dispersion_means", last_ns))


def _columns(source: object, *names: str) -> Iterator[Values]:
    for values in zip(*(getattr(source, n).tolist() for n in names), strict=True):
        yield dict(zip(names, values, strict=True))


def _image(view: View, title: str, row: Values) -> Figure:
    image = image_of_row(row)
    ridge, modes, figure = trace_ridge(image), None, blank(4.2)
    cells = (
        {"velocity_m_s": round(velocity, 2)}
        | {f"{hz:g} Hz": c for hz, c in zip(image.frequencies_hz, line, strict=True)}
        for velocity, line in zip(
            image.velocities_m_s.tolist(),
            row["coherence_percent"].T.tolist(),
            strict=True,
        )
    )
    picks = _columns(ridge, "frequency_hz", "velocity_m_s", "error_m_s", "sound")
    downloads, notes = (
        [download("coherence_percent", cells), download("ridge", picks)],
        [],
    )
    if view.layers is None:
        notes.append(
            "For a model's modes, give its layers: `report --layers FILE.csv`."
        )
    else:
        modes = rayleigh_modes(view.layers, image.frequencies_hz)
        names = "frequency_hz", "mode", "velocity_m_s", "surface_uz"
        downloads.append(download("modes", _columns(modes, *names)))
    if row["quality"] != "ok":
        title += f" (flagged {row['quality']})"
    draw_dispersion(figure.add_subplot(), image, ridge, modes)
    if "events" in row:
        until_ns = min(row["time"] + HOUR, view.condition.clock_ns or LATEST)
        what = (
            f"The mean of {counted(row['events'], 'event')} between "
            f"{minute(row['since'])} and {minute(until_ns)}"
        )
    else:
        what = f"The event of {format_time(row['time'])}"
    caption = (
        f"{what}; {row['method'].replace('_', ' ')} over {row['stations']} stations. "
        "Above the dotted line, waves are longer than the array and poorly resolved."
    )
    return Figure(title, png_of(figure), caption, downloads, notes)


def _change(view: View, section: Section) -> Figure:
    every, sheet = view.keys("ridge_change"), Sheet(view)
    columns = ["change_percent", "error_percent", "velocity_m_s", "picks"]
    # Events are not joined by lines: every step counts as a gap.
    curves = read_curves(
        view, "ridge_change", evenly(every, _MOST_BANDS), columns, gap=0
    )
    notes = notes_on("ridge_change", curves)
    if lasts := [(c.key, c.rows[c.good][-1]) for c in curves if c.good.any()]:
        newest_ns = int(max(row["time"] for _, row in lasts))
        changes = (
            f"{percent(row['change_percent'], row['error_percent'], 1)} at "
            + band_name(band_of(key))
            + f" (older: {minute(int(row['time']))})" * bool(row["time"] < newest_ns)
            for key, row in lasts
        )
        section.headline = (
            f"Last usable change of the ridge, at {minute(newest_ns)}: "
            f"{', '.join(changes)}."
        )
    for curve in curves:
        band = band_name(band_of(curve.key))
        if np.isfinite(curve["change_percent"]).any() or curve is curves[-1]:
            axes = sheet.panel("ridge_change", "change (%)", band, 0.9)
            axes.axhline(0, c="0.5", lw=0.6)
            curve.draw(axes, error="error_percent")
        else:
            notes.append(f"No event gave a value from {band}.")
    if len(curves) < len(every):
        notes.append(f"An even choice of {len(curves)} of the {len(every)} bands.")
    downloads, more = imported.beside(view, sheet, imported.WEATHER)
    caption = (
        "Each event's phase velocity against the reference ridge, with its error; "
        "faster is positive."
    )
    downloads.insert(0, numbers_of("ridge_change", curves))
    return Figure("Change of the ridge", sheet.png(), caption, downloads, notes + more)
