"""Both detectors on two rates, with events, a knock and a gust."""

from tests.stages.events.scenes import Scene

CONFIG = """
[stalta]
band_hz = [5, 40]
windows = [["0.2s", "3s"], ["0.08s", "0.8s"]]
min_channels = 3
max_duration = "4s"

[entropy]
window_samples = 100
baseline = "10s"
max_duration = "4s"

[events]
rate_window = "1min"
"""
TABLES = ("events", "rejections", "entropy", "event_rates", "event_waveforms")


def segments():
    found = []
    for rate_hz, channels in ((200.0, 3), (100.0, 1)):
        scene = Scene(120, channels, rate_hz, seed=channels, offset=3000)
        scene.names = [f"XX.R{rate_hz:.0f}{n}..DPZ" for n in range(channels)]
        for at_s in (21.3, 44.2, 59.9, 84.9, 107.7, 117):
            scene.quake(at_s, peak=40, hz=12, decay_s=0.3)
        found += scene.knock(33, hz=20).gust(68, 8, gain=15).segments()
    return found
