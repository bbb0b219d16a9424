"""Predicted beside measured dv/v, through a snowfall."""

from streamseis.harness.sites.snow_field import Plan, SnowField
from streamseis.times import MINUTE

CONFIG = """
[correlation]
window = "1min"
segment = "20s"

[dvv]
bands_hz = [[10, 22]]
stack = "1min"
reference = { rolling = "2min" }

[snow]
ground = "snow_ground.csv"
profiles = "snow_profiles.csv"
"""
TABLES = ("snow_dvv",)


def segments():
    plan = Plan(duration_ns=8 * MINUTE, stations=2, rate_hz=100, local_noise=0.3)
    return list(SnowField(plan).segments())
