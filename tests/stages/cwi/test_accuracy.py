"""Planted movements, and planted changes that are no movement."""

from dataclasses import replace

import numpy as np
import pytest

from tests.stages.cwi.continuous import beside_truth, replayed, steady_plan
from tests.stages.cwi.finite_difference import grid_sources
from tests.stages.cwi.planted import HZ, Family, ice_source, measure, only


def last(outcome, family="A", table="displacement"):
    return outcome.rows(table, family=family)[-1]


@pytest.mark.parametrize("seed", [0, 1])
def test_movements_are_read_from_continuous_data(seed):
    outcome, truth, names = replayed(steady_plan(seed))
    covered = []
    for family, name in zip(truth["families"], names, strict=True):
        pairs = beside_truth(outcome, family, name)
        assert len(pairs) == 6
        row, planted = pairs[-1]
        assert row["displacement_m"] == pytest.approx(planted, abs=2)
        assert row["quality"] == ("ok" if family["movement_m"] else "still")
        assert row["error_m"] < 1 + 0.1 * planted
        covered += [abs(r["displacement_m"] - m) <= 2 * r["error_m"] for r, m in pairs]
    assert np.mean(covered) >= 0.85


@pytest.fixture(scope="module")
def slab():
    return grid_sources(seed=1, stations=1)


@pytest.mark.parametrize("planted", [0, 4, 13])
def test_movements_are_read_in_coda_from_the_wave_equation(slab, planted):
    rows = []
    for k, source in enumerate(slab):
        family = Family(source, k, f"F{k}", heading=(np.cos(k), np.sin(k), 0))
        rows += family.along(np.linspace(0, planted, 5))
    outcome = measure(rows, 'geometry = "2d"')
    ends = [last(outcome, f"F{k}") for k in range(len(slab))]
    off = np.array([abs(row["displacement_m"] - planted) for row in ends])
    assert np.mean(off) <= (0.25 * planted or 0.5)
    assert sum(off <= [2 * row["error_m"] for row in ends]) >= len(ends) - 1
    assert planted or {row["quality"] for row in outcome.rows("displacement")} == {
        "still"
    }


def test_the_published_estimator_reads_noise_as_movement_and_the_default_does_not():
    rows = Family(ice_source(0, 1)).along([0] * 11)
    pairwise = last(measure(rows, 'estimator = "pairwise"'))
    assert pairwise["displacement_m"] > 3
    assert pairwise["quality"] == "still"
    assert last(measure(rows))["displacement_m"] < 1


def test_the_published_estimator_is_right_without_noise():
    rows = Family(ice_source(0, 2), snr=100, events=2).along(np.linspace(0, 8, 7))
    row = last(measure(rows, 'estimator = "pairwise"'))
    assert row["displacement_m"] == pytest.approx(8, rel=0.15)


def test_geometry_and_velocity_scale_the_distance():
    rows = Family(ice_source(0, 1), snr=20, events=4).along([0, 5])

    def read(settings):
        return last(measure(rows, settings))["displacement_m"]

    plain = read("")
    assert read("velocity_m_s = 3224") == pytest.approx(2 * plain)
    assert read('geometry = "2d"') == pytest.approx(plain * (2 / 3) ** 0.5, rel=0.01)
    a, b = 1.5 * 1612, 1612
    couple = 7 * (2 / a**6 + 3 / b**6) / (6 / a**8 + 7 / b**8)
    expected = plain * np.sqrt(couple / (3 * b**2))
    assert read('geometry = "double_couple"\nvp_vs = 1.5') == pytest.approx(expected)


@pytest.mark.fault(26)
@pytest.mark.parametrize("percent", [0.2, -0.2])
def test_a_velocity_change_reads_as_dvv_and_not_as_movement(percent):
    family = Family(ice_source(2), 2)
    outcome = measure(
        [row for k in range(6) for row in family.bin(k, 0, dvv=percent / 100 * k / 5)]
    )
    coda = last(outcome, table="coda")
    assert coda["dvv_percent"] == pytest.approx(percent, abs=0.06)
    assert 0.02 < coda["error_percent"] < 0.05
    assert last(outcome)["displacement_m"] < 1
    assert last(outcome)["quality"] == "still"


