"""`[dvv]` laid over the windows and lags of `[correlation]`, if the two fit."""

from dataclasses import dataclass
from functools import cached_property

from streamseis.errors import InputError, SettingError
from streamseis.methods.lag_windows import LagWindows
from streamseis.methods.stretching import stretch_grid
from streamseis.methods.zero_lag import ZeroLagPeak
from streamseis.stages import correlation
from streamseis.stages.dvv.settings import Rolling, Settings
from streamseis.times import (
    SECOND,
    ceil_to,
    floor_to,
    format_duration,
    format_time,
)

#: The most windows in a stack.
MAX_STACK = 2000
#: A rolling reference is made anew this many times in its length, at most.
_RENEWALS = 24
#: Lags of the Wiener filter to a period: the study's 500 Hz over its 30 Hz.
_WIENER_LAGS = 500 / 30


@dataclass(frozen=True)
class Layout:
    """The settings with their defaults worked out. Times are whole windows."""

    window_ns: int
    stack_ns: int
    #: The reference's length, and its start if that is the same for all pairs.
    reference_ns: int
    fixed_start_ns: int | None
    rolling: bool
    #: The Wiener filter looks this far ahead and back, at this many times the rate.
    reach_ns: int
    wiener_factor: int
    max_shift_s: float
    between_stations: LagWindows
    within_station: LagWindows
    whiten_hz: tuple[float, float]

    @cached_property
    def peak(self) -> ZeroLagPeak:
        """That of the pairs within one sensor, as far as their lags are muted."""
        windows = self.within_station
        reach_s = windows.coda_s[0] / 2
        return ZeroLagPeak(windows.rate_hz, windows.lags, self.whiten_hz, reach_s)

    def reference_for(self, first_ns: int, stack_start_ns: int) -> tuple[int, int]:
        """The reference period of a stack, for a pair whose data began at a time."""
        start_ns = first_ns if self.fixed_start_ns is None else self.fixed_start_ns
        if self.rolling:
            renewal_ns = ceil_to(self.reference_ns // _RENEWALS, self.window_ns)
            end_ns = floor_to(stack_start_ns, renewal_ns)
            start_ns = max(first_ns, end_ns - self.reference_ns)
        return start_ns, start_ns + self.reference_ns


def lay_out(settings: Settings, source: correlation.Settings) -> Layout:
    """Raise `SettingError` if the correlations cannot give what is asked."""
    window_ns = source.window
    stack_ns = settings.stack or 6 * window_ns
    if stack_ns % window_ns or stack_ns > MAX_STACK * window_ns:
        raise SettingError(
            "dvv.stack",
            format_duration(stack_ns),
            f"must be 1 to {MAX_STACK} whole windows; make it a multiple of "
            f"correlation.window, {format_duration(window_ns)}",
        )
    if settings.wiener_components and not settings.wiener:
        raise SettingError(
            "dvv.wiener_components",
            settings.wiener_components,
            "this needs the Wiener filter; add wiener = [5, 5]",
        )
    _check_bands(settings, source)
    between, within = (_lag_windows(settings, source, mute) for mute in (False, True))
    passes = 2 if settings.wiener_components else 1
    fine_hz = _WIENER_LAGS * source.whiten_hz[1]
    return Layout(
        window_ns,
        stack_ns,
        *_reference(settings, window_ns),
        rolling=isinstance(settings.reference, Rolling),
        reach_ns=settings.wiener[0] // 2 * passes * window_ns if settings.wiener else 0,
        wiener_factor=max(1, round(fine_hz / between.rate_hz)),
        max_shift_s=_max_shift_s(settings, between),
        between_stations=between,
        within_station=within,
        whiten_hz=source.whiten_hz,
    )


def _check_bands(settings: Settings, source: correlation.Settings) -> None:
    low, high = source.whiten_hz
    for band in settings.bands_hz:
        if band[0] < low or band[1] > high:
            raise SettingError(
                "dvv.bands_hz",
                [list(band) for band in settings.bands_hz],
                f"{band[0]:g} to {band[1]:g} Hz is outside correlation.whiten_hz, "
                f"{low:g} to {high:g} Hz; move the band, or widen whiten_hz as far as "
                "the Nyquist frequency of the data allows",
            )


def _lag_windows(
    settings: Settings, source: correlation.Settings, mute: bool
) -> LagWindows:
    shown = [format_duration(edge) for edge in settings.coda]
    if settings.coda[1] > source.max_lag:
        raise SettingError(
            "dvv.coda",
            shown,
            f"ends beyond correlation.max_lag, {format_duration(source.max_lag)}; "
            "end it sooner, or raise max_lag",
        )
    recipe = source.recipe
    coda_s = settings.coda[0] / SECOND, settings.coda[1] / SECOND
    limit = settings.max_percent / 100
    low, high = min(settings.bands_hz, key=lambda band: band[1] - band[0])
    if (coda_s[1] - coda_s[0]) * (high - low) < 0.5:
        raise SettingError(
            "dvv.coda",
            shown,
            f"for the band {low:g} to {high:g} Hz it must last "
            f"{0.5 / (high - low):.3g} s at least; lengthen it, or widen the band",
        )
    try:
        windows = LagWindows(
            recipe.rate_hz, recipe.lags, settings.bands_hz, coda_s, limit, mute
        )
    except InputError as error:
        problem = f"{error}; raise correlation.max_lag"
        raise SettingError("dvv.coda", shown, problem) from None
    try:
        stretch_grid(windows)
    except InputError as error:
        raise SettingError(
            "dvv.max_percent", settings.max_percent, str(error)
        ) from None
    return windows


def _max_shift_s(settings: Settings, windows: LagWindows) -> float:
    room_s = windows.lags / windows.rate_hz - windows.coda_s[1]
    if settings.max_clock_shift is None:
        return min(room_s, windows.coda_s[1])
    if settings.max_clock_shift / SECOND > room_s + 1e-9:
        raise SettingError(
            "dvv.max_clock_shift",
            format_duration(settings.max_clock_shift),
            f"correlation.max_lag leaves {room_s:.3g} s beyond the coda; raise it",
        )
    return settings.max_clock_shift / SECOND


def _reference(settings: Settings, window_ns: int) -> tuple[int, int | None]:
    """Its length, and its start if it is fixed."""
    given = settings.reference or 24 * window_ns
    if not isinstance(given, tuple):
        length_ns = given.rolling if isinstance(given, Rolling) else given
        return ceil_to(length_ns, window_ns), None
    start_ns, end_ns = (floor_to(edge + window_ns // 2, window_ns) for edge in given)
    if start_ns == end_ns:
        raise SettingError(
            "dvv.reference",
            [format_time(edge) for edge in given],
            f"holds no window of {format_duration(window_ns)}; lengthen it",
        )
    return end_ns - start_ns, start_ns
