"""Velocity change from the phase of the cross-spectrum in moving windows.

After Poupinet et al. (1984) and Clarke et al. (2011). In a window at lapse time t the
phase is `2 pi f dt`, and the delays follow `dt(t) = shift - (dv/v) t`. Both lines are
fitted at once. The reference is then warped by the result and the rest is measured
again, which removes the pull toward zero of windows that do not move with the waves.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from streamseis.errors import InputError
from streamseis.methods.bands import check_band
from streamseis.methods.warping import Warp

_PASSES = 6
_SETTLED_RADIANS = 1e-3
_OVERLAPS = 4


class Delays(NamedTuple):
    """The fit of `current(t) = reference((t - shift_s) (1 + dvv))`; NaN if none."""

    #: A fraction; faster is positive.
    dvv: float
    #: One standard deviation of `dvv`.
    error: float
    shift_s: float
    #: Of the aligned traces, over all windows and frequencies.
    coherence: float
    windows: int


def cross_spectrum_dvv(
    reference: NDArray[np.floating],
    current: NDArray[np.floating],
    rate_hz: float,
    *,
    start_s: float,
    band_hz: tuple[float, float],
    coda_s: tuple[float, float],
    window_s: float | None = None,
    both_sides: bool = False,
    fit_shift: bool = True,
    guess: tuple[float, float] | None = None,
) -> Delays:
    """Compare two traces whose first sample lies at the lapse time `start_s`.

    Hann windows of `window_s` (by default the longer of two long periods and four
    times the inverse bandwidth) cover `coda_s`, and with `both_sides` its mirror image.
    `guess` is a dv/v and a shift to start from. Without it, delays of up to a quarter
    of a window are found. Without `fit_shift` the shift stays as guessed, or zero.

    >>> t = np.arange(400) / 200
    >>> def coda(t):
    ...     return sum(np.sin(2 * np.pi * f * t + f * f) for f in range(11, 40, 2))
    >>> where = {"start_s": 0, "band_hz": (10, 40), "coda_s": (0.5, 1.5)}
    >>> found = cross_spectrum_dvv(coda(t), coda(1.004 * t), 200, **where)
    >>> round(100 * found.dvv, 3)
    0.4
    """
    low, high = band_hz
    if reference.ndim != 1 or reference.shape != current.shape:
        raise InputError("the reference and the current trace must be of one length")
    check_band(band_hz, rate_hz)
    if not coda_s[0] < coda_s[1]:
        raise InputError(f"the coda {coda_s} must end after it starts")
    dvv, shift_s = guess or (0.0, 0.0)
    window_s = window_s or max(2 / low, 4 / (high - low))
    sides = (-1, 1) if both_sides else (1,)
    columns = _windows(
        len(current), rate_hz, start_s - shift_s, coda_s, window_s, sides
    )
    nothing = Delays(np.nan, np.nan, np.nan, np.nan, 0)
    if not (columns.size and np.isfinite(reference + current).all()):
        return nothing

    length = columns.shape[1]
    size = fft.next_fast_len(max(2 * length, int(4 * rate_hz / (high - low))), True)
    hz = fft.rfftfreq(size, 1 / rate_hz)
    inside = (hz >= low) & (hz <= high)
    omega = 2 * np.pi * hz[inside]
    taper = np.hanning(length + 2)[1:-1]
    times = start_s + columns / rate_hz

    def spectra(cuts: NDArray[np.floating]) -> NDArray[np.complex128]:
        level = cuts @ taper / taper.sum()
        return fft.rfft((cuts - level[..., None]) * taper, size)[..., inside]

    now, warp = spectra(current[columns]), Warp(reference)
    fitted = 2 if fit_shift else 1
    for number in range(_PASSES):
        lapse = times - shift_s
        values, slopes = warp.with_slopes((lapse * (1 + dvv) - start_s) * rate_hz)
        then, *changes = spectra(
            np.array([values, slopes * lapse * rate_hz, -slopes * rate_hz])
        )
        cross = now * then.conj()
        weights = np.abs(cross)
        if not weights.any():
            return nothing
        if number == 0 and guess is None:
            centres = times.mean(axis=1)
            dvv, shift_s = _first_guess(cross, omega, centres, window_s, fit_shift)
            continue
        # Phase per unit of each unknown. It is near omega t and -omega, but at the time
        # and frequency where a cell's energy lies, not at its centre.
        power = np.abs(then) ** 2
        design = (changes[:fitted] * then.conj()).imag / (power + 1e-3 * power.mean())
        phases = np.angle(cross)
        weights *= np.cos(phases / 2) ** 2
        moves = _covariance(design, weights) @ np.tensordot(design, weights * phases)
        dvv += float(moves[0])
        shift_s += float(moves[1]) if fit_shift else 0.0
        if np.abs(moves) @ [coda_s[1], 1][:fitted] * omega[-1] < _SETTLED_RADIANS:
            break

    energies = float(np.sum(np.abs(now) ** 2)), float(power.sum())
    coherence = float(cross.real.sum()) / np.sqrt(energies[0] * energies[1])
    # Overlapping windows and padded spectra repeat themselves: count real freedoms.
    span_s = len(np.unique(columns)) / rate_hz - len(sides) * length / rate_hz / 2
    freedoms = 2 * (high - low) * span_s
    if coherence <= 0:
        return Delays(dvv, np.nan, shift_s, coherence, len(columns))
    misfit = max(1 - coherence**2, 1e-8) / coherence**2
    leverage = _covariance(design, power)
    variance = misfit * energies[1] * leverage[0, 0] / max(freedoms - fitted - 1, 1)
    return Delays(dvv, float(np.sqrt(variance)), shift_s, coherence, len(columns))


def _covariance(
    design: NDArray[np.float64], weights: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The inverse of the weighted normal matrix, finite even if that is singular."""
    rows = design.reshape(len(design), -1)
    normal = (rows * weights.ravel()).astype(np.float64) @ rows.T
    steady = normal + np.diag(1e-9 * normal.diagonal() + 1e-200)
    return np.linalg.inv(steady).astype(np.float64)


