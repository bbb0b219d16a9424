"""A small array in noise, to which tests add events, weather and faults."""

import numpy as np
from scipy.signal import butter, sosfilt

from streamseis.segment import Segment
from streamseis.times import SECOND, parse_time

NOISE = 10.0
START_NS = parse_time("2024-01-10T06:00:00Z")
#: Each detector's table at its defaults.
DETECTORS = ("stalta", "entropy")


class Scene:
    """`data` is channels by samples; NaN is left out of the recording."""

    def __init__(
        self, seconds, channels=6, rate_hz=500.0, seed=0, offset=0, start_ns=START_NS
    ):
        self.rng = np.random.default_rng(seed)
        self.rate_hz, self.start_ns = rate_hz, start_ns
        self.names = [f"XX.S{number:02d}..DPZ" for number in range(channels)]
        self.times = np.arange(round(seconds * rate_hz)) / rate_hz
        self.data = self.rng.normal(offset, NOISE, (channels, len(self.times)))

    def span(self, start_s, end_s):
        return slice(round(start_s * self.rate_hz), round(end_s * self.rate_hz))

    def quake(self, at_s, peak=20, hz=25, decay_s=0.2, moveout_s=0.06, rows=None):
        """A ringing arrival that crosses the array; `peak` is in units of the noise."""
        rows = range(len(self.data)) if rows is None else rows
        span = self.span(at_s, at_s + moveout_s + 12 * decay_s)
        for row, delay_s in zip(
            rows, np.linspace(0, moveout_s, len(rows)), strict=True
        ):
            since = np.maximum(self.times[span] - at_s - delay_s, 0)
            wave = np.sin(2 * np.pi * hz * since) * np.exp(-since / decay_s)
            self.data[row, span] += NOISE * peak * wave
        return self

    def _band(self, band_hz, *shape):
        design = butter(2, band_hz, "bandpass", fs=self.rate_hz, output="sos")
        noise = sosfilt(design, self.rng.standard_normal(shape))
        return NOISE * noise / noise.std()

    def gust(self, at_s, seconds, gain=10, band_hz=(2, 30), coherent=False):
        """Noise that swells and dies away; an avalanche if it is `coherent`."""
        part = self.data[:, self.span(at_s, at_s + seconds)]
        noise = self._band(band_hz, 1 if coherent else len(part), part.shape[1])
        part += gain * noise * np.hanning(part.shape[1])
        return self

    def tremor(self, at_s, gain=10):
        """The same shaking on every channel, to the end of the data."""
        part = self.data[:, round(at_s * self.rate_hz) :]
        part += gain * self._band((10, 30), part.shape[1])
        return self

    def knock(self, at_s, seconds=0.05, peak=100, hz=60):
        span = self.span(at_s, at_s + seconds)
        wave = np.cos(2 * np.pi * hz * (self.times[span] - at_s))
        self.data[:, span] += NOISE * peak * wave
        return self

    def put(self, start_s, end_s, value, rows=slice(None)):
        self.data[rows, self.span(start_s, end_s)] = value
        return self

    def segments(self, record_s=None):
        found = []
        for name, row in zip(self.names, self.data, strict=True):
            edges = np.flatnonzero(np.diff(row == row, prepend=False, append=False))
            for start, end in edges.reshape(-1, 2).tolist():
                size = round(record_s * self.rate_hz) if record_s else end - start
                for first in range(start, end, size):
                    time_ns = self.start_ns + round(first * SECOND / self.rate_hz)
                    counts = np.rint(row[first : min(first + size, end)])
                    found.append(
                        Segment(name, time_ns, self.rate_hz, counts.astype("i4"))
                    )
        return found

    def seconds(self, rows):
        """The times of result rows since the start."""
        return [(row["time"] - self.start_ns) / SECOND for row in rows]
