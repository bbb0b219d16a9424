"""What a panel draws with: the store, a span of time and a width."""

import math
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

from rich.text import Text

from streamseis.store.reader import Reader
from streamseis.times import DAY, HOUR, SECOND
from streamseis.ui.condition import Condition
from streamseis.ui.dashboard.plots import Series, bars, curve, limits
from streamseis.ui.short_forms import moment, number, seconds
from streamseis.words import printable

#: The columns to the left and to the right of every plot.
LABEL, TAIL = 17, 25


def line(*parts: str | tuple[str, str]) -> Text:
    """Plain text, or text with a style."""
    pairs = ((part, "") if isinstance(part, str) else part for part in parts)
    return Text.assemble(*((printable(text), style) for text, style in pairs))


@dataclass(frozen=True)
class Panel:
    title: str
    #: What matters most, shown beside the title however little room there is.
    gist: str
    #: The rows that show everything, and the rows that show it at its best.
    enough: int
    most: int
    #: Given a number of rows; more lines may come back, and can be scrolled.
    draw: Callable[[int], list[Text]]
    #: It grows only into the room that the others leave.
    filler: bool = False


@dataclass(frozen=True)
class Canvas:
    reader: Reader
    condition: Condition
    start_ns: int
    end_ns: int
    width: int
    unicode: bool

    @property
    def columns(self) -> int:
        return max(self.width - LABEL - TAIL, 4)

    def runs(self, *sections: str) -> bool:
        return any(stage["section"] in sections for stage in self.condition.stages)

    def waits(self, *sections: str) -> list[Text]:
        """A line or two for each of these stages that still waits."""
        return [
            line((words, "yellow"))
            for stage in self.condition.stages
            if stage["section"] in sections and stage["waiting"]
            for words in textwrap.wrap(
                self.condition.waiting_for(stage),
                self.width,
                max_lines=2,
                subsequent_indent="  ",
                placeholder="...",
            )
        ]

    def ago(self, time_ns: int) -> str:
        """How long before the end of the data."""
        return f"{seconds(max(self.end_ns - time_ns, 0) // SECOND)} ago"

    def series(
        self,
        table: str,
        column: str,
        by: Sequence[str] = (),
        how: Literal["avg", "min", "max", "count"] = "avg",
        **equal: Any,
    ) -> dict[tuple[Any, ...], list[float | None]]:
        """A value for each column of a plot. A window's value fills the window."""
        bin_ns = -(-(self.end_ns - self.start_ns) // self.columns)
        edges = range(self.start_ns, self.end_ns, bin_ns)
        times = self.reader.last_times(table, 20) if how != "count" else []
        step_ns = min((a - b for a, b in pairwise(times)), default=bin_ns)
        held = math.ceil(step_ns / bin_ns) if step_ns > bin_ns else 1
        found = self.reader.binned(table, column, how, edges, by, **equal)
        series = {}
        for key, bins in found.items():
            values: list[float | None] = [None] * (self.columns + held)
            for place in sorted(bins):
                values[place : place + held] = [bins[place]] * held
            series[key] = values[: self.columns]
        return series

    def strip(
        self,
        label: str,
        values: Series,
        scale: tuple[float, float],
        tail: Sequence[str],
        height: int = 1,
        style: str = "",
        shape: Callable[..., list[str]] = curve,
    ) -> list[Text]:
        """A plot between its label and its latest values; with room, its scale too."""
        rows = shape(values or [None] * self.columns, scale, height, self.unicode)
        labels = [f"{label:.{LABEL - 1}}", *[""] * (height - 1)]
        if height > 1 and any(value is not None for value in values):
            for row, limit in ((0, scale[1]), (-1, scale[0])):
                # Without its tick, a limit would read as the label's value.
                mark = number(limit) + ("┤" if self.unicode else "|")
                if (room := LABEL - len(labels[row])) > len(mark):
                    labels[row] += mark.rjust(room)
        tails = [*tail, *[""] * height]
        return [
            line(labels[n].ljust(LABEL), (row, style), " ", tails[n])
            for n, row in enumerate(rows)
        ]

    def counts(
        self, label: str, values: Series, tail: str, height: int = 1
    ) -> list[Text]:
        scale = 0.0, max(limits(values)[1], 1)
        return self.strip(label, values, scale, [tail], height, "yellow", bars)

    def measured(self, value: str, error: str) -> str:
        return f"{value}{'±' if self.unicode else '+-'}{error}"

    def axis(self, note: str = "") -> Text:
        """The times under a plot."""
        span_ns = self.end_ns - self.start_ns
        pattern = "%b %d" if span_ns > 4 * DAY else "%a %H:%M"
        if span_ns <= DAY:
            pattern = "%H:%M" if span_ns > HOUR // 4 else "%H:%M:%S"
        count, text = max(self.columns // 20, 1), ""
        for tick in range(count + 1):
            words = moment(self.start_ns + span_ns * tick // count, pattern)
            place = (self.columns - len(words)) * tick // count
            text = text.ljust(place) + words
        return line((f"{note:{LABEL}.{LABEL - 1}}{text}", "dim"))


def share(rows: int, count: int) -> int:
    """The height of each of so many strips, leaving a row for the axis if it can."""
    return max(min((rows - 1) // max(count, 1), 12), 1)
