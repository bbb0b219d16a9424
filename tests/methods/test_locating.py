from dataclasses import replace

import numpy as np
import pytest

from streamseis.errors import InputError
from streamseis.harness.sites.frostquakes import scatter_geophones
from streamseis.methods.beams import Search, checked_curve
from streamseis.methods.gather import cut_event
from streamseis.methods.locating import METHODS, imaging_source, locate
from streamseis.models.modes import fundamental
from tests.methods.gathers import LAYERS, SEARCH, pulse, quake

LINE = np.column_stack([np.arange(-46, 47, 4.0), np.zeros(24)])


def disc(count, radius_m=60, seed=0):
    return scatter_geophones(count, radius_m, np.random.default_rng(seed))


def median_errors(events):
    errors = [[e.errors(fix) for fix in e.locate().values()] for e in events]
    return dict(zip(METHODS, np.median(errors, axis=0), strict=True))


@pytest.mark.parametrize("ground", ["spring", "soil"])
def test_dispersive_quakes_are_located(ground):
    errors = median_errors(quake(seed, ground) for seed in range(100, 107))
    assert max(azimuth for azimuth, _ in errors.values()) < 2
    assert errors["mfp"][1] < 10
    assert errors["resort"][1] < 30


def test_the_azimuth_holds_with_positions_3_m_wrong():
    errors = median_errors(quake(seed, misplaced_m=3) for seed in range(100, 107))
    assert max(azimuth for azimuth, _ in errors.values()) < 2


@pytest.mark.parametrize(
    ("source_m", "azimuth_deg"), [((0, 200), 0), ((200, 0), 90), ((-150, -150), 225)]
)
def test_azimuth_is_the_compass_bearing_to_the_source(source_m, azimuth_deg):
    far_off = np.array([500_000, 8_700_000])
    fixes = pulse(disc(12) + far_off, source_m + far_off, 700).locate()
    for fix in fixes.values():
        assert fix.quality == "ok"
        assert abs((fix.azimuth_deg - azimuth_deg + 180) % 360 - 180) < 2
    assert np.hypot(*(fixes["mfp"].source_m - far_off - source_m)) < 5
    assert fixes["mfp"].velocity_m_s == pytest.approx(700, rel=0.01)


def test_stated_errors_match_the_scatter():
    ratios = []
    for seed in range(16):
        event = pulse(disc(12, seed=seed), (120, 90), 700, seed=seed, noise=0.15)
        fix = event.locate()["mfp"]
        azimuth_deg, percent = event.errors(fix)
        ratios.append(
            [azimuth_deg / fix.azimuth_error_deg, 1.5 * percent / fix.range_error_m]
        )
    rms = np.sqrt(np.mean(np.square(ratios), axis=0))
    assert np.all((rms > 0.5) & (rms < 1.6))


def test_four_stations_find_an_icequake_and_its_velocity():
    search = Search((10, 40), (1550, 1700), 300)
    fix = pulse(disc(4, 50), (20, -35), 1612).locate(search)["mfp"]
    assert fix.quality == "ok"
    assert fix.source_m == pytest.approx((20, -35), abs=1)
    assert fix.velocity_m_s == pytest.approx(1612, rel=0.01)


def test_a_known_curve_serves_where_stations_are_too_few_to_fit_one():
    hertz = np.arange(10.0, 40)
    search = replace(SEARCH, curve=(hertz, fundamental(LAYERS["soil"], hertz)))
    event = quake(3, "soil", geophones=5, source_m=(-90, 110))
    azimuth_deg, percent = event.errors(event.locate(search)["mfp"])
    assert azimuth_deg < 0.5 and percent < 5


def test_a_network_many_wavelengths_wide():
    event = pulse(disc(10, 800), (300, -450), 1800, noise=0.1)
    fix = event.locate(Search((15, 30), (1000, 3000), 3000))["mfp"]
    assert fix.source_m == pytest.approx((300, -450), abs=5)


def test_a_source_within_the_array_is_no_plane_wave():
    fixes = quake(1, source_m=(25, -30)).locate()
    assert fixes["azimuth_scan"].quality != "ok"
    assert fixes["mfp"].source_m == pytest.approx((25, -30), abs=2)


