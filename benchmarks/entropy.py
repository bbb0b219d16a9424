"""Entropy: 48 channels, 1 kHz, 30 s, a window of 200 at every sample."""

import numpy as np

from benchmarks.peers.environment import peer
from benchmarks.sites import segments_of
from benchmarks.timing import timed
from benchmarks.verdicts import check, ratio
from streamseis.methods.entropy import permutation_entropy
from tests.drive import drive

CHANNELS = [f"XX.G{number:02}..GPZ" for number in range(48)]


def main():
    print(__doc__)
    data = np.random.default_rng(0).normal(0, 1000, (48, 30_000)).astype(np.int32)
    ours_s, found = timed(lambda: permutation_entropy(data, 200))
    segments = segments_of(data, CHANNELS, 1000)
    stage_s, outcome = timed(lambda: drive("[entropy]", segments))
    peer_s, values, _ = peer("antropy_entropy", data=data, window=200)
    check("the largest difference from antropy", np.abs(values - found).max(), 0, 1e-6)
    mean = np.mean([row["entropy"] for row in outcome.rows("entropy")])
    check("the stage's mean less antropy's", mean - values.mean(), -1e-4, 1e-4)
    ratio("antropy / function", peer_s, ours_s, at_least=100)
    ratio("antropy / whole stage", peer_s, stage_s)


if __name__ == "__main__":
    main()
