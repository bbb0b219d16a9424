import json

import numpy as np
import pytest

from streamseis.harness.sites import snow
from streamseis.harness.sites.snow_field import Plan, SnowField
from streamseis.store.reader import Reader
from streamseis.times import HOUR, format_time, parse_time


@pytest.fixture(scope="module")
def site(tmp_path_factory, cli):
    """The planted truth and the store of two simulated hours."""
    out = tmp_path_factory.mktemp("snow") / "site"
    cli("simulate", "snow", "--out", out, "--duration", "2h")
    cli("replay", out / "config.toml", out / "data", "--store", out / "store")
    with Reader(out / "store") as reader:
        yield json.loads((out / "truth.json").read_text()), reader


def misses(truth, rows):
    """Each value's distance from the truth, and its stated error."""
    planted = [truth["dvv_percent"][format_time(row["time"])] for row in rows]
    values = np.array([(row["dvv_percent"], row["error_percent"]) for row in rows])
    return values[:, 0] - planted, values[:, 1]


def test_the_geophones_stand_35_m_apart():
    (x0, y0), *ring = SnowField(Plan()).stations.values()
    assert [np.hypot(x - x0, y - y0) for x, y in ring] == pytest.approx([35] * 6, abs=2)


def test_a_seed_gives_its_own_samples_every_time():
    first, again, other = (
        next(SnowField(Plan(seed, HOUR // 30, stations=1)).segments()).samples
        for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert abs(np.corrcoef(first, other)[0, 1]) < 0.05


def test_the_drop_is_recovered_within_its_error_bars(site):
    truth, reader = site
    rows = list(reader.rows("dvv", parse_time(truth["snowfall"][1]), quality="ok"))
    assert len(rows) > 0.98 * 4 * 21 * 4
    off, errors = misses(truth, rows)
    assert abs(off.mean()) < 0.1
    assert np.median(errors) < 0.5
    assert np.mean(np.abs(off) < 2 * errors) > 0.93


def test_unchanged_stacks_scatter_as_stated(site):
    truth, reader = site
    rows = [
        row
        for row in reader.rows("dvv", quality="ok")
        if truth["dvv_percent"][format_time(row["time"])] == 0
    ]
    assert len(rows) > 400
    for fmin_hz in (10, 14, 18, 21):
        off, errors = misses(truth, [row for row in rows if row["fmin_hz"] == fmin_hz])
        assert 1 / 1.5 < off.std() / np.sqrt(np.mean(errors**2)) < 1.5


def test_the_drift_is_a_clock_and_not_the_ground(site):
    truth, reader = site
    for start, planted_s in truth["clock_shift_s"].items():
        rows = list(reader.rows("dvv", time=parse_time(start), quality="ok"))
        drifting = [row for row in rows if truth["drifting_channel"] in row["pair"]]
        steady = [row for row in rows if row not in drifting]
        for among, shift_s in ((drifting, planted_s), (steady, 0)):
            found_s = np.median([row["clock_shift_s"] for row in among])
            assert found_s == pytest.approx(shift_s, abs=1e-3)
        assert abs(misses(truth, drifting)[0].mean()) < 0.3
    assert planted_s > 0.008


def test_the_alert_is_raised_after_the_snowfall_and_not_before(site):
    truth, reader = site
    raised = list(reader.rows("alerts", rule="dvv_drop", state="raised"))
    assert len(raised) == 21
    assert min(row["time"] for row in raised) > parse_time(truth["snowfall"][0])


def test_the_comparison_sets_the_measured_beside_the_planted(site):
    found = snow.compare(*site)
    assert [one.planted for one in found] == [-4] * 5 + [8.75]
    assert [one.measured for one in found] == pytest.approx([-4] * 5 + [8.75], rel=0.1)
