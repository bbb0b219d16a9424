"""A store as one report sees it: a span of time, and what applies to all figures."""

import tomllib
from collections.abc import Iterator
from functools import cached_property
from itertools import groupby, islice, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamseis.store.reader import Reader, Values
from streamseis.times import (
    DAY,
    EARLIEST,
    HOUR,
    LATEST,
    MINUTE,
    SECOND,
    ceil_to,
    duration,
    floor_to,
    format_time,
)
from streamseis.ui.condition import assess

_ROUND_NS = [
    *(n * unit for unit in (SECOND, MINUTE) for n in (1, 2, 5, 10, 15, 30)),
    *(n * HOUR for n in (1, 2, 3, 4, 6, 8, 12, 24)),
]
#: Tables whose points stand at the start of a window that may be long.
_STAMPED_EARLY = ("dvv", "displacement", "features", "hv_ratio")

Grid = dict[tuple[Any, ...], NDArray[np.float64]]


class View:
    def __init__(
        self,
        reader: Reader,
        start_ns: int | None,
        end_ns: int | None,
        layers: NDArray[np.float64] | None,
    ) -> None:
        self.reader, self.layers = reader, layers
        self.condition = assess(reader)
        self.config = reader.fact("config", {})
        #: The configuration as it was written.
        self.tables = tomllib.loads(self.config.get("text", "").removeprefix("\ufeff"))
        self.schemas = reader.schemas()
        self.recipes = [one for one in reader.recipes() if one.kind == "stage"]
        #: The rows to read.
        self.asked_ns = (
            EARLIEST if start_ns is None else start_ns,
            LATEST if end_ns is None else end_ns,
        )
        first_ns, last_ns = self._extent()
        #: Where the data begin; a window of theirs may begin sooner.
        self.first_ns = max(first_ns, self.asked_ns[0])
        windows = (next(self.rows(table), None) for table in _STAMPED_EARLY)
        #: The ends of every time axis.
        self.start_ns = min([self.first_ns, *(row["time"] for row in windows if row)])
        self.end_ns = min(last_ns, self.asked_ns[1])
        #: The imported series that some figure has shown.
        self.shown: set[str] = set()

    @property
    def empty(self) -> bool:
        return self.first_ns >= self.end_ns

    def _extent(self) -> tuple[int, int]:
        progress, firsts, lasts = self.condition.progress, [], []
        for table in ("health", "events"):
            for time_ns in self.reader.last_times(table, 1):
                firsts.append(next(self.reader.rows(table), {"time": time_ns})["time"])
                lasts.append(time_ns + 1)
        if not firsts:
            return 0, 0
        first_ns, last_ns = min(firsts), max(*lasts, self.condition.clock_ns or 0)
        if self.condition.mode == "replay":
            last_ns = max(*lasts, min(last_ns, progress["end_ns"]))
            if progress["start_ns"] < first_ns + self.length_ns("health", "window", 0):
                first_ns = max(first_ns, progress["start_ns"])
        return first_ns, last_ns

    def setting(self, table: str, key: str, default: Any = None) -> Any:
        """A present setting, as the configuration would have it."""
        value = self.config.get("settings", {}).get(table, {}).get(key)
        return default if value is None else value

    def length_ns(self, table: str, key: str, default_ns: int) -> int:
        text = self.setting(table, key)
        return duration(text) if text else default_ns

    def rows(self, table: str, **equal: Any) -> Iterator[Values]:
        return self.reader.rows(table, *self.asked_ns, **equal)

    def count(self, table: str, **equal: Any) -> int:
        return self.reader.count(table, *self.asked_ns, **equal)

    def has(self, table: str, **equal: Any) -> bool:
        return not self.empty and next(self.rows(table, **equal), None) is not None

    def keys(self, table: str) -> list[Values]:
        """The series of a table that have rows in the span."""
        if table not in self.schemas:
            return []
        names = self.schemas[table].key[1:]
        keys = ({n: row[n] for n in names} for row in self.reader.latest(table))
        return [key for key in keys if self.has(table, **key)]

    def written(self, table: str, row: Values) -> Values:
        """A row with its times as text."""
        kinds = self.schemas[table].columns
        return {
            name: format_time(value)
            if kinds.get(name) == "time" and value is not None
            else value
            for name, value in row.items()
        }

    def changes(self, table: str) -> list[int]:
        """When the settings behind a table changed; any, if its stage is gone."""
        makers = {s["name"] for s in self.condition.stages if table in s["tables"]}
        times = {
            time_ns
            for recipe in self.recipes
            if recipe.maker in makers or (not makers and table != "series")
            for time_ns in (recipe.since_ns, recipe.until_ns)
        }
        return sorted(t for t in times if t and self.start_ns < t < self.end_ns)

    def step_ns(self, table: str, default_ns: int = SECOND) -> int:
        """The longest spacing that a windowed table has had under any settings."""
        steps = []
        for span_ns in pairwise([self.asked_ns[0], *self.changes(table), LATEST]):
            rows = groupby(row["time"] for row in self.reader.rows(table, *span_ns))
            times = [time_ns for time_ns, _ in islice(rows, 8)]
            steps += [int(np.diff(times).min())] if times[1:] else []
        return max(steps, default=default_ns)

    def edges(self, most: int, unit_ns: int = SECOND) -> range:
        """The starts of about `most` bins or fewer, each a round number of units."""
        least_ns = ceil_to(-((self.start_ns - self.end_ns) // most), unit_ns)
        fitting = (s for s in _ROUND_NS if s >= least_ns and s % unit_ns == 0)
        step_ns = next(fitting, ceil_to(ceil_to(least_ns, DAY), unit_ns))
        if least_ns == unit_ns or step_ns > 2 * least_ns:
            step_ns = least_ns
        first_ns = max(floor_to(self.start_ns, step_ns), self.asked_ns[0])
        return range(first_ns, self.end_ns, step_ns)

    def grid(
        self, table: str, column: str, how: Any, edges: range, *by: str, **equal: Any
    ) -> Grid:
        """As `Reader.binned`, in arrays with NaN for a bin without rows."""
        grid = {}
        for key, bins in self.reader.binned(
            table, column, how, edges, by, **equal
        ).items():
            grid[key] = np.full(len(edges), np.nan)
            grid[key][list(bins)] = list(bins.values())
        return grid

    @cached_property
    def coverage(self) -> tuple[range, Grid]:
        """The mean coverage of each channel, by bin; NaN where no window was due.

        `health` gives up on a channel that stays silent, so a missing row is no data.
        """
        window_ns = self.step_ns("health", self.length_ns("health", "window", SECOND))
        edges = self.edges(400, window_ns)
        grid = self.grid("health", "coverage", "avg", edges, "channel")
        if grid:
            first_ns = next(self.reader.rows("health"))["time"]
            last_ns = min(*self.reader.last_times("health", 1), edges.stop - 1)
            starts_ns = np.array([ceil_to(edge, window_ns) for edge in edges])
            due = (first_ns <= starts_ns) & (starts_ns <= last_ns)
            for row in grid.values():
                row[due & np.isnan(row)] = 0
        return edges, grid

    @cached_property
    def outages_ns(self) -> list[list[int]]:
        """The spans in which no channel recorded anything."""
        edges, grid = self.coverage
        if not grid:
            return []
        dark = np.sum([*grid.values()], axis=0) == 0
        ends = np.flatnonzero(np.diff(dark, prepend=False, append=False))
        return (edges.start + edges.step * ends).reshape(-1, 2).tolist()
