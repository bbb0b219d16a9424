"""Three geophones through a snowfall, with a rolling reference and a Wiener filter."""

from streamseis.harness.sites.snow_field import Plan, SnowField
from streamseis.times import MINUTE

CONFIG = """
[correlation]
window = "1min"
segment = "20s"
auto = true

[dvv]
bands_hz = [[10, 22]]
stack = "2min"
reference = { rolling = "3min" }
wiener = [3, 5]
max_jump_percent = 1
"""
TABLES = ("correlations", "dvv")


def segments():
    plan = Plan(duration_ns=10 * MINUTE, stations=3, rate_hz=200, local_noise=0.3)
    return list(SnowField(plan).segments())
