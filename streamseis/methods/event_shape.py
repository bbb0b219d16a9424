"""What the waveforms around a trigger say about it.

Every function takes channels by samples, with NaN in gaps. `quiet` is the number of
leading columns that hold the noise before the trigger.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from streamseis.methods.floats import Floats
from streamseis.methods.parabola import vertex
from streamseis.methods.sliding import moving_sums

Samples = NDArray[np.floating]

#: Fewer samples than this give no usable variance.
SHORTEST_WINDOW = 8
_SIGNIFICANT = 5.5
_MOST_PAIRS = 12


def bridged(samples: Samples) -> Samples:
    """The samples with straight lines across their gaps."""
    if not np.isnan(samples.max()):
        return samples
    samples, places = samples.copy(), np.arange(samples.shape[1])
    for row in samples:
        known = ~np.isnan(row)
        row[:] = np.interp(places, places[known], row[known]) if known.any() else 0
    return samples


def detrended(samples: Samples) -> Samples:
    """Each channel less its best straight line, and with no gaps."""
    rest = bridged(samples).astype(np.float64)
    rest -= rest.mean(axis=1, keepdims=True)
    ramp = np.arange(rest.shape[1]) - (rest.shape[1] - 1) / 2
    return rest - np.outer((rest * ramp).sum(axis=1) / ((ramp**2).sum() or 1), ramp)


def loudness(samples: Samples, quiet: int, window: int) -> Floats | None:
    """Variance in a sliding window over that of the noise, as a mean over channels.

    Value k is that of columns k to k + window. None if no channel has any noise.
    """
    if not 2 * window <= quiet <= samples.shape[1] - 1:
        return None
    known = bridged(samples)
    level = np.subtract(known, known[:, quiet : quiet + 1], dtype=np.float64)
    spread = moving_sums(level, window) ** 2 / -window
    squares = moving_sums(np.square(level, out=level), window)
    spread += squares
    before = np.sort(spread[:, : quiet - window + 1 : window // 2], axis=1)
    noise = before[:, before.shape[1] // 2]
    usable = noise > 1e-12 * squares[:, 0]
    if not usable.any():
        return None
    weights = usable / np.where(usable, noise, 1) / usable.sum()
    return np.einsum("c,cs->s", weights, spread)


def loud_span(loud: Floats, quiet: int, window: int) -> tuple[int, int, bool] | None:
    """From which to which column a `loudness` stands above the noise, and if clearly.

    Every window that touches a burst is loud, so its length is taken off again.

    >>> noise = np.random.default_rng(0).standard_normal((3, 1000))
    >>> noise[:, 600:625] += 50
    >>> loud_span(loudness(noise, 500, 40), 500, 40)
    (600, 625, True)
    """
    first = quiet - window + 1
    peak = loud[first:].max()
    limit = max(min(1.5 * loud[:first].max(), 5), peak * 1e-4)
    above = np.flatnonzero(loud[first:] > limit) + first
    if not len(above):
        return None
    start = int(above[0]) + window - 1
    return start, max(int(above[-1]) + 1, start), bool(peak > 2 * limit)


class Growth(NamedTuple):
    """How a `loudness` rises."""

    #: By what factor it grows at most within one window, and in all.
    leap: float
    total: float
    #: How many windows it takes from twice the noise to half its peak.
    windows: float


def growth(loud: Floats, quiet: int, window: int) -> Growth:
    level = np.maximum(loud[quiet - 2 * window :], 1)
    leap, total = float((level[window:] / level[:-window]).max()), float(level.max())
    rising = level[: int((level >= total / 2).argmax())]
    return Growth(leap, total, np.count_nonzero(rising > 2) / window)


def unrest(samples: Samples, block: int) -> float:
    """The variance of the last block over that of the calm ones: 1 in steady noise."""
    count = samples.shape[1] // block
    if count < 2:
        return 1.0
    blocks = samples[:, -count * block :].reshape(len(samples), count, block)
    spread = blocks.var(axis=2, dtype=np.float64)
    known = np.isfinite(spread).sum(axis=1)
    calm = np.sort(spread, axis=1)[np.arange(len(spread)), known // 4]
    usable = (calm > 0) & np.isfinite(spread[:, -1])
    ratios = spread[usable, -1] / calm[usable]
    return max(float(np.median(ratios)), 1.0) if usable.any() else 1.0


def is_dropout(samples: Samples, quiet: int, until: int) -> bool:
    """Whether most channels fall from an offset to exact zeros before a column."""
    zero = samples[:, quiet : until + 2] == 0
    filled = (zero[:, 2:] & zero[:, 1:-1] & zero[:, :-2]).any(axis=1)
    if not quiet or 2 * filled.sum() < len(samples):
        return False
    before = bridged(samples[:, :quiet]).astype(np.float64)
    filled &= np.abs(before.mean(axis=1)) > 3 * before.std(axis=1)
    return bool(2 * filled.sum() >= len(samples))


def is_recovery(samples: Samples, quiet: int, on: int) -> bool:
    """Whether nearly constant channels take up a motion at `on` that does not fade."""
    before, after = samples[:, :quiet], samples[:, on:]
    ties = np.count_nonzero(before[:, 1:] == before[:, :-1])
    if 2 * ties <= before.size or after.shape[1] < 4 * SHORTEST_WINDOW:
        return False
    after = bridged(after).astype(np.float64)
    lasting = after[:, -after.shape[1] // 4 :].var(axis=1) > after.var(axis=1) / 2
    return bool(2 * lasting.sum() > len(samples))


def stands_out(power: Floats, quiet: int, onset: int, window: int) -> bool:
    """Whether the mean `surprise` of a window doubles its highest in the noise."""
    window = min(window, quiet // 2, len(power) - onset)
    if window < 1:
        return False
    sums = moving_sums(power, window)
    return bool(sums[onset:].max() > 2 * sums[: quiet - window + 1].max())


def are_coherent(samples: Samples, pairs: list[tuple[int, int]], lags: int) -> bool:
    """Whether half of some pairs of rows hold the same wave, up to `lags` apart.

    The signs of the first differences are correlated, so that neither an envelope nor
    a slow swell that the rows share counts. A peak must be 5.5 times the scatter of
    unrelated rows of the same spectra, `sqrt(sum(rho_a rho_b) / n)` (Bartlett).
    """
    pairs = pairs[:: -(-len(pairs) // _MOST_PAIRS) or 1]
    count = samples.shape[1] - 1
    if not pairs or count < 4 * SHORTEST_WINDOW:
        return False
    lags, memory = min(lags, count // 2), count // 8
    size = 2 ** math.ceil(math.log2(1.5 * count))
    signs = np.sign(np.diff(bridged(samples[np.ravel(pairs)])))
    signs -= signs.mean(axis=1, keepdims=True)
    signs /= np.maximum(np.linalg.norm(signs, axis=1, keepdims=True), 1e-9)
    spectra = np.fft.rfft(signs, size)
    cross = np.fft.irfft(spectra[::2] * spectra[1::2].conj(), size)
    peaks = np.abs(cross[:, np.arange(-lags, lags + 1)]).max(axis=1)
    own = np.fft.irfft(np.abs(spectra) ** 2, size)[:, 1:memory]
    scatter = np.sqrt(np.maximum(1 + 2 * (own[::2] * own[1::2]).sum(axis=1), 1) / count)
    return bool(2 * (peaks > _SIGNIFICANT * scatter).sum() >= len(pairs))


def dominant_hz(samples: Samples, rate_hz: float) -> float | None:
    """Where the summed power spectrum of channels without offsets or gaps peaks.

    >>> round(dominant_hz(np.sin(2 * np.pi * 31 * np.arange(200) / 500)[None], 500))
    31
    """
    if samples.shape[1] < SHORTEST_WINDOW or not (scale := np.abs(samples).max()):
        return None
    size = 2 ** math.ceil(math.log2(2 * samples.shape[1]))
    spectra = scipy.fft.rfft(samples / scale, size)
    power = (spectra.real**2 + spectra.imag**2).sum(axis=0, dtype=np.float64)
    peak = int(power[1:-1].argmax()) + 1
    shift, _ = vertex(power[peak - 1], power[peak], power[peak + 1], most=0.5)
    return (peak + float(shift)) * rate_hz / size


def surprise(samples: Samples, quiet: int) -> Floats:
    """The power of what the noise does not predict, over that in the noise.

    Each sample is predicted from the one before, which takes out an offset and most of
    a slow swell. The mean over channels is about 1 in noise.
    """
    level = bridged(samples).astype(np.float64)
    level -= level[:, : max(quiet, 1)].mean(axis=1, keepdims=True)
    noise = level[:, :quiet]
    memory = (noise[:, 1:] * noise[:, :-1]).sum(1) / np.maximum(
        (noise**2).sum(1), 1e-300
    )
    level[:, 1:] -= memory[:, None] * level[:, :-1]
    level[:, 0] = 0
    power = level**2
    usual = power[:, : max(quiet, 1)].mean(axis=1, keepdims=True)
    usable = usual[:, 0] > 0
    return (power[usable] / usual[usable]).sum(axis=0) / max(usable.sum(), 1)


def change_point(power: Floats, first: int, last: int) -> int:
    """The column, `first` to `last`, from which a power is best taken as another.

    It minimises k log(mean before) + (n - k) log(mean after) (Maeda 1985).

    >>> change_point(np.r_[np.ones(60), np.full(20, 9.0)], 10, 75)
    60
    """
    places = np.arange(max(first, 1), min(last, len(power) - 1) + 1)
    if not len(places):
        return last
    sums, rest = np.cumsum(power + 1e-9), len(power) - places
    before = sums[places - 1]
    after = np.maximum(sums[-1] - before, 1e-9)
    cost = places * np.log(before / places) + rest * np.log(after / rest)
    return int(places[cost.argmin()])