def _windows(
    samples: int,
    rate_hz: float,
    start_s: float,
    coda_s: tuple[float, float],
    window_s: float,
    sides: tuple[int, ...],
) -> NDArray[np.intp]:
    """Windows by samples. They reach half height at the ends of the coda."""
    span_s = coda_s[1] - coda_s[0]
    window_s = min(window_s, 1.5 * span_s)
    length = max(4, round(window_s * rate_hz))
    count = 1 + int(np.ceil((span_s / window_s - 0.5) * _OVERLAPS))
    centres = np.linspace(coda_s[0] + window_s / 4, coda_s[1] - window_s / 4, count)
    signed = np.concatenate([side * centres for side in sides])
    firsts = np.rint((signed - start_s) * rate_hz - (length - 1) / 2).astype(np.intp)
    # Where the coda ends with the trace, its last window moves in.
    within = np.clip(firsts, 0, samples - length)
    firsts = within[(within >= 0) & (np.abs(within - firsts) <= length / 4 + 1)]
    return firsts[:, None] + np.arange(length)


def _first_guess(
    cross: NDArray[np.complex128],
    omega: NDArray[np.float64],
    centres_s: NDArray[np.float64],
    window_s: float,
    fit_shift: bool,
) -> tuple[float, float]:
    """The line of delays along which the windows' correlations add up best."""
    step_s = np.pi / 4 / omega[-1]
    reach = max(1, int(window_s / 4 / step_s))
    steps = np.arange(-reach, reach + 1)
    delays_s = np.arange(-2 * reach, 2 * reach + 1) * step_s
    curves = (cross @ np.exp(1j * omega[:, None] * delays_s)).real
    latest_s = np.abs(centres_s).max()
    shifts = steps if fit_shift else np.zeros(1, np.intp)
    scores = np.zeros((len(steps), len(shifts)))
    for curve, centre_s in zip(curves, centres_s, strict=True):
        slant = np.rint(steps * centre_s / latest_s).astype(np.intp)
        scores += curve[shifts - slant[:, None] + 2 * reach]
    row, column = np.unravel_index(scores.argmax(), scores.shape)
    return float(steps[row] * step_s / latest_s), float(shifts[column] * step_s)
