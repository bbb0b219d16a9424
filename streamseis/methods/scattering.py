"""A scattering network of Gabor wavelets, in one or two layers.

A layer of J octaves, R wavelets an octave and quality Q has the centres and wavelets

    f_k = (rate / 2) 2^(-k / R),  k = 1 .. J R
    psi_k(t) ~ exp(-(t f_k / Q)^2) exp(2 pi i f_k t),  with unit gain at f_k

and the coefficients are S1[k] = pool |x * psi_k|, S2[k, l] = pool ||x * psi_k| * psi_l|
(Anden and Mallat 2014; the wavelets are those of scatseisnet with L1 normalisation).
Each wavelet's band is cut from the spectrum and inverted at a rate that suits its
width. Paths with f_l > f_k / Q1 lie beyond the envelope's band and are left out.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from streamseis.errors import InputError
from streamseis.methods.masks import runs_of

Pooling = Literal["mean", "median", "max"]
Singles = NDArray[np.float32]

#: A band ends this many f / Q from its centre, where the gain is 1e-5.
_HALF_BAND = 1.08
#: A wavelet ends this many Q / f from its centre, where it has fallen to 1e-4.
_REACH = 3
#: Envelope samples for each spectral line of a band, in the first and second layer.
_OVERSAMPLING = {"mean": (3, 1), "median": (12, 3), "max": (8, 6)}
_FEWEST_SAMPLES = {"mean": 128, "median": 4096, "max": 1024}
#: The share of a window that every wavelet must see clear of gaps.
_LEAST_CLEAR = 0.2
_POOLS: dict[str, Callable[..., Singles]] = {
    "mean": np.mean,
    "median": np.median,
    "max": np.max,
}


class Layer(NamedTuple):
    """One bank of wavelets, counted down from the Nyquist frequency."""

    octaves: int
    resolution: int
    quality: float

    def centres_hz(self, rate_hz: float) -> NDArray[np.float64]:
        """Highest first.

        >>> Layer(3, 1, 4).centres_hz(200)
        array([50. , 25. , 12.5])
        """
        steps = np.arange(1, self.octaves * self.resolution + 1)
        return rate_hz / 2 * 2.0 ** (-steps / self.resolution)


def paths_of(layers: Sequence[Layer]) -> NDArray[np.intp]:
    """The wavelet numbers (k, l) of the second-order paths, by l and then by k.

    >>> paths_of([Layer(2, 1, 2), Layer(3, 1, 2)]).tolist()
    [[0, 1], [0, 2], [1, 2]]
    """
    if len(layers) < 2:
        return np.empty((0, 2), np.intp)
    first, second = (layer.centres_hz(1) for layer in layers)
    kept = second[:, None] <= first / layers[0].quality * (1 + 1e-9)
    return np.argwhere(kept)[:, ::-1]


def shortest_window_s(layers: Sequence[Layer], rate_hz: float) -> float:
    """The length of the longest wavelet."""
    return max(
        2 * _REACH * layer.quality / float(layer.centres_hz(rate_hz)[-1])
        for layer in layers
    )


class _Band(NamedTuple):
    #: The number of the first spectral line; it may be negative.
    first: int
    #: Scaled so that the inverse transform has the unit of the samples.
    gains: Singles
    #: How many samples the envelope has.
    size: int
    #: How far a gap disturbs it, in samples of the input.
    reach: float


class Network:
    """The network for windows of `size` samples.

    A sine of amplitude 2 at a wavelet's centre gives that wavelet 1:

    >>> network = Network([Layer(3, 1, 4)], 800)
    >>> sine = 2 * np.sin(2 * np.pi * np.arange(800) / 8)
    >>> network.transform(sine[None])[0].round(3)
    array([[0., 1., 0.]], dtype=float32)
    """

    def __init__(
        self, layers: Sequence[Layer], size: int, pooling: Pooling = "mean"
    ) -> None:
        if len(layers) not in (1, 2) or pooling not in _POOLS:
            raise InputError("give one or two layers, and mean, median or max pooling")
        if size < (least := shortest_window_s(layers, 1)):
            raise InputError(
                f"a window of {size} samples is shorter than the longest wavelet "
                f"({least:.0f}); lengthen it, or use fewer octaves"
            )
        self.layers, self.size, self.pooling = tuple(layers), size, pooling
        self.paths = paths_of(layers)

    @cached_property
    def _bands(self) -> list[list[_Band]]:
        return [
            [self._band(depth, float(centre)) for centre in layer.centres_hz(self.size)]
            for depth, layer in enumerate(self.layers)
        ]

    @cached_property
    def _parents(self) -> NDArray[np.intp]:
        """For each second wavelet, how many of the first feed it."""
        return np.bincount(self.paths[:, 1])

    def _band(self, depth: int, centre: float) -> _Band:
        quality = self.layers[depth].quality
        half = _HALF_BAND * centre / quality
        lines = np.arange(int(np.ceil(centre - half)), int(centre + half) + 1)
        gains = np.exp(-((np.pi * quality * (lines / centre - 1)) ** 2))
        wanted = _OVERSAMPLING[self.pooling][depth] * len(lines)
        if depth == 0 and len(self.layers) == 2:  # room for the second layer's bands
            top = centre / quality * (1 + _HALF_BAND / self.layers[1].quality)
            wanted = max(wanted, int(4 * top))
        wanted = max(wanted, _FEWEST_SAMPLES[self.pooling])
        size = max(min(fft.next_fast_len(wanted, real=True), self.size), len(lines))
        # A second wavelet's parents are never longer than one of its periods.
        reach = _REACH * np.hypot(quality, depth) * self.size / centre
        return _Band(int(lines[0]), gains.astype(np.float32), size, float(reach))

    def transform(
        self, samples: NDArray[np.floating], trim_edges: bool = False
    ) -> tuple[Singles, Singles]:
        """First and second order of channels by samples: by wavelet, and by path.

        The window is taken as periodic; `trim_edges` leaves out what its ends disturb.
        A NaN in any channel is a gap in all, and what it disturbs is left out too.
        Coefficients that have too little left are NaN.
        """
        if samples.ndim != 2 or samples.shape[1] != self.size:
            raise InputError(
                f"the samples have the shape {samples.shape}; give channels by "
                f"{self.size} samples"
            )
        first = np.full((len(samples), len(self._bands[0])), np.nan, np.float32)
        second = np.full((len(samples), len(self.paths)), np.nan, np.float32)
        missing = ~np.isfinite(samples).all(axis=0)
        if missing.all():
            return first, second
        gaps = np.transpose(runs_of(missing))
        # Channels go together only while their envelopes fit in the cache.
        together = max(1, 60_000 // self.size)
        for start in range(0, len(samples), together):
            part = slice(start, start + together)
            spectra = fft.rfft(_centred(samples[part], missing), norm="forward")
            self._scatter(spectra, gaps, trim_edges, first[part], second[part])
        return first, second

    def _scatter(
        self,
        spectra: NDArray[np.complex64],
        gaps: NDArray[np.intp],
        trim_edges: bool,
        first: Singles,
        second: Singles,
    ) -> None:
        children = [
            (band, np.zeros((len(spectra), count, band.size), np.complex64))
            for band, count in zip(self._bands[-1], self._parents, strict=False)
            if count
        ]
        for number, band in enumerate(self._bands[0]):
            cut = np.zeros((len(spectra), band.size), np.complex64)
            _cut(spectra, self.size, band, cut)
            envelope = _envelope(cut)
            first[:, number] = self._pool(envelope, band, gaps, trim_edges)
            if fed := [one for one in children if number < one[1].shape[1]]:
                modulation = fft.rfft(envelope, norm="forward")
                for child, cuts in fed:
                    _cut(modulation, band.size, child, cuts[:, number])
        done = 0
        for child, cuts in children:
            pooled = self._pool(_envelope(cuts), child, gaps, trim_edges)
            second[:, done : done + cuts.shape[1]] = pooled
            done += cuts.shape[1]

    def _pool(
        self, envelope: Singles, band: _Band, gaps: NDArray[np.intp], trim_edges: bool
    ) -> Singles:
        scale = band.size / self.size
        edge = int(np.ceil(min(band.reach, self.size / 4) * scale))
        if len(gaps):
            starts = np.floor((gaps[:, 0] - band.reach) * scale).astype(np.intp)
            ends = np.ceil((gaps[:, 1] + band.reach) * scale).astype(np.intp)
            steps = np.bincount(starts.clip(0), minlength=band.size + 1)
            steps -= np.bincount(ends.clip(None, band.size), minlength=band.size + 1)
            clear = np.cumsum(steps[:-1]) == 0
            # What a gap disturbs may wrap round the ends.
            clear[:edge] = clear[-edge:] = False
            if clear.mean() < _LEAST_CLEAR:
                return np.full(envelope.shape[:-1], np.nan, np.float32)
            envelope = envelope[..., clear]
        elif trim_edges:
            envelope = envelope[..., edge:-edge]
        return _POOLS[self.pooling](envelope, axis=-1)


def _centred(samples: NDArray[np.floating], missing: NDArray[np.bool_]) -> Singles:
    """Less the mean, with straight lines across the gaps."""
    if missing.any():
        known, places = np.flatnonzero(~missing), np.arange(len(missing))
        samples = np.array([np.interp(places, known, row[known]) for row in samples])
    mean = samples.mean(axis=1, keepdims=True, dtype=np.float64)
    return (samples - mean).astype(np.float32)


def _cut(
    spectra: NDArray[np.complex64], size: int, band: _Band, out: NDArray[np.complex64]
) -> None:
    """Put a band of the spectra of real signals at the start of `out`."""
    count = len(band.gains)
    if band.first >= 0 and band.first + count <= spectra.shape[1]:
        lines = spectra[:, band.first : band.first + count]
    else:  # beyond zero or the Nyquist frequency lies the mirror image
        numbers = np.arange(band.first, band.first + count) % size
        lines = spectra[:, np.minimum(numbers, size - numbers)]
        np.conjugate(lines, out=lines, where=numbers > size // 2)
    np.multiply(lines, band.gains, out=out[:, :count])


def _envelope(cut: NDArray[np.complex64]) -> Singles:
    return np.abs(fft.ifft(cut, norm="forward", overwrite_x=True))


def hv_ratio(first: NDArray[np.floating], vertical: int) -> NDArray[np.float64]:
    """sqrt((H1^2 + H2^2) / 2) / V from first-order coefficients of three channels.

    >>> hv_ratio(np.array([[1.0], [7.0], [2.5]]), vertical=2)
    array([2.])
    """
    level = np.delete(first, vertical, axis=0).astype(np.float64)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(np.mean(level**2, axis=0)) / first[vertical]
