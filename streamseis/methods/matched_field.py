"""Phase-only matched-field processing, from a coarse grid to a continuous fit.

The grid is as dense as the shortest wavelength demands. Its best few peaks are refined
by Gauss-Newton steps on the phase residuals, which also give the errors. An array too
many wavelengths wide for such a grid is first searched with the traces' envelopes.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft

from streamseis.methods.array_geometry import Fix, Layout, bearing, towards
from streamseis.methods.beams import Beams, Search, Tuning
from streamseis.methods.floats import Floats
from streamseis.methods.gather import Gather

#: Products of trial source, wavenumber and station that one coarse grid may take.
_BUDGET = 4e7
#: Grid spacing times wavenumber: about a third of a wavelength.
_SPACING = 2.2
_CANDIDATES = 4
#: Where too few stations are left over to measure the error of a path, it is assumed:
#: this share of the array's radius, and this share of the scatter of the phases.
_PATH_ERROR, _PHASE_BIAS = 0.01, 0.4


class _Fit(NamedTuple):
    source: Floats
    tuning: Tuning

    @property
    def misfit(self) -> float:
        """Minus the log likelihood when each frequency has its own noise level."""
        return float(np.log(1.02 - self.tuning.power).mean())


def _linearised(beams: Beams, layout: Layout, fit: _Fit) -> tuple[Floats, Floats]:
    """d(phase)/d(outward, across) by station and frequency, and frequency weights.

    What the source's phase or the velocity could absorb is projected out.
    """
    rays = fit.source - layout.stations
    rays /= np.maximum(np.hypot(*rays.T), 1e-9)[:, None]
    outward = towards(bearing(fit.source))
    slopes = rays @ np.array([outward, [outward[1], -outward[0]]]).T
    slopes -= slopes.mean(axis=0)
    k = fit.tuning.wavenumbers
    if beams.stations > 3 and np.any((k > beams.least) & (k < beams.most)):
        offsets = layout.offsets(fit.source)
        slopes -= np.outer(offsets, offsets @ slopes) / (offsets @ offsets + 1e-12)
    power = fit.tuning.power
    return slopes[:, None] * k[:, None], np.sqrt(power) / (1.02 - power)


def _curvature(jacobian: Floats, weights: Floats, fit: _Fit) -> Floats:
    normal = np.einsum(
        "jfa,jfb,f->ab", jacobian, jacobian, weights * fit.tuning.power**0.5
    )
    return normal + 1e-12 * (np.trace(normal) + 1e-12) * np.eye(2)


def _refine(beams: Beams, layout: Layout, source: Floats) -> _Fit:
    fit = _Fit(source, beams.tune(layout.offsets(source)))
    limit = beams.search.max_range_m
    for _ in range(12):
        jacobian, weights = _linearised(beams, layout, fit)
        slope = np.einsum("jfa,jf,f->a", jacobian, fit.tuning.aligned.imag, weights)
        normal = _curvature(jacobian, weights, fit)
        move = -np.linalg.solve(normal, slope)
        range_m = np.hypot(*fit.source)
        if range_m >= 0.9999 * limit and move[0] > 0:
            move = np.array([0, -slope[1] / normal[1, 1]])
        move /= max(1, np.abs(move).max() / max(range_m, layout.radius))
        for share in (1, 0.3, 0.05):
            source = layout.moved(fit.source, share * move, limit)
            trial = _Fit(source, beams.tune(layout.offsets(source)))
            if trial.misfit < fit.misfit:
                break
        else:
            break
        fit, gain = trial, fit.misfit - trial.misfit
        if gain < 1e-5:
            break
    return fit


def _errors(beams: Beams, layout: Layout, fit: _Fit) -> tuple[float, float]:
    """Standard errors outward and across, from the scatter of the residuals.

    Noise is independent between frequencies, but a station's wrong position or slow
    ground is not. So the residuals are summed both ways, and the larger error holds.
    """
    jacobian, weights = _linearised(beams, layout, fit)
    inverse = np.linalg.inv(_curvature(jacobian, weights, fit))
    pulls = (jacobian * (fit.tuning.aligned.imag * weights)[..., None]) @ inverse
    spare = beams.stations - 3 - (beams.law != "curve")
    # The fit follows an outlying station, and so hides its residual.
    offsets = layout.offsets(fit.source)[:, None]
    fitted = np.hstack([jacobian[:, 0], offsets**0, offsets * (beams.law != "curve")])
    leverage = np.minimum(np.sum(fitted * np.linalg.pinv(fitted).T, axis=1), 0.8)
    by_station = ((pulls.sum(axis=1) / (1 - leverage[:, None])) ** 2).sum(axis=0)
    oversampling = len(weights) / beams.independent
    by_frequency = (pulls.sum(axis=0) ** 2).sum(axis=0) * max(oversampling, 1)
    variance = np.maximum(by_station, by_frequency)
    if spare < 3:
        scatter = np.sqrt(-np.log(min(fit.tuning.coherence, 1)))
        bias_m = _PHASE_BIAS * scatter / np.median(fit.tuning.wavenumbers)
        path_m = np.hypot(_PATH_ERROR * layout.radius, bias_m)
        if spare < 0:
            # Two delays cannot give a velocity as well as a place.
            slowest, fastest = beams.search.velocity_m_s
            unknown = (fastest - slowest) / (fastest + slowest)
            path_m = np.hypot(path_m, unknown * offsets.std())
        per_metre = weights * fit.tuning.power**0.5 * fit.tuning.wavenumbers
        paths = np.einsum("jfa,f->ja", jacobian, per_metre) @ inverse
        variance += (paths**2).sum(axis=0) * path_m**2
    return float(variance[0] ** 0.5), float(variance[1] ** 0.5)


def _peaks(offsets: Floats, scores: Floats, apart_m: float) -> list[int]:
    """The best trials whose offsets differ, up to a scale, by `apart_m` rms."""
    found: list[int] = []
    floor = 0.5 * (scores.max() + np.median(scores))
    rest = np.flatnonzero(scores >= floor)
    while len(rest) and len(found) < _CANDIDATES:
        found.append(int(rest[scores[rest].argmax()]))
        rest = rest[_unlike(offsets[rest], offsets[found[-1]]) > apart_m]
    return found


def _unlike(offsets: Floats, other: Floats) -> Floats:
    return np.sqrt(np.mean((offsets - other) ** 2, axis=-1))


def _coarse(gather: Gather, layout: Layout, search: Search, top: float) -> Floats:
    """Starting points from a grid that serves wavenumbers up to `top`."""
    beams = Beams(gather, search, most=16)
    top = min(top, float(beams.most.max()))
    spacing = min(_SPACING / top, layout.radius / 12, search.max_range_m / 12)
    sources = layout.grid(spacing, search.max_range_m)
    offsets = layout.offsets(sources)
    scores = beams.scan(offsets, min(1.5 / layout.radius, top / 16), top)
    return sources[_peaks(offsets, scores, 2 * spacing)]


def _from_envelopes(
    gather: Gather, layout: Layout, search: Search, top: float
) -> Floats:
    """Starting points near the place to which the traces' envelopes point."""
    low, high = search.band_hz
    hertz = gather.frequencies_hz
    band = gather.spectra * ((hertz >= low) & (hertz <= high))
    energy = np.abs(fft.ifft(band, 2 * len(hertz))) ** 2
    envelopes = replace(gather, spectra=fft.rfft(energy).astype(np.complex64))
    slowest, fastest = search.velocity_m_s
    reach = min(0.4 * (high - low), top * np.sqrt(slowest * fastest) / (2 * np.pi))
    reach = max(reach, 4 * gather.step_hz)
    slow = Search(
        (reach / 8, reach), (0.7 * slowest, fastest), search.max_range_m, False
    )
    rough = Beams(envelopes, slow)
    start = _coarse(envelopes, layout, slow, top)[0]
    fit = _refine(rough, layout, start)
    spacing = _SPACING * rough.velocity(fit.tuning) / (2 * np.pi * high)
    sources = layout.patch(fit.source, spacing / 2, search.max_range_m)
    offsets = layout.offsets(sources)
    scores = Beams(gather, search, most=16).scan(offsets, 1.5 / layout.radius)
    return np.vstack([fit.source, sources[_peaks(offsets, scores, spacing)[:2]]])


