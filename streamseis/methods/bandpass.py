"""A causal Butterworth band-pass that gives the same bits however it is cut up."""

import math

import numpy as np
from numpy.typing import NDArray

from streamseis.errors import InputError
from streamseis.methods.masks import any_between

_BLOCK = 32
_ROWS = 16
_FORGOTTEN = 1e-9
_SETTLED = 1e-3


def _modes(
    rate_hz: float, band_hz: tuple[float, float], order: int
) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
    """Poles p and residues r such that `Re(sum(r * p**n))` is the step response."""
    low, high = np.tan(np.pi * np.asarray(band_hz) / rate_hz)
    # The nudge keeps poles apart, and off zero, for bands that would put them there.
    width = (high - low) * (1 + 1e-9)
    half = -np.exp(0.5j * np.pi * np.arange(1 - order, order, 2) / order) * width / 2
    root = np.sqrt(half**2 - low * high)
    analog = np.concatenate((half + root, half - root))
    poles = (1 + analog) / (1 - analog)
    apart = poles[:, None] - poles + np.eye(len(poles))
    residues = (poles - 1) ** (order - 1) * (poles + 1) ** order / apart.prod(axis=1)
    residues *= width**order / np.prod(1 - analog)
    paired = poles.imag > 1e-14
    kept = paired | (np.abs(poles.imag) <= 1e-14)
    return poles[kept], (residues * (1 + paired))[kept]


class BandPass:
    """The filter of ObsPy's `bandpass(corners=order)`, with a finite memory.

    It works on first differences, so neither an offset nor a jump across a gap makes
    it ring. The recursion is replaced by matrix products over fixed blocks of the
    sample grid, and forgets what has decayed to 1e-9; an output therefore depends only
    on the samples that `inputs` names. Outputs are NaN in a gap and until the filter
    has settled to 1e-3 after it.
    """

    def __init__(
        self, rate_hz: float, band_hz: tuple[float, float], order: int = 4
    ) -> None:
        if not 0 < band_hz[0] < band_hz[1] < rate_hz / 2:
            raise InputError(
                f"the band {band_hz} must lie between 0 and {rate_hz / 2:g} Hz, "
                "half the sampling rate"
            )
        poles, residues = _modes(rate_hz, band_hz, order)
        slowest_first = np.argsort(-np.abs(poles))
        poles, residues = poles[slowest_first], residues[slowest_first]
        decay = math.log(abs(poles[0]))
        self._settling = math.ceil(math.log(_SETTLED) / decay)
        doublings = max(1, math.ceil(math.log2(math.log(_FORGOTTEN) / decay / _BLOCK)))
        self._memory = 2**doublings
        # By level: what is left after 2**level blocks, of the modes that last so long.
        self._carries = []
        for level in range(doublings):
            left = poles ** (_BLOCK * 2**level)
            left = left[np.abs(left) > _FORGOTTEN / 1000, None, None]
            self._carries.append((left.real.copy(), left.imag * [[-1], [1]]))
        powers = poles ** np.arange(_BLOCK + 1)[:, None]
        self._gather = powers[_BLOCK - 1 :: -1].copy().view(np.float64)
        response = (powers[:_BLOCK] @ residues).real
        lags = np.arange(_BLOCK) - np.arange(_BLOCK)[:, None]
        self._direct = np.where(lags >= 0, response[lags], 0.0)
        self._spread = (powers[1:] * residues).conj().view(np.float64).T.copy()

    def inputs(self, start: int, end: int) -> tuple[int, int]:
        """The inputs that outputs `start` to `end` (exclusive) are made from."""
        return (start // _BLOCK - self._memory) * _BLOCK - 1, end

    def outputs_until(self, end: int) -> int:
        """One past the last output that inputs before `end` settle."""
        return end

    def __call__(
        self, samples: NDArray[np.float32], start: int, end: int
    ) -> NDArray[np.float32]:
        """Outputs `start` to `end` from the samples that `inputs` names."""
        first, _ = self.inputs(start, end)
        tile = _BLOCK * _ROWS
        origin = (first + 1) // tile * tile
        steps = np.zeros(-(-(end - origin) // tile) * tile)
        known = steps[first + 1 - origin : end - origin]
        np.subtract(samples[1:], samples[:-1], out=known)
        missing = np.isnan(samples)
        gappy = missing.any()
        if gappy:
            known[np.isnan(known)] = 0
        blocks = steps.reshape(-1, _ROWS, _BLOCK)
        wanted = (start - origin) // tile
        out = blocks[wanted:] @ self._direct
        out += self._states(blocks)[wanted:] @ self._spread
        skip = start - origin - wanted * tile
        result = out.reshape(-1)[skip : skip + end - start].astype(np.float32)
        if gappy:
            places = np.arange(start - first, end - first)
            result[any_between(missing, places - self._settling, places + 1)] = np.nan
        return result

    def _states(self, blocks: NDArray[np.float64]) -> NDArray[np.float64]:
        """What each mode holds as each block begins."""
        ends = (blocks @ self._gather).reshape(-1, len(self._spread))
        parts = np.ascontiguousarray(ends.T)
        modes = parts.reshape(-1, 2, len(ends))
        # Real arithmetic: complex products round differently along NumPy's code paths.
        for level, (real, imag) in enumerate(self._carries):
            old = modes[: len(real), :, : -(2**level)]
            more = real * old
            more += imag * old[:, ::-1]
            modes[: len(real), :, 2**level :] += more
        ends[0] = 0
        ends[1:] = parts.T[:-1]
        return ends.reshape(len(blocks), _ROWS, -1)


def band_pass(
    samples: NDArray[np.floating],
    rate_hz: float,
    band_hz: tuple[float, float],
    order: int = 4,
) -> NDArray[np.float32]:
    """Filter one trace as if its first value had held for ever before.

    >>> wave = 5000 + np.sin(2 * np.pi * 10 * np.arange(2000) / 100)
    >>> round(float(band_pass(wave, 100, (5, 20))[500:].std()) * 2**0.5, 2)
    1.0
    """
    design = BandPass(rate_hz, band_hz, order)
    first, end = design.inputs(0, len(samples))
    padded = np.pad(samples.astype(np.float32), (-first, 0), mode="edge")
    return design(padded, 0, end)
