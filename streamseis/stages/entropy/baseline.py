"""Judges entropy against the median and scatter of its recent past."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamseis.stages.entropy.settings import Settings
from streamseis.times import SECOND

Values = NDArray[np.floating]

#: A channel has a baseline once so many past values are known.
_FEWEST, _MOST = 16, 240
#: So many of the last values show what the wind is doing.
_RECENT = 24
#: A third of the differences of two normal values are below this many deviations. In a
#: swarm, events disturb more than half of the differences, and so their median.
_THIRD = 0.4307 * 2**0.5


def spacing(settings: Settings, rate_hz: float) -> tuple[int, int]:
    """How many samples apart the past values are kept, and how many of them."""
    span = round(settings.baseline * rate_hz / SECOND)
    stride = max(settings.window_samples // 2, -(-span // _MOST))
    return stride, max(span // stride, 2 * _FEWEST)


def _ranked(rows: Values, parts: int) -> Values:
    """The value that one of so many parts of a row lie below; NaN for too few."""
    ordered = np.sort(rows, axis=1)
    if not np.isnan(ordered[:, -1]).any():
        return ordered[:, rows.shape[1] // parts]
    known = (ordered == ordered).sum(axis=1)
    found = ordered[np.arange(len(rows)), known // parts]
    return np.where(known >= _FEWEST, found, np.nan)


def _lately(rows: Values, parts: int) -> Values:
    """As `_ranked`, or the same of the last values if this is higher."""
    return np.fmax(_ranked(rows, parts), _ranked(rows[:, -_RECENT:], parts))[:, None]


def _means(rows: Values, starts: Sequence[int]) -> tuple[Values, Values]:
    """The mean of each run of rows, and how many numbers it rests on."""

    def sums(values: Values) -> Values:
        if len(starts) == len(values):
            return values
        ends = [*starts[1:], len(values)]
        return np.array([values[a:b].sum(0) for a, b in zip(starts, ends, strict=True)])

    total = sums(rows)
    if not np.isnan(total.max()):
        counts = sums(np.ones((len(rows), 1), np.float32))
        return total / counts, counts
    known = rows == rows
    counts = sums(known.astype(np.float32))
    counts[counts == 0] = np.nan
    return sums(np.where(known, rows, 0)) / counts, counts


class Dips(NamedTuple):
    """Voters by samples, or by one column where a value holds throughout."""

    #: How far the entropy lies below the baseline, and how far it must.
    drop: Values
    needed: Values
    baseline: Values
    channels: Values


def dips(
    entropy: Values, past: Values, starts: Sequence[int], settings: Settings
) -> Dips:
    """Judge the voters whose channels begin at the rows `starts`.

    Each channel is measured from its own median, so that a mean does not jump when a
    channel comes or goes; the scatter is scaled to the channels that are there. Wind
    lowers the entropy for many seconds. So that it neither triggers nor hides an event,
    the baseline follows it down, and the scatter is that between successive windows.
    """
    medians = _ranked(past, 2)[:, None]
    usual, counts = _means(medians - past, starts)
    usual = usual * np.sqrt(counts)
    changes = np.abs(usual[:, 2:] - usual[:, :-2])
    centre, scatter = _lately(usual, 2), _lately(changes, 3) / _THIRD
    drop, counts = _means(medians - entropy, starts)
    baseline, _ = _means(medians, starts)
    # The mean of skewed values lies off the mean of their medians.
    shift = centre / np.sqrt(counts)
    baseline = baseline - shift
    if (sigmas := settings.min_sigmas) is None:
        sigmas = 5 if settings.combine == "array" else 6
    # Near 1 the entropy has a long tail, and the root of 1 - H does not.
    needed = sigmas * scatter / np.sqrt(counts)
    needed += needed**2 / (4 * np.maximum(1 - baseline, 1e-6))
    needed = np.maximum(
        needed, np.maximum(baseline - settings.max_value, settings.min_prominence)
    )
    return Dips(drop - shift, needed, baseline, counts)
