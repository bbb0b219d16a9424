"""Matching: 30 templates x 3 components x 2 s, 500 Hz, 1 h."""

import numpy as np
from scipy import fft

from benchmarks.peers.environment import peer
from benchmarks.sites import START_NS, segments_of
from benchmarks.timing import timed
from benchmarks.verdicts import check, cost, ratio
from streamseis.methods.bandpass import band_pass
from streamseis.methods.matched_filter import Template, correlate
from streamseis.times import SECOND, format_time
from tests.drive import drive

RATE_HZ, LENGTH, TEMPLATES, BLOCK = 500, 1000, 30, 8192
CHANNELS = [f"XX.A..DP{component}" for component in "ENZ"]
STARTS_S = range(10, 3590, 9)


def recording():
    """Noise, with an event every nine seconds from each family in turn."""
    rng = np.random.default_rng(0)
    data = rng.normal(0, 20, (3, 3600 * RATE_HZ))
    shapes = rng.normal(0, 150, (TEMPLATES, 3, LENGTH))
    shapes *= np.exp(-np.arange(LENGTH) / RATE_HZ)
    for number, start_s in enumerate(STARTS_S):
        data[:, start_s * RATE_HZ :][:, :LENGTH] += shapes[number % TEMPLATES]
    return data.round().astype(np.int32)


def bare_transforms(samples: int) -> None:
    """Of overlap-save: one forward, and one inverse for each template."""
    blocks = np.ones((3, 4, BLOCK), np.float32)
    for _ in range(0, samples, 4 * (BLOCK - LENGTH + 1)):
        spectra = fft.rfft(blocks)
        for _ in range(TEMPLATES):
            fft.irfft(spectra)


def main():
    print(__doc__)
    counts, firsts_s = recording(), STARTS_S[:TEMPLATES]
    data = np.array([band_pass(row, RATE_HZ, (10, 40)) for row in counts])
    cuts = np.array([data[:, at * RATE_HZ :][:, :LENGTH] for at in firsts_s])
    ours_s, scores = timed(
        lambda: correlate(data, CHANNELS, [Template(CHANNELS, cut) for cut in cuts])
    )
    config = "".join(
        f'[[matching.templates]]\nname = "T{at}"\n'
        f"time = {format_time(START_NS + at * SECOND)}\n"
        for at in firsts_s
    )
    segments = segments_of(counts, CHANNELS, RATE_HZ)
    stage_s, outcome = timed(lambda: drive(config, segments))
    found = len(outcome.rows("detections"))
    check("the stage's share of the planted events", found / len(STARTS_S), 1, 1)
    for name, target in ("EQcorrscan", 4), ("ObsPy", 18):
        routine = f"{name.lower()}_matching"
        peer_s, sums, _ = peer(routine, data=data, templates=cuts, rate_hz=RATE_HZ)
        apart = np.abs(sums / len(CHANNELS) - scores).max()
        check(f"the largest difference from {name}'s cc", apart, 0, 1e-4)
        ratio(f"{name} / function", peer_s, ours_s, at_least=target)
        ratio(f"{name} / whole stage (works at 100 Hz)", peer_s, stage_s)
    cost("bare FFT at 500 Hz", timed(lambda: bare_transforms(data.shape[1]))[0])


if __name__ == "__main__":
    main()
