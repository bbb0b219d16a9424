"""The features of the noise through time, and the ratio of its components."""

from collections.abc import Sequence

import numpy as np

from streamseis.store.reader import Values
from streamseis.times import DAY, roughly
from streamseis.ui.figures.curves import COLOURS
from streamseis.ui.report.curve import (
    Curve,
    notes_on,
    numbers_of,
    read_curve,
    read_curves,
)
from streamseis.ui.report.look import blues, short
from streamseis.ui.report.parts import Figure, Section, by_bin, evenly
from streamseis.ui.report.sections import clusters, imported
from streamseis.ui.report.sheet import Sheet
from streamseis.ui.report.view import View
from streamseis.ui.short_forms import counted, minute

_MOST_STATIONS, _MOST_FEATURES, _MOST_CLUSTERS, _MOST_OCTAVES = 3, 10, 30, 8
_MOST_ROWS = 1500


def fill(view: View, section: Section) -> None:
    every, lines = _models(view), []
    for station in evenly(sorted(every), _MOST_STATIONS):
        for model in every[station]:
            key = {"station": station, "model": model["model"]}
            count = min(model["components"], _MOST_FEATURES)
            names = [f"ic{n + 1:02d}" for n in range(count)]
            curve = read_curve(view, "features", key, ["novelty", "cluster", *names])
            section.parts.append(_through_time(view, model, curve, names))
            clusters.add(view, section, model)
        if curve.good.any():
            last = curve.rows[curve.good][-1]
            lines.append(
                f"{station} was last in cluster {last['cluster']:.0f} of "
                f"{model['clusters']}, with a novelty of {last['novelty']:.2f} "
                f"({minute(int(last['time']))})."
            )
    section.headline = " ".join(lines)
    if len(every) > _MOST_STATIONS:
        section.remarks.append(f"Shown: {_MOST_STATIONS} of {len(every)} stations.")
    if keys := view.keys("hv_ratio"):
        section.parts.append(_ratio(view, keys))


def _models(view: View) -> dict[str, list[Values]]:
    """By station: the model last explored, then that of the span's last windows."""
    by = "station", "model"
    lasts = view.reader.binned("features", "time", "max", view.edges(1), by)
    explored = {
        (r["station"], r["model"]) for r in view.reader.rows("feature_clusters")
    }
    order = sorted(lasts, key=lambda key: max(lasts[key].values()))
    newest = dict(order).items()
    models: dict[str, list[Values]] = {}
    for station, name in (key for key in order if key in explored or key in newest):
        for row in view.reader.newest("feature_models", 1, station=station, model=name):
            models.setdefault(station, []).append(row)
    return models


def _through_time(view: View, model: Values, curve: Curve, names: list[str]) -> Figure:
    sheet, edges = Sheet(view), view.edges(480, view.step_ns("features"))
    good = curve.rows[curve.good]
    good = good[(edges.start <= good["time"]) & (good["time"] < edges.stop)]
    counts = np.zeros((model["clusters"], len(edges)))
    bins = (good["time"] - edges.start) // edges.step
    np.add.at(counts, (good["cluster"].astype(int) - 1, bins), 1)
    totals = counts.sum(axis=0)
    shares = (100 * counts / np.where(totals, totals, np.nan))[:_MOST_CLUSTERS]
    labels = [f"cluster {n + 1}" for n in range(len(shares))]
    axes = sheet.panel("features", height=max(1.1, 0.13 * len(shares)))
    axes.set_facecolor("0.87")
    scale: Values = {"cmap": blues(0, 1), "vmin": 0, "vmax": 100}
    sheet.raster(axes, edges, shares, "windows (%)", labels, **scale)

    thin = curve.thinned(_MOST_ROWS, evenly=True)
    axes = sheet.panel("features", "novelty", height=0.8)
    thin.draw(axes, colour=COLOURS[1])
    axes.axhline(1, c="k", ls=":", lw=0.9)
    trained = model["time"] / DAY, model["trained_until"] / DAY
    axes.axvspan(*trained, color=COLOURS[5], alpha=0.15, lw=0, label="training")
    for name in names:
        thin.draw(sheet.panel("features", f"{name} (s.d.)", height=0.5), name)
    downloads, notes = imported.beside(view, sheet, imported.WEATHER)
    notes += notes_on("features", [thin])
    for shown, every, what in (
        (len(names), model["components"], "features"),
        (len(shares), model["clusters"], "clusters"),
    ):
        if shown < every:
            notes.append(f"The first {shown} of {every} {what}.")
    if others := view.count("features", station=model["station"]) - curve.stored:
        notes.append(f"Left out: {counted(others, 'row')} of other models.")
    caption = (
        f"The share of each cluster in each {roughly(edges.step)}; novelty, which is "
        "above 1 for a window stranger than 99 % of those in training; and the "
        "independent features, in standard deviations of the training windows. Their "
        "signs and order belong to this model, and none is frost by "
        "itself: compare them with the temperature."
    )
    downloads[:0] = [
        numbers_of("features", [thin]),
        by_bin(
            "cluster_percent", edges, dict(zip(labels, shares.round(1), strict=True))
        ),
    ]
    title = f"Features of {model['station']}, model {model['model']}"
    return Figure(title, sheet.png(), caption, downloads, notes)


def _ratio(view: View, keys: Sequence[Values]) -> Figure:
    sensors = sorted({key["sensor"] for key in keys})
    bands = sorted({(key["fmin_hz"], key["fmax_hz"]) for key in keys}, reverse=True)
    some, octaves, sheet = (
        evenly(sensors, _MOST_STATIONS),
        bands[:_MOST_OCTAVES],
        Sheet(view),
    )
    panels = {
        band: sheet.panel("hv_ratio", "H/V", f"{band[0]:.3g} to {band[1]:.3g} Hz", 0.6)
        for band in octaves
    }
    keys = [
        key
        for key in keys
        if key["sensor"] in some and (key["fmin_hz"], key["fmax_hz"]) in panels
    ]
    curves = read_curves(view, "hv_ratio", keys, ["ratio"])
    for curve in curves:
        sensor, *band = curve.key.values()
        colour = COLOURS[some.index(sensor)]
        curve.draw(panels[*band], colour=colour, label=short(sensor))
    downloads, notes = imported.beside(view, sheet, imported.WEATHER)
    if (some, octaves) != (sensors, bands):
        notes.append(
            f"{len(some)} of {len(sensors)} sensors, and the highest {len(octaves)} of "
            f"{len(bands)} octaves."
        )
    caption = (
        "Horizontal over vertical amplitude, by octave. A frozen crust lowers it at "
        "high frequencies."
    )
    downloads.insert(0, numbers_of("hv_ratio", curves))
    notes += notes_on("hv_ratio", curves)
    return Figure("H/V ratio", sheet.png(), caption, downloads, notes)
