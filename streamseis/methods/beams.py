"""Phase-only beam power of a gather for trial offsets.

    P(f, k) = | 1/N sum_j exp(i k r_j) R_j(f) / |R_j(f)| |^2

Coherence is the mean of P over the band, with the wavenumbers k(f) chosen by one of
three laws: one velocity for the whole band, the best velocity at each frequency, or a
dispersion curve that is given.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamseis.errors import InputError
from streamseis.methods.floats import Floats
from streamseis.methods.gather import Gather, unit_phase

#: With fewer stations, a velocity per frequency would fit noise as well as signal.
STATIONS_FOR_DISPERSION = 8
_MOST_WAVENUMBERS = 1024


@dataclass(frozen=True)
class Search:
    """Where and how to look for a source."""

    band_hz: tuple[float, float]
    velocity_m_s: tuple[float, float]
    max_range_m: float
    #: Fit a velocity at each frequency, if there are stations enough.
    dispersive: bool = True
    #: Rising frequencies and their phase velocities; takes the place of any fit.
    curve: tuple[Floats, Floats] | None = None


def checked_curve(
    frequencies_hz: ArrayLike, velocities_m_s: ArrayLike, band_hz: tuple[float, float]
) -> tuple[Floats, Floats]:
    """A dispersion curve in rising frequency, if it is sound and spans the band."""
    hertz, first = np.unique(np.asarray(frequencies_hz, float), return_index=True)
    velocities = np.asarray(velocities_m_s, float)
    if len(hertz) < len(velocities):
        raise InputError("a frequency stands twice; give one velocity for each")
    if not np.all((velocities >= 10) & (velocities <= 20_000)):
        raise InputError("give velocity_m_s in m/s, from 10 to 20000")
    if not (len(hertz) and hertz[0] <= band_hz[0] and band_hz[1] <= hertz[-1]):
        raise InputError(
            f"the curve does not span {band_hz[0]:g} to {band_hz[1]:g} Hz; "
            "extend it, or narrow the band"
        )
    return hertz, velocities[first]


class Tuning(NamedTuple):
    """The best wavenumbers for one set of offsets, and the beams that they give."""

    wavenumbers: Floats
    #: Stations by frequencies: unit phasors, turned so that each beam is real.
    aligned: NDArray[np.complex128]
    power: Floats

    @property
    def coherence(self) -> float:
        return float(self.power.mean())


def phasors(angles: NDArray[np.floating]) -> NDArray[np.complex64]:
    """`exp(i angles)` in single precision, which is ten times as fast."""
    single = angles.astype(np.float32, copy=False)
    result = np.empty(single.shape, np.complex64)
    result.real, result.imag = np.cos(single), np.sin(single)
    return result


class Beams:
    """A gather's phases in the band of a search, at no more than `most` frequencies."""

    def __init__(self, gather: Gather, search: Search, most: int = 48) -> None:
        low, high = search.band_hz
        self.independent = max(1.0, min(0.7 * (high - low) * gather.duration_s, most))
        count = int(min(most, max(8, 3 * self.independent)))
        columns = np.rint(np.linspace(low, high, count) / gather.step_hz).astype(int)
        columns = np.unique(np.clip(columns, 1, gather.spectra.shape[1] - 1))
        self.omega = 2 * np.pi * gather.step_hz * columns
        self.phases = unit_phase(gather.spectra[:, columns])
        self.stations = len(self.phases)
        self.search = search
        self.law = "constant"
        self.least, self.most = (self.omega / v for v in search.velocity_m_s[::-1])
        if search.curve is not None:
            self.law = "curve"
            curve = np.interp(self.omega / (2 * np.pi), *search.curve)
            self.least = self.most = self.omega / curve
        elif search.dispersive and self.stations >= STATIONS_FOR_DISPERSION:
            self.law = "free"

    def _trials(self, step: float) -> Floats:
        """Trial wavenumbers by frequencies, at most `step` apart."""
        count = np.ceil((self.most - self.least).max() / step) + 1
        shares = np.linspace(0, 1, int(min(count, _MOST_WAVENUMBERS)))
        return self.least + shares[:, None] * (self.most - self.least)

    def scan(self, offsets: Floats, step: float, top: float = np.inf) -> Floats:
        """Rough coherence for many rows of offsets, from wavenumbers up to `top`.

        The steering vectors of one wavenumber serve every frequency, so each costs
        one matrix product.
        """
        first = self.least.min()
        span = max(min(top, self.most.max()) - first, 0)
        step = max(step, span / _MOST_WAVENUMBERS)
        count = int(span / step + 0.5) + 1
        # Trials beyond `top` point at one last row of zeros.
        trials = np.minimum(np.rint((self._trials(step) - first) / step), count)
        rows, columns = trials.astype(np.intp), np.arange(len(self.omega))
        allowed = np.arange(count + 1)[:, None]
        allowed = (allowed >= rows[0]) & (allowed <= rows[-1])
        scores = []
        chunk = max(16, 2**15 // max(count, self.stations))
        for start in range(0, len(offsets), chunk):
            some = offsets[start : start + chunk].T
            steering, turn = phasors(first * some), phasors(step * some)
            power = np.zeros((count + 1, len(columns), some.shape[1]), np.float32)
            for row in range(count):
                beam = self.phases.T[allowed[row]] @ steering
                power[row, allowed[row]] = beam.real**2 + beam.imag**2
                steering *= turn
            if self.law == "free":
                scores.append(power.max(axis=0).mean(axis=0))
            else:
                scores.append(power[rows, columns].mean(axis=1).max(axis=0))
        return np.concatenate(scores).astype(float) / self.stations**2

    def tune(self, offsets: Floats) -> Tuning:
        """The best wavenumbers that the law allows for one row of offsets."""
        trials = self._trials(1.5 / max(np.ptp(offsets), 1e-3))
        steered = phasors(trials[:, None] * offsets[:, None]) * self.phases
        power = np.abs(steered.sum(axis=1)) ** 2
        if self.law == "free":
            k = trials[power.argmax(axis=0), np.arange(len(self.omega))]
        else:
            k = trials[power.sum(axis=1).argmax()]
        moment = offsets @ offsets + 1e-12
        for round_ in range(4):
            aligned = self.phases * np.exp(1j * k * offsets[:, None])
            beam = aligned.mean(axis=0)
            size = np.maximum(np.abs(beam), 1e-9)
            aligned *= beam.conj() / size
            if round_ == 3 or self.law == "curve":
                break
            slope = offsets @ aligned.imag
            if self.law == "free":
                change = slope / (moment * np.maximum(size, 0.5))
            else:
                weight = size * self.omega
                change = self.omega * (weight @ slope) / (moment * weight @ weight)
            k = np.clip(k - change, self.least, self.most)
        return Tuning(k, aligned, size**2)

    def velocity(self, tuning: Tuning) -> float:
        """The median phase velocity of the band."""
        return float(np.median(self.omega / tuning.wavenumbers))

    def doubt(self, tuning: Tuning, offsets: Floats, trials: float) -> str | None:
        """`incoherent` or `velocity_border`, if the best of `trials` sources is so.

        N P of noise is exponentially distributed. Its mean over the band is held
        against what the best of that many tries reaches less than once in 100 times.
        """
        cells = 1 + float(np.mean(self.most - self.least)) * np.ptp(offsets) / np.pi
        mean, spread = 1.0, 1.0
        if self.law == "free":
            mean, spread = np.log(cells) + 0.58 + 0.42 / cells, 1.28
        else:
            trials *= cells
        z = np.sqrt(2 * np.log(100 * trials) / self.independent)
        room = max(1 - mean / self.stations, 0.15)
        excess = spread * (z + z * z / 3) / self.stations
        if tuning.coherence < 1 - room * np.exp(-excess / room):
            return "incoherent"
        slowest, fastest = self.search.velocity_m_s
        inside = slowest * 1.001 < self.velocity(tuning) < fastest / 1.001
        # A narrow range is the user's way to pin the velocity, and no fault.
        if self.law != "curve" and fastest > 1.5 * slowest and not inside:
            return "velocity_border"
        return None
