"""Which channels recorded, and when."""

import numpy as np
from matplotlib.colors import ListedColormap

from streamseis.store.reader import Values
from streamseis.times import roughly
from streamseis.ui.figures.curves import COLOURS
from streamseis.ui.report.look import blues
from streamseis.ui.report.parts import Figure, Section, Table, by_bin
from streamseis.ui.report.sheet import Sheet
from streamseis.ui.report.view import View
from streamseis.ui.short_forms import counted

_MOST_CHANNELS = 120
_FAULTS = {"clipped": "k", "flat": COLOURS[1]}


def fill(view: View, section: Section) -> None:
    edges, grid = view.coverage
    if not grid:
        return
    shares = {name: np.nanmean(row) for (name,), row in grid.items()}
    worst = sorted(shares, key=lambda name: (shares[name], name))
    names, sheet = sorted(worst[:_MOST_CHANNELS]), Sheet(view)
    cells = np.array([grid[name,] for name in names])
    axes = sheet.panel("health", height=max(1.1, 0.115 * len(names)))
    scale: Values = {"cmap": blues(0, 0.6), "vmin": 0, "vmax": 100}
    sheet.raster(axes, edges, 100 * cells, "recorded (%)", names, **scale)
    downloads = [
        by_bin("coverage", edges, dict(zip(names, cells.round(4), strict=True)))
    ]
    windows = {}
    for fault, colour in _FAULTS.items():
        found = view.grid("health", "time", "count", edges, "channel", quality=fault)
        windows[fault] = {name: int(np.nansum(row)) for (name,), row in found.items()}
        if found:
            # The lower third of a row, which leaves its coverage to be seen.
            marks = np.full((3 * len(names), len(edges)), np.nan)
            marks[2::3] = [found.get((name,), marks[0]) for name in names]
            axes.imshow(
                marks,
                ListedColormap([colour]),
                aspect="auto",
                interpolation="nearest",
                extent=axes.images[0].get_extent(),
            )
            axes.plot([], [], "s", c=colour, label=fault)
            columns = {name: row for (name,), row in sorted(found.items())}
            downloads.append(by_bin(f"{fault}_windows", edges, columns))
    section.headline = (
        f"{counted(len(shares), 'channel')} recorded {np.mean([*shares.values()]):.1%} "
        "of the time"
    )
    if shares[worst[0]] < shares[worst[-1]] - 0.001:
        section.headline += f"; {worst[0]} least, with {shares[worst[0]]:.1%}"
    for fault, channels in windows.items():
        if channels:
            section.headline += (
                f"; {counted(len(channels), 'channel')} at times {fault}"
            )
    section.headline += "."
    caption = (
        f"The share of each {roughly(edges.step)} that was recorded, and where a "
        "window was flat or clipped. The first and last window may reach beyond the "
        "recording."
    )
    notes = []
    if len(names) < len(shares):
        notes.append(f"The {len(names)} of {len(shares)} channels that recorded least.")
    rows = [
        {"channel": name, "recorded (%)": f"{100 * shares[name]:.1f}"}
        | {f"{fault} windows": windows[fault].get(name, 0) for fault in _FAULTS}
        for name in worst
    ]
    section.parts += [
        Figure("Data availability", sheet.png(), caption, downloads, notes),
        Table("Channels, the least complete first", rows, folded=True),
    ]
