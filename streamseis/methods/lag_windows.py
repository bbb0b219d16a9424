"""The lags and bands of a correlation in which a velocity change is measured."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from streamseis.errors import InputError
from streamseis.methods.bands import check_band
from streamseis.methods.tapers import ramp

#: Noise is judged over at least this many inverse bandwidths on each side.
_NOISE_SPAN = 5


def band_gain(
    hz: NDArray[np.floating], band_hz: tuple[float, float]
) -> NDArray[np.float32]:
    """A zero-phase band-pass with cosine flanks, at half power on the band's edges.

    >>> (band_gain(np.array([8.0, 10, 12, 14, 16]), (10, 14)) ** 2).round(2)
    array([0. , 0.5, 1. , 0.5, 0. ], dtype=float32)
    """
    low, high = band_hz
    below, above = (min((high - low) / 3, edge / 4) for edge in band_hz)
    power = ramp(hz, low - below, low + below) * ramp(hz, high + above, high - above)
    return np.sqrt(power)


class LagWindows:
    """Cuts and filters correlations of `2 * lags + 1` samples, zero lag in the middle.

    The coda ends early if a reference stretched by `max_stretch` would run out of lags.
    `mute` takes out the peak at zero lag that correlations within one station have: it
    belongs to the sources, and a narrow filter would smear it over the coda.
    """

    def __init__(
        self,
        rate_hz: float,
        lags: int,
        bands_hz: tuple[tuple[float, float], ...],
        coda_s: tuple[float, float],
        max_stretch: float,
        mute: bool = False,
    ) -> None:
        for band_hz in bands_hz:
            check_band(band_hz, rate_hz)
        if not 0 < max_stretch < 1:
            raise InputError(f"the largest stretch, {max_stretch}, is no fraction")
        usable_s = lags / rate_hz / (1 + max_stretch)
        first_s, last_s = coda_s[0], min(coda_s[1], usable_s)
        if first_s < 0 or (last_s - first_s) * rate_hz < 3:
            raise InputError(
                f"the coda {coda_s} must hold several lags within 0 to {usable_s:.4g} s"
            )
        self.rate_hz, self.lags, self.bands_hz = rate_hz, lags, bands_hz
        self.coda_s, self.max_stretch = (first_s, last_s), max_stretch
        self.top_hz = max(high for _, high in bands_hz)

        widths_hz = np.array([high - low for low, high in bands_hz])
        ring_s = 2 / widths_hz.min()
        ends_s = np.clip(first_s + _NOISE_SPAN / widths_hz, last_s, usable_s)
        half = int(min(ends_s.max() + ring_s, usable_s) * rate_hz + 1e-6)
        #: The columns of a correlation that are used, and their lags.
        self.kept = slice(lags - half, lags + half + 1)
        self.lag_s = np.arange(-half, half + 1) / rate_hz
        away_s, edge_s = np.abs(self.lag_s), (half + 1) / rate_hz
        self.gate = ramp(away_s, edge_s, min(ends_s.max(), edge_s - 2 / rate_hz))
        if mute and first_s:
            self.gate *= ramp(away_s, first_s / 2, first_s)
        after = away_s >= first_s - 1e-9
        #: Columns of the kept lags: the coda on both sides.
        self.coda = np.flatnonzero(after & (away_s <= last_s + 1e-9))
        #: Bands by kept lags: the coda or more, and that with the direct waves.
        self.whole = away_s <= ends_s[:, None] + 1e-9
        self.wide = self.whole & after

        self.size = fft.next_fast_len(
            len(self.lag_s) + int(min(ring_s * rate_hz, 8 * lags)), real=True
        )
        hz = fft.rfftfreq(self.size, 1 / rate_hz)
        #: Bands by frequencies.
        self.gains = np.array([band_gain(hz, band) for band in bands_hz])
        if not self.gains.any(axis=1).all():
            raise InputError(f"lags to {lags / rate_hz:g} s cannot resolve {bands_hz}")

    def spectra(self, kept: NDArray[np.floating]) -> NDArray[np.complex64]:
        """Of traces that hold the kept lags."""
        return fft.rfft(np.multiply(kept, self.gate, dtype=np.float32), self.size)

    def traces(self, spectra: NDArray[np.complex64]) -> NDArray[np.float32]:
        """The kept lags, from spectra."""
        return fft.irfft(spectra, self.size)[..., : len(self.lag_s)]

    def filtered(self, kept: NDArray[np.floating]) -> NDArray[np.float32]:
        """Each band of traces, whose last but one axis is of bands or of length 1."""
        return self.traces(self.spectra(kept) * self.gains)
