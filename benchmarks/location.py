"""The cost of locating an event by all three methods and imaging it by both.

    python -m benchmarks.location [--geophones N] [--rate-hz R]

The real stages run on simulated frost quakes. The cost is given in CPU seconds, and as
a ratio to forming one phase-shift image of the same size by its textbook formula. Exits
1 if an event costs more than three such images, or if one is not located.
"""

import argparse
import sys
import time

import numpy as np

from streamseis.config.building import plan_stages
from streamseis.harness.sites.frostquakes import START_NS, Plan, Story
from streamseis.methods.dispersion_image import image_axes
from streamseis.stages.messages import Onset
from streamseis.times import MINUTE, SECOND
from tests.drive import drive, make_config
from tests.stages.arrays.planted import Planted

MOST_IMAGES = 3


def textbook_image_s(story):
    """One spectral line a frequency, from a source that is known."""
    quake = story.quakes[0]
    _, waves = story.record(quake)
    offsets = np.hypot(*(story.places_m - quake.source_m).T)
    hertz, velocities = image_axes((5, 100), (100, 2500), story.places_m)
    began = time.process_time()
    spectra = np.fft.rfft(waves)
    for frequency in hertz:
        line = spectra[:, round(frequency * waves.shape[1] / story.plan.rate_hz)]
        steering = np.exp(2j * np.pi * frequency * offsets[:, None] / velocities)
        np.abs(line / np.abs(line) @ steering)
    return time.process_time() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--geophones", type=int, default=48)
    parser.add_argument("--rate-hz", type=float, default=1000)
    plan = Plan(
        duration_ns=4 * MINUTE, quakes_per_hour=200, **vars(parser.parse_args())
    )
    story = Story(plan)
    onsets = [
        Onset(
            time=START_NS + round(story.arrival_s(quake) * SECOND),
            duration_s=1.0,
            strength=quake.peak_to_noise,
            channels=(),
        )
        for quake in story.quakes
    ]
    config = make_config("[location]\n[dispersion]", story.stations)
    outcome = drive(config, story.segments(), extra=[Planted(onsets)])

    total_s = 0.0
    for one in plan_stages(config):
        if one.section in ("location", "dispersion"):
            spent_s = outcome.spent_s[one.stage.name] / len(onsets)
            print(f"{one.stage.name:18} {spent_s:6.3f} s an event")
            total_s += spent_s
    ratio = total_s / min(textbook_image_s(story) for _ in range(3))
    located = len(outcome.rows("locations", method="mfp", quality="ok"))
    print(f"{'all':18} {total_s:6.3f} s an event, or {ratio:.1f} textbook images")
    print(f"{located} of {len(onsets)} located, on {plan.geophones} channels")
    return int(ratio > MOST_IMAGES or located < len(onsets))


if __name__ == "__main__":
    sys.exit(main())
