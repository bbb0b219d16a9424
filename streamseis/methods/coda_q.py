"""Coda Q from the decay A(t) ~ exp(-pi f t / Q) / t of Aki and Chouet (1975)."""

import numpy as np
import scipy.fft

from streamseis.methods.coda_stacking import noise_power, over, signal_power
from streamseis.methods.floats import Floats

_BLOCKS = 8


def inverse_q(codas: Floats, lapse_s: Floats, rate_hz: float) -> float | None:
    """1 / Q from a sampled stack at lapse times (channels, samples).

    Times t^2, the power without noise decays at the rate 2 pi f / Q, where f is its own
    mean frequency. None if under half of the window stands above the noise.

    >>> t = np.arange(100, 300)[None] / 200
    >>> coda = np.sin(2 * np.pi * 24 * t) * np.exp(-np.pi * 24 * t / 80) / t
    >>> round(1 / inverse_q(np.stack([coda, 0 * coda]), t, 200))
    80
    """
    codas = codas * lapse_s
    codas = over(codas, np.linalg.norm(codas[0], axis=1, keepdims=True))
    time_s = np.arange(codas.shape[-1]) / rate_hz

    def blocks(values: Floats) -> Floats:
        return np.array([part.mean() for part in np.array_split(values, _BLOCKS)])

    power = blocks(signal_power(codas).sum(axis=0))
    noise = blocks(noise_power(codas).sum(axis=0))
    clear = power > noise / 2
    if clear.sum() < _BLOCKS / 2 or power.mean() <= 0:
        return None
    trust = power[clear] / (power + noise)[clear]
    slope = np.polyfit(blocks(time_s)[clear], np.log(power[clear]), 1, w=trust)[0]

    fitted = np.exp(slope * time_s)
    fitted *= power.mean() / fitted.mean()
    even = np.sqrt(fitted * np.hanning(len(time_s))) / (fitted + noise.mean())
    spectrum = signal_power(scipy.fft.rfft(codas * even)).sum(axis=0)
    hz = np.fft.rfftfreq(len(time_s), 1 / rate_hz)
    if min(spectrum.sum(), spectrum @ hz) <= 0:
        return None
    return float(-slope / (2 * np.pi * (spectrum @ hz) / spectrum.sum()))
