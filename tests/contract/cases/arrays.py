"""Frost quakes on a small array, more of them than an hour allows."""

from streamseis.harness.sites.frostquakes import Plan, Story
from streamseis.times import SECOND

CONFIG = """
[entropy]

[location]
max_per_hour = 3

[dispersion]
band_hz = [10, 50]
velocity_m_s = [400, 1500]
mean_events = 2
reference_events = 1
"""
TABLES = (
    "locations",
    "ridges",
    "dispersion_images",
    "dispersion_means",
    "ridge_change",
)
_STORY = Story(
    Plan(
        duration_ns=220 * SECOND,
        geophones=10,
        quakes_per_hour=100,
        peak_to_noise=(50, 100),
        gusts_per_hour=0,
    )
)
STATIONS = _STORY.stations


def segments():
    return list(_STORY.segments())
