"""Whether a band of frequencies suits a sampling rate."""

from streamseis.errors import InputError


def check_band(band_hz: tuple[float, float], rate_hz: float) -> None:
    """Raise `InputError` unless the band rises, from above 0 to Nyquist's at most."""
    low, high = band_hz
    if not 0 < low < high <= rate_hz / 2:
        raise InputError(
            f"the band {band_hz} must lie between 0 and {rate_hz / 2:g} Hz, "
            "half the sampling rate"
        )
