"""Zero-phase change of sampling rate that gives the same bits however it is cut up."""

import math
from fractions import Fraction

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from streamseis.errors import InputError
from streamseis.methods.masks import any_between

_ROWS = 32
#: A product is fastest with as many columns as a vector register holds.
_COLUMNS = 16
_KAISER_BETA = 7.86  # 80 dB
_MOST_WEIGHTS = 4_000_000


class Resampler:
    """A Kaiser-windowed sinc filter, applied as float32 matrix products.

    Samples are numbered on their own rate's grid from a common origin. Every product
    has one shape and a fixed place on that grid, so an output does not depend on the
    span asked for. Frequencies up to `top_hz` (by default 0.4, at most 0.45 times the
    lower rate) pass within 2e-4, and nothing aliases onto them above -78 dB.

    >>> halve = Resampler(100, 50)
    >>> start, end = halve.inputs(0, 3)
    >>> halve(np.arange(start, end, dtype=np.float32), 0, 3).round(3) + 0
    array([0., 2., 4.], dtype=float32)
    """

    def __init__(
        self,
        from_hz: Fraction | int,
        to_hz: Fraction | int,
        top_hz: float | None = None,
    ) -> None:
        ratio = Fraction(to_hz) / from_hz
        self._up, self._down = ratio.numerator, ratio.denominator
        lower = float(min(from_hz, to_hz))
        transition = lower - 2 * min(top_hz or 0.4 * lower, 0.45 * lower)
        self._reach = math.ceil(2.7 * float(from_hz) / transition)
        repeats = max(1, round(max(32, 2 * self._reach) / self._down))
        if self._up == 1:
            repeats = _COLUMNS
        self._row_in, self._row_out = self._down * repeats, self._up * repeats
        width = self._row_in + 2 * self._reach
        if width * self._row_out > _MOST_WEIGHTS:
            raise InputError(
                f"{float(from_hz):g} Hz is in no simple ratio to {float(to_hz):g} Hz"
            )
        centres = self._reach + np.arange(self._row_out) * self._down / self._up
        away = np.arange(width)[:, None] - centres
        inside = np.clip(1 - (away / self._reach) ** 2, 0, None)
        weights = np.sinc(away * lower / float(from_hz)) * (inside > 0)
        weights *= np.i0(_KAISER_BETA * np.sqrt(inside))
        self._weights = (weights / weights.sum(axis=0)).astype(np.float32)

    def inputs(self, start: int, end: int) -> tuple[int, int]:
        """The inputs that outputs `start` to `end` (exclusive) are made from."""
        first = start // self._row_out * self._row_in - self._reach
        return first, (end - 1) * self._down // self._up + self._reach + 1

    def outputs_until(self, end: int) -> int:
        """One past the last output that inputs before `end` settle."""
        return -(-(end - self._reach) * self._up // self._down)

    def __call__(
        self, samples: NDArray[np.float32], start: int, end: int
    ) -> NDArray[np.float32]:
        """Outputs `start` to `end` from the samples that `inputs` names.

        An output whose filter touches a NaN is NaN.
        """
        first, _ = self.inputs(start, end)
        first_tile = start // (self._row_out * _ROWS)
        tiles = -(-end // (self._row_out * _ROWS)) - first_tile
        padded = np.zeros(tiles * _ROWS * self._row_in + 2 * self._reach, np.float32)
        offset = first + self._reach - first_tile * _ROWS * self._row_in
        missing = np.isnan(samples)
        gappy = missing.any()
        padded[offset : offset + len(samples)] = (
            np.where(missing, 0, samples) if gappy else samples
        )
        stride = self._row_in * padded.itemsize
        windows = as_strided(
            padded,
            (tiles, _ROWS, len(self._weights)),
            (_ROWS * stride, stride, padded.itemsize),
        )
        # Without its offset, a row's rounding errors scale with the signal alone.
        level = windows[..., :1]
        rows = (windows - level) @ self._weights
        rows += level
        skip = start - first_tile * _ROWS * self._row_out
        out = rows.reshape(-1)[skip : skip + end - start]
        if gappy:
            centres = np.arange(start, end) * self._down // self._up - first
            near = centres - self._reach + 1, centres + self._reach + 1
            out[any_between(missing, *near)] = np.nan
        return out
