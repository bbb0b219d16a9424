"""Event rates and sizes, and the entropy detector's trace."""

import numpy as np

from streamseis.store.reader import Values
from streamseis.times import DAY, roughly
from streamseis.ui.figures.curves import COLOURS, FLAGGED
from streamseis.ui.report.curve import notes_on, numbers_of, read_curve, read_curves
from streamseis.ui.report.parts import Figure, Section, by_bin
from streamseis.ui.report.sections import imported
from streamseis.ui.report.sheet import Sheet
from streamseis.ui.report.view import View
from streamseis.ui.short_forms import counted, minute

_RATES = ["events_per_hour", "events", "rejected", "coverage"]
_MOST_RATES = 9000


def fill(view: View, section: Section) -> None:
    if view.has("event_rates") or view.has("events"):
        section.parts.append(_rates(view, section))
    if view.has("entropy"):
        section.parts.append(_entropy(view))


def _rates(view: View, section: Section) -> Figure:
    sheet, downloads, notes = Sheet(view), [], []
    caption = ""
    if view.has("event_rates"):
        rates = read_curve(view, "event_rates", {}, _RATES)
        step_ns = view.step_ns(
            "event_rates", view.length_ns("events", "rate_window", 1)
        )
        section.headline = (
            f"{counted(int(rates['events'].sum()), 'event')} in "
            f"{counted(rates.stored, 'window')} of {roughly(step_ns)}, and "
            f"{counted(int(rates['rejected'].sum()), 'trigger')} rejected."
        )
        if len(measured := rates.rows[rates.good]) > 1:
            peak = measured[measured["events_per_hour"].argmax()]
            section.headline += (
                f" The rate peaked at {peak['events_per_hour']:,.0f} per hour "
                f"({minute(int(peak['time']))}); it was last "
                f"{measured['events_per_hour'][-1]:,.0f}."
            )
        rates = rates.thinned(_MOST_RATES)
        axes = sheet.panel("event_rates", "events per hour", "rate", 1.6)
        days, good = rates["time"] / DAY, rates.good
        # A bar ends where the next begins, if its window was a shorter one.
        ends = np.minimum(days + step_ns / DAY, np.r_[days[1:], np.inf])
        heights = np.where(good, rates["events_per_hour"], 0)
        steps = np.c_[heights, np.zeros(len(days))].ravel()[:-1]
        looks: Values = {"fc": COLOURS[5], "ec": COLOURS[0], "lw": 0.4}
        axes.stairs(steps, np.c_[days, ends].ravel(), fill=True, **looks)
        if not good.all():
            axes.broken_barh(
                np.c_[days, ends - days][~good].tolist(),
                (0, 0.06),
                transform=axes.get_xaxis_transform(),
                color=FLAGGED,
                label="too little watched",
            )
        axes.set_ylim(0, max(1.05 * heights.max(), 1))
        downloads.append(numbers_of("event_rates", [rates]))
        notes += notes_on("event_rates", [rates])
        caption = (
            f"Events per hour watched, in windows of {roughly(step_ns)}; one that "
            "several detectors saw counts once. "
        )
    else:
        section.remarks.append("No finished window of the rate starts in this span.")
    columns, usable = ["amplitude_counts", "duration_s"], ("ok", "truncated")
    sizes = read_curves(
        view, "events", view.keys("events"), columns, usable=usable, gap=0
    )
    if sizes:
        axes = sheet.panel("events", "amplitude (counts)", "size")
        for curve, colour, marker in zip(sizes, COLOURS, "osD^v<", strict=False):
            days, label = curve["time"] / DAY, curve.key["detector"]
            axes.plot(days, curve[columns[0]], marker, c=colour, ms=1.8, label=label)
        if any((curve[columns[0]] > 0).any() for curve in sizes):
            axes.set_yscale("log", nonpositive="mask")
        downloads.append(numbers_of("events", sizes))
        notes += notes_on("events", sizes)
        caption += "An event's size is the median of its channels' largest samples."
    more, remarks = imported.beside(view, sheet, imported.WEATHER)
    return Figure("Event rate", sheet.png(), caption, downloads + more, notes + remarks)


def _entropy(view: View) -> Figure:
    edges, sheet = view.edges(1500, view.step_ns("entropy")), Sheet(view)
    axes = sheet.panel("entropy", "entropy (0 to 1)", height=1.5)
    days, columns = (np.array(edges) + edges.step / 2) / DAY, {}
    for column, how, label, colour, width in (
        ("minimum", "min", "lowest", COLOURS[0], 0.6),
        ("entropy", "avg", "mean", "k", 0.9),
        ("threshold", "avg", "threshold", COLOURS[1], 0.9),
    ):
        for values in view.grid("entropy", column, how, edges).values():
            axes.plot(days, values, c=colour, lw=width, label=label)
            columns[f"{column}_{how}"] = values.round(5)
    caption = (
        f"Permutation entropy in bins of {roughly(edges.step)}. An event makes the "
        "record more orderly; the detector triggers where the lowest value falls below "
        "the threshold. It cannot trigger before it has a baseline."
    )
    return Figure("Entropy", sheet.png(), caption, [by_bin("entropy", edges, columns)])
