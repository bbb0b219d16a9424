"""How much false stretch the noise in a correlation can cause."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from streamseis.methods.lag_windows import LagWindows

#: No fit in single precision is closer than this share of the energy.
_LEAST_MISFIT = 1e-8


def weaver_error(
    cc: ArrayLike,
    band_hz: tuple[float, float],
    coda_s: tuple[float, float],
    sides: int = 1,
) -> NDArray[np.float64]:
    """The rms false stretch, a fraction, for a steady coda; NaN unless `cc` is above 0.

    Weaver et al. (2011), equation 20, with `T = 1 / (fmax - fmin)`:

        sqrt(1 - X^2) / (2 X) * sqrt(6 sqrt(pi / 2) T / (wc^2 (t2^3 - t1^3)))

    `sides` is 2 for independent sides that are fitted together.

    >>> f"{weaver_error(0.9, (10, 20), (0.5, 2.5)):.3e}"
    '5.659e-04'
    """
    cc = np.where(np.asarray(cc) > 0, cc, np.nan)
    leverage = (np.pi * sum(band_hz)) ** 2 * (coda_s[1] ** 3 - coda_s[0] ** 3) * sides
    spread = 6 * np.sqrt(np.pi / 2) / (band_hz[1] - band_hz[0]) / leverage
    return np.sqrt(np.maximum(1 - cc**2, _LEAST_MISFIT) * spread) / (2 * cc)


class Noise(NamedTuple):
    """What noise means for fits; each is correlations by bands."""

    #: One standard deviation of the stretch; NaN if the fit is no match at all.
    error: NDArray[np.float64]
    #: The energy that noise adds to the match with the model's coda.
    along_coda: NDArray[np.float64]
    #: The match over all lags, direct waves included, in standard deviations.
    sigmas: NDArray[np.float64]


def fitted_noise(
    windows: LagWindows,
    current: NDArray[np.float32],
    basis: NDArray[np.float32],
    inverse: NDArray[np.float64],
    mirrored: bool,
) -> Noise:
    """Weaver's argument, with the fitted waveform in place of an ideal steady coda.

    `current` is correlations by bands by kept lags. `basis` has a further axis before
    the lags: the model, and its derivatives by the stretch and perhaps the shift.
    `inverse` inverts the basis's Gram matrix over the coda. The stretch is a linear
    function `g . current` near the fit, so noise of power density S gives it the
    variance `S |filtered g|^2`. S is taken from the misfit.
    """
    coda, model = windows.coda, basis[..., 0, :]
    copies = 2 if mirrored else 1
    powers = windows.gains.astype(np.float64) ** 2 * (2 / windows.size)

    cuts = np.zeros((*basis.shape[:2], basis.shape[2] + 1, basis.shape[3]), np.float32)
    cuts[..., :-1, coda] = basis[..., coda]
    cuts[..., -1, :] = model * windows.whole
    spectra = fft.rfft(cuts, windows.size)
    # The covariance of the matches with each cut, in noise of unit power density.
    shared = ((spectra * powers[:, None]) @ spectra.conj().swapaxes(-1, -2)).real
    shared *= copies
    inner = shared[..., :-1, :-1]

    matches = np.einsum("rbkn,rbn->rbk", cuts, current, dtype=np.float64)
    energy = np.maximum(_energy(cuts[..., 0, :]), 1e-300)
    gain = matches[..., 0] / energy
    misfit = current - gain[..., None].astype(np.float32) * model
    absorbed = np.einsum("rbij,rbji->rb", inverse, inner)
    per_lag = powers.sum(axis=1)

    def density(squares: NDArray[np.float64], lags: ArrayLike) -> NDArray[np.float64]:
        expected = per_lag * lags
        return squares / np.maximum(expected - absorbed, 0.1 * expected)

    # A short coda in a narrow band leaves so few freedoms that it can fit by luck.
    noise = np.maximum(
        density(_energy(misfit[..., coda]), len(coda)),
        density(_energy(misfit * windows.wide), windows.wide.sum(axis=1)),
    )
    floor = density(_LEAST_MISFIT * _energy(current[..., coda]), len(coda))
    noise = np.maximum(noise, floor + 1e-150)
    variance = noise * (inverse @ inner @ inverse)[..., 1, 1]
    grip = np.clip(_late_gain(windows, current, model), 0.1 * gain, gain)
    return Noise(
        error=np.sqrt(np.abs(variance)) / np.where(gain > 0, grip, np.nan),
        along_coda=noise * (inner[..., 0, 0] / energy + 1e-150),
        sigmas=matches[..., -1] / np.sqrt(noise * (shared[..., -1, -1] + 1e-150)),
    )


def _late_gain(
    windows: LagWindows, current: NDArray[np.float32], model: NDArray[np.float32]
) -> NDArray[np.float64]:
    """The gain at the late lags and high frequencies that tell most about a stretch.

    Where the coda has decayed, a reference holds its own noise, which tells nothing.
    """
    coda, lag_s = windows.coda, windows.lag_s[windows.coda]
    now, then = (
        (traces[..., coda] - traces[..., coda - 1]) * lag_s
        for traces in (current, model)
    )
    return np.sum(now * then, axis=-1) / np.maximum(_energy(then), 1e-300)


def _energy(traces: NDArray[np.float32]) -> NDArray[np.float64]:
    return np.einsum("...n,...n->...", traces, traces, dtype=np.float64)
