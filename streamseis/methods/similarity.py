"""Which of many stored waveforms a new event repeats, and at what lag.

A stored waveform is one window on each channel, placed at that channel's arrival. The
event is searched over one lag common to all channels, so moveouts must agree too.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from streamseis.methods.sliding import inverse_norms, windows_of
from streamseis.methods.subsample import (
    TAPS,
    around,
    midpoints,
    refine_peaks,
    values_at,
)

#: Slots ranked in one go; few enough for the work to stay in the cache.
_PAGE = 200


@dataclass(frozen=True)
class Frame:
    """Sizes in samples: `width` for a stored waveform, `event_width` for an event."""

    #: The length of each channel's window.
    window: int
    #: How much of a window lies ahead of the arrival.
    ahead: int
    #: The latest column at which a window may start.
    moveout: int
    #: The largest lag, either way, between an event and a stored waveform.
    lag: int
    #: The band, as fractions of the sampling rate.
    band: tuple[float, float]

    @property
    def width(self) -> int:
        return self.moveout + self.window

    @property
    def margin(self) -> int:
        """An event's further columns on each side."""
        return self.lag + TAPS

    @property
    def lags(self) -> int:
        return 2 * self.margin + 1

    @property
    def event_width(self) -> int:
        return self.width + 2 * self.margin

    @cached_property
    def size(self) -> int:
        return scipy.fft.next_fast_len(self.event_width, real=True)

    @cached_property
    def centred(self) -> NDArray[np.intp]:
        """For each column of an event, the start of the window about it."""
        return np.arange(self.event_width) - self.window // 2

    @cached_property
    def bins(self) -> slice:
        return slice(int(self.band[0] * self.size), int(self.band[1] * self.size) + 2)


