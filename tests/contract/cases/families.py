"""A merge, a template that is run back, a template of the user's, and a gap."""

from streamseis.times import format_time
from tests.stages.families.planted import Recording, Source, at

CONFIG = f"""
[stalta]
band_hz = [10, 40]
windows = [["0.2s", "3s"]]
on = 6
min_channels = 3

[families]
min_channels = 3
max_moveout = "0.2s"
max_orphans = 4

[matching]
min_members = 5
lookback = "3min"

[[matching.templates]]
name = "mine"
time = {format_time(at(59.5))}
"""
TABLES = ("detections", "families", "stacks")


def segments():
    recording, one, mine = Recording(240, rates=(100,) * 4), Source(1), Source(2)
    far, between = one.turned(0.66), one.turned(0.33)
    for time_s, source in (
        *((20, one), (29.9, one), (40, far), (50, far), (59.5, mine), (70, mine)),
        *((100, between), (119, one), (170, Source(3)), (200, far), (237, mine)),
    ):
        recording.plant(source, time_s + time_s % 7 / 700)
    for time_s in (8, 90, 185, 225):
        recording.plant(one, time_s, 3)
    recording.fill(135, 160)
    recording.fill(180, 190, rows=[0])
    return recording.segments()
