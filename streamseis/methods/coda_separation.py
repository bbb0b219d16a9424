"""The distance between two sources from the decorrelation of their codas.

A move by d lengthens some paths and shortens others. Over all directions of take-off,
codas of power spectrum P correlate at

    R(d) = sum P(w) K(w d / v) / sum P(w)

with K(x) = sin(x) / x in three dimensions and J0(x) in two. For small d this is
R = 1 - mean(w^2) var_tau / 2, with d^2 = 3 v^2 var_tau or 2 v^2 var_tau.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from streamseis.methods.coda_levelling import (
    coda_gains,
    filtered,
    hum_gains,
    levelled,
    noise_ratios,
)
from streamseis.methods.coda_stacking import over, signal_power, unit
from streamseis.methods.floats import Floats

#: A stack's coda is too weak if its noise has more than this share of its energy.
_WEAK = 0.5
#: A pair of codas says little once it correlates less than this.
_LEAST_CC = 0.5
#: The degrees of freedom that a channel loses to being aligned.
_FITTED = 2.5


def double_couple_velocity(vp_m_s: float, vs_m_s: float) -> float:
    """The velocity that makes the 3-D relation hold for a fault moving in its plane.

    There d^2 = 7 (2/vp^6 + 3/vs^6) / (6/vp^8 + 7/vs^8) var_tau (Snieder and Vrijlandt
    2005). S waves carry nearly all the energy:

    >>> round(double_couple_velocity(3600, 1800))
    1806
    """
    ratio = vs_m_s / vp_m_s
    return float(vs_m_s * np.sqrt(7 * (2 * ratio**6 + 3) / (6 * ratio**8 + 7) / 3))


def expected_correlation(
    distance_m: Floats, hz: Floats, power: Floats, velocity_m_s: float, dimensions: int
) -> Floats:
    """R(d) for a power spectrum.

    >>> one = np.array([1.0])
    >>> [expected_correlation(one, one, one, 2 * np.pi, n).round(4) for n in (2, 3)]
    [array([0.7652]), array([0.8415])]
    """
    phase = 2 * np.pi * distance_m[:, None] * hz / velocity_m_s
    if dimensions == 3:
        kernel = np.sinc(phase / np.pi)
    else:  # J0, as the mean over directions that it is
        angles = (np.arange(6) + 0.5) * np.pi / 12
        kernel = np.cos(phase[..., None] * np.cos(angles)).mean(axis=-1)
    return kernel @ power / power.sum()


@dataclass(frozen=True)
class Separations:
    """How far apart a family's stacks are, channel by channel."""

    #: Channels by stacks by stacks. Noise can make it negative, and so averages out.
    squared_m2: Floats
    #: Channels by stacks: the squared distance that a stack's noise would mimic;
    #: infinite where the channel is missing or too weak.
    noise_m2: Floats
    #: Channels by stacks: noise over signal energy.
    noise_ratios: Floats
    #: The independent samples in one channel's coda, and by channel in its noise.
    freedom: float
    noise_freedom: Floats
    #: Channels by channels: how far their errors go together, from 0 to 1.
    alike: Floats
    wavelength_m: float
    #: The greatest distance that a pair of stacks can measure.
    range_m: float
    #: The standard error of one channel's stretch for each metre, moved or mimicked.
    stretch_per_m: float


