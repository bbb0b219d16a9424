"""A measured quantity against time, with its errors, flags and gaps."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from streamseis.methods.floats import Floats
from streamseis.times import DAY

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: From the palette of Okabe and Ito, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
FLAGGED = "#707070"


def draw_curve(
    axes: "Axes",
    times_ns: NDArray[np.int64],
    values: Floats,
    good: NDArray[np.bool_],
    runs: NDArray[np.intp],
    *,
    errors: tuple[Floats, Floats] | None = None,
    colour: str = COLOURS[0],
    label: str = "",
    dashed: bool = False,
) -> None:
    """Good values are joined within a run; flagged ones are crosses, joined to none.

    `errors` are the lower and upper bounds. A flagged value never widens the axes: see
    `pin_flagged`.
    """
    days = times_ns / DAY
    breaks = np.flatnonzero(np.diff(runs[good])) + 1

    def broken(numbers: Floats) -> Floats:
        return np.insert(numbers[good], breaks, np.nan)

    alone = np.bincount(runs[good], minlength=len(runs) and runs.max() + 1)[runs] == 1
    alone &= good
    if errors:
        low, high = errors
        axes.fill_between(
            broken(days), broken(low), broken(high), color=colour, alpha=0.2, lw=0
        )
        axes.vlines(days[alone], low[alone], high[alone], colour, alpha=0.4, lw=1)
    dot = "." if good.sum() <= 80 and not dashed else ""
    style = "--" if dashed else "-"
    axes.plot(
        broken(days), broken(values), dot + style, c=colour, lw=1.1, ms=4, label=label
    )
    axes.plot(days[alone], values[alone], ".", c=colour, ms=4)
    if (flagged := ~good & np.isfinite(values)).any():
        from matplotlib.lines import Line2D

        crosses = Line2D(days[flagged], values[flagged], c=FLAGGED, label="flagged")
        crosses.set(marker="x", markersize=3.5, mew=0.7, linestyle="", zorder=1.5)
        axes.add_artist(crosses)


def pin_flagged(axes: "Axes") -> None:
    """Move the flagged values that lie off the scale to its edge, as triangles."""
    flagged = [line for line in axes.lines if line.get_label() == "flagged"]
    if flagged and not np.isfinite(axes.dataLim.intervaly).all():
        for line in flagged:
            axes.update_datalim(line.get_xydata())
        axes.autoscale_view(scalex=False)
    low, high = axes.set_ylim(axes.get_ylim())
    for line in flagged:
        days, values = np.transpose(line.get_xydata())
        for off, edge, marker in ((values < low, low, "v"), (values > high, high, "^")):
            if (off := off & np.less_equal(axes.get_xlim()[0], days)).any():
                axes.plot(
                    days[off],
                    np.full(off.sum(), edge),
                    marker,
                    c=FLAGGED,
                    mfc="none",
                    ms=4,
                    mew=0.6,
                    clip_on=False,
                    label="flagged, off scale",
                )
