"""How far the families' sources have moved, the medium, and the damage fit."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from streamseis.errors import InputError
from streamseis.models.front import EIGER, Model, fit_front, pair_up
from streamseis.store.reader import Values
from streamseis.times import DAY, format_time
from streamseis.ui.figures.curves import COLOURS, draw_curve
from streamseis.ui.report.curve import (
    Curve,
    notes_on,
    numbers_of,
    read_curve,
    read_curves,
    runs_of_times,
)
from streamseis.ui.report.parts import Figure, Section, Table, download
from streamseis.ui.report.sections import imported
from streamseis.ui.report.sheet import Sheet
from streamseis.ui.report.view import View
from streamseis.ui.short_forms import counted, minute, tallied

_RADAR = "radar_velocity"
_MODELS: tuple[Model, ...] = "shear", "tensile"
_COLUMNS = ["displacement_m", "error_m", "rate_m_per_day", "rate_error_m_per_day"]
_MEASURED = ("ok", "still")
_MOST_DOTS = 150


def fill(view: View, section: Section) -> None:
    edges = view.edges(1)
    moved, still = (
        view.grid("displacement", _COLUMNS[0], how, edges, "family", quality=quality)
        for how, quality in (("max", "ok"), ("count", "still"))
    )
    # Those that have moved farthest, then those that were measured most often.
    names = [
        name
        for grid in (moved, still)
        for (name,) in sorted(grid, key=lambda key: -np.nanmax(grid[key]))
    ]
    if not (names := list(dict.fromkeys(names))):
        if reasons := Counter(row["quality"] for row in view.rows("displacement")):
            section.remarks.append(f"No bin gave a displacement: {tallied(reasons)}.")
        return
    keys = [{"family": name} for name in names[: len(COLOURS)]]
    curves = read_curves(view, "displacement", keys, _COLUMNS, usable=_MEASURED)
    section.headline = (
        f"{len(moved)} of {counted(len(names), 'measured family', 'measured families')}"
        " moved measurably."
    )
    if moved:
        last = curves[0].rows[curves[0].good][-1]
        section.headline += (
            f" The farthest, {names[0]}, was last at {last['displacement_m']:.2f} "
            f"± {last['error_m']:.2f} m ({minute(int(last['time']))})."
        )
    section.parts.append(_displacement(view, curves, len(names)))
    _indicator(view, section, names[: len(moved)][: len(COLOURS)])
    if not view.has("series", name=_RADAR):
        section.remarks.append(
            "No damage fit: it needs the front's velocity in m/day, from `streamseis "
            f"import STORE {_RADAR} FILE.csv`."
        )
    elif not moved:
        section.remarks.append("No damage fit: no family has moved measurably.")
    else:
        try:
            section.parts += _damage(view, names[0])
        except InputError as error:
            section.remarks.append(f"No damage fit for {names[0]}: {error}.")
    if view.has("coda", family="mean"):
        section.parts.append(_medium(view))


def _displacement(view: View, curves: Sequence[Curve], families: int) -> Figure:
    sheet = Sheet(view)
    upper = sheet.panel("displacement", "displacement (m)", height=2)
    lower = sheet.panel("displacement", "rate (m/day)")
    dotted = all(len(curve.rows) <= _MOST_DOTS for curve in curves)
    for curve, colour in zip(curves, COLOURS, strict=False):
        curve.draw(upper, error="error_m", colour=colour, label=curve.key["family"])
        curve.draw(lower, "rate_m_per_day", "rate_error_m_per_day", colour=colour)
        still = curve.rows[curve["quality"] == "still"]
        if dotted:
            hollow: Values = {"c": colour, "mfc": "w", "ms": 3.5, "mew": 0.7}
            upper.plot(still["time"] / DAY, still["displacement_m"], "o", **hollow)
            lower.plot(still["time"] / DAY, still["rate_m_per_day"], "o", **hollow)
    downloads, notes = imported.beside(view, sheet, (_RADAR, "_pdd"))
    if len(curves) < families:
        notes.append(
            f"{len(curves)} of {families} measured families: those that moved "
            "farthest, then those measured most often."
        )
    caption = (
        "Distance of each source from where it was in its first measured bin, from "
        "the decorrelation of its coda; at each bin's start, with the error shaded. A "
        "flagged bin has no value, and leaves a gap. A value whose quality is `still`"
        f"{' (a hollow dot)' * dotted} cannot be told from no movement, whatever "
        "its rate."
    )
    return Figure(
        "Source displacement",
        sheet.png(),
        caption,
        [numbers_of("displacement", curves), *downloads],
        [*notes_on("displacement", curves), *notes],
    )


def _indicator(view: View, section: Section, names: Sequence[str]) -> None:
    rows = [
        {
            "family": name,
            "bin (UTC)": minute(row["time"]),
            "inverse velocity reaches zero": minute(row["failure_time"]),
            "hours after the bin's events": f"{row['left_h']:.3g}",
            "interval (h)": f"{row['earliest_h']:.3g} to {row['latest_h']:.3g}",
        }
        for name in names
        for row in list(view.rows("failure_indicator", family=name))[-1:]
    ]
    if rows:
        section.parts.append(Table("Last failure indicator (not a forecast)", rows))


def _damage(view: View, family: str) -> list[Figure | Table]:
    curve = read_curve(view, "displacement", {"family": family}, _COLUMNS, _MEASURED)
    radar = read_curve(view, "series", {"name": _RADAR}, ["value"])
    rows = curve.rows[curve.good]
    bin_ns = math.gcd(*np.diff(rows["time"]).tolist())
    times, moved_m, seen = pair_up(
        rows["time"], rows[_COLUMNS[0]], radar["time"], radar["value"], bin_ns
    )
    fits = {model: fit_front(moved_m, seen, model) for model in _MODELS}
    sheet, good = Sheet(view), seen > 0
    axes = sheet.panel("displacement", "front velocity (m/day)", height=2.2)
    axes.plot(times[good] / DAY, seen[good], "ko", ms=3, label="measured")
    runs = runs_of_times(times, good, step_ns=view.step_ns("displacement"))
    for (model, fit), colour in zip(fits.items(), COLOURS, strict=False):
        style: Values = {"colour": colour, "label": f"{model}, n = {fit.n:.2f}"}
        modelled = np.where(good, fit.modelled, np.nan)
        draw_curve(axes, times, modelled, good, runs, dashed=model != "shear", **style)
    axes.set_yscale("log")
    columns = {"displacement_m": moved_m, "measured_m_per_day": seen} | {
        f"{model}_linear_m_per_day": fit.modelled for model, fit in fits.items()
    }
    numbers = download(
        "damage_fit",
        (
            {"time": format_time(time_ns)} | {k: v[n] for k, v in columns.items()}
            for n, time_ns in enumerate(times.tolist())
        ),
    )
    caption = (
        f"The front's velocity ({_RADAR}, the median of each bin), and damage models "
        f"fitted to the displacement of {family}. They assume the Eiger's geometry: "
        f"ice {EIGER.thickness_m:g} m thick on a slope of {EIGER.slope_deg:g}°, cut "
        f"through after about {EIGER.critical_m:g} m. Give your own to `streamseis "
        "model front`."
    )
    notes = [
        f"The {model} model fits poorly: n is at the end of its range."
        for model, fit in fits.items()
        if not 1 < fit.n < 4
    ]
    if not good.all():
        notes.append(f"Left out: {(~good).sum()} bins with no velocity above zero.")
    table = [
        {
            "model": f"{model}, linear damage",
            "n": f"{fit.n:.2f}",
            "range of n": f"{fit.n_low:.2f} to {fit.n_high:.2f}",
            "C": f"{fit.c:.3g}",
            "critical displacement (m)": f"{fit.critical_m:.1f}",
            "agreement (%)": f"{100 * fit.agreement:.1f}",
        }
        for model, fit in fits.items()
    ]
    figure = Figure("Damage fit", sheet.png(), caption, [numbers], notes)
    return [figure, Table("Fitted damage models", table)]


def _medium(view: View) -> Figure:
    columns = ["dvv_percent", "error_percent", "qc", "families"]
    curves, sheet = (
        read_curves(view, "coda", [{"family": "mean"}], columns),
        Sheet(view),
    )
    curves[0].draw(sheet.panel("coda", "dv/v (%)", height=1.1), error="error_percent")
    curves[0].draw(sheet.panel("coda", "coda Q", height=0.9), "qc")
    downloads, notes = imported.beside(view, sheet, imported.WEATHER)
    caption = (
        "The medium as the families' codas see it, averaged over families: velocity "
        "change since the first bin (faster is positive), and attenuation."
    )
    downloads.insert(0, numbers_of("coda", curves))
    notes += notes_on("coda", curves)
    return Figure("Coda dv/v and Q", sheet.png(), caption, downloads, notes)
