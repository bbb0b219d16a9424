"""Imported series: beside the figures that they explain, or else on their own."""

from collections.abc import Sequence

from streamseis.ui.report.curve import notes_on, numbers_of, read_curves
from streamseis.ui.report.look import short
from streamseis.ui.report.parts import Download, Figure, Section
from streamseis.ui.report.sheet import Sheet
from streamseis.ui.report.view import View

_MOST = 12
#: Outside series are often uneven: only this many usual steps make a gap.
_GAP = 3.5
#: By the end of a name.
_UNITS = {"_pdd": "°C days", "temperature": "°C", "radar_velocity": "m/day"}
WEATHER = ("temperature", "snow_depth")


def _names(view: View) -> list[str]:
    return [key["name"] for key in view.keys("series")]


def _draw(
    view: View, sheet: Sheet, names: Sequence[str]
) -> tuple[list[Download], list[str]]:
    keys = [{"name": name} for name in names]
    curves = read_curves(view, "series", keys, ["value"], gap=_GAP)
    for name, curve in zip(names, curves, strict=True):
        units = (unit for end, unit in _UNITS.items() if name.endswith(end))
        unit = next(units, "as imported")
        axes = sheet.panel("series", unit, f"{short(name, 60)} (imported)", 0.85)
        curve.draw(axes, colour="k")
        if unit == "°C":
            axes.axhline(0, c="0.5", lw=0.6)
    view.shown.update(names)
    return [numbers_of("series", curves)] if curves else [], notes_on("series", curves)


def beside(
    view: View, sheet: Sheet, endings: tuple[str, ...]
) -> tuple[list[Download], list[str]]:
    """Add panels for up to three series; gives their numbers and notes."""
    return _draw(view, sheet, [n for n in _names(view) if n.endswith(endings)][:3])


def fill(view: View, section: Section) -> None:
    if names := [name for name in _names(view) if name not in view.shown]:
        sheet = Sheet(view)
        downloads, notes = _draw(view, sheet, names[:_MOST])
        if names[_MOST:]:
            notes.append(f"The first {_MOST} of {len(names)} series.")
        section.headline = f"{', '.join(names[:_MOST])}."
        caption = "The series from outside that no figure above shows."
        section.parts.append(
            Figure("Imported series", sheet.png(), caption, downloads, notes)
        )
