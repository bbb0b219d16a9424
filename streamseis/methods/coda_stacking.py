"""Stacks of repeated events that carry samples of their own noise.

Adding events with alternating signs cancels the signal, and leaves noise as strong as
that in the stack. The first axis of a *sampled* array holds the stack and then several
such samples. They go through every later step together, so the noise stays known.
"""

from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from streamseis.methods.floats import Floats
from streamseis.methods.parabola import vertex
from streamseis.methods.tapers import rise

#: For each channel, a number that the components of one sensor share.
Sensors = NDArray[np.intp]

#: An event loses weight once it fits its stack this many times worse than is usual.
_MISFIT = 2.5
#: Samples of the noise by events: Walsh functions, which all split even two events.
_SIGNS = (-1.0) ** np.bitwise_count(np.array([[1], [3], [5], [7]]) & np.arange(8))


def over(top: NDArray[Any], bottom: NDArray[Any]) -> Floats:
    """The quotient, or zero where the divisor is zero."""
    shape = np.broadcast_shapes(top.shape, bottom.shape)
    return np.divide(top, bottom, np.zeros(shape), where=bottom != 0)


def unit(traces: Floats) -> Floats:
    """Each trace scaled to a norm of one; zeros stay zeros."""
    norms = np.linalg.norm(traces, axis=-1, keepdims=True)
    return traces / np.where(norms > 0, norms, 1)


def noise_power(sampled: NDArray[Any]) -> Floats:
    """The power of the noise in a stack, in time or in frequency."""
    return np.square(abs(sampled[1:])).mean(axis=0)


def signal_power(sampled: NDArray[Any]) -> Floats:
    """A stack's power less its noise's. It is right on average, and may be negative."""
    return np.square(abs(sampled[0])) - noise_power(sampled)


def same_sensor(sensors: Sensors) -> Floats:
    """The matrix that gives each channel the sum over its sensor's channels."""
    return (sensors[:, None] == sensors).astype(float)


def limit_band(
    traces: Floats,
    rate_hz: float,
    band_hz: tuple[float, float],
    has_hz: tuple[float, float],
) -> Floats:
    """Narrow traces that have the band `has_hz`, with no change of phase.

    The edges are those of a Butterworth filter of order 4, and nothing is left beyond
    1.25 times the top, where resampled traces cannot be trusted.
    """
    size = scipy.fft.next_fast_len(traces.shape[-1] * 5 // 4, real=True)
    hz = np.maximum(np.fft.rfftfreq(size, 1 / rate_hz), 1e-9)
    low, high = band_hz
    gain = rise((1.25 - hz / high) / 0.3)
    if has_hz[0] < low or has_hz[1] > high:
        gain /= np.sqrt(1 + ((hz**2 - low * high) / (hz * (high - low))) ** 8)
    spectra = scipy.fft.rfft(traces, size) * gain
    return scipy.fft.irfft(spectra, size)[..., : traces.shape[-1]]


def best_lags(
    traces: Floats, reference: Floats, sensors: Sensors, most: int
) -> tuple[Floats, Floats]:
    """By how many samples each sensor of (..., channels, samples) comes late.

    The second array is the product with the reference at that lag.

    >>> pulse = np.exp(-(((np.arange(64.0) - [[30], [32.4]]) / 3) ** 2))
    >>> best_lags(pulse[1:], pulse[:1], np.array([0]), 5)[0].round(2)
    array([2.4])
    """
    size = scipy.fft.next_fast_len(traces.shape[-1] + most, real=True)
    cross = scipy.fft.rfft(traces, size) * scipy.fft.rfft(reference, size).conj()
    quarters = np.arange(-4 * most - 1, 4 * most + 2)
    cc = same_sensor(sensors) @ scipy.fft.irfft(cross, 4 * size)[..., quarters]
    peak = cc[..., 1:-1].argmax(axis=-1)[..., None] + 1
    left, top, right = (
        np.take_along_axis(cc, peak + k, -1)[..., 0] for k in (-1, 0, 1)
    )
    part, _ = vertex(left, top, right)
    return np.where(top > 0, (quarters[peak[..., 0]] + part) / 4, 0.0), 4 * top


def advanced(traces: Floats, lags: Floats) -> Floats:
    """Each trace made earlier by its own fractional number of samples."""
    length = traces.shape[-1]
    size = scipy.fft.next_fast_len(length + int(abs(lags).max()) + 8, real=True)
    turn = np.exp(2j * np.pi * lags[..., None] * np.fft.rfftfreq(size))
    return scipy.fft.irfft(scipy.fft.rfft(traces, size) * turn, size)[..., :length]


def sampled_stack(
    events: Floats, sensors: Sensors, most_lag: int, coda: slice
) -> Floats:
    """The stack of (events, channels, samples), and samples of its noise.

    A channel that an event lacks is all zero. Events are aligned sensor by sensor.
    Small ones count for less, and so does one whose coda fits the rest far worse than
    is usual, as under another event. Large ones count for no more, since the stack is
    to stand for the family's centre. Each sensor's stack has about unit norm, and a
    channel with fewer than two events is zero.

    >>> rng = np.random.default_rng(0)
    >>> wave = rng.standard_normal(5000)
    >>> events = wave + rng.standard_normal((10, 1, 5000))
    >>> found = sampled_stack(events, np.array([0]), 1, slice(None))
    >>> float(round(noise_power(found).sum() / signal_power(found).sum(), 2))
    0.1
    """
    together = same_sensor(sensors)
    present = np.asarray(events.any(axis=-1))
    count = present.sum(axis=0)
    energy = np.square(events).sum(axis=-1) @ together
    shares = over(present, np.sqrt(energy) * count)
    stack = np.einsum("ec,ecn->cn", shares, events)
    events = advanced(events, best_lags(events, stack, sensors, most_lag)[0])

    stack = np.einsum("ec,ecn->cn", shares, events)
    stack = over(stack, np.sqrt(together @ np.square(stack).sum(axis=-1))[:, None])
    sizes = over(
        np.einsum("ecn,cn->ec", events, stack) @ together,
        (present * np.square(stack).sum(axis=-1)) @ together,
    )
    sizes = np.maximum(sizes, 0) * present
    misfit = np.square((events - sizes[..., None] * stack)[..., coda]).sum(axis=-1)
    present = sizes > 0
    weights = np.minimum(sizes, _median(sizes, present)) ** 2
    weights *= np.clip(over(_MISFIT * _median(misfit, present), misfit), 1e-3, 1)
    weights = over(weights, weights.sum(axis=0)) * (present.sum(axis=0) > 1)

    signs = _SIGNS[:, (present.cumsum(axis=0) - 1) % _SIGNS.shape[1]]
    mixes = weights * (signs - (signs * weights).sum(axis=1, keepdims=True))
    mixes *= over(np.linalg.norm(weights, axis=0), np.linalg.norm(mixes, axis=1))[
        :, None
    ]
    return np.einsum("kec,ecn->kcn", over(np.array([weights, *mixes]), sizes), events)


def _median(values: Floats, present: NDArray[np.bool_]) -> Floats:
    """By column, the lower median of the values that are present."""
    ranked = np.sort(np.where(present, values, values.max()), axis=0)
    return ranked[np.maximum(present.sum(axis=0) - 1, 0) // 2, np.arange(len(values.T))]
