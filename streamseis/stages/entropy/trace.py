"""The table `entropy`: enough of the trace to draw it and to tune the limits."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from streamseis.rows import Row
from streamseis.stages.entropy.baseline import Dips, Values


@dataclass(frozen=True, kw_only=True)
class EntropyTrace(Row, table="entropy"):
    """One window of the trace."""

    #: The mean over the window and the channels.
    entropy: float
    #: Where the array, or a station, came nearest to triggering or went furthest
    #: beyond: its entropy, its baseline and the value that triggers.
    minimum: float | None
    baseline: float | None
    threshold: float | None
    channels: int
    quality: Literal["ok", "no_baseline"]


@dataclass
class Summary:
    """A row in the making."""

    start_ns: int
    total: float = 0.0
    count: int = 0
    channels: int = 0
    #: The highest score, with its minimum, baseline and threshold.
    deepest: tuple[float, float, float, float] | None = None

    def add(self, entropy: Values, found: Dips, scores: Values) -> None:
        known = entropy[:, ::8]
        if np.isnan(total := known.sum(dtype=np.float64)):
            known = known[known == known]
            total = known.sum(dtype=np.float64)
        self.total, self.count = self.total + float(total), self.count + known.size
        top = float(np.fmax.reduce(scores, axis=None))
        if top > (self.deepest[0] if self.deepest else -np.inf):
            row, column = divmod(int((scores == top).argmax()), scores.shape[1])
            drop, needed, baseline = (
                float(values[row, column % values.shape[1]]) for values in found[:3]
            )
            self.deepest = top, baseline - drop, baseline, baseline - needed

    def rows(self) -> list[EntropyTrace]:
        if not self.count:
            return []
        _, minimum, baseline, threshold = self.deepest or (None,) * 4
        row = EntropyTrace(
            time=self.start_ns,
            entropy=self.total / self.count,
            minimum=minimum,
            baseline=baseline,
            threshold=threshold,
            channels=self.channels,
            quality="ok" if self.deepest else "no_baseline",
        )
        return [row]
