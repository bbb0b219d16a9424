"""Fits `[location]`, `[dispersion]` and the rules that watch the ridge."""

from streamseis.advice import rounding
from streamseis.advice.bursts import Bursts
from streamseis.advice.draft import Draft
from streamseis.advice.scene import Scene
from streamseis.channels import is_vertical, station_of
from streamseis.methods.locating import LEAST_STATIONS
from streamseis.stages.dispersion.settings import Settings as DispersionSettings
from streamseis.times import MINUTE

#: Surface waves in ice and rock, which an array of long waves sees, stay below this.
_ROCK_M_S = 3500
#: Range is resolved to about this many widths of the array.
_WIDTHS = 4


def fit_arrays(draft: Draft, scene: Scene, bursts: Bursts | None) -> None:
    upright = {station_of(name) for name in scene.rates_hz if is_vertical(name)}
    if (placed := len(upright & scene.places_m.keys())) < LEAST_STATIONS:
        remedy = "; give --stations FILE" if len(upright) >= LEAST_STATIONS else ""
        reason = (
            f"an array needs {LEAST_STATIONS} stations with a vertical channel and a "
            f"position, and there are {placed}{remedy}"
        )
        return draft.switch_off(reason, "location", "dispersion")
    location, dispersion = draft["location"], draft["dispersion"]
    band_hz = rounding.band_below(location["band_hz"], scene.top_hz)
    location.fit("band_hz", band_hz, scene.too_slow)
    image_hz = rounding.band_below(dispersion["band_hz"], scene.top_hz)
    dispersion.fit("band_hz", image_hz, scene.too_slow)

    # Phases can be compared only where neighbours lie within half a wavelength.
    spacing_m = scene.spacing_m
    if 2 * spacing_m * band_hz[0] > location["velocity_m_s"][1]:
        low_hz = min(rounding.down(_ROCK_M_S / (2 * spacing_m)), band_hz[0])
        apart = f"neighbours are {spacing_m:.0f} m apart"
        if low_hz < (bursts.band_hz[0] if bursts else image_hz[0]):
            reason = f"{apart}, too far to compare the phases of the events' waves"
            return draft.switch_off(reason, "location", "dispersion")
        _move(draft, scene, low_hz, f"{apart}, which takes longer, faster waves")
    elif bursts and not bursts.favours([band_hz[0] / 2, 2 * band_hz[1]]):
        low_hz, high_hz = bursts.band_hz
        low_hz = rounding.down(min(max(band_hz[0], low_hz), high_hz / 2))
        if 2 * spacing_m * low_hz <= _ROCK_M_S:
            _move(draft, scene, low_hz, "the strongest events seen stand out here")
    if scene.width_m > location["max_range_m"]:
        range_m = min(rounding.nearest(_WIDTHS * scene.width_m), 100_000)
        location.fit("max_range_m", range_m, f"the array is {scene.width_m:.0f} m wide")

    bands = DispersionSettings(band_hz=dispersion["band_hz"]).bands_hz  # type: ignore[call-arg]
    for rule in draft.rules_on("ridge_change"):
        where = rule["where"] or {}
        if where.get("fmin_hz", bands[-1][0]) not in [low for low, _ in bands]:
            rule.fit("where", where | {"fmin_hz": bands[-1][0]}, "the top band here")
    if scene.lacks(10 * MINUTE):
        dispersion.shorten("reference_events", 2, scene.too_short)


def _move(draft: Draft, scene: Scene, low_hz: float, reason: str) -> None:
    """Move both bands, so that locations use the octave above a frequency."""
    location, dispersion = draft["location"], draft["dispersion"]
    factor = low_hz / location.preset["band_hz"][0]
    for table in (location, dispersion):
        band_hz = [rounding.nearest(factor * hz) for hz in table.preset["band_hz"]]
        table.fit("band_hz", rounding.band_below(band_hz, scene.top_hz), reason)
        slowest, fastest = table["velocity_m_s"]
        if 2 * scene.spacing_m * low_hz > fastest / 2 and factor <= 1:
            table.fit("velocity_m_s", [2 * slowest, 4000], "longer waves are faster")
