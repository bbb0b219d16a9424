"""The look that all figures share, from the blank figure to its PNG."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import style, ticker
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from streamseis.words import printable

#: Inches.
WIDTH = 10.0
_STYLE = {
    "figure.dpi": 140,
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "axes.titlepad": 3,
    "axes.titley": 1.0,
    "axes.formatter.useoffset": False,
    "axes.linewidth": 0.6,
    "legend.fontsize": 7.5,
    "legend.edgecolor": "none",
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "axes.axisbelow": True,
    # Names from the store are plain text, whatever they hold.
    "text.parse_math": False,
}


@contextmanager
def styled() -> Iterator[None]:
    """The same figures whatever the user's matplotlibrc says."""
    with (
        style.context(["default", _STYLE]),
        mpl.rc_context({"timezone": "UTC"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def short(text: object, most: int = 26) -> str:
    """A name that fits a margin.

    >>> short("a" * 30, 5)
    'aa…aa'
    """
    words, half = printable(text), (most - 1) // 2
    return words if len(words) <= most else f"{words[:half]}…{words[-half:]}"


def blues(lightest: float, darkest: float) -> ListedColormap:
    return ListedColormap(mpl.colormaps["Blues"](np.linspace(lightest, darkest, 64)))


def blank(height: float, layout: Any = "constrained") -> Figure:
    figure = Figure((WIDTH, height), layout=layout)
    FigureCanvasAgg(figure)
    return figure


def png_of(figure: Figure) -> bytes:
    every = [one for axes in figure.axes for one in (axes, *axes.child_axes)]
    for axis in (one for axes in every for one in (axes.xaxis, axes.yaxis)):
        # The usual labels of a logarithmic axis are written in mathtext.
        if isinstance(axis.get_major_formatter(), ticker.LogFormatter):
            low, high = sorted(axis.get_view_interval())
            if high < 300 * low:
                subs = (1, 2, 5) if high > 5 * low else range(1, 10)
                axis.set_major_locator(ticker.LogLocator(subs=subs))
            axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
            axis.set_minor_formatter(ticker.NullFormatter())
    out = io.BytesIO()
    figure.canvas.print_png(out, metadata={"Software": None})  # type: ignore[attr-defined]
    return out.getvalue()
