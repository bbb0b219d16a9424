"""Source displacement as Chmiel et al. (2022) estimate it, with no noise correction."""

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from streamseis.methods.floats import Floats
from streamseis.methods.parabola import vertex
from streamseis.methods.trajectory import Leg

#: The weight of the L1 term, in metres.
_SPARSITY_M = 0.5
_LAGS = np.linspace(-0.25, 0.25, 7)


def pairwise_leg(
    stacks: Floats,
    serials: Floats,
    rate_hz: float,
    window: int,
    velocity_m_s: float,
    dimensions: int,
) -> Leg | None:
    """From the first of (channels, stacks, samples) to the last; zero where missing.

    Every fifth stack is compared with all later ones, and each channel is inverted by
    itself. The result is their mean, and its error their standard deviation.
    """
    stacks = stacks[stacks[:, 0].any(axis=1) & stacks[:, -1].any(axis=1)]
    if not len(stacks):
        return None
    count = len(serials)
    firsts = np.flatnonzero((serials - serials[0]) % 5 == 0)
    pairs = np.array([(i, j) for i in firsts for j in range(i + 1, count)])
    apart_m = windowed_separations(
        stacks, pairs, rate_hz, window, velocity_m_s, dimensions
    )
    ends_m = invert_pairs(apart_m, pairs, count)[:, -1]
    mean_m = max(float(ends_m.mean()), 0.0)
    spread_m = float(ends_m.std(ddof=1)) if len(ends_m) > 1 else mean_m / 2
    noise_m = max(spread_m / len(ends_m) ** 0.5, 1e-6)
    return Leg(mean_m, spread_m, mean_m, noise_m, mean_m > 2 * spread_m, len(ends_m))


def windowed_separations(
    stacks: Floats,
    pairs: NDArray[np.intp],
    rate_hz: float,
    window: int,
    velocity_m_s: float,
    dimensions: int,
) -> Floats:
    """Channels by pairs, in metres, from (channels, stacks, samples); NaN if missing.

    In windows that overlap by 90 %, var_tau = 2 (1 - Rmax) / mean(w^2) and
    d^2 = dimensions v^2 var_tau. The windows' distances are averaged.
    """
    length = stacks.shape[-1]
    window = min(window, length)
    starts = np.arange(0, length - window + 1, max(window // 10, 1))
    columns = np.arange(length)[:, None]
    sums = ((columns >= starts) & (columns < starts + window)).astype(float)
    size = scipy.fft.next_fast_len(length + 8, real=True)
    omega = 2 * np.pi * np.fft.rfftfreq(size, 1 / rate_hz)
    spectra = scipy.fft.rfft(stacks, size)
    power = np.square(abs(spectra)).sum(axis=(0, 1))
    period_s = 2 * np.pi / np.sqrt(power @ omega**2 / power.sum())
    slopes = scipy.fft.irfft(spectra * 1j * omega, size)[..., :length]
    energy = stacks**2 @ sums
    energy[energy == 0] = np.nan
    first, second = pairs.T

    heights = []
    for lag in _LAGS * period_s:
        moved = scipy.fft.irfft(spectra * np.exp(1j * omega * lag), size)[..., :length]
        norms = energy[:, first] * np.maximum(moved**2 @ sums, 1e-300)[:, second]
        heights.append((stacks[:, first] * moved[:, second]) @ sums / np.sqrt(norms))
    cc = np.nan_to_num(heights)
    peak = cc[1:-1].argmax(axis=0)[None] + 1
    left, top, right = (np.take_along_axis(cc, peak + k, 0)[0] for k in (-1, 0, 1))
    _, best = vertex(left, top, right)
    variance = 2 * np.maximum(1 - best, 0) / (slopes**2 @ sums / energy)[:, first]
    variance[np.isnan(energy[:, second])] = np.nan
    return velocity_m_s * np.sqrt(dimensions * variance).mean(axis=-1)


def invert_pairs(distances_m: Floats, pairs: NDArray[np.intp], stacks: int) -> Floats:
    """Channels by stacks: positions x, zero at first, from distances that may be NaN.

    They minimise sum (x_j - x_i - d_ij)^2 + lambda sum |x_(k+1) - x_k|, by iteratively
    reweighted least squares.

    >>> pairs = np.array([[0, 1], [0, 2], [1, 2]])
    >>> invert_pairs(np.array([[3.0, 8.0, 5.0]]), pairs, 3).round()
    array([[0., 3., 8.]])
    """
    steps = np.arange(stacks - 1)
    design = ((steps >= pairs[:, :1]) & (steps < pairs[:, 1:])).astype(float)
    normal = (design.T * np.isfinite(distances_m)[:, None]) @ design
    target = (np.nan_to_num(distances_m) @ design)[..., None]
    moves = np.ones_like(target)
    for _ in range(12):
        penalty = _SPARSITY_M / 2 / np.maximum(abs(moves), 1e-3)
        moves = np.linalg.solve(normal + penalty * np.eye(len(steps)), target)
    return np.pad(moves[..., 0].cumsum(axis=1), ((0, 0), (1, 0)))
