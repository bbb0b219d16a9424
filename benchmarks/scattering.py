"""Scattering: 3 components, 200 Hz, 10 min, quality 4. The peer needs 6 GB."""

import argparse

import numpy as np

from benchmarks.peers.environment import peer
from benchmarks.sites import segments_of
from benchmarks.timing import peak_mb, timed
from benchmarks.verdicts import against, check, ratio
from streamseis.methods.scattering import Layer, Network
from tests.drive import drive

RATE_HZ, LAYERS = 200, [Layer(6, 4, 4), Layer(7, 2, 2)]
CHANNELS = [f"XX.A..HH{component}" for component in "ENZ"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, choices=(1, 2, 5, 10), default=10)
    minutes = parser.parse_args().minutes
    print(f"Scattering: 3 components, 200 Hz, {minutes} min, quality 4.")
    size = minutes * 60 * RATE_HZ
    data = np.random.default_rng(0).normal(0, 1000, (3, size)).astype(np.int32)
    network = Network(LAYERS, size)
    ours_s, (first, second) = timed(lambda: network.transform(data))
    config = f'[scattering]\nwindow = "{minutes}min"'
    stage_s, _ = timed(lambda: drive(config, segments_of(data, CHANNELS, RATE_HZ)))
    ours_mb = peak_mb()
    peer_s, theirs, peer_mb = peer(
        "scatseisnet_scattering",
        data=data,
        rate_hz=RATE_HZ,
        layers=[layer._asdict() for layer in LAYERS],
    )
    parents, children = network.paths.T
    for order, ours, others, most in (
        ("first", first, theirs[..., 0], 0.01),
        ("second", second, theirs[:, parents, 1 + children], 0.02),
    ):
        apart = np.abs(ours / others - 1).max()
        check(f"the largest relative difference, {order} order", apart, 0, most)
    print(f"  we compute {len(parents)} of its {theirs[0, :, 1:].size} paths")
    ratio("scatseisnet / function", peer_s, ours_s, at_least=40)
    ratio("scatseisnet / whole stage", peer_s, stage_s)
    print(f"  {peer_mb:.0f} MB against {ours_mb:.0f}{against(ours_mb, at_most=300)}")


if __name__ == "__main__":
    main()
