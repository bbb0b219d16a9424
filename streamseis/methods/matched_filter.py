"""Multi-channel normalised correlation at every sample, by overlap-save FFT.

For a template window `w` and the data `x` of its channel, from lag `i` on,

    cc[i] = sum(w' x') / sqrt(sum(w'^2) sum(x'^2))

where a prime removes the window's mean. A template's score is the mean over those of
its windows that hold data, each taken at its own offset (Gibbons and Ringdal 2006).
"""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from streamseis.errors import InputError
from streamseis.methods.named_rows import places_of
from streamseis.methods.sliding import inverse_norms, windows_of

#: A block with a window this much weaker than itself is transformed in float64.
_FLOAT32_RANGE = 1e3
#: A window this much weaker than its block is beyond float64 too, and counts as a gap.
_FLOAT64_RANGE = 1e10
_CHUNK = 2**15


class Template:
    """One window for each entry of `channels`, starting `offsets` samples after a time.

    Windows may differ in length, and a channel may have several.
    """

    def __init__(
        self,
        channels: Sequence[str],
        windows: Sequence[NDArray[np.floating]] | NDArray[np.floating],
        offsets: Sequence[int] | None = None,
    ) -> None:
        starts = [0] * len(windows) if offsets is None else [int(k) for k in offsets]
        if not len(channels) == len(windows) == len(starts) > 0:
            raise InputError("a template needs a channel and an offset for each window")
        self.channels = tuple(channels)
        self.lengths = tuple(len(window) for window in windows)
        #: Where the first window starts, from the template's time.
        self.first = min(starts)
        #: Where each window starts, from the start of the first.
        self.offsets = np.array(starts) - self.first
        self.span = int((self.offsets + self.lengths).max())
        #: Each window in its place, with zero mean and unit norm.
        self.waveforms = np.zeros((len(windows), self.span))
        #: Which samples of `waveforms` belong to a window.
        self.inside = np.zeros(self.waveforms.shape, bool)
        for row, (start, window) in enumerate(zip(self.offsets, windows, strict=True)):
            if len(window) < 2 or not 0 < np.ptp(window) < np.inf:
                raise InputError(
                    f"the template is flat or has a gap on {channels[row]}"
                )
            centred = window - window.mean(dtype=np.float64)
            place = row, slice(start, start + len(window))
            self.waveforms[place] = centred / math.sqrt(centred @ centred)
            self.inside[place] = True
        self._spectra: dict[tuple[int, Any], NDArray[np.complexfloating]] = {}

    def spectrum(self, size: int, dtype: Any) -> NDArray[np.complexfloating]:
        """The conjugate transform over `size`, which the inverse need not scale."""
        if (size, dtype) not in self._spectra:
            if len(self._spectra) > 3:
                self._spectra.clear()
            waveforms = self.waveforms.astype(np.finfo(dtype).dtype)
            forward = scipy.fft.rfft(waveforms, size, norm="forward")
            self._spectra[size, dtype] = forward.conj()[:, None]
        return self._spectra[size, dtype]

    def similarity(self, aligned: NDArray[np.floating]) -> NDArray[np.float64]:
        """Each window's cc with its row of `span` samples; NaN where that has none."""
        data = np.where(self.inside, aligned, np.float64(0))
        data -= self.inside * (data.sum(axis=1) / self.lengths)[:, None]
        norms = np.sqrt(np.einsum("cn,cn->c", data, data))
        norms[norms == 0] = np.nan
        return (np.einsum("cn,cn->c", data, self.waveforms) / norms).clip(-1, 1)

    @cached_property
    def _power(self) -> NDArray[np.float64]:
        return np.abs(scipy.fft.rfft(self.waveforms, 2 * self.span)) ** 2 / self.span

    @cached_property
    def sampling_loss(self) -> float:
        """What is left of a perfect match when it falls midway between two samples."""
        turns = np.cos(np.arange(self.span + 1) * np.pi / (2 * self.span))
        return float((self._power @ turns).mean())

    @cached_property
    def noise_cc(self) -> float:
        """The scatter of one window's cc with noise of the window's own spectrum.

        Its square is `sum(rho^2) / length` for the autocorrelation `rho`; an estimate
        of `rho` from one window doubles that sum.
        """
        squares = (self._power**2).sum(axis=1) * self.span / 2
        return math.sqrt(
            np.maximum(squares, 1)
            @ np.reciprocal(self.lengths, dtype=float)
            / len(squares)
        )


