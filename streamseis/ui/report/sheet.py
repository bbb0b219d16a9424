"""A figure of panels that share the report's time axis."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from streamseis.times import DAY
from streamseis.ui.figures.curves import pin_flagged
from streamseis.ui.report.look import WIDTH, blank, png_of, short
from streamseis.ui.report.view import View
from streamseis.ui.short_forms import minute

#: Inches. All time axes have the same ends, so that they line up down the page.
_LEFT, _RIGHT, _BETWEEN, _BELOW = 1.35, 1.75, 0.26, 0.45
#: For ticks of years, months, days, hours, minutes and seconds; and the first of each.
_TICKS = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
_FIRST_TICKS = ["%Y", "%b %Y", "%d %b", "%d %b", "%H:%M", "%H:%M:%S"]


class Sheet:
    """Panels, one beneath the other, over the report's span of time."""

    def __init__(self, view: View) -> None:
        self._view = view
        self._figure = blank(1, layout=None)
        self._panels: list[tuple[Axes, float, str]] = []

    def panel(
        self, table: str, ylabel: str = "", title: str = "", height: float = 1.35
    ) -> Axes:
        """Axes for rows of a table, whose changes of settings will be marked."""
        axes = self._figure.add_axes((0, 0, 1, 1))
        axes.set(xlim=(self._view.start_ns / DAY, self._view.end_ns / DAY))
        axes.set(ylabel=ylabel, title=title)
        axes.grid(True)
        self._panels.append((axes, height, table))
        return axes

    def raster(
        self,
        axes: Axes,
        edges_ns: range,
        cells: ArrayLike,
        label: str,
        names: Sequence[str] = (),
        ends: tuple[float, float] | None = None,
        **colours: Any,
    ) -> None:
        """Rows of cells: named, from the top; or else rising between two values."""
        # Smoothing, which many rows need, must not blur one bin into the next.
        widened = -(-1200 // len(edges_ns)) if ends else 1
        cells = np.ma.masked_invalid(np.repeat(cells, widened, axis=1))
        days = edges_ns.start / DAY, (edges_ns[-1] + edges_ns.step) / DAY
        image = axes.imshow(
            cells,
            aspect="auto",
            interpolation="antialiased" if ends else "nearest",
            origin="lower" if ends else "upper",
            extent=(*days, *(ends or (len(cells) - 0.5, -0.5))),
            **colours,
        )
        axes.grid(False)
        if names:
            axes.set_yticks(range(len(names)), [short(n, 21) for n in names], size=7)
            axes.tick_params(axis="y", length=0)
            between = np.arange(1, len(names)) - 0.5
            axes.hlines(between, *days, "w", linewidth=0.5)
        if label:
            share = min(1, 1.5 / next(h for a, h, _ in self._panels if a is axes))
            place = axes.inset_axes((1.015, 1 - share, 0.016, share))
            self._figure.colorbar(image, place, label=label)

    def png(self) -> bytes:
        top = total = sum(h + _BETWEEN for _, h, _ in self._panels) + _BELOW
        self._figure.set_figheight(total)
        wide, told = (WIDTH - _LEFT - _RIGHT) / WIDTH, set[str]()
        for axes, height, table in self._panels:
            top -= height + _BETWEEN
            axes.set_position((_LEFT / WIDTH, top / total, wide, height / total))
            pin_flagged(axes)
            self._mark(axes, table)
            self._legend(axes, height, told)
            locator = dates.AutoDateLocator(minticks=4, maxticks=11)
            axes.xaxis.set_major_locator(locator)
            formatter = dates.ConciseDateFormatter(
                locator, formats=_TICKS, zero_formats=_FIRST_TICKS, show_offset=False
            )
            axes.xaxis.set_major_formatter(formatter)
            if axes is not self._panels[-1][0]:
                axes.xaxis.set_major_formatter(ticker.NullFormatter())
        axes.set_xlabel(f"time (UTC), from {minute(self._view.start_ns)}")
        return png_of(self._figure)

    def _mark(self, axes: Axes, table: str) -> None:
        for time_ns in self._view.changes(table):
            axes.axvline(time_ns / DAY, c="k", ls="-.", lw=0.9, label="new settings")
        if table not in ("series", "health") and self._view.outages_ns:
            axes.broken_barh(
                [(a / DAY, (b - a) / DAY) for a, b in self._view.outages_ns],
                (0, 1),
                transform=axes.get_xaxis_transform(),
                color="0.87",
                zorder=-1,
                label="no data",
            )

    def _legend(self, axes: Axes, height: float, told: set[str]) -> None:
        """Explain what no panel above has."""
        handles, labels = axes.get_legend_handles_labels()
        new = {n: h for n, h in zip(labels, handles, strict=True) if n not in told}
        told.update(new)
        new = dict(sorted(new.items(), key=lambda item: item[0].startswith("flagged")))
        if new:
            beside = 1.11 if axes.child_axes else 1.005
            axes.legend(
                new.values(),
                map(short, new),
                loc="upper left",
                bbox_to_anchor=(beside, 1 + 0.06 / height),
                handlelength=1.4,
                handletextpad=0.5,
                labelspacing=0.25,
                borderaxespad=0,
                frameon=False,
            )