def window_starts(waveforms: NDArray[np.float32], frame: Frame) -> NDArray[np.intp]:
    """Where each channel's window starts: `ahead` before its first strong arrival.

    That is where the short-term energy first reaches 0.3 of its peak. A wrong pick
    wastes a channel but shifts no time: a window only selects samples.
    """
    short = min(max(round(1 / (frame.band[1] - frame.band[0])), 2), frame.window // 2)
    power = np.square(
        waveforms[:, frame.ahead :][:, : frame.moveout + 2 * short], dtype=float
    )
    power[np.isnan(power)] = 0
    energy = power.cumsum(axis=1)
    energy[:, short:] -= energy[:, :-short].copy()
    first = (energy >= 0.3 * energy.max(axis=1, keepdims=True)).argmax(axis=1)
    return np.minimum(np.maximum(first - short // 2, 0), frame.moveout)


def unit_windows(
    waveforms: NDArray[np.float32], starts: NDArray[np.intp], length: int
) -> NDArray[np.float64]:
    """Each row's window with zero mean and unit norm; zero if flat or with a gap."""
    rows = np.arange(len(starts))[:, None]
    windows = waveforms[rows, starts[:, None] + np.arange(length)].astype(np.float64)
    windows -= windows.mean(axis=1, keepdims=True)
    norms = np.sqrt(np.einsum("cn,cn->c", windows, windows))[:, None]
    return np.divide(windows, norms, np.zeros_like(windows), where=norms > 0)


class Print(NamedTuple):
    """A stored waveform, ready to be compared."""

    #: Channels by frequencies: the conjugate transforms of the unit-norm windows.
    spectra: NDArray[np.complex64]
    starts: NDArray[np.intp]


def print_of(
    waveforms: NDArray[np.float32], starts: NDArray[np.intp], frame: Frame
) -> Print:
    """From channels by `frame.width` samples. A window with a gap matches nothing."""
    inside = np.arange(len(starts))[:, None], starts[:, None] + np.arange(frame.window)
    placed = np.zeros((len(starts), frame.size), np.float32)
    placed[inside] = unit_windows(waveforms, starts, frame.window)
    return Print(scipy.fft.rfft(placed).conj(), starts)


class Likeness(NamedTuple):
    """How an event compares with one stored waveform, at the best common lag."""

    #: The event's fractional column at which the stored waveform's column 0 fits.
    position: float
    #: By channel; 0 where either has no data.
    cc: NDArray[np.float64]


class Probe:
    """An event, channels by `frame.event_width` samples, to compare with prints."""

    def __init__(self, waveforms: NDArray[np.float32], frame: Frame) -> None:
        self._frame = frame
        filled = waveforms.astype(np.float64)
        self._weights = inverse_norms(filled, frame.window)
        #: By channel and start of a window, the weights of all lags.
        self._by_start = windows_of(self._weights, frame.lags)
        self._rows = np.arange(len(filled))
        filled[np.isnan(filled)] = 0
        gains = self._weights.take(frame.centred, axis=1, mode="clip")
        both = scipy.fft.rfft(np.array((filled, filled * gains)), frame.size)
        self._spectra = both[0]
        #: Frequencies in the band by channels, at about unit norm in every window.
        self.levelled = both[1, :, frame.bins].T.astype(np.complex64, order="C")

    def could_reach(
        self, stored: Sequence[Print], trusted: NDArray[np.bool_], channels: int
    ) -> NDArray[np.float32]:
        """For several prints at once: about the most that `compare` could find.

        It is the cc that so many trusted channels share at a whole or half sample,
        over what a peak at the top of the band loses between those.
        """
        frame, lags = self._frame, self._frame.lags
        products, starts = map(np.array, zip(*stored, strict=True))
        products *= self._spectra.astype(np.complex64)
        cc = self._by_start[self._rows, starts].astype(np.float32)
        cc *= scipy.fft.irfft(products, frame.size)[..., :lags]
        cc[~trusted] = 0
        between = (cc.reshape(-1, lags) @ midpoints(lags)).reshape(cc.shape)
        ranked = np.maximum(cc, between, out=cc).transpose(0, 2, 1).copy()
        ranked.sort()
        return ranked[..., -channels].max(axis=1) / math.cos(
            math.pi * frame.band[1] / 2
        )

    def compare(
        self, stored: Print, trusted: NDArray[np.bool_], channels: int, floor: float
    ) -> Likeness | None:
        """Align on the best so many trusted channels; None if one is below `floor`."""
        frame = self._frame
        sums = scipy.fft.irfft(self._spectra * stored.spectra, frame.size)
        every = sums[:, : frame.lags] * self._by_start[self._rows, stored.starts]
        cc = every[trusted]
        if len(cc) < channels:
            return None
        coarse = np.sort(cc.T[TAPS:-TAPS].copy())[:, -channels:].sum(axis=1)
        # At few samples a period, the best sample may belong to a neighbouring cycle.
        peaks = coarse.argsort()[-6:] + TAPS
        fine = around(cc, peaks)[..., 4:13:2]
        ranked = np.sort(fine, axis=0)[-channels:]
        peak, phase = divmod(int(ranked.sum(axis=0).argmax()), fine.shape[2])
        if ranked[0, peak, phase] < floor - 0.05:
            return None
        weighted = np.maximum(fine[:, peak, phase], 0) ** 4 @ cc
        position, _ = next(refine_peaks(weighted, peaks[peak : peak + 1]))
        found = np.minimum(values_at(every, position), 1)
        if (found[trusted] >= floor).sum() < channels:
            return None
        return Likeness(position, found)


class Library:
    """Prints in numbered slots, and a quick ranking of them all against an event."""

    def __init__(self, frame: Frame, channels: int) -> None:
        self._frame = frame
        self._prints: dict[int, Print] = {}
        #: The band once more, as frequencies by channels by slots: the order in which
        #: ranking reads it fastest, a page at a time.
        self._pages: list[NDArray[np.complex64]] = []
        bins = len(range(frame.size // 2 + 1)[frame.bins])
        self._page_shape = bins, channels, _PAGE

    def put(self, slot: int, stored: Print | None) -> None:
        page, place = divmod(slot, _PAGE)
        while page >= len(self._pages):
            self._pages.append(np.zeros(self._page_shape, np.complex64))
        self._prints.pop(slot, None)
        self._pages[page][..., place] = 0
        if stored:
            self._prints[slot] = stored
            self._pages[page][..., place] = stored.spectra[:, self._frame.bins].T

    def get(self, slot: int) -> Print:
        return self._prints[slot]

    def rank(self, probe: Probe, slots: int) -> NDArray[np.float32]:
        """For the first slots, roughly the sum of cc over channels at the best lag.

        Channels are summed before the inverse transform, which is of the band alone
        and gives the envelope; so a slot costs one short transform.
        """
        frame, event = self._frame, probe.levelled[:, None]
        size = scipy.fft.next_fast_len(len(event) * 5 // 4)
        lags = 2 * frame.margin * size // frame.size + 2
        ranks = np.empty(slots, np.float32)
        for first in range(0, slots, _PAGE):
            summed = event @ self._pages[first // _PAGE][..., : slots - first]
            analytic = scipy.fft.ifft(summed[:, 0], size, axis=0, norm="forward")
            np.abs(analytic[:lags]).max(axis=0, out=ranks[first : first + _PAGE])
        return ranks * (2 / frame.size)
