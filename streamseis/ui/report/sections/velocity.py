"""dv/v from noise, with its quality, and what the snow model predicts."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from streamseis.store.reader import Values
from streamseis.times import roughly
from streamseis.ui.figures.curves import COLOURS, draw_curve
from streamseis.ui.report.curve import (
    Curve,
    notes_on,
    numbers_of,
    read_curves,
    runs_of_times,
)
from streamseis.ui.report.parts import Figure, Section, by_bin, evenly
from streamseis.ui.report.sections import correlograms, imported
from streamseis.ui.report.sheet import Sheet
from streamseis.ui.report.view import View
from streamseis.ui.short_forms import counted, minute, percent

_MOST_BANDS, _MOST_ROWS = 8, 45
_DVV, _CC = ["dvv_percent", "error_percent", "coverage"], ["cc", "clock_shift_s"]
_SNOW = ["predicted_percent", "measured_percent", "low_percent", "high_percent"]

Band = tuple[float, float]


def band_of(key: Values) -> Band:
    return key["fmin_hz"], key["fmax_hz"]


def band_name(band: Band) -> str:
    return f"{band[0]:g} to {band[1]:g} Hz"


def _pair_labels(pairs: Sequence[str]) -> dict[str, str]:
    """The shortest form that tells pairs apart.

    >>> _pair_labels(["XX.A..HHZ-XX.B..HHZ"])
    {'XX.A..HHZ-XX.B..HHZ': 'A-B'}
    >>> [*_pair_labels(["XX.A..HHZ-XX.A..HHN", "XX.A..HHZ-XX.A..HHE"]).values()]
    ['A.HHZ-A.HHN', 'A.HHZ-A.HHE']
    """
    channels = r"[^.]*\.([^.]*)\.[^.]*\.([^.-]*)-[^.]*\.([^.]*)\.[^.]*\.([^.]*)"
    for form in (r"\1-\3", r"\1.\2-\3.\4"):
        labels = {pair: re.sub(f"^{channels}$", form, pair) for pair in pairs}
        if len({*labels.values()}) == len(pairs):
            return labels
    return {pair: pair for pair in pairs}


class _Choice:
    """The pairs and bands of a table that one figure has room for."""

    def __init__(self, view: View, table: str, most_pairs: int) -> None:
        keys = view.keys(table)
        pairs, bands = sorted({k["pair"] for k in keys}), sorted({*map(band_of, keys)})
        self.pairs, self.bands = evenly(pairs, most_pairs), evenly(bands, _MOST_BANDS)
        self.keys = [
            k for k in keys if k["pair"] in self.pairs and band_of(k) in self.bands
        ]
        self.labels = _pair_labels(pairs)
        self.all_pairs = len(pairs)
        self.notes = [
            f"An even choice of {len(some)} of the {len(every)} {what}."
            for some, every, what in (
                (self.pairs, pairs, "pairs"),
                (self.bands, bands, "bands"),
            )
            if some != every
        ]

    def style(self, curve: Curve) -> Values:
        pair = curve.key["pair"]
        return {"colour": COLOURS[self.pairs.index(pair)], "label": self.labels[pair]}

    def panels(
        self,
        sheet: Sheet,
        curves: Sequence[Curve],
        table: str,
        ylabel: str,
        tall: float,
    ) -> list[tuple[Axes, Curve]]:
        """A panel for each band, and the curves that belong in it."""
        panels = {b: sheet.panel(table, ylabel, band_name(b), tall) for b in self.bands}
        return [(panels[band_of(curve.key)], curve) for curve in curves]


def fill(view: View, section: Section) -> None:
    if view.has("dvv"):
        choice = _Choice(view, "dvv", len(COLOURS))
        section.headline = _headline(view)
        section.parts.append(_change(view, choice))
        if choice.all_pairs > len(choice.pairs):
            section.parts.append(_every_pair(view))
        section.parts.append(_quality(view, choice))
    if view.has("snow_dvv"):
        section.parts.append(_snow(view))
    if view.has("correlations"):
        section.parts.append(correlograms.figure(view))


def _headline(view: View) -> str:
    bins = view.reader.binned("dvv", "time", "max", view.edges(1), quality="ok")
    if not bins:
        return "No usable dv/v: every value is flagged."
    last_ns = int(max(bins[()].values()))
    rows, medians = list(view.reader.rows("dvv", last_ns, last_ns + 1)), []
    for band in evenly(sorted({*map(band_of, rows)}), _MOST_BANDS):
        usable = [r for r in rows if band_of(r) == band and r["quality"] == "ok"]
        words = "none usable"
        if usable:
            value, error = (
                np.median([row[name] or 0.0 for row in usable]) for name in _DVV[:2]
            )
            words = percent(value, error, 2)
        medians.append(f"{words} at {band_name(band)}")
    pairs = counted(len({r["pair"] for r in rows if r["quality"] == "ok"}), "pair")
    return (
        f"Last usable dv/v, from {minute(last_ns)} (median value and error of "
        f"{pairs}): {', '.join(medians)}."
    )


def _change(view: View, choice: _Choice) -> Figure:
    sheet, curves = Sheet(view), read_curves(view, "dvv", choice.keys, _DVV)
    for axes, curve in choice.panels(sheet, curves, "dvv", "dv/v (%)", 1.35):
        curve.draw(axes, error="error_percent", **choice.style(curve))
    downloads, notes = imported.beside(view, sheet, imported.WEATHER)
    window_ns = view.length_ns("correlation", "window", 0)
    stack = roughly(view.length_ns("dvv", "stack", 6 * window_ns))
    caption = (
        "Change of velocity against the reference; faster is positive. The shade is "
        "one standard deviation. A value stands at the start of its stack"
    ) + (f" of {stack}, so a change shows up to that much early." if window_ns else ".")
    newest = view.reader.newest("dvv", 1, **choice.keys[0])[0]
    if isinstance(rolling := view.setting("dvv", "reference"), dict):
        caption += f" The reference rolls: it is {rolling['rolling']} long."
    elif newest["reference_start"] is not None:
        ends = (minute(newest[f"reference_{e}"]) for e in ("start", "end"))
        label = choice.labels[newest["pair"]]
        caption += f" The present reference of {label} is {' to '.join(ends)}."
    return Figure(
        "dv/v by band",
        sheet.png(),
        caption,
        [numbers_of("dvv", curves), *downloads],
        [*choice.notes, *notes_on("dvv", curves), *notes],
    )


def _quality(view: View, choice: _Choice) -> Figure:
    sheet, curves = Sheet(view), read_curves(view, "dvv", choice.keys, _CC)
    for axes, curve in (panels := choice.panels(sheet, curves, "dvv", "cc", 0.8)):
        curve.draw(axes, "cc", **choice.style(curve))
        lowest, day = np.nanmin([1, *curve["cc"]]), axes.get_xlim()[0]
        axes.update_datalim([(day, lowest), (day, 1)])
        axes.autoscale_view(scalex=False)
    if (least := view.setting("dvv", "min_cc")) is not None:
        for axes in dict(panels):
            axes.axhline(least, c="k", ls=":", lw=0.9, label="min_cc")
    if timed := [c for c in curves if np.isfinite(c["clock_shift_s"]).any()]:
        band = band_of(timed[-1].key)
        title = f"clock shift, {band_name(band)}"
        axes = sheet.panel("dvv", "shift (s)", title, 0.8)
        for curve in (one for one in timed if band_of(one.key) == band):
            curve.draw(axes, "clock_shift_s", **choice.style(curve))
    caption = (
        "Correlation of each stack's coda with the stretched reference. Where it "
        "falls, the waveform has changed, and dv/v is less sure. A clock shift is "
        "positive when the pair's second station is late."
    )
    notes = [*choice.notes, *notes_on("dvv", curves)]
    return Figure("cc by band", sheet.png(), caption, [numbers_of("cc", curves)], notes)


def _every_pair(view: View) -> Figure:
    choice, sheet = _Choice(view, "dvv", _MOST_ROWS), Sheet(view)
    edges = view.edges(200, view.step_ns("dvv"))
    by = "pair", "fmin_hz", "fmax_hz"
    grid = view.grid("dvv", "dvv_percent", "avg", edges, *by, quality="ok")
    limit = np.nanpercentile(np.abs([*grid.values()]), 99) if grid else 1
    missing, columns = np.full(len(edges), np.nan), {}
    names = [choice.labels[pair] for pair in choice.pairs]

    def panel(title: str, unit: str, cells: list[Any], cmap: str, most: float) -> None:
        axes = sheet.panel("dvv", "", title, max(1, 0.105 * len(names)))
        axes.set_facecolor("0.6")
        sheet.raster(axes, edges, cells, unit, names, cmap=cmap, vmin=-most, vmax=most)

    for band in choice.bands:
        cells = [grid.get((pair, *band), missing) for pair in choice.pairs]
        panel(band_name(band), "dv/v (%)", cells, "RdBu", limit)
        for pair, row in zip(choice.pairs, cells, strict=True):
            columns[f"{pair} {band_name(band)}"] = row.round(4)
    downloads = [by_bin("dvv_percent_by_pair", edges, columns)]
    if shifts := view.grid("dvv", "clock_shift_s", "avg", edges, "pair", quality="ok"):
        limit = np.nanmax(np.abs([*shifts.values()]))
        columns = {pair: shifts.get((pair,), missing).round(6) for pair in choice.pairs}
        panel("clock shift", "shift (s)", [*columns.values()], "PuOr", limit)
        downloads.append(by_bin("clock_shift_s_by_pair", edges, columns))
    caption = (
        f"The mean of the usable values in each {roughly(edges.step)}; grey where "
        "there is none. The colours of dv/v end at its 99th percentile."
    )
    return Figure("dv/v of all pairs", sheet.png(), caption, downloads, choice.notes)


def _snow(view: View) -> Figure:
    choice, sheet = _Choice(view, "snow_dvv", 3), Sheet(view)
    curves = read_curves(view, "snow_dvv", choice.keys, [*_SNOW, "snow_depth_m"])
    panels = choice.panels(sheet, curves, "snow_dvv", "dv/v (%)", 1.2)
    for axes, curve in panels:
        curve.draw(axes, "measured_percent", **choice.style(curve))
    for axes, curve in panels:
        draw_curve(
            axes,
            curve["time"],
            np.where(curve.good, curve["predicted_percent"], np.nan),
            curve.good,
            curve.runs,
            errors=(curve["low_percent"], curve["high_percent"])
            if curve.key["pair"] == choice.pairs[0]
            else None,
            colour="k",
            label="predicted",
            dashed=True,
        )
    depths = curves[0]["snow_depth_m"]
    axes = sheet.panel("snow_dvv", "depth (m)", "snow, from the profiles", 0.85)
    times, known = curves[0]["time"], np.isfinite(depths)
    runs = runs_of_times(times, known, gap=1.5 if len(times) == curves[0].stored else 9)
    draw_curve(axes, times, depths, known, runs, colour="k")
    caption = (
        "Measured dv/v, and what the snow profiles predict for the same stack and "
        "reference. The shade allows for snow velocities that are 10 % off. Where the "
        "measurement is flagged or the model does not hold, as in wet snow, the "
        "measured value is a cross and no prediction is drawn."
    )
    notes = [*choice.notes, *notes_on("snow_dvv", curves)]
    numbers = numbers_of("snow_dvv", curves)
    return Figure("Snow model", sheet.png(), caption, [numbers], notes)
