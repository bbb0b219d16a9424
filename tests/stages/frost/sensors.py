"""Sensors that record white noise, under a small network."""

import numpy as np

from streamseis.segment import Segment
from streamseis.times import SECOND, parse_time

START_NS, WINDOW_NS = parse_time("2024-01-05T22:00:00Z"), 20 * SECOND
NETWORK = """
[scattering]
window = "20s"
layers = [{ octaves = 3, resolution = 2 }, { octaves = 5, resolution = 1, quality = 2 }]
"""
TRAINING = '[features]\ntraining = "10min"\ncomponents = 3\nclusters = 2\n'


def sensor(gains, name="XX.A..HH", letters="ENZ", rate_hz=100, first=0, seed=0):
    """`gains` are windows by components; a NaN leaves that window out."""
    rng, size = np.random.default_rng([seed, first]), 20 * rate_hz
    return [
        Segment(
            name + letter,
            START_NS + (first + number) * WINDOW_NS,
            rate_hz,
            100 * gain * rng.normal(size=size),
        )
        for number, row in enumerate(gains)
        for letter, gain in zip(letters, row, strict=True)
        if np.isfinite(gain)
    ]


def shifts(windows):
    """Gains that are loud in one window of three."""
    return np.where(np.arange(windows) % 3 == 0, 4.0, 1.0)[:, None] * np.ones(3)
