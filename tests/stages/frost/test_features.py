"""The live stage: training, novelty, and what happens when the sensor changes."""

import subprocess
import sys
from contextlib import closing

import numpy as np

from streamseis.runner.pipeline import Pipeline
from streamseis.store import upkeep
from streamseis.store.database import FILE_NAME
from streamseis.store.writer import Writer
from streamseis.times import LATEST
from tests.contract.rig import run_to
from tests.drive import MemorySource, drive, make_config, stored_rows
from tests.stages.frost.sensors import (
    NETWORK,
    START_NS,
    TRAINING,
    WINDOW_NS,
    sensor,
    shifts,
)

CONFIG = NETWORK + TRAINING


def test_it_trains_once_and_then_knows_the_usual_from_the_new():
    gains = shifts(60)
    gains[50:55, :2] *= 0.3
    outcome = drive(CONFIG, sensor(gains))
    ((model, made_ns),) = outcome.made_ns("feature_models")
    assert model["windows"] == 30
    assert made_ns == model["trained_until"] == START_NS + 30 * WINDOW_NS
    rows = outcome.rows("features")
    assert [row["cluster"] for row in rows[:50]] == ([2, 1, 1] * 17)[:50]
    assert {row["model"] for row in rows} == {model["model"]}
    novelty = np.array([row["novelty"] for row in rows])
    assert np.median(novelty[30:50]) < 1.2 and novelty[50:55].min() > 3
    assert outcome.waiting() == {}


def test_training_counts_usable_windows_and_says_how_far_it_is():
    gains = shifts(35)
    gains[10:20] = np.nan
    outcome = drive(CONFIG, sensor(gains))
    waiting = outcome.waiting()["features"]
    assert "25 of 30 windows" in waiting.reason and not waiting.fails
    assert waiting.until_ns == START_NS + 40 * WINDOW_NS
    assert outcome.rows("features") == []


def test_training_can_be_switched_off():
    outcome = drive(NETWORK + "[features]\ntraining = false", sensor(shifts(3)))
    assert "features.model" in outcome.waiting()["features"].reason
    assert outcome.rows("feature_training") == []


def test_a_model_is_never_applied_to_other_channels_or_another_rate():
    gains = shifts(34)
    gains[[4, 32], 0] = np.nan
    outcome = drive(CONFIG, sensor(gains) + sensor(shifts(2), rate_hz=200, first=34))
    odd = outcome.rows("features", quality="other_channels")
    assert [(row["time"] - START_NS) // WINDOW_NS for row in odd] == [4, 32, 34, 35]
    assert all(row["cluster"] is None and "ic01" not in row for row in odd)
    assert "XX.A no longer gives" in outcome.waiting()["features"].reason


def test_stations_are_fitted_in_turn_each_to_its_own_data():
    segments = sensor(shifts(33)) + sensor(shifts(33), "XX.B..HH", seed=1)
    models = drive(CONFIG, segments).rows("feature_models")
    assert [(m["station"], m["windows"]) for m in models] == [
        ("XX.A", 30),
        ("XX.B", 31),
    ]
    (alone,) = drive(CONFIG, sensor(shifts(33))).rows("feature_models")
    assert alone["model"] == models[0]["model"] != models[1]["model"]


def test_deleting_old_coefficients_does_not_change_the_model(tmp_path):
    source = MemorySource(sensor(shifts(33)))
    with closing(Writer(tmp_path / FILE_NAME)) as writer:
        pipeline = Pipeline(make_config(CONFIG), writer, source, print)
        pipeline.adopt()
        pipeline.begin(source.start_ns)
        run_to(pipeline, START_NS + 20 * WINDOW_NS)
        pipeline.commit()
        with writer.writing() as db:
            assert upkeep.prune_bulky(db, LATEST) > 10
        pipeline.engine.finish(source.end_ns)
        pipeline.commit()
    wanted = drive(CONFIG, source.segments).rows("features")
    assert stored_rows(tmp_path)["features"] == wanted != []


def test_scikit_learn_waits_for_a_fit():
    script = f"""
import sys
from tests.drive import drive
from tests.stages.frost.sensors import sensor, shifts
assert drive({CONFIG!r}, sensor(shifts(3))).rows("feature_training")
assert not {{"sklearn", "matplotlib", "scipy.signal"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
