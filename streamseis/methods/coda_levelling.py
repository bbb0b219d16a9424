"""Weights for codas, and the removal of changes in their decay and their spectrum.

Codas are sampled stacks, by channels by stacks by samples, and zero where missing.
"""

import numpy as np
import scipy.fft

from streamseis.methods.coda_stacking import noise_power, over, signal_power, unit
from streamseis.methods.floats import Floats

#: Times are weighted as is best where 2 (1 - R) has this value.
_TYPICAL = 0.1
#: Noise over signal energy, where no signal is seen.
_HOPELESS = 10.0


def coda_gains(codas: Floats) -> Floats:
    """Channels by samples: evens out the decay as far as the noise allows."""
    length = codas.shape[-1]
    level = np.square(codas[0]).mean(axis=-1, keepdims=True)
    shape = over(signal_power(codas), level).sum(axis=(0, 1))
    blocks = np.array([block.mean() for block in np.array_split(shape, 5)])
    blocks = np.log(np.maximum(blocks, max(1e-3 * blocks.max(), 1e-30)))
    place = (np.arange(length) + 0.5) / length
    shape = np.exp(np.polyval(np.polyfit(np.linspace(0.1, 0.9, 5), blocks, 2), place))
    shape /= shape.mean()
    noise = over(noise_power(codas), level).mean(axis=-1)
    noise = np.minimum(over(noise.sum(axis=1), (noise > 0).sum(axis=1)), 0.9)[:, None]
    gains = np.sqrt(shape) / (_TYPICAL * shape + 2 * noise / (1 - noise))
    taper = np.sin(np.pi / 2 * np.minimum(np.minimum(place, 1 - place) / 0.05, 1))
    return unit(gains * taper)


def filtered(traces: Floats, gains: Floats) -> Floats:
    """Traces with their spectra multiplied by `gains`."""
    return scipy.fft.irfft(scipy.fft.rfft(traces) * gains, traces.shape[-1])


def hum_gains(codas: Floats) -> Floats:
    """Channels by frequencies: damps those whose noise is far above the rest."""
    spectra = scipy.fft.rfft(codas)
    energy = np.square(abs(spectra[0])).sum(axis=-1, keepdims=True)
    noise = over(noise_power(spectra), energy).sum(axis=1)
    signal = over(signal_power(spectra), energy).sum(axis=(0, 1))
    usual = np.median(noise[:, signal >= np.median(signal)], axis=1, keepdims=True)
    # In few stacks the noise has peaks by chance, and removing those would be a bias.
    limit = usual * (4 + 12 / np.maximum((energy > 0).sum(axis=1), 1))
    return np.where(noise > limit, over(usual, noise), 1)


def noise_ratios(codas: Floats) -> Floats:
    """Channels by stacks: noise over signal energy.

    It is smoothed to a product of channel and stack, unless it is far from that.
    Weights that followed each estimate would favour the stacks whose noise is
    underrated, and those read as having moved.
    """
    present = codas[0].any(axis=-1)
    noise = noise_power(codas).sum(axis=-1)
    energy = np.maximum(signal_power(codas).sum(axis=-1), noise / _HOPELESS)
    ratios = np.maximum(over(noise, energy), 1e-8)
    logs = np.log(ratios) * present
    by_channel = over(logs.sum(axis=1), present.sum(axis=1))[:, None]
    by_stack = over(((logs - by_channel) * present).sum(axis=0), present.sum(axis=0))
    smooth = np.clip(np.exp(by_channel + by_stack), ratios / 1.5, ratios * 2)
    return np.where(present, smooth, _HOPELESS)


def levelled(codas: Floats) -> Floats:
    """Give all stacks one decay and one smooth spectrum, in amplitude and in phase.

    Attenuation changes with melt, and a source's pulse with the size of its events.
    Both alter all channels alike, which a movement does not.
    """
    length = codas.shape[-1]
    trust = 1 / (noise_ratios(codas) + 0.02)
    scale = np.linalg.norm(codas[0], axis=-1, keepdims=True)
    codas = over(codas, scale)
    codas = codas * _evening(signal_power(codas), trust, degree=1)
    size = scipy.fft.next_fast_len(length, real=True)
    spectra = scipy.fft.rfft(codas, size)
    spectra *= _evening(signal_power(spectra), trust, degree=2)

    stacks = spectra[0] * trust[..., None]
    cross = (stacks * unit(stacks.sum(axis=1)).conj()[:, None]).sum(axis=0)
    power = np.maximum(cross.real.sum(axis=0), 0)
    shapes = _polynomials(power, 2)
    phases = over(cross.imag @ shapes.T, abs(cross.real.sum(axis=1, keepdims=True)))
    spectra *= np.exp(-1j * np.clip(phases, -0.5, 0.5) @ shapes)
    return scipy.fft.irfft(spectra, size)[..., :length]


def _polynomials(power: Floats, degree: int) -> Floats:
    """Rows of rising degree that are orthonormal under a weight, and bounded."""
    share = (power + 1e-9 * power.max() + 1e-300) / (power.sum() + 1e-300)
    axis = np.arange(len(power), dtype=float)
    axis -= share @ axis
    axis = np.clip(axis / np.sqrt(share @ axis**2), -3, 3)
    rows = np.vander(axis, degree + 1, increasing=True).T
    gram = (rows * share) @ rows.T + 1e-9 * np.eye(degree + 1)
    return np.linalg.solve(np.linalg.cholesky(gram), rows)


def _evening(power: Floats, trust: Floats, degree: int) -> Floats:
    """Stacks by axis: smooth gains that give each stack's power the usual moments."""
    trust = trust * (power.sum(axis=-1) > 0)
    gains = np.ones(power.shape[1:])
    total = np.maximum(np.einsum("cs,csn->n", trust, power), 0)
    shapes = _polynomials(total, degree)[1:]
    for _ in range(2):
        shares = power * gains**2
        moments = over(shares @ shapes.T, shares.sum(axis=-1, keepdims=True))
        usual = np.einsum(
            "cs,csk->ck", over(trust, trust.sum(axis=1)[:, None]), moments
        )
        off = np.einsum(
            "cs,csk->sk", over(trust, trust.sum(axis=0)), moments - usual[:, None]
        )
        gains *= np.exp(-np.clip(off, -0.4, 0.4) @ shapes / 2)
    return gains