def separations(
    codas: Floats, rate_hz: float, velocity_m_s: float, dimensions: int
) -> Separations | None:
    """From aligned sampled stacks, by channels by stacks by samples; zero if missing.

    Each stack is normalised by its energy less that of its noise, so R has no bias from
    noise. None if every coda is too weak.
    """
    codas = codas * coda_gains(codas)[:, None]
    codas = filtered(codas, hum_gains(codas)[:, None])
    codas *= (noise_ratios(codas) <= _WEAK)[..., None]
    if not codas.any():
        return None
    codas = levelled(codas)
    energy = np.maximum(signal_power(codas).sum(axis=-1), 0)
    present = energy > 0
    noise = np.where(present, noise_ratios(codas), 0)
    codas = over(codas, np.sqrt(energy)[..., None])
    stacks, residues = codas[0], unit(codas[1])

    length = codas.shape[-1]
    hz = np.arange(length // 2 + 1.0) * rate_hz / length
    spectrum = np.maximum(signal_power(scipy.fft.rfft(codas)).sum(axis=(0, 1)), 0)
    envelope = np.maximum(signal_power(codas).sum(axis=(0, 1)), 0)
    if not spectrum[1:].any():
        return None
    signal = spectrum, envelope
    rest = tuple(
        np.square(abs(part)).sum(axis=(0, 1))
        for part in (scipy.fft.rfft(residues), residues)
    )
    freedom, shared = _freedom(signal, signal), _freedom(signal, rest)
    noise_freedom = _freedom(rest, rest)

    # In a finite coda, noise and aligning raise R a little; chance lowers it.
    raised = (1 + _FITTED) / 2 * noise / shared + noise**2 / noise_freedom
    loss = 1 - stacks @ stacks.swapaxes(1, 2) + raised[:, None] + raised[..., None]
    loss /= 1 - (_FITTED - 1) / freedom
    rms_hz = np.sqrt(spectrum @ hz**2 / spectrum.sum())
    grid_m = np.linspace(0, 0.45, 46) * velocity_m_s / rms_hz
    lost = 1 - expected_correlation(grid_m, hz, spectrum, velocity_m_s, dimensions)
    lost = np.maximum.accumulate(lost)
    m2_per_loss = grid_m[1] ** 2 / lost[1]
    squared_m2 = np.where(
        loss < 0, loss * m2_per_loss, np.interp(loss, lost, grid_m**2)
    )
    pairs = present[:, None] & present[..., None] & ~np.eye(len(loss[0]), dtype=bool)

    # Noise with few degrees of freedom, such as hum, looks alike from stack to stack.
    overlap = (np.square(residues @ residues.swapaxes(1, 2)) * pairs).sum(axis=(1, 2))
    overlap = (overlap + 2 / noise_freedom) / (pairs.sum(axis=(1, 2)) + 2)
    spread_s = np.sqrt(np.cov(np.arange(length), aweights=envelope, ddof=0)) / rate_hz
    leverage = 2 * np.pi * rms_hz * spread_s * np.sqrt(freedom)
    return Separations(
        squared_m2=squared_m2 * pairs,
        noise_m2=np.where(present, noise * m2_per_loss / 2, np.inf),
        noise_ratios=noise,
        freedom=float(freedom),
        noise_freedom=np.minimum(1 / overlap, noise_freedom),
        alike=np.maximum(_alike(stacks, freedom), _alike(residues, freedom)),
        wavelength_m=float(velocity_m_s / rms_hz),
        range_m=float(np.interp(1 - _LEAST_CC, lost, grid_m)),
        stretch_per_m=float(np.sqrt(2 / m2_per_loss) / leverage),
    )


def _freedom(one: tuple[Floats, ...], other: tuple[Floats, ...]) -> float:
    """One over the mean squared correlation of two independent random traces.

    Each is given by its power spectrum and its power in time. For equal traces this is
    about twice the bandwidth times the duration.
    """
    overlap = len(one[1]) / 2
    for first, second in zip(one, other, strict=True):
        box = np.ones(max(len(first) // 10, 1))
        first = np.convolve(first, box, "same")
        second = np.convolve(second, box, "same")
        overlap *= float(first @ second) / max(first.sum() * second.sum(), 1e-300)
    return float(np.clip(1 / max(overlap, 1e-300), 2 * _FITTED, len(one[1])))


def _alike(traces: Floats, freedom: float) -> Floats:
    """The squared correlation between channels, where it is beyond chance."""
    rows = unit(traces.reshape(len(traces), -1))
    squared = np.square(rows @ rows.T)
    return np.maximum(squared * (squared > min(6 / freedom, 0.5)), np.eye(len(rows)))
