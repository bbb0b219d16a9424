# ruff: noqa: F811
import numpy as np
import pytest

from streamseis.errors import ConfigError
from streamseis.store import upkeep
from streamseis.store.database import FILE_NAME
from streamseis.store.series import set_series
from streamseis.store.writer import Writer
from streamseis.times import HOUR, format_time
from tests.cli.in_process import command  # noqa: F401
from tests.drive import drive
from tests.stages.frost.sensors import (
    NETWORK,
    START_NS,
    TRAINING,
    WINDOW_NS,
    sensor,
    shifts,
)

CONFIG = '[site]\ntimezone = "Asia/Tokyo"\n' + NETWORK + TRAINING
SEGMENTS = sensor(shifts(60))


@pytest.fixture
def run():
    return drive(CONFIG, SEGMENTS)


def test_a_saved_model_gives_the_same_features_live(run, command, tmp_path):
    command("explore", run.store, "--components", 4, "--save", tmp_path / "m.npz")
    explored = run.rows("features")
    assert len(explored) == 60 and "ic04" in explored[0]
    live = drive(CONFIG + 'model = "m.npz"', SEGMENTS, folder=tmp_path)
    assert live.rows("features") == explored
    assert live.rows("feature_training") == []
    with pytest.raises(ConfigError, match="fitted to the network"):
        other = CONFIG.replace('"20s"', '"30s"')
        drive(other + 'model = "m.npz"', SEGMENTS, folder=tmp_path)


def test_a_refit_has_another_name_and_the_live_model_can_be_had_back(run, command):
    live = run.rows("features")
    first = command("explore", run.store).out
    refitted = run.rows("features")
    assert len(refitted) == 60 and refitted[0]["model"] != live[0]["model"]
    assert command("explore", run.store).out == first
    assert run.rows("features") == refitted
    command("explore", run.store, "--model", live[0]["model"])
    assert run.rows("features") == live
    assert {row["model"] for row in run.rows("feature_clusters")} == {live[0]["model"]}
    assert len(run.rows("feature_models")) == 2


def test_clusters_are_summed_up_in_local_time(run, command):
    out = command("explore", run.store, "--clusters", 2).out
    quiet, loud = run.rows("feature_clusters")
    assert (quiet["windows"], loud["windows"], loud["feature"]) == (40, 20, "ic01")
    assert loud["hours"][7] == loud["weekdays"][5] == 20  # Saturday morning in Tokyo
    assert loud["cumulative"][1, :5].tolist() == [0, 1, 1, 1, 2]
    np.testing.assert_allclose(loud["spectrum"] / quiet["spectrum"], 4, rtol=0.1)
    assert "Asia/Tokyo" in out and "ic01" in out
    command("explore", run.store, "--clusters", 2, "--timezone", "UTC")
    loud = run.rows("feature_clusters")[1]
    assert loud["hours"][22] == loud["weekdays"][4] == 20


def test_a_cut_by_distance_is_the_cut_by_count(run, command):
    command("explore", run.store, "--clusters", 4)
    by_count = run.rows("features")
    (model,) = run.rows("feature_models", model=by_count[0]["model"])
    command("explore", run.store, "--distance", model["tree"][-4:-2, 2].mean())
    assert run.rows("features") == by_count
    assert len({(row["cluster"], row["subcluster"]) for row in by_count}) == 12


def test_features_are_ranked_only_where_a_series_has_values(run, command):
    middles = (START_NS + WINDOW_NS // 2 + np.arange(60) * WINDOW_NS).tolist()
    calm = dict(zip(middles, (-shifts(60)[:, 0]).tolist(), strict=True))
    holed = {t: v for t, v in calm.items() if not middles[10] < t < middles[31]}
    later = {t + HOUR: v for t, v in calm.items()}
    set_series(run.store, {"calm": holed, "later": later})
    done = command("explore", run.store)
    (best,) = run.rows("feature_ranks", rank=1)
    assert (best["series"], best["feature"], best["r_daily"]) == ("calm", "ic01", None)
    assert best["r"] < -0.95 and best["windows"] == 40
    assert "later is constant or absent" in done.err


def test_features_outlive_their_coefficients(run, command):
    command("explore", run.store)
    before, writer = run.rows("features"), Writer(run.store / FILE_NAME)
    with writer.writing() as db:
        upkeep.prune_bulky(db, START_NS + 20 * WINDOW_NS + 1)
    writer.commit()
    writer.close()
    command("explore", run.store)
    after = run.rows("features")
    assert after[:20] == before[:20] and len(after) == 60
    assert after[-1]["model"] != before[-1]["model"]


def test_a_station_that_cannot_be_fitted_keeps_its_features(command):
    run = drive(CONFIG, SEGMENTS + sensor(shifts(35), "XX.B..HH", seed=1))
    before = run.rows("features", station="XX.B")
    done = command("explore", run.store, "--components", 20)
    assert "XX.B is left out" in done.err and "too few" in done.err
    assert run.rows("features", station="XX.B") == before != []


def test_bad_requests_are_refused_and_change_nothing(run, command, tmp_path):
    saved, before = tmp_path / "m.npz", run.rows("features")
    command("explore", run.store, "--model", before[0]["model"], "--save", saved)
    arrays = dict(np.load(saved))
    np.savez(tmp_path / "edited.npz", **arrays | {"XX.A/mean": arrays["XX.A/mean"] + 1})
    np.savez(tmp_path / "newer.npz", **arrays | {"XX.A/format": 2})
    (tmp_path / "cut.npz").write_bytes(saved.read_bytes()[:3000])
    for words, *arguments in [
        ("too few", "--components", 40),
        ("give one", "--clusters", 3, "--distance", 2),
        ("above zero", "--distance", "nan"),
        ("leave those out", "--model", saved, "--clusters", 3),
        ("no such model", "--model", "m0"),
        ("altered", "--model", tmp_path / "edited.npz"),
        ("newer release", "--model", tmp_path / "newer.npz"),
        ("damaged", "--model", tmp_path / "cut.npz"),
        ("holds something else", "--save", run.store / FILE_NAME),
        ("folder that exists", "--save", tmp_path / "no" / "m.npz"),
        ("Europe/Zurich", "--timezone", "Mars"),
        ("widen", "--start", format_time(START_NS + HOUR)),
    ]:
        assert words in command("explore", run.store, *arguments, status=2).err
    assert run.rows("features") == before
    bare = drive("", SEGMENTS[:3])
    assert "add [scattering]" in command("explore", bare.store, status=2).err
