"""The simulated glacier, through the commands that a user would run."""

import csv
import io
import json

import pytest

from streamseis.harness.sites import glacier
from streamseis.store.reader import Reader
from streamseis.times import parse_time
from tests.drive import make_config

RESTARTS = "2024-08-01T00:52:00Z", "2024-08-01T01:41:00Z"


@pytest.fixture(scope="module")
def site(cli, tmp_path_factory):
    """Replayed in three runs, with a restart on each side of the alert."""
    out = tmp_path_factory.mktemp("glacier") / "site"
    cli("simulate", "glacier", "--out", out)
    replay = "replay", out / "config.toml", out / "data", "--store", out / "store"
    for end in RESTARTS:
        cli(*replay, "--end", end)
    cli(*replay)
    return out, json.loads((out / "truth.json").read_text())


def test_the_alert_is_raised_once_for_the_moving_family_before_it_breaks_off(site):
    out, truth = site
    with Reader(out / "store") as reader:
        (moving, _), *_ = glacier.found_names(truth, reader.rows("detections"))
        (alert,) = reader.rows("alerts")
        indicated = {row["family"] for row in reader.rows("failure_indicator")}
    assert (alert["rule"], alert["state"]) == ("family_accelerating", "raised")
    assert alert["series"] == f"family={moving}"
    restarts = [parse_time(end) for end in RESTARTS]
    assert restarts[0] < alert["time"] < restarts[1] < parse_time(truth["break_off"])
    assert indicated == {moving}


def test_all_that_was_planted_is_found(site):
    out, truth = site
    with Reader(out / "store") as reader:
        found = glacier.compare(truth, reader)
    assert len(found) == 10
    for one in found:
        near = {"m": 2, "%": 0.06}.get(one.unit, 0.15 * one.planted)
        assert one.measured == pytest.approx(one.planted, abs=near), one


def test_the_front_model_finds_the_planted_exponent(cli, site):
    out, truth = site
    front = "model", "front", out / "store"
    assert "streamseis import" in cli(*front, status=2).stderr
    cli("import", out / "store", "radar_velocity", out / "radar.csv")
    fits = list(csv.DictReader(io.StringIO(cli(*front).stdout)))
    assert [(fit["model"], fit["damage"]) for fit in fits][::3] == [
        ("shear", "linear"),
        ("tensile", "squared"),
    ]
    hundredths = round(100 * (float(fits[0]["n"]) - truth["front"]["n"]))
    assert abs(hundredths) <= 10
    assert float(fits[0]["agreement_percent"]) > 85


@pytest.mark.parametrize("seconds", [60, 100, 240])
def test_a_short_simulation_gives_a_configuration_that_loads(seconds, tmp_path):
    glacier.simulate(tmp_path / "site", duration_ns=seconds * 10**9, stations=1)
    text = (tmp_path / "site" / "config.toml").read_text()
    config = make_config(text, folder=tmp_path / "site")
    assert config.sections["cwi"].bin == round(seconds / 3) * 10**9
