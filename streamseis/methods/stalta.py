"""The ratio of short-term to long-term mean power (Allen 1978; Withers et al. 1998)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from streamseis.errors import InputError
from streamseis.methods.floats import Floats
from streamseis.methods.masks import runs_of

#: Short and long windows, in samples.
Pairs = Sequence[tuple[int, int]]

#: After this many windows, a recursive mean no longer shows that it began at zero.
_FILLED = 40
_BLOCK = 8192


@lru_cache(maxsize=64)
def _growth(length: int) -> tuple[Floats, Floats]:
    """Weights that turn a recursion into a cumulative sum, and stay within float64."""
    decay = np.power(1 - 1 / length, np.arange(1, min(200 * length, _BLOCK) + 1))
    return 1 / (length * decay), decay


@lru_cache(maxsize=64)
def _run_for(width: int, short: int) -> int:
    """The longest run of samples that divides a block and is small beside a window."""
    return max(run for run in range(1, max(short // 4, 1) + 1) if not width % run)


def _recurse(power: Floats, length: int, last: Floats) -> Floats:
    """m[i] = m[i-1] + (power[i] - m[i-1]) / length, along each row."""
    grow, decay = _growth(length)
    means = np.empty_like(power)
    for first in range(0, power.shape[1], len(grow)):
        part = means[:, first : first + len(grow)]
        count = part.shape[1]
        np.multiply(power[:, first : first + count], grow[:count], out=part)
        part[:, 0] += last
        np.cumsum(part, axis=1, out=part)
        part *= decay[:count]
        last = part[:, -1]
    return means


@dataclass
class RunningRatios:
    """STA/LTA of several channels and pairs of windows, fed a block at a time.

    A ratio is NaN until a whole long window has passed without a gap. Classic sums are
    counted from the start of each block, so rounding errors never pile up. Recursive
    means start from zero after a gap, and are divided by the weight gathered so far;
    without that, noise would read 1.6 times too high just after every gap.
    """

    recursive: bool
    #: Classic: the cumulative power of the blocks that the longest window reaches,
    #: newest first. Recursive: one array of the latest short and long means.
    memory: list[Floats]
    #: Per channel, the samples since the last gap, as far as that matters.
    unbroken: NDArray[np.int64]

    @classmethod
    def fresh(cls, channels: int, pairs: Pairs, recursive: bool) -> "RunningRatios":
        if not all(2 <= short < long for short, long in pairs):
            raise InputError(
                f"the windows {list(pairs)} must hold two samples at least, and each "
                "long one more than its short one"
            )
        width = 2 * len(pairs) if recursive else 1
        return cls(
            recursive, [np.zeros((channels, width))], np.zeros(channels, np.int64)
        )

    def select(self, rows: Sequence[int]) -> None:
        """Go on with these channels; -1 stands for a new one."""
        new = np.less(rows, 0)
        self.memory = [block[list(rows)] for block in self.memory]
        self.unbroken = np.where(new, 0, self.unbroken[list(rows)])
        for block in self.memory:
            block[new] = 0

    def feed(
        self, samples: NDArray[np.floating], pairs: Pairs, least: float = 0.0
    ) -> Floats:
        """The ratios, as pairs by channels by samples. NaN marks a gap.

        Where none can reach `least`, there may be fewer columns, with upper bounds.
        """
        power = samples.astype(np.float64)
        power *= power
        enough = max(long for _, long in pairs) * (_FILLED if self.recursive else 1)
        unbroken = None
        if math.isnan(samples.max()) or self.unbroken.min() < enough:
            missing, places = np.isnan(power), np.arange(1, power.shape[1] + 1)
            gaps = np.where(missing, places, -self.unbroken[:, None])
            unbroken = places - np.maximum.accumulate(gaps, axis=1)
            self.unbroken = np.minimum(unbroken[:, -1], enough)
            power[missing] = 0
        with np.errstate(invalid="ignore", divide="ignore"):
            if self.recursive:
                ratios = np.empty((len(pairs), *power.shape))
                for number, (short, long) in enumerate(pairs):
                    sta = self._recursive(power, short, 2 * number, unbroken)
                    lta = self._recursive(power, long, 2 * number + 1, unbroken)
                    np.divide(sta, lta, out=ratios[number])
            else:
                ratios = self._classic(power, pairs, least if unbroken is None else 0)
        if unbroken is not None:
            for ratio, (_, long) in zip(ratios, pairs, strict=True):
                ratio[unbroken < long] = np.nan
        return ratios

    def _classic(self, power: Floats, pairs: Pairs, least: float) -> Floats:
        sums = power.cumsum(axis=1)
        ratios = self._bounds(sums, pairs) if least else None
        if ratios is None or not ratios.max() < 0.99 * least:
            ratios = np.empty((len(pairs), *power.shape))
            for ratio, (short, long) in zip(ratios, pairs, strict=True):
                self._window_sums(sums, short, ratio)
                ratio /= self._window_sums(sums, long, power)
                ratio *= long / short
        self.memory.insert(0, sums)
        spare = sum(block.shape[1] for block in self.memory)
        spare -= max(long for _, long in pairs)
        while spare >= self.memory[-1].shape[1]:
            spare -= self.memory.pop().shape[1]
        return ratios

    def _bounds(self, sums: Floats, pairs: Pairs) -> Floats | None:
        """The most that a ratio can be within each run of a few samples.

        The short window is widened to whole runs and the long one narrowed to them.
        """
        blocks, width = [*reversed(self.memory), sums], sums.shape[1]
        run = _run_for(width, min(short for short, _ in pairs))
        if run == 1 or any(block.shape[1] != width for block in blocks):
            return None
        coarse = np.array([block[:, run - 1 :: run] for block in blocks])
        totals = coarse[:-1, :, -1:]
        coarse[:-1] -= totals[::-1].cumsum(axis=0)[::-1]
        coarse = coarse.transpose(0, 2, 1).reshape(-1, len(sums))
        count = width // run
        bounds, now = np.empty((len(pairs), count, len(sums))), coarse[-count:]
        for bound, (short, long) in zip(bounds, pairs, strict=True):
            narrower = long // run
            wider = min(math.ceil((short - 1) / run) + 1, narrower)
            np.subtract(now, coarse[-count - wider : -wider], out=bound)
            bound /= now - coarse[-count - narrower : -narrower]
            bound *= long / short
        return bounds.transpose(0, 2, 1)

    def _window_sums(self, sums: Floats, length: int, out: Floats) -> Floats:
        """Each cumulative sum less that `length` samples before, in whatever block."""
        count = sums.shape[1]
        out[:, length:] = sums[:, : max(count - length, 0)]
        end, since = length, np.zeros(len(sums))
        for block in self.memory:
            start = end - block.shape[1]
            since += block[:, -1]
            if start < count:
                low, high = max(start, 0), min(end, count)
                part = block[:, low - start : high - start]
                np.subtract(part, since[:, None], out=out[:, low:high])
            if (end := start) <= 0:
                break
        else:
            out[:, :end] = -since[:, None]
        return np.subtract(sums, out, out=out)

    def _recursive(
        self, power: Floats, length: int, slot: int, unbroken: NDArray[np.int64] | None
    ) -> Floats:
        means = _recurse(power, length, self.memory[0][:, slot])
        if unbroken is None:
            self.memory[0][:, slot] = means[:, -1]
            return means
        for row in np.flatnonzero((unbroken == 0).any(axis=1)):
            means[row, unbroken[row] == 0] = 0
            for start, end in zip(*runs_of(unbroken[row] > 0), strict=True):
                if start:
                    run = power[row : row + 1, start:end]
                    means[row, start:end] = _recurse(run, length, np.zeros(1))
        self.memory[0][:, slot] = means[:, -1]
        if unbroken.min() < _FILLED * length:
            means /= -np.expm1(unbroken * np.log1p(-1 / length))
        return means


def sta_lta(
    samples: NDArray[np.floating], short: int, long: int, *, recursive: bool = False
) -> Floats:
    """The ratio of one trace for windows in samples; see `RunningRatios`.

    Both windows end at the sample, so the classic ratio is at most `long / short`.

    >>> sta_lta(np.array([1.0, -1, 1, -1, 3, -3]), 2, 4).round(2)
    array([ nan,  nan,  nan, 1.  , 1.67, 1.8 ])
    """
    pairs = [(short, long)]
    running = RunningRatios.fresh(1, pairs, recursive)
    ratio = np.empty(len(samples))
    for first in range(0, len(samples), _BLOCK):
        block = slice(first, first + _BLOCK)
        ratio[block] = running.feed(samples[None, block], pairs)[0, 0]
    return ratio