@lru_cache(maxsize=256)
def _blocking(lags: int, span: int) -> tuple[int, int]:
    """The cheapest transform size for so many lags, and how many blocks it takes."""
    sizes = [base << shift for shift in range(2, 23) for base in (8, 9, 10, 12, 15)]
    plans = [(size, -(-lags // (size - span + 1))) for size in sizes if size > span]
    return min(plans, key=lambda p: p[0] * p[1] * (math.log2(p[0]) + 8 + p[0] / 8192))


@lru_cache(maxsize=1024)
def _rows_among(
    channels: tuple[str, ...], wanted: tuple[str, ...]
) -> tuple[NDArray[np.intp], slice | NDArray[np.intp], int]:
    """The rows, with -1 for none; the same as a slice if possible; how many exist."""
    rows = places_of(wanted, channels)
    array, present = np.array(rows), len(rows) - rows.count(-1)
    if rows[0] >= 0 and rows == [*range(rows[0], rows[0] + len(rows))]:
        return array, slice(rows[0], rows[-1] + 1), present  # a view, and no copy
    return array, array, present


class Correlator:
    """A stretch of data, transformed once for templates of up to `span` samples.

    Lag `i` puts a template's first window at column `i`. The data hold NaN in gaps.
    """

    def __init__(
        self, data: NDArray[np.floating], channels: Sequence[str], span: int, lags: int
    ) -> None:
        self._channels = tuple(channels)
        self._lags = lags
        self._size, blocks = _blocking(lags, span)
        self._hop = min(self._size - span + 1, -(-lags // blocks))
        self._padded_lags = blocks * self._hop
        data = data[:, : lags + span - 1]
        # A last row stands in for every channel that is absent.
        filled = np.zeros((len(data) + 1, self._padded_lags - self._hop + self._size))
        held = filled[:-1, : data.shape[1]]
        held[:] = data
        with np.errstate(invalid="ignore"):
            level = held.sum(axis=1, keepdims=True)
        if data.shape[1] == lags + span - 1 and np.isfinite(level).all():
            held -= level / data.shape[1]
            self._data = held
        else:
            known = np.isfinite(data)
            level = held.sum(axis=1, keepdims=True, where=known)
            held -= level / np.maximum(known.sum(axis=1, keepdims=True), 1)
            held[~known] = 0
            self._data = np.full((len(data), lags + span - 1), np.nan)
            np.copyto(self._data[:, : data.shape[1]], held, where=known)
        self._blocks = windows_of(filled, self._size, self._hop)
        self._norms = np.sqrt(np.einsum("cbn,cbn->cb", self._blocks, self._blocks))
        self._spectra = scipy.fft.rfft(self._blocks.astype(np.float32))
        self._span = span
        self._by_length: dict[int, _Weights] = {}

    @cached_property
    def _exact_spectra(self) -> NDArray[np.complex128]:
        return scipy.fft.rfft(self._blocks)

    def _weights(self, length: int) -> "_Weights":
        if length not in self._by_length:
            found = inverse_norms(self._data, length)
            table = np.zeros((len(found) + 1, self._padded_lags + self._span - length))
            table[:-1, : found.shape[1]] = found
            reach = self._hop + self._span - length
            by_block = windows_of(table, reach, self._hop)
            ranges = by_block.max(axis=2) * self._norms
            for place in zip(*np.nonzero(ranges > _FLOAT64_RANGE), strict=True):
                weights = by_block[place]
                weights[weights * self._norms[place] > _FLOAT64_RANGE] = 0
            whole = np.zeros(len(table), bool)
            whole[:-1] = table[:-1, : found.shape[1]].all(axis=1)
            self._by_length[length] = _Weights(
                table, self._padded_lags, whole, ranges > _FLOAT32_RANGE
            )
        return self._by_length[length]

    def correlate(
        self, template: Template, out: NDArray[np.float32] | None = None
    ) -> tuple[NDArray[np.float32], NDArray[np.int16] | int]:
        """The score at each lag, and the windows it rests on (one number if steady)."""
        rows, run, present = _rows_among(self._channels, template.channels)
        whole = wide = None
        if len(set(template.lengths)) == 1:
            table = self._weights(template.lengths[0])
            moved = template.span > template.lengths[0]
            weights = table.from_offset[(rows, template.offsets) if moved else (run, 0)]
            if not table.sound:
                whole, wide = table.whole[run], table.wide[run]
        else:
            parts = [
                (table.from_offset[row, offset], table.whole[row], table.wide[row])
                for table, row, offset in zip(
                    map(self._weights, template.lengths),
                    rows,
                    template.offsets,
                    strict=True,
                )
            ]
            weights, whole, wide = map(np.array, zip(*parts, strict=True))
        products = self._spectra[run] * template.spectrum(self._size, np.complex64)
        sums = scipy.fft.irfft(products, self._size, norm="forward", overwrite_x=True)
        if wide is not None and wide.any():
            window, block = np.nonzero(wide)
            exact = self._exact_spectra[rows[window], block]
            exact *= template.spectrum(self._size, np.complex128)[window, 0]
            sums[window, block] = scipy.fft.irfft(exact, self._size, norm="forward")
        by_block = weights.reshape(len(rows), -1, self._hop)
        score = np.einsum("cbn,cbn->bn", sums[..., : self._hop], by_block)
        score = score.reshape(-1)[: self._lags]
        count: Any = present
        if whole is not None and whole.sum() < present:
            count = (weights[:, : self._lags] > 0).sum(axis=0, dtype=np.int16)
            score /= np.maximum(count, 1)
        else:
            score *= 1 / max(count, 1)
        return score.clip(-1, 1, out=score if out is None else out), count


class _Weights:
    """Inverse window norms by channel, and what they say of channels and blocks."""

    def __init__(
        self,
        table: NDArray[np.float64],
        lags: int,
        whole: NDArray[np.bool_],
        wide: NDArray[np.bool_],
    ) -> None:
        self.from_offset = windows_of(table.astype(np.float32), lags)
        #: By channel: every window holds data.
        self.whole = whole
        #: By channel and block: float32 is too coarse.
        self.wide = wide
        self.sound = whole[:-1].all() and not wide.any()


def correlate(
    data: NDArray[np.floating], channels: Sequence[str], templates: Sequence[Template]
) -> NDArray[np.float32]:
    """Scores by template and lag, for data of any length; 0 where no window has data.

    The lags run until the longest template reaches the end of the data.

    >>> noise = np.random.default_rng(0).normal(size=(2, 5000))
    >>> cut = Template(["Z", "N"], [noise[0, 700:800], noise[1, 730:850]], [0, 30])
    >>> score = correlate(noise, ["Z", "N"], [cut])[0]
    >>> int(score.argmax()), round(float(score.max()), 4)
    (700, 1.0)
    """
    if data.ndim != 2 or len(data) != len(channels):
        raise InputError("the data need one row for each channel")
    if any(set(channels).isdisjoint(template.channels) for template in templates):
        raise InputError("the data hold none of the template's channels")
    span = max((template.span for template in templates), default=1)
    scores = np.empty((len(templates), max(data.shape[1] - span + 1, 0)), np.float32)
    size = max(2 ** math.ceil(math.log2(6 * span)), 1024)
    chunk = max(4, _CHUNK // size) * (size - span + 1)
    for first in range(0, scores.shape[1], chunk):
        lags = min(chunk, scores.shape[1] - first)
        correlator = Correlator(data[:, first:], channels, span, lags)
        for score, template in zip(scores, templates, strict=True):
            correlator.correlate(template, out=score[first : first + lags])
    return scores
