"""One moving family on one station, from the trigger to its displacement."""

from streamseis.harness.sites.glacier_story import Plan, Story
from streamseis.times import MINUTE, SECOND

CONFIG = """
[stalta]
min_channels = 3
min_stations = 1

[families]
min_channels = 3

[cwi]
bin = "24s"
rate_bins = 3
"""
TABLES = ("displacement", "coda")


def segments():
    plan = Plan(
        duration_ns=5 * MINUTE,
        bin_ns=24 * SECOND,
        movements_m=(4.0,),
        break_off=False,
        events_per_hour=600,
        unrelated_share=0,
        coda_snr=5,
        stations=1,
    )
    return list(Story(plan).segments())
