"""From stacks and their reference to rows."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from streamseis.channels import sensor_of, station_of
from streamseis.methods.cross_spectrum import cross_spectrum_dvv
from streamseis.methods.lag_windows import LagWindows
from streamseis.methods.stretch_error import weaver_error
from streamseis.methods.stretch_fit import Fits, StretchFit
from streamseis.stages.correlation.pairs import ends_of
from streamseis.stages.dvv.layout import Layout
from streamseis.stages.dvv.rows import Quality, VelocityChange
from streamseis.stages.dvv.settings import Settings
from streamseis.stages.dvv.stacks import Reference, Stack

#: Stretched references are kept up to this size in all; the rest are made when needed.
_CACHE_BYTES = 64_000_000


def _of_one_sensor(pair: str) -> bool:
    """Whether a pair's channels share a sensor, and so a clock."""
    a, b = ends_of(pair)
    return sensor_of(a) == sensor_of(b)


class Meter:
    """Measures stacks. It holds caches only."""

    def __init__(self, settings: Settings, layout: Layout) -> None:
        self._settings, self._layout = settings, layout
        self._fitters: dict[str, tuple[object, StretchFit]] = {}
        self._cached_bytes = 0

    def measure(
        self, pair: str, reference: Reference, stacks: Sequence[Stack]
    ) -> Iterator[VelocityChange]:
        """A row for each stack and band, in that order."""
        if reference.total is None:
            for stack in stacks:
                for low, high in self._settings.bands_hz:
                    yield VelocityChange(
                        time=stack.start_ns,
                        pair=pair,
                        fmin_hz=low,
                        fmax_hz=high,
                        coverage=stack.coverage,
                        quality="no_reference",
                    )
            return
        fits = self._fit(pair, reference.total, stacks, self._shared(reference, stacks))
        clocked = bool(self._geometry(pair)[1])
        for number, stack in enumerate(stacks):
            for band, (low, high) in enumerate(self._settings.bands_hz):
                one = Fits(*(values[number, band].item() for values in fits))
                matched = math.isfinite(one.error)
                yield VelocityChange(
                    time=stack.start_ns,
                    pair=pair,
                    fmin_hz=low,
                    fmax_hz=high,
                    dvv_percent=100 * float(one.stretch) if matched else None,
                    error_percent=100 * float(one.error) if matched else None,
                    cc=float(one.cc),
                    clock_shift_s=float(one.shift_s) if matched and clocked else None,
                    coverage=stack.coverage,
                    reference_start=reference.first_ns,
                    reference_end=reference.last_ns + self._layout.window_ns,
                    quality=self._quality(one, stack.coverage),
                )

    def _shared(self, reference: Reference, stacks: Sequence[Stack]) -> list[float]:
        """The cc of each stack's noise with that of a reference which includes it."""
        span_ns = self._layout.stack_ns
        low, high = reference.first_ns, reference.last_ns + self._layout.window_ns
        shared = []
        for stack in stacks:
            start_ns, end_ns = stack.start_ns, stack.start_ns + span_ns
            overlap_ns = max(min(end_ns, high) - max(start_ns, low), 0)
            shared.append(overlap_ns / math.sqrt(span_ns * (high - low)))
        return shared

    def _quality(self, fit: Fits, coverage: float) -> Quality:
        if fit.cc < self._settings.min_cc or not math.isfinite(fit.error):
            return "low_cc"
        if fit.at_limit:
            return "at_limit"
        if fit.ambiguous:
            return "ambiguous"
        return "low_coverage" if coverage < self._settings.min_coverage else "ok"

    def _geometry(self, pair: str) -> tuple[LagWindows, float, bool]:
        """A pair's lags, its largest clock error, and whether its sides are one."""
        a, b = ends_of(pair)
        layout = self._layout
        within = station_of(a) == station_of(b) and a.split(".")[2] == b.split(".")[2]
        windows = layout.within_station if within else layout.between_stations
        return windows, 0.0 if _of_one_sensor(pair) else layout.max_shift_s, a == b

    def _of_ground(self, pair: str, correlation: np.ndarray) -> np.ndarray:
        """Less the peak at zero lag, where no clock can have moved it."""
        if not _of_one_sensor(pair):
            return correlation
        return self._layout.peak.removed(correlation)

    def _fitter(self, pair: str, reference: np.ndarray) -> StretchFit:
        if pair in self._fitters:
            if self._fitters[pair][0] is reference:
                return self._fitters[pair][1]
            self._cached_bytes -= self._fitters.pop(pair)[1].nbytes
        fitter = StretchFit(self._of_ground(pair, reference), *self._geometry(pair))
        if self._cached_bytes + fitter.nbytes <= _CACHE_BYTES:
            self._fitters[pair] = reference, fitter
            self._cached_bytes += fitter.nbytes
        return fitter

    def _fit(
        self,
        pair: str,
        reference: np.ndarray,
        stacks: Sequence[Stack],
        shared: list[float],
    ) -> Fits:
        windows, max_shift_s, mirrored = self._geometry(pair)
        waveforms = np.array([self._of_ground(pair, one.waveform) for one in stacks])
        fits = self._fitter(pair, reference)(waveforms, shared)
        if self._settings.errors == "weaver":
            for band, band_hz in enumerate(windows.bands_hz):
                fits.error[:, band] = weaver_error(
                    fits.cc[:, band], band_hz, windows.coda_s, 1 if mirrored else 2
                )
        if self._settings.method == "cross_spectrum":
            reference = self._of_ground(pair, reference)
            for number, band in np.argwhere(np.isfinite(fits.error)):
                place = number, band
                found = cross_spectrum_dvv(
                    reference,
                    waveforms[number],
                    windows.rate_hz,
                    start_s=-windows.lags / windows.rate_hz,
                    band_hz=windows.bands_hz[band],
                    coda_s=windows.coda_s,
                    both_sides=not mirrored,
                    fit_shift=bool(max_shift_s),
                    guess=(fits.stretch[place], fits.shift_s[place]),
                )
                fits.stretch[place], fits.shift_s[place] = found.dvv, found.shift_s
                # Both methods scatter alike, and a few windows say less about the noise
                # than the fit does: its error stands.
                if math.isnan(found.error):
                    fits.error[place] = np.nan
                fits.at_limit[place] |= abs(found.dvv) >= windows.max_stretch
        return fits
