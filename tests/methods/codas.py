"""Synthetic correlations that can be evaluated exactly at any lag."""

import numpy as np

from streamseis.methods.lag_windows import LagWindows
from streamseis.methods.stretch_fit import Fits, StretchFit

RATE_HZ = 100
LAG_S = np.arange(-200, 201) / RATE_HZ
SNOW = LagWindows(RATE_HZ, 200, ((10, 14), (14, 18), (18, 22)), (0.2, 0.5), 0.1)


class Coda:
    """Random waves that decay with lag; `acausal` scales that side.

    `direct` is the height of a pulse at 0.1 s on both sides.
    """

    def __init__(self, rng, decay_s=0.5, acausal=1.0, band_hz=(1, 32), direct=0.0):
        self.omega = 2 * np.pi * rng.uniform(*band_hz, 300)
        self.phases = rng.uniform(0, 2 * np.pi, 300)
        self.decay_s, self.acausal, self.direct = decay_s, acausal, direct

    def __call__(self, stretch=0.0, shift_s=0.0):
        t = (LAG_S - shift_s) * (1 + stretch)
        # The sum of cos(omega t + phase), with t as a coarse time plus a fine one.
        coarse = np.exp(1j * (t[::20, None] * self.omega + self.phases))
        fine = np.exp(1j * (t[:20] - t[0]) * self.omega[:, None])
        waves = (coarse @ fine).real.ravel()[: len(t)] / 150**0.5
        side = self.acausal + (1 - self.acausal) * (1 + np.tanh(t / 0.03)) / 2
        since = np.abs(t) - 0.1
        pulse = self.direct * np.sinc(64 * since) * np.exp(-((since / 0.05) ** 2))
        return side * (waves * np.exp(-np.hypot(t, 0.02) / self.decay_s) + pulse)


def white(rng, rows, lags=LAG_S.size):
    """Noise with the spectral level of a coda at zero lag."""
    return rng.normal(size=(rows, lags)) * (50 / 31) ** 0.5


def trials(
    noise,
    change=0.0,
    shift_s=0.0,
    *,
    windows=SNOW,
    signal=1.0,
    reference_noise=0.0,
    max_shift_s=0.5,
    mirrored=False,
    codas=40,
    **shape,
):
    """The fits of ten noisy correlations for each of many codas."""
    rng, found = np.random.default_rng(0), []
    for _ in range(codas):
        coda = Coda(rng, **shape)
        reference = coda() + reference_noise * white(rng, 1)[0]
        rows = signal * coda(change, shift_s) + noise * white(rng, 10)
        if mirrored:
            reference, rows = reference + reference[::-1], rows + rows[:, ::-1]
        found.append(StretchFit(reference, windows, max_shift_s, mirrored)(rows))
    return Fits(*map(np.concatenate, zip(*found, strict=True)))


def usable(fits):
    """Where the stage would say `ok`."""
    return (fits.cc >= 0.6) & ~fits.at_limit & ~fits.ambiguous