def test_a_source_beyond_the_search_keeps_its_azimuth_only():
    fixes = quake(1, source_m=(0, -900)).locate()
    for fix in (fixes["mfp"], fixes["resort"]):
        assert (fix.quality, fix.range_m) == ("border", None)
        assert fix.azimuth_deg == pytest.approx(180, abs=1)


def test_a_small_array_does_not_resolve_the_range():
    fixes = [
        pulse(disc(24, 8), (200, 150), 600, seed=seed, noise=0.1).locate()["mfp"]
        for seed in range(4)
    ]
    assert [fix.range_m for fix in fixes] == [None] * 4
    assert "range_unresolved" in {fix.quality for fix in fixes}


def test_a_line_has_a_mirror_image():
    event = pulse(LINE, (30, 50), 600)
    fixes = event.locate()
    assert fixes["mfp"].quality == fixes["resort"].quality == "mirror"
    assert fixes["azimuth_scan"].quality != "ok"
    source_m, quality = imaging_source(event.gather(), SEARCH, fixes["mfp"])
    assert quality == "ok"
    assert np.abs(source_m) == pytest.approx((30, 50), abs=2)


def test_a_distant_source_is_only_assumed_to_lie_on_a_line():
    event = pulse(LINE, (-300, 0), 600)
    source_m, quality = imaging_source(event.gather(), SEARCH, event.locate()["mfp"])
    assert quality == "assumed_inline" and source_m[0] < -46


@pytest.mark.parametrize("stations", [3, 4, 8, 12, 24])
def test_noise_is_given_no_place(stations):
    for seed in range(3):
        event = pulse(disc(stations, seed=seed), (0, 200), 600, seed=seed, noise=1e4)
        assert [fix.azimuth_deg for fix in event.locate().values()] == [None] * 3


def test_a_pulse_on_all_channels_at_once_is_flagged():
    fixes = pulse(disc(24), (0, 200), 1e9).locate()
    assert "ok" not in {fix.quality for fix in fixes.values()}


def test_few_stations_are_flagged():
    search = Search((10, 40), (1600, 1620), 300)
    three = pulse(disc(3, 50), (5, -8), 1612).locate(search)
    assert three["mfp"].quality == "three_stations"
    assert three["resort"].quality == "too_few_stations"
    two = pulse(disc(2), (5, -8), 1612).locate(search)
    assert {fix.quality for fix in two.values()} == {"too_few_stations"}


def test_faulty_and_unlike_traces_do_no_harm():
    event = pulse(disc(24), (-120, 160), 700)
    traces = event.traces
    traces[0].samples[:] = 7
    traces[1].samples[500:900] = np.nan
    traces[2].samples[:] *= -1
    traces[3].samples[:] = 1e6 * traces[3].samples + 1e8
    for k in range(4, 12):
        halved = traces[k].samples[1::2]
        traces[k] = traces[k]._replace(samples=halved, rate_hz=250, start_s=0.002)
    gather = event.gather()
    assert len(gather.positions_m) == 22
    assert locate(gather, SEARCH)["mfp"].source_m == pytest.approx((-120, 160), abs=4)


def test_a_stronger_neighbour_is_not_taken_for_the_event():
    places_m = disc(12)
    first, second = pulse(places_m, (0, 150), 700), pulse(places_m, (150, 0), 700)
    traces = [
        one._replace(samples=one.samples + 5 * np.roll(other.samples, 750))
        for one, other in zip(first.traces, second.traces, strict=True)
    ]
    gather = cut_event(traces, (15, 30), 200, 45, peak_within_s=(0.5, 1.8))
    assert locate(gather, SEARCH)["mfp"].source_m == pytest.approx((0, 150), abs=8)


@pytest.mark.parametrize(
    ("hertz", "velocity", "words"),
    [
        ([20, 40], [500, 400], "does not span"),
        ([10, 10, 40], [500, 600, 400], "twice"),
        ([10, 40], [0.5, 0.4], "in m/s"),
    ],
)
def test_unusable_curves_are_refused(hertz, velocity, words):
    with pytest.raises(InputError, match=words):
        checked_curve(hertz, velocity, (15, 30))
