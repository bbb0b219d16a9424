"""The network against scatseisnet, Geopsy and signals with a known answer."""

import numpy as np
import pytest

from streamseis.errors import InputError
from streamseis.methods.scattering import Layer, Network, hv_ratio
from tests.drive import drive
from tests.stages.frost.peer import LAYERS, l2_miss, peer_coefficients, wellington

POOLINGS = ("mean", "median", "max")


def test_stored_first_order_is_that_of_scatseisnet(field_data):
    segments, samples = wellington(field_data)
    row = drive("[scattering]", segments).rows("scattering")[0]
    assert row["time"] == segments[0].start_ns
    first, _ = peer_coefficients(samples[:, :60_000], LAYERS[:1], ["mean"])["mean"]
    np.testing.assert_allclose(row["first"], first, rtol=0.001)


def test_second_order_is_that_of_scatseisnet(field_data):
    window = wellington(field_data)[1][2:, :12_000]
    for pooling, (_, second) in peer_coefficients(window, LAYERS, POOLINGS).items():
        network = Network(LAYERS, 12_000, pooling)
        assert (
            l2_miss(network.transform(window)[1], second[:, *network.paths.T]) < 0.005
        )


def test_wide_wavelets_that_cross_zero_and_nyquist_and_an_odd_size():
    layers = [Layer(3, 2, 1), Layer(5, 1, 1)]
    window = np.random.default_rng(0).normal(size=(1, 8001))
    first, second = peer_coefficients(window, layers, ["mean"])["mean"]
    network = Network(layers, 8001)
    ours = network.transform(window)
    np.testing.assert_allclose(ours[0], first, rtol=0.001)
    assert l2_miss(ours[1], second[:, *network.paths.T]) < 0.005


def test_the_ratio_has_the_peak_that_geopsy_finds(field_data):
    samples, layer = wellington(field_data)[1][:, :180_000], Layer(7, 8, 8)
    first, _ = Network([layer], 180_000).transform(samples)
    ratio, frequencies_hz = hv_ratio(first, 2), layer.centres_hz(100)
    assert frequencies_hz[ratio.argmax()] == pytest.approx(0.708, rel=0.1)
    assert ratio.max() == pytest.approx(4.34, rel=0.1)


def test_a_modulated_tone_lights_one_path_with_its_depth():
    network, n = Network(LAYERS, 8192), np.arange(8192)
    tone = 10 * (1 + 0.4 * np.cos(2 * np.pi * n / 256)) * np.cos(2 * np.pi * n / 4)
    first, second = network.transform(tone[None] + 50_000)
    assert first.argmax() == 3 and first.max() == pytest.approx(5, rel=1e-3)
    assert network.paths[second.argmax()].tolist() == [3, 13]
    sidebands = np.exp(-((np.pi * 4 * 4 / 256) ** 2))
    assert second.max() == pytest.approx(5 * 0.2 * sidebands, rel=1e-3)


def swell(size=30_000):
    """Weak noise on a slow wave 3000 times as large, whose two ends do not meet."""
    noise = np.random.default_rng(1).normal(size=(1, size))
    return noise, noise + 3000 * np.sin(np.pi * 20.5 * np.arange(size) / size)


@pytest.mark.parametrize("pooling", POOLINGS)
def test_gaps_and_trimmed_ends_do_not_ring(pooling):
    noise, samples = swell()
    network = Network(LAYERS, noise.shape[1], pooling)
    for gaps in ([], [slice(0, 40), slice(9000, 10_000), slice(20_000, 20_001)]):
        for gap in gaps:
            samples[:, gap] = noise[:, gap] = np.nan
        for ours, clean in zip(
            *(network.transform(one, True) for one in (samples, noise)), strict=True
        ):
            np.testing.assert_allclose(ours, clean, rtol=0.05)


def test_a_periodic_window_does_ring():
    noise, samples = swell()
    network = Network(LAYERS, noise.shape[1], "max")
    assert np.all(network.transform(samples)[0] > 50 * network.transform(noise)[0])


def test_a_gap_does_not_lower_the_level():
    noise, _ = swell()
    network = Network(LAYERS, noise.shape[1])
    whole = network.transform(noise)
    noise[:, 5000:11_000] = np.nan
    for ours, wanted in zip(network.transform(noise), whole, strict=True):
        assert np.mean(ours / wanted) == pytest.approx(1, abs=0.02)


def test_refusals():
    with pytest.raises(InputError, match="longest wavelet"):
        Network(LAYERS, 3000)
    with pytest.raises(InputError, match="channels by 4000 samples"):
        Network(LAYERS, 4000).transform(np.zeros(4000))
