from itertools import combinations

import numpy as np
import pytest

from streamseis.methods.dispersion_image import (
    METHODS,
    Image,
    cut_for_image,
    dispersion_images,
    image_axes,
)
from streamseis.methods.gather import Gather
from streamseis.methods.ridge import side_peaks, trace_ridge
from streamseis.methods.ridge_change import ridge_change
from streamseis.models.modes import rayleigh_modes
from tests.methods.gathers import LAYERS, quake

HERTZ, VELOCITIES = np.arange(10.0, 61), np.geomspace(100, 1000, 400)


def painted(*modes):
    """The image of a 46 m line for pairs of velocity and coherence by frequency."""
    coherence = np.zeros((len(HERTZ), len(VELOCITIES)), np.float32)
    for velocity, strength in modes:
        cycles = 46 * (HERTZ[:, None] / VELOCITIES - (HERTZ / velocity)[:, None])
        lobe = np.exp(-2 * cycles**2) * (strength * np.ones(len(HERTZ)))[:, None]
        coherence = np.maximum(coherence, lobe)
    return Image(HERTZ, VELOCITIES, coherence, 46, 24)


def test_images_equal_their_definitions():
    rng = np.random.default_rng(0)
    places_m = rng.uniform(-50, 50, (7, 2))
    spectra = rng.normal(size=(7, 41)) + 1j * rng.normal(size=(7, 41))
    gather = Gather(places_m, spectra.astype(np.complex64), 1.0, 0.5)
    images = dispersion_images(gather, (80, 10), np.array([20.0]), VELOCITIES)

    offsets = np.hypot(*(places_m - (80, 10)).T)
    values, k = spectra[:, 20], 2 * np.pi * 20 / VELOCITIES
    shifted = np.abs(values / abs(values) @ np.exp(1j * np.outer(offsets, k))) / 7
    pairs = list(combinations(np.argsort(offsets), 2))
    correlated = sum(
        values[a].conj() * values[b] * np.exp(1j * k * (offsets[b] - offsets[a]))
        for a, b in pairs
    ) / sum(abs(values[a] * values[b]) for a, b in pairs)
    assert images["phase_shift"].coherence[0] == pytest.approx(shifted, abs=1e-4)
    found = images["cross_correlation"].coherence[0]
    assert found == pytest.approx(abs(correlated), abs=1e-4)


@pytest.mark.parametrize("ground", LAYERS)
def test_the_ridge_from_a_located_source_is_the_strongest_mode(ground):
    event = quake(200, ground)
    for image in event.images(event.locate()["mfp"]).values():
        ridge = trace_ridge(image).trusted()
        assert np.isin(np.arange(10, 50), ridge.frequency_hz).mean() > 0.8
        assert np.median(event.ridge_errors(ridge)[0]) < 2


def test_jumps_are_marked_where_the_strongest_mode_changes():
    modes = rayleigh_modes(LAYERS["autumn"], np.arange(10, 60))
    changes_hz = 10.5 + np.flatnonzero(np.diff(modes.mode[modes.surface_uz == 1]))
    ridge = trace_ridge(quake(201, "autumn", peak_to_noise=50).images()["phase_shift"])
    marked_hz = ridge.frequency_hz[ridge.jumps]
    marked_hz = marked_hz[(marked_hz > 10) & (marked_hz < 60)]
    assert marked_hz == pytest.approx(changes_hz, abs=2.5)


def test_one_steep_mode_has_no_jump():
    ridge = trace_ridge(quake(202, "soil").images()["phase_shift"]).trusted()
    assert np.ptp(np.log(ridge.velocity_m_s)) > 0.7
    assert not len(ridge.jumps)


def test_a_briefly_stronger_mode_does_not_draw_the_ridge_away():
    image = painted((180, 0.7), (340, 0.95 * (abs(HERTZ - 45) < 4)))
    ridge = trace_ridge(image)
    assert ridge.velocity_m_s == pytest.approx(np.full(len(HERTZ), 180), rel=0.005)
    hertz, velocity, _ = side_peaks(image, ridge)
    assert hertz.tolist() == list(range(42, 49))
    assert velocity == pytest.approx(np.full(7, 340), rel=0.005)


def test_a_mode_that_ends_is_left_with_a_mark():
    ridge = trace_ridge(painted((180, 0.9 * (HERTZ < 40)), (340, 0.9 * (HERTZ >= 40))))
    assert ridge.frequency_hz[ridge.jumps].tolist() == [40]
    assert ridge.velocity_m_s[-1] == pytest.approx(340, rel=0.005)


@pytest.mark.parametrize("method", METHODS)
def test_noise_has_no_trusted_pick(method):
    for seed in range(2):
        image = quake(seed, peak_to_noise=1e-6).images()[method]
        assert not trace_ridge(image).sound.any()


def test_an_empty_image_has_an_empty_ridge():
    assert not len(trace_ridge(painted()).trusted().frequency_hz)


def test_change_is_positive_when_faster_and_passes_by_a_few_jumped_picks():
    reference = trace_ridge(painted((200, 0.9)))
    ridge = trace_ridge(painted((206, 0.9 * (HERTZ < 48)), (400, 0.9 * (HERTZ >= 48))))
    change = ridge_change(ridge, reference, (20, 60))
    assert change.change_percent == pytest.approx(3, abs=0.05)
    assert change.picks == 41
    assert ridge_change(ridge, reference, (20, 22)) is None


def test_a_narrow_band_gets_a_spectral_line_for_each_row():
    event = quake(203, "soil", peak_to_noise=200)
    axes = image_axes((24, 30), (200, 600), event.places_m)
    gather = cut_for_image(event.traces, *axes)
    ridge = trace_ridge(dispersion_images(gather, event.source_m, *axes)["phase_shift"])
    assert np.diff(ridge.frequency_hz) == pytest.approx(np.full(60, 0.1))
    assert np.all(np.diff(ridge.velocity_m_s) < 0)
    assert event.ridge_errors(ridge)[0].max() < 0.5
