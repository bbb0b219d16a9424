"""Band-limited values of a short trace at arbitrary positions, many times over."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

_FINE = 16
_MARGIN = 16


def upsample(traces: NDArray[np.floating], factor: int) -> NDArray[np.float32]:
    """Traces with `factor` samples in place of one; the ends stay where they are.

    >>> wave = np.sin(np.arange(100.0))
    >>> bool(abs(upsample(wave, 4)[201] - np.sin(50.25)) < 1e-3)
    True
    """
    length = traces.shape[-1]
    # A continuation that fades out keeps the ends from ringing through the trace.
    margin = min(_MARGIN, length - 1)
    fade = np.cos(np.linspace(0, np.pi / 2, margin + 2)[1:-1]) ** 2
    size = fft.next_fast_len(length + 2 * margin, real=True)
    padded = np.zeros((*traces.shape[:-1], size), np.float32)
    padded[..., :length] = traces
    after = 2 * traces[..., -1:] - traces[..., ::-1][..., 1 : margin + 1]
    before = 2 * traces[..., :1] - traces[..., 1 : margin + 1]
    padded[..., length : length + margin] = after * fade
    padded[..., size - margin :] = (before * fade)[..., ::-1]
    spectra = fft.rfft(padded)
    if size % 2 == 0 and factor > 1:
        spectra[..., -1] /= 2
    return fft.irfft(spectra, size * factor)[..., : (length - 1) * factor + 1] * factor


class Warp:
    """One trace as a function of the fractional sample number; zero outside.

    >>> warp = Warp(np.sin(np.arange(100.0)))
    >>> bool(abs(warp(np.array([50.3]))[0] - np.sin(50.3)) < 1e-3)
    True
    """

    def __init__(self, trace: NDArray[np.floating]) -> None:
        fine = upsample(trace, _FINE)
        self._values = np.pad(fine, (1, 2))
        self._slopes = np.pad(np.gradient(fine) * _FINE, (1, 2))

    @property
    def nbytes(self) -> int:
        return 2 * self._values.nbytes

    def __call__(self, positions: NDArray[np.floating]) -> NDArray[np.float32]:
        return _between(self._values, *self._places(positions))

    def with_slopes(
        self, positions: NDArray[np.floating]
    ) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """The values, and their change per sample."""
        places = self._places(positions)
        return _between(self._values, *places), _between(self._slopes, *places)

    def _places(
        self, positions: NDArray[np.floating]
    ) -> tuple[NDArray[np.intp], NDArray[np.float32]]:
        fine = positions * _FINE + 1
        np.minimum(np.maximum(fine, 0, out=fine), len(self._values) - 2, out=fine)
        whole = fine.astype(np.intp)
        return whole, (fine - whole).astype(np.float32)


def _between(
    values: NDArray[np.float32], whole: NDArray[np.intp], part: NDArray[np.float32]
) -> NDArray[np.float32]:
    left = values.take(whole)
    return left + part * (values[1:].take(whole) - left)
