"""The stage that correlates each window. It has no state."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamseis.engine.lane import obstacle
from streamseis.engine.rates import nominal_rate
from streamseis.engine.stage import Needs, Samples, Setup, Stage, Step
from streamseis.engine.streams import Stream
from streamseis.errors import SettingError
from streamseis.methods.correlation import correlate
from streamseis.rows import Row
from streamseis.segment import Extent
from streamseis.stages.correlation.pairs import (
    Pair,
    autocorrelates,
    choose_pairs,
    listed,
    may_pair,
    pair_name,
)
from streamseis.stages.correlation.settings import Settings
from streamseis.words import some

#: The most pairs at one site.
MAX_PAIRS = 10_000


@dataclass(frozen=True, kw_only=True)
class Correlation(Row, table="correlations", key=("pair",), bulky=True):
    """One window of one pair A-B. A wave that reaches B later is at a positive lag."""

    pair: str
    #: The share of the window that both channels recorded.
    coverage: float
    #: How many segments went in.
    segments: int
    rate_hz: float
    max_lag_s: float
    #: From `-max_lag_s` to `max_lag_s`.
    waveform: NDArray[np.float32]


class Correlator(Stage[None]):
    """Correlates the pairs among the channels that have data in a window."""

    name = "correlation"
    makes = (Correlation,)
    state = None

    def __init__(self, settings: Settings) -> None:
        self._settings, self._recipe = settings, settings.recipe
        self._stream = Stream(
            rate_hz=self._recipe.rate_hz,
            top_hz=settings.whiten_hz[1],
            setting="correlation.whiten_hz",
        )
        self.needs = Needs(settings.window, (Samples(self._stream),), warmup_ns=0)
        self._paired: tuple[tuple[str, ...], list[Pair]] = ((), [])

    def selects(self, channel: str) -> bool:
        return may_pair(self._settings, channel)

    def identity(self) -> object:
        # A version of the autocorrelations alone, which spares other sites a restart.
        return {"autocorrelations": 2} if autocorrelates(self._settings) else None

    def step(self, step: Step) -> Iterator[Correlation]:
        for traces in step.read(self._stream):
            if self._paired[0] != traces.channels:
                self._paired = traces.channels, self._pairs(traces.channels)
            pairs = self._paired[1]
            rows = {channel: row for row, channel in enumerate(traces.channels)}
            numbered = [(rows[a], rows[b]) for a, b in pairs]
            found = correlate(traces.data, numbered, self._recipe)
            for pair, waveform, coverage, segments in zip(pairs, *found, strict=True):
                if segments:
                    yield Correlation(
                        time=step.start_ns,
                        pair=pair_name(pair),
                        coverage=round(float(coverage), 4),
                        segments=int(segments),
                        rate_hz=traces.rate_hz,
                        max_lag_s=self._recipe.lags / traces.rate_hz,
                        waveform=waveform,
                    )

    def _pairs(self, channels: Sequence[str]) -> list[Pair]:
        pairs = choose_pairs(self._settings, channels)
        if len(pairs) > MAX_PAIRS:
            raise SettingError(
                "correlation.pairs",
                None,
                f"the channels make {len(pairs)} pairs; list {MAX_PAIRS} at most",
            )
        return pairs

    def check(self, extents: Sequence[Extent]) -> Iterator[str]:
        usable = sorted(
            {
                extent.channel
                for extent in extents
                if not obstacle(self._stream, nominal_rate(extent.rate_hz))
            }
        )
        if not self._pairs(usable):
            shown = some(usable) or "none"
            remedy = (
                "correct the names"
                if self._settings.pairs
                else "it takes the vertical channels of two stations. List the pairs, "
                "or set auto = true or cross_components = true for a single station"
            )
            problem = f"no pair among the channels fast enough ({shown})"
            raise SettingError("correlation.pairs", None, f"{problem}; {remedy}")
        for ends in self._settings.pairs or ():
            if not listed(ends, filter(self.selects, usable)):
                yield (
                    f"correlation.pairs: {list(ends)} matches no two channels in the "
                    "data; correct or remove it"
                )


def build(settings: Settings, setup: Setup) -> list[Stage[None]]:
    """The stage of a `[correlation]` table."""
    return [Correlator(settings)]
