"""One series of a table as arrays: read, thinned, drawn and written as CSV."""

import math
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from streamseis.store.reader import Values
from streamseis.times import LATEST, format_time
from streamseis.ui.figures.curves import draw_curve
from streamseis.ui.report.parts import Download, download
from streamseis.ui.report.view import View
from streamseis.ui.short_forms import tallied

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The most rows of one curve, and of all the curves of a figure together.
_MOST_ROWS, _FIGURE_ROWS = 2400, 12_000


@dataclass(frozen=True)
class Curve:
    key: Values
    #: `time`, `quality` and columns of numbers, the first of which is the value.
    rows: NDArray[np.void]
    column: str
    good: NDArray[np.bool_]
    #: Rows of one run have no gap, flagged row or change of settings between them.
    runs: NDArray[np.intp]
    #: How many rows there were before thinning, and how many had each flag.
    stored: int
    flags: Counter[str]
    #: Thinned by an even choice, as single events are, which no line joins.
    even: bool

    def __getitem__(self, column: str) -> Any:
        return self.rows[column]

    def thinned(self, most: int, evenly: bool = False) -> Self:
        """Some of the rows, unchanged; the extremes and the last good one stay."""
        if len(self.rows) <= most:
            return self
        times = self["time"]
        kept = [np.flatnonzero(self.good)[-1:]]
        if evenly := evenly or self.even:
            # The extremes of many bins would look like two populations.
            kept.append(np.linspace(0, len(times) - 1, most - 4).astype(np.intp))
        count = 1 if evenly else (most - 1) // 3
        bins = (times - times[0]) // ((times[-1] - times[0]) // count + 1)
        for among, sign in ((self.good, 1), (self.good, -1), (~self.good, 1)):
            places = np.flatnonzero(among)
            values = sign * self[self.column][places]
            places = places[np.lexsort((values, bins[places]))]
            kept.append(places[np.unique(bins[places], return_index=True)[1]])
        keep = np.unique(np.concatenate(kept))
        rows, good, runs = self.rows[keep], self.good[keep], self.runs[keep]
        return replace(self, rows=rows, good=good, runs=runs, even=evenly)

    def draw(
        self, axes: "Axes", column: str = "", error: str = "", **style: Any
    ) -> None:
        values = self[column or self.column]
        if error:
            style["errors"] = values - self[error], values + self[error]
        draw_curve(axes, self["time"], values, self.good, self.runs, **style)

    def written(self) -> Iterator[Values]:
        names = self.rows.dtype.names or ()
        for time_ns, *values in self.rows.tolist():
            yield {"time": format_time(time_ns), **self.key} | {
                name: None if isinstance(value, float) and math.isnan(value) else value
                for name, value in zip(names[1:], values, strict=True)
            }


def runs_of_times(
    times_ns: NDArray[np.int64],
    good: NDArray[np.bool_],
    changes_ns: Sequence[int] = (),
    gap: float = 1.5,
    step_ns: int = LATEST,
) -> NDArray[np.intp]:
    """Number the unbroken runs. A gap is `gap` times the usual step, or more.

    `step_ns` bounds that step, for a series that lacks most of its windows.

    >>> times = np.array([0, 1, 2, 5, 6, 7, 8, 9])
    >>> runs_of_times(times, times != 7, changes_ns=[9]).tolist()
    [0, 0, 0, 1, 1, 2, 3, 4]
    >>> runs_of_times(times[::3], np.ones(3, bool), step_ns=1).tolist()
    [0, 1, 2]
    """
    steps, eras = np.diff(times_ns), np.searchsorted(changes_ns, times_ns, "right")
    ends = (np.diff(eras) > 0) | ~good[1:] | ~good[:-1]
    for era in np.unique(eras[1:]):
        within = eras[1:] == era
        usual = np.quantile(steps[within], 0.5, method="lower")
        ends[within] |= steps[within] > gap * min(usual, step_ns)
    return np.cumsum(np.r_[0, ends])[: len(times_ns)]


def read_curve(
    view: View,
    table: str,
    key: Values,
    columns: Sequence[str],
    usable: Sequence[str] = ("ok",),
    gap: float = 1.5,
) -> Curve:
    """A whole series; `gap` is 0 for one of events. Without `quality`, all is good."""
    judged = "quality" in view.schemas[table].columns
    kinds = [("time", "i8"), *((name, "f8") for name in columns)]
    rows = np.fromiter(
        (
            (row["time"], *map(row.get, columns))
            + ((sys.intern(row["quality"]),) if judged else ())
            for row in view.rows(table, **key)
        ),
        [*kinds, *([("quality", "O")] if judged else [])],
    )
    good = np.isin(rows["quality"], usable) if judged else np.ones(len(rows), bool)
    flags = Counter(rows["quality"][~good] if judged else ())
    good &= np.isfinite(rows[columns[0]])
    step_ns = view.step_ns(table, LATEST) if judged and gap else LATEST
    runs = runs_of_times(rows["time"], good, view.changes(table), gap, step_ns)
    return Curve(key, rows, columns[0], good, runs, len(rows), flags, not gap)


def read_curves(
    view: View, table: str, keys: Sequence[Values], columns: Sequence[str], **how: Any
) -> list[Curve]:
    """The series of one figure, thinned to share its rows."""
    most = min(_MOST_ROWS, _FIGURE_ROWS // max(len(keys), 1))
    return [read_curve(view, table, k, columns, **how).thinned(most) for k in keys]


def numbers_of(name: str, curves: Sequence[Curve]) -> Download:
    return download(name, (row for curve in curves for row in curve.written()))


def notes_on(table: str, curves: Sequence[Curve]) -> list[str]:
    """What a reader has to know about flags and thinning."""
    stored, kept = sum(c.stored for c in curves), sum(len(c.rows) for c in curves)
    notes = []
    if flags := sum((curve.flags for curve in curves), Counter[str]()):
        notes.append(f"Flagged, of {stored:,} rows of {table}: {tallied(flags)}.")
    if kept < stored:
        how = (
            "an even choice, and the extremes"
            if curves[0].even
            else "the extremes of each short span"
        )
        notes.append(f"Thinned to {kept:,} of {stored:,} rows of {table}: {how}.")
    return notes