@pytest.mark.parametrize("settings", ["band_hz = [2.2, 40]", "band_hz = [1, 40]"])
def test_dvv_is_measured_in_a_coda_of_few_long_periods(settings):
    family = Family(ice_source(2, 2), 2, snr=10, events=4)
    rows = family.bin(0, 0) + family.bin(1, 0, dvv=0.003)
    coda = last(measure(rows, settings), table="coda")
    assert coda["quality"] == "ok"
    assert coda["dvv_percent"] == pytest.approx(0.3, abs=0.06)


@pytest.mark.parametrize("q", [40, 70])
def test_a_planted_q_is_recovered(q):
    rows = [
        row
        for k in range(6)
        for row in Family(ice_source(k, q=q), k, f"F{k}").bin(0, 0)
    ]
    assert last(measure(rows), "mean", "coda")["qc"] == pytest.approx(q, rel=0.15)


def turned(waves):
    c, s = np.cos(0.4), np.sin(0.4)
    return np.array([[c, s, 0], [-s, c, 0], [0, 0, 1]]) @ waves


CHANGES = {
    "the sensor turns": {"alter": turned},
    "one gain changes": {"alter": lambda waves: waves * [[1], [3], [1]]},
    "one polarity flips": {"alter": lambda waves: waves * [[1], [-1], [1]]},
    "the clock jumps": {"alter": lambda waves: np.roll(waves, 7, axis=1)},
    "attenuation rises": {"alter": lambda waves: waves * np.exp(-np.arange(261) / 150)},
    "the pulse lengthens": {"pulse": 1 / (1 + 1j * HZ / 45) ** 2},
    "the ice slows by 2 %": {"dvv": -0.02},
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_still_source_stays_still_when(change):
    """The codas are clean, so that even a small false distance would be significant."""
    family = Family(ice_source(3, 1), 3, snr=20, events=4)
    rows = [
        r
        for k in range(7)
        for r in family.bin(k, 0, **CHANGES[change] if k > 2 else {})
    ]
    outcome = measure(rows)
    assert "ok" not in {row["quality"] for row in outcome.rows("displacement")}
    assert last(outcome)["displacement_m"] < 1.5


def test_copies_of_a_channel_do_not_shrink_the_error():
    single = only(Family(ice_source(4, 1), 4).along([0, 0, 0]), slice(2, 3))
    names = tuple(f"XX.GL{k}..DPZ" for k in range(6))
    copies = [
        replace(r, channels=names, waveforms=r.waveforms.repeat(6, 0)) for r in single
    ]
    one, six = last(measure(single)), last(measure(copies))
    assert six["channels"] == 6
    assert six["error_m"] == pytest.approx(one["error_m"], rel=0.1)


def test_hum_is_no_movement():
    family, rng = Family(ice_source(5, 1), 5, snr=20), np.random.default_rng(0)
    phases = 2 * np.pi * 25 * np.arange(261) / 100
    rows = [
        replace(
            row,
            waveforms=row.waveforms
            + np.float32(20 * family.noise_rms * np.sin(phases + rng.uniform(0, 7))),
        )
        for row in family.along([0] * 16)
    ]
    assert {row["quality"] for row in measure(rows).rows("displacement")} == {"still"}


WAYS = {
    "straight on": [(x, 0, 0) for x in np.linspace(0, 50, 21)],
    "there and back": [(30 - abs(x), 0, 0) for x in np.linspace(-30, 20, 21)],
    "round a corner": [(min(x, 24), max(x - 24, 0), 0) for x in np.linspace(0, 48, 21)],
}


@pytest.mark.parametrize("way", WAYS)
def test_a_way_beyond_the_range_of_one_pair_is_followed(way):
    rows = measure(Family(ice_source(6, 2), 6).along(WAYS[way])).rows("displacement")
    off = [r["displacement_m"] for r in rows] - np.linalg.norm(WAYS[way], axis=1)
    assert abs(off).max() < 5
    assert all(abs(off) <= [2 * row["error_m"] for row in rows])


def test_a_sudden_move_is_not_smeared():
    rows = measure(Family(ice_source(7, 2), 7).along([0] * 8 + [6] * 2)).rows(
        "displacement"
    )
    assert [row["quality"] for row in rows] == ["still"] * 8 + ["ok"] * 2
    assert rows[8]["displacement_m"] == pytest.approx(6, abs=1)
