"""Correlations of ambient noise, summed over short segments in the spectral domain.

    C(lag) = sum over t of a(t) b(t + lag)

so that a wave that reaches B after A lies at a positive lag.
"""

from collections.abc import Sequence
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from streamseis.errors import InputError
from streamseis.methods import whitening
from streamseis.methods.bands import check_band
from streamseis.methods.hum import bridge_holes
from streamseis.methods.noise_segments import Prepared, Recipe, passing_filter, prepare
from streamseis.methods.whitening import Normalisation, Whitening

__all__ = ["Correlations", "Recipe", "correlate"]

#: A segment counts for a pair if both channels have this share of it.
LEAST_SHARE = 0.1
#: Where the band-pass leaves less of the amplitude, a spectrum is taken as unknown.
_LEAST_GAIN = 0.1


class Correlations(NamedTuple):
    """One window's result, with an entry for each pair."""

    #: Pairs by lags, zero lag in the middle. Identical channels give 1 there.
    waveforms: NDArray[np.float32]
    #: The share of the window that went in; with 0, the waveform is zero.
    coverage: NDArray[np.float64]
    #: How many segments went in.
    segments: NDArray[np.int64]


def correlate(
    data: NDArray[np.floating], pairs: Sequence[tuple[int, int]], recipe: Recipe
) -> Correlations:
    """Correlate pairs of rows of one window, which holds NaN in gaps.

    Each segment is freed of offset and trend, band-passed, normalised and whitened,
    and weighs as much as it has data. A row paired with itself is whitened broadly
    only, as `whitening.level_power` explains.

    >>> noise = np.random.default_rng(0).normal(size=30_007)
    >>> late_b = np.array([noise[7:], noise[:-7]])
    >>> found = correlate(late_b, [(0, 1)], Recipe(100, (1, 30), max_lag_s=0.5))
    >>> int(found.waveforms[0].argmax()) - 50, round(float(found.waveforms.max()), 1)
    (7, 1.0)
    """
    if data.ndim != 2 or not all(-len(data) <= k < len(data) for p in pairs for k in p):
        raise InputError(
            f"the data have the shape {data.shape}; give channels by samples, and "
            "pairs of their row numbers"
        )
    samples, lags = data.shape[1], recipe.lags
    count = max(1, int(samples / ((recipe.segment_s or np.inf) * recipe.rate_hz)))
    length = fft.next_fast_len(-(-samples // count), real=True)
    _check(recipe, length)
    band = whitening.flat_band(
        fft.rfftfreq(length, 1 / recipe.rate_hz), recipe.whiten_hz
    )
    bins = int(np.flatnonzero(band)[-1]) + 1
    passing = passing_filter(band[:bins], length)

    selves = {a for a, b in pairs if a == b}
    crossed = {row for pair in pairs if pair[0] != pair[1] for row in pair}
    powers, channels = {}, {}
    for row in sorted(selves | crossed):
        one = prepare(data[row], count, length, passing, recipe)
        if row in selves:
            powers[row] = _power(one, band[:bins], length / lags)
        if row in crossed:
            white = whitening.whiten(one.spectra, recipe.whitening, one.cut)
            one = one._replace(spectra=white)
        channels[row] = one

    spectra = np.zeros((len(pairs), bins), np.complex64)
    shares = np.zeros((len(pairs), count))
    for number, (a, b) in enumerate(pairs):
        shares[number] = _shared(channels[a], channels[b])
        if shares[number].any():
            spectra[number] = (
                powers[a]
                if a == b
                else _cross(channels[a], channels[b], shares[number], length / lags)
            )
    spectra *= band[:bins] ** 2 * (length / 2 / float(np.sum(band**2)))
    waveforms = np.empty((len(pairs), 2 * lags + 1), np.float32)
    for number, spectrum in enumerate(spectra):
        circular = fft.irfft(spectrum, length)
        waveforms[number] = np.concatenate((circular[-lags:], circular[: lags + 1]))
        if pairs[number][0] == pairs[number][1] and circular[0] > 0:
            waveforms[number] /= circular[0]
    coverage = np.minimum(shares.sum(axis=1) * length / samples, 1)
    return Correlations(waveforms, coverage, np.count_nonzero(shares, axis=1))


def _check(recipe: Recipe, length: int) -> None:
    for name, kind in ("whitening", Whitening), ("normalisation", Normalisation):
        if (given := getattr(recipe, name)) not in get_args(kind):
            raise InputError(
                f"there is no {name} {given!r}; use one of {', '.join(get_args(kind))}"
            )
    check_band(recipe.whiten_hz, recipe.rate_hz)
    low, high = recipe.whiten_hz
    if not 0 < 2 * recipe.lags < length or (high - low) * length < recipe.rate_hz:
        raise InputError(
            f"segments of {length / recipe.rate_hz:g} s cannot give lags to "
            f"{recipe.max_lag_s:g} s in the band {recipe.whiten_hz}; lengthen them"
        )


def _shared(a: Prepared, b: Prepared) -> NDArray[np.float64]:
    """The share of each segment that both channels have; 0 if it is too little."""
    shares = np.minimum(a.shares, b.shares)
    if a.present is not None and b.present is not None:
        for row in np.flatnonzero((shares > 0) & (np.maximum(a.shares, b.shares) < 1)):
            shares[row] = np.mean(a.present[row] & b.present[row])
    return shares * (shares >= LEAST_SHARE)


def _cross(
    a: Prepared, b: Prepared, shares: NDArray[np.float64], steady: float
) -> NDArray[np.complex64]:
    # Whitening has raised a part of a segment to the energy of a whole one.
    weights = (shares > 0) * np.sqrt(a.shares * b.shares) / shares.sum()
    products = a.spectra.conj()
    products *= b.spectra
    cross = (weights.astype(np.float32) @ products.view(np.float32)).view(np.complex64)
    if holes := [found for found in (a.holes, b.holes) if found is not None]:
        bridge_holes(cross, np.max(holes, axis=0), steady)
    return cross


def _power(
    one: Prepared, band: NDArray[np.float32], steady: float
) -> NDArray[np.float32]:
    powers = np.abs(one.spectra).astype(np.float64) ** 2
    weights = _shared(one, one) / np.maximum(powers.sum(axis=1), 1e-200)
    # The skirts of the band-pass would bend the trend, and leave a ripple of their own.
    first, last = np.flatnonzero(band >= _LEAST_GAIN)[[0, -1]]
    inside = slice(first, last + 1)
    power = (weights @ powers)[inside] / band[inside] ** 2
    if one.holes is not None:
        bridge_holes(power, one.holes[inside], steady)
    levelled = np.ones(len(band), np.float32)
    levelled[inside] = whitening.level_power(power, first)
    return levelled
