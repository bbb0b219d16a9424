"""Occurrences with a known source position, handed straight to the stage."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.fft

from streamseis.engine.stage import Needs, Samples, Stage
from streamseis.engine.streams import Stream
from streamseis.harness.sites.glacier_story import START_NS, STATIONS
from streamseis.harness.sites.icequakes import RATE_HZ, Source
from streamseis.segment import Segment
from streamseis.stages.matching.rows import Detection
from streamseis.stages.messages import FamilyMerge, Occurrence
from streamseis.times import HOUR, MINUTE
from tests.drive import drive

BIN = 4 * HOUR
LEAD_S, CUT_RATE, CUT_LENGTH = 0.5, 100.0, 261
_SIZE = 2000
HZ = np.fft.rfftfreq(_SIZE // 5, 1 / CUT_RATE)
#: A Butterworth band-pass of 10 to 40 Hz, that ends at the Nyquist frequency.
_BAND = np.clip((50 - HZ) / 5, 0, 1) / np.sqrt(
    1 + ((HZ**2 - 400) / (30 * np.maximum(HZ, 1e-3))) ** 8
)


def ice_source(seed, stations=4, q=70.0):
    rng = np.random.default_rng([seed, 7])
    places = np.array([(x, y, 0.0) for x, y in STATIONS.values()])[:stations]
    return Source(rng, np.array([60.0, 100.0, -10.0]), places, q)


@dataclass
class Family:
    """Makes the events of one source. `heading` is the direction in which it moves."""

    source: object
    seed: int = 0
    name: str = "A"
    snr: float = 2.0
    events: int = 12
    heading: tuple = (0.6, 0.64, 0.48)

    def __post_init__(self):
        self.rng = np.random.default_rng([self.seed, 8])
        self.noise_rms = self._waves(np.zeros(3))[:, 100:200].std() / self.snr

    def _waves(self, moved_m, dvv=0.0, pulse=1.0):
        traces = self.source.seismograms(moved_m, dvv)
        spectra = scipy.fft.rfft(traces, _SIZE)[:, : len(HZ)] * _BAND * pulse
        spectra *= np.exp(2j * np.pi * HZ * (self.source.first_arrival_s - LEAD_S))
        return scipy.fft.irfft(spectra)[:, :CUT_LENGTH] * CUT_RATE / RATE_HZ

    def bin(self, number, moved_m, dvv=0.0, pulse=1.0, alter=None):
        """One bin's occurrences. `alter` changes the waves before noise is added."""
        if np.ndim(moved_m) == 0:
            moved_m = moved_m * np.array(self.heading)
        waves = self._waves(np.array(moved_m, float), dvv, pulse)
        waves = alter(waves) if alter else waves
        channels = [f"{s}..DP{c}" for s in STATIONS for c in "ENZ"][: len(waves)]
        white = self.rng.standard_normal((self.events, len(waves), _SIZE // 5))
        noise = scipy.fft.irfft(scipy.fft.rfft(white) * _BAND)[..., :CUT_LENGTH]
        noise *= self.noise_rms / noise.std()
        sizes = self.rng.lognormal(0, 0.2, self.events)
        return [
            Occurrence(
                time=START_NS + number * BIN + (2 * k + 1) * BIN // (2 * self.events),
                family=self.name,
                channels=tuple(channels),
                rate_hz=CUT_RATE,
                band_hz=(10.0, 40.0),
                lead_s=LEAD_S,
                waveforms=(sizes[k] * waves + noise[k]).astype(np.float32),
                cc=self.rng.uniform(0.8, 1),
            )
            for k in range(self.events)
        ]

    def along(self, positions_m):
        """A bin for each position; None is a bin without events."""
        return [
            row
            for number, moved_m in enumerate(positions_m)
            if moved_m is not None
            for row in self.bin(number, moved_m)
        ]


def only(rows, channels):
    """The occurrences on a slice of their channels."""
    return [
        replace(row, channels=row.channels[channels], waveforms=row.waveforms[channels])
        for row in rows
    ]


class Planter(Stage):
    """Sends each row at its time, or (time, row) pairs at the time given."""

    name, makes, state = "planter", (Occurrence, FamilyMerge, Detection), None
    needs = Needs(20 * MINUTE, (Samples(Stream()),))

    def __init__(self, rows):
        timed = [row if isinstance(row, tuple) else (row.time, row) for row in rows]
        self.queue = sorted(timed, key=lambda pair: pair[0])[::-1]

    def busy(self):
        return bool(self.queue)

    def step(self, step):
        while self.queue and self.queue[-1][0] < step.end_ns:
            yield self.queue.pop()[1]


def measure(rows, settings="", more=""):
    """Run `[cwi]` on planted rows, through the engine and the store."""
    planter = Planter(rows)
    ends = START_NS, planter.queue[0][0] + HOUR
    ticks = [Segment("XX.GL1..DPZ", at, 10.0, np.arange(50)) for at in ends]
    return drive(f"[cwi]\n{settings}\n{more}", ticks, extra=[planter])
