"""Vertical seismograms of a surface source on flat layers, as a sum of modes.

    u(r, f) = S(f) sum_n A_n exp(-i k_n r - pi f r / (Q U_n)) / sqrt(r)

with A_n the modes' amplitudes and U_n their group velocities. This is the far field:
it leaves out body waves and leaky modes, and holds from about a wavelength on.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamseis.methods.floats import Floats
from streamseis.methods.tapers import rise
from streamseis.models.modes import Modes, rayleigh_modes

_NUDGE = 1e-6


def _group_slowness(modes: Modes, nudged: Modes) -> Floats:
    """dk/d(omega); the phase slowness where a mode is born between the two."""
    slowness = 1 / modes.velocity_m_s
    cases = max(modes.case.max(initial=0), nudged.case.max(initial=0)) + 1
    kept = np.bincount(modes.case, minlength=cases) == np.bincount(
        nudged.case, minlength=cases
    )
    here, there = kept[modes.case], kept[nudged.case]
    change = (1 + _NUDGE) / nudged.velocity_m_s[there] - slowness[here]
    slowness[here] = change / _NUDGE
    return slowness


class Wavefield:
    """The modes of one ground, ready to give seismograms at any distances.

    The source has the spectrum `f^2 exp(-f / f0)` that peaks at `peak_hz`, and is
    tapered to nothing at `top_hz`.
    """

    def __init__(
        self,
        layers: ArrayLike,
        rate_hz: float,
        *,
        length_s: float = 6.0,
        peak_hz: float = 30.0,
        top_hz: float = 120.0,
        quality: float = 50.0,
    ) -> None:
        self.samples = round(length_s * rate_hz)
        grid = np.fft.rfftfreq(self.samples, 1 / rate_hz)[1:]
        grid = grid[grid < top_hz]
        modes = rayleigh_modes(layers, grid)
        slowness = _group_slowness(modes, rayleigh_modes(layers, grid * (1 + _NUDGE)))
        felt = modes.surface_uz > 1e-3
        hertz, slowness = modes.frequency_hz[felt], slowness[felt]
        source = (hertz / peak_hz) ** 2 * np.exp(-2 * hertz / peak_hz)
        source *= rise(6 * (1 - hertz / top_hz))
        self._bin = modes.case[felt] + 1
        self._amplitude = source * modes.amplitude[felt]
        # Energy travels outward, so a backward wave's phase travels inward.
        self._exponent = (np.pi * hertz) * (
            -2j * np.sign(slowness) / modes.velocity_m_s[felt]
            - np.abs(slowness) / quality
        )

    def at(self, distances_m: ArrayLike) -> NDArray[np.float64]:
        """Distances by samples, from the origin time on, in arbitrary units."""
        distances = np.asarray(distances_m, dtype=float)[:, None]
        waves = self._amplitude * np.exp(self._exponent * distances) / distances**0.5
        spectra = np.zeros((len(distances), self.samples // 2 + 1), complex)
        np.add.at(spectra.T, self._bin, waves.T)
        return np.fft.irfft(spectra, self.samples)
