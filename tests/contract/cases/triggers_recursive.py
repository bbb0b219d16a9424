"""The detectors' other modes: recursive means, and entropy station by station."""

from tests.stages.events.scenes import Scene

CONFIG = """
[stalta]
band_hz = [5, 40]
windows = [["0.04s", "0.4s"]]
method = "recursive"
on = 4
off = 1
max_duration = "2s"

[entropy]
window_samples = 100
combine = "stations"
max_duration = "2s"
"""
TABLES = ("events", "entropy")


def segments():
    scene = Scene(120, channels=4, rate_hz=200.0, seed=5)
    for at_s in (21.3, 44.2, 84.9, 107.7):
        scene.quake(at_s, peak=40, hz=12, decay_s=0.3)
    return scene.tremor(114).segments()
