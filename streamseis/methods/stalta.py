"""The ratio of short-term to long-term mean power (Allen 1978; Withers et al. 1998)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from streamseis.errors import InputError
from streamseis.methods.masks import runs_of

Array = NDArray[np.float64]
#: Short and long windows, in samples.
Pairs = Sequence[tuple[int, int]]

#: After this many windows, a recursive mean no longer shows that it began at zero.
_FILLED = 40
_BLOCK = 8192


@lru_cache(maxsize=64)
def _growth(length: int) -> tuple[Array, Array]:
    """Weights that turn a recursion into a cumulative sum, and stay within float64."""
    decay = np.power(1 - 1 / length, np.arange(1, min(200 * length, _BLOCK) + 1))
    return 1 / (length * decay), decay


def _recurse(power: Array, length: int, last: Array) -> Array:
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
    memory: list[Array]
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

    def feed(self, samples: NDArray[np.floating], pairs: Pairs) -> Array:
        """The ratios, as pairs by channels by samples. NaN marks a gap."""
        power = samples.astype(np.float64)
        power *= power
        enough = max(long for _, long in pairs) * (_FILLED if self.recursive else 1)
        unbroken = None
        if np.isnan(samples.max()) or self.unbroken.min() < enough:
            missing, places = np.isnan(power), np.arange(1, power.shape[1] + 1)
            gaps = np.where(missing, places, -self.unbroken[:, None])
            unbroken = places - np.maximum.accumulate(gaps, axis=1)
            self.unbroken = np.minimum(unbroken[:, -1], enough)
            power[missing] = 0
        ratios = np.empty((len(pairs), *power.shape))
        with np.errstate(invalid="ignore", divide="ignore"):
            if self.recursive:
                for number, (short, long) in enumerate(pairs):
                    sta = self._recursive(power, short, 2 * number, unbroken)
                    lta = self._recursive(power, long, 2 * number + 1, unbroken)
                    np.divide(sta, lta, out=ratios[number])
            else:
                self._classic(power, pairs, ratios)
        if unbroken is not None:
            for ratio, (_, long) in zip(ratios, pairs, strict=True):
                ratio[unbroken < long] = np.nan
        return ratios

    def _classic(self, power: Array, pairs: Pairs, ratios: Array) -> None:
        sums = np.cumsum(power, axis=1)
        for ratio, (short, long) in zip(ratios, pairs, strict=True):
            self._window_sums(sums, short, ratio)
            ratio /= self._window_sums(sums, long, power)
            ratio *= long / short
        self.memory.insert(0, sums)
        spare = sum(block.shape[1] for block in self.memory)
        spare -= max(long for _, long in pairs)
        while spare >= self.memory[-1].shape[1]:
            spare -= self.memory.pop().shape[1]

    def _window_sums(self, sums: Array, length: int, out: Array) -> Array:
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
        self, power: Array, length: int, slot: int, unbroken: NDArray[np.int64] | None
    ) -> Array:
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
) -> Array:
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