def locate_by_matched_field(gather: Gather, layout: Layout, search: Search) -> Fix:
    """The source whose modelled phases best match the recorded ones."""
    beams = Beams(gather, search)
    top = (_BUDGET / max(beams.stations, 24)) ** (1 / 3) / layout.radius
    starts = [_coarse(gather, layout, search, top)] if top > beams.least.min() else []
    if top < beams.most.max():
        starts.append(_from_envelopes(gather, layout, search, top))
    fits = [_refine(beams, layout, start) for start in np.concatenate(starts)]
    best = min(fits, key=lambda fit: fit.misfit)

    offsets = layout.offsets(best.source)
    k = float(np.median(best.tuning.wavenumbers))
    doubt = beams.doubt(best.tuning, offsets, 10 + (k * layout.radius) ** 2)
    if doubt == "incoherent":
        return Fix(doubt, coherence=best.tuning.coherence)
    errors = _errors(beams, layout, best)
    rivals = [fit for fit in fits if fit.misfit < best.misfit + _margin(beams)]
    if beams.stations == 3:
        # Two delays fit a whole curve of sources, one for each velocity.
        ranges = [np.hypot(*fit.source) for fit in rivals]
        errors = max(errors[0], float(np.ptp(ranges))), errors[1]
    elif doubt is None and not layout.is_line:
        unlike_m = max(_unlike(layout.offsets(fit.source), offsets) for fit in rivals)
        doubt = "ambiguous" if k * unlike_m > 1 else None
    return layout.fix(
        best.source,
        errors,
        search.max_range_m,
        coherence=best.tuning.coherence,
        velocity_m_s=beams.velocity(best.tuning),
        doubt=doubt,
    )


def _margin(beams: Beams) -> float:
    """The gain in misfit that makes a source about 100 times likelier than another."""
    return max(0.03, 9.2 / ((beams.stations - 1) * beams.independent))
