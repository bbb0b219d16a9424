"""scatseisnet's coefficients, one first-layer wavelet at a time to spare memory."""

import numpy as np
from scatseisnet import ScatteringNetwork

from streamseis.ingest.archive import read_waveforms
from streamseis.methods.scattering import Layer

LAYERS = [Layer(6, 4, 4), Layer(7, 2, 2)]
RATE_HZ = 100


def wellington(field_data, name="C50"):
    """The segments of a real record, and its samples as E, N and Z."""
    segments = read_waveforms(field_data / "single-3c" / f"UT.STN11.A2_{name}.mseed")
    segments = sorted(segments, key=lambda one: (one.channel, one.start_ns))
    samples = np.concatenate([one.samples for one in segments]).reshape(3, -1)
    return segments, samples.astype(float)


def peer_coefficients(samples, layers, poolings):
    """By pooling: channels by wavelets, and channels by wavelets by wavelets."""
    banks = ScatteringNetwork(
        *({**layer._asdict(), "normalize_wavelet": "L1"} for layer in layers),
        bins=samples.shape[1],
        sampling_rate=RATE_HZ,
    ).banks
    found = {name: ([], []) for name in poolings}
    for channel in samples:
        for envelope in banks[0].transform(channel):
            deeper = banks[1].transform(envelope) if banks[1:] else np.zeros((1, 1))
            for name, (first, second) in found.items():
                first.append(getattr(np, name)(envelope))
                second.append(getattr(np, name)(deeper, axis=-1))
    shape = len(samples), len(banks[0])
    return {
        name: (np.reshape(first, shape), np.reshape(second, (*shape, -1)))
        for name, (first, second) in found.items()
    }


def l2_miss(ours, theirs):
    return np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)
