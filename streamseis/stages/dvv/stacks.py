"""Stacks of correlations: the references, and the moving ones compared with them."""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamseis.engine.stage import Step
from streamseis.methods.warping import upsample
from streamseis.methods.wiener import svd_wiener, wiener
from streamseis.stages.correlation import Correlation
from streamseis.stages.dvv.layout import Layout
from streamseis.stages.dvv.settings import Settings
from streamseis.times import LATEST


@dataclass
class Reference:
    """The sum, so far, of one pair's correlations in a period."""

    period_ns: tuple[int, int]
    total: NDArray[np.float64] | None = None
    #: The starts of the first and last window in it.
    first_ns: int = 0
    last_ns: int = 0

    def add(self, rows: Iterable[Correlation]) -> None:
        """Take in those that lie in the period, each by its coverage."""
        for row in rows:
            if self.period_ns[0] <= row.time < self.period_ns[1]:
                weighed = row.waveform.astype(np.float64) * row.coverage
                if self.total is None:
                    self.total, self.first_ns = weighed, row.time
                else:
                    self.total = self.total + weighed
                self.last_ns = row.time


class Recent:
    """A cache of the latest correlations, which spares most steps the store."""

    def __init__(self, keep_ns: int) -> None:
        self._keep_ns = keep_ns
        self._rows: defaultdict[str, deque[Correlation]] = defaultdict(deque)
        self._from_ns = self._until_ns = LATEST

    def take(self, step: Step) -> None:
        """Note a step's correlations."""
        if step.start_ns != self._until_ns:
            self._rows.clear()
            self._from_ns = step.start_ns
        self._until_ns = step.end_ns
        self._from_ns = max(self._from_ns, step.end_ns - self._keep_ns)
        for row in step.rows(Correlation):
            self._rows[row.pair].append(row)
        for rows in self._rows.values():
            while rows and rows[0].time < self._from_ns:
                rows.popleft()

    def between(
        self, step: Step, pair: str, start_ns: int, end_ns: int
    ) -> Iterable[Correlation]:
        """A pair's correlations in a span, in time order."""
        if start_ns < self._from_ns:
            return step.history(Correlation, start_ns, end_ns, pair=pair)
        return [row for row in self._rows[pair] if start_ns <= row.time < end_ns]


class Stack(NamedTuple):
    """The mean correlation of a span."""

    start_ns: int
    coverage: float
    waveform: NDArray[np.float32]


def moving_stacks(
    rows: Sequence[Correlation], starts_ns: range, settings: Settings, layout: Layout
) -> list[Stack]:
    """The stacks that hold any data. The rows cover them and the filter's reach."""
    times = np.array([row.time for row in rows], np.int64)
    shares = np.array([row.coverage for row in rows], np.float32)
    waveforms = np.array([row.waveform for row in rows], np.float32)
    stacks = []
    for start_ns in starts_ns:
        end_ns, reach_ns = start_ns + layout.stack_ns, layout.reach_ns
        edges_ns = start_ns - reach_ns, start_ns, end_ns, end_ns + reach_ns
        before, first, last, after = np.searchsorted(times, edges_ns)
        if not (total := float(shares[first:last].sum())):
            continue
        block = _denoised(waveforms[before:after], settings, layout)
        waveform = shares[first:last] @ block[first - before : last - before] / total
        coverage = round(total * layout.window_ns / layout.stack_ns, 4)
        stacks.append(Stack(start_ns, coverage, waveform))
    return stacks


def _denoised(
    block: NDArray[np.float32], settings: Settings, layout: Layout
) -> NDArray[np.float32]:
    if not settings.wiener:
        return block
    # At the working rate, ten lags would span whole cycles and average them away.
    fine = upsample(block, layout.wiener_factor)
    if settings.wiener_components:
        fine = svd_wiener(fine, settings.wiener, settings.wiener_components)
    else:
        fine = wiener(fine, settings.wiener)
    return np.ascontiguousarray(fine[:, :: layout.wiener_factor])
