"""When each family of repeating events was active, and what its waveform is."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from streamseis.store.reader import Values
from streamseis.times import DAY, format_time, roughly
from streamseis.ui.figures.curves import COLOURS
from streamseis.ui.report.look import blank, blues, png_of, short
from streamseis.ui.report.parts import Figure, Section, by_bin, download, evenly
from streamseis.ui.report.sheet import Sheet
from streamseis.ui.report.view import View
from streamseis.ui.short_forms import counted

_MOST_ROWS, _MOST_STACKS, _MOST_CHANNELS = 40, 8, 6


def fill(view: View, section: Section) -> None:
    edges = view.edges(240)
    grid = view.grid("detections", "family", "count", edges, "family")
    counts = {name: np.nan_to_num(row).astype(int) for (name,), row in grid.items()}
    if not counts:
        return
    largest = sorted(counts, key=lambda name: (-counts[name].sum(), name))
    total = sum(int(row.sum()) for row in counts.values())
    section.headline = (
        f"{counted(len(counts), 'family', 'families')} with "
        f"{counted(total, 'occurrence')}; the largest is {largest[0]}, with "
        f"{counts[largest[0]].sum():,}."
    )
    section.parts.append(_timeline(view, edges, counts, largest))
    found = (view.reader.newest("stacks", 1, family=name) for name in largest[:100])
    if stacks := [rows[0] for rows in found if rows][:_MOST_STACKS]:
        section.parts.append(_stacks(stacks, len(counts)))
    else:
        section.remarks.append("The store holds no stack of these families.")


def _timeline(
    view: View, edges: range, counts: dict[str, np.ndarray], largest: Sequence[str]
) -> Figure:
    shown = sorted(largest[:_MOST_ROWS], key=lambda n: ((counts[n] > 0).argmax(), n))
    rows, notes = {name: counts[name] for name in shown}, []
    if rest := largest[_MOST_ROWS:]:
        rows[f"{len(rest)} others"] = np.sum([counts[name] for name in rest], axis=0)
        notes.append(
            f"The {len(shown)} largest families; the last row sums the others."
        )
    cells, sheet = np.array([*rows.values()], float), Sheet(view)
    axes = sheet.panel("detections", height=max(1.1, 0.13 * len(rows)))
    scale: Values = {"cmap": blues(0.4, 1), "norm": LogNorm(1, max(cells.max(), 5))}
    label = f"events in {roughly(edges.step)}"
    sheet.raster(axes, edges, np.where(cells, cells, np.nan), label, [*rows], **scale)
    axes = sheet.panel("detections", "events so far", "the largest families")
    days = np.array([*edges, edges[-1] + edges.step]) / DAY
    for name, colour in zip(largest, COLOURS, strict=False):
        axes.plot(days, np.r_[0, counts[name].cumsum()], c=colour, lw=1.1, label=name)
    sizes = download(
        "families",
        ({"family": name, "occurrences": int(counts[name].sum())} for name in largest),
    )
    caption = "Occurrences of each family, in the order in which the families appear."
    downloads = [by_bin("family_timeline", edges, rows), sizes]
    return Figure("Family timeline", sheet.png(), caption, downloads, notes)


def _stacks(stacks: Sequence[Values], families: int) -> Figure:
    across = min(len(stacks), 4) if len(stacks) > 1 else 2
    down = -(-len(stacks) // across)
    figure, rows, notes = blank(2.4 * down), [], set()
    for number, stack in enumerate(stacks, start=1):
        traces = dict(
            zip(stack["channels"].split(","), stack["waveforms"], strict=True)
        )
        names = [name for name in traces if np.isfinite(traces[name]).any()]
        if len(names) > _MOST_CHANNELS:
            names = evenly([n for n in names if n[-1] == "Z"] or names, _MOST_CHANNELS)
            notes.add(f"Up to {_MOST_CHANNELS} channels each, vertical ones if any.")
        _draw_stack(figure.add_subplot(down, across, number), stack, traces, names)
        rows += [
            {
                "family": stack["family"],
                "channel": name,
                "start": format_time(stack["start"]),
                "rate_hz": stack["rate_hz"],
                "counts": [float(f"{v:.4g}") if v == v else None for v in traces[name]],
            }
            for name in names
        ]
    if len(stacks) < families:
        notes.add(f"The {len(stacks)} largest of {families:,} families.")
    caption = (
        "The present stack of each family's recent members, whatever the report's "
        "span. Each channel is scaled to its own peak."
    )
    numbers = download("stacks", rows)
    return Figure("Family stacks", png_of(figure), caption, [numbers], sorted(notes))


def _draw_stack(axes: Axes, stack: Values, traces: Values, names: list[str]) -> None:
    for place, name in enumerate(names):
        trace = traces[name]
        seconds = np.arange(len(trace)) / stack["rate_hz"]
        scaled = 0.55 * trace / (np.nanmax(np.abs(trace)) or 1)
        axes.plot(seconds, scaled - place, c=COLOURS[0], lw=0.6)
    labels = [short(".".join(filter(None, n.split(".")[1:])), 14) for n in names]
    axes.set_yticks(-np.arange(len(names)), labels, size=7)
    axes.set_title(
        f"{short(stack['family'], 20)}\n{stack['members']} stacked, "
        f"{stack['fmin_hz']:g} to {stack['fmax_hz']:g} Hz",
        size=7.5,
    )
    axes.set_xlabel("time (s)")
    axes.margins(x=0)
