"""The Python API, and a stage that comes through an entry point."""

import os
import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import obspy
import pytest

import streamseis
from tests.advice.archives import repeating, write
from tests.runner import small

MANUAL = Path(__file__).parents[1] / "docs/python.md"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    small.write(folder / "data", range(2))
    path = folder / "data/A.001.mseed"
    path.write_bytes(path.read_bytes()[:5120])
    (folder / "site.toml").write_text("[stalta]\nband_hz = [1, 4]\non = 2.2\noff = 1")
    assert streamseis.replay(
        folder / "site.toml", str(folder / "data"), folder / "s"
    ).ok
    return folder


@pytest.mark.parametrize(
    "time",
    [
        "2025-01-01T01:00:00Z",
        datetime(2025, 1, 1, 1, tzinfo=UTC),
        np.datetime64("2025-01-01T01:00:00", "ns"),
        obspy.UTCDateTime(2025, 1, 1, 1),
    ],
)
def test_columns_are_typed_and_times_may_be_of_any_kind(site, time):
    results = streamseis.Results(site / "s")
    columns = results.columns("health", time, channel="XX.A..BHZ")
    assert columns["time"][0] == np.datetime64("2025-01-01T01:00:00")
    assert np.isnan(columns["rms"]).tolist() == [False] + [True] * 5
    assert columns["gaps"].dtype == np.int64 and columns["quality"][-1] == "silent"
    assert len(results.columns("health", time=time, gaps=np.int64(0))["rms"]) == 2


def test_a_frame_has_the_same_rows_and_an_empty_one_its_columns(site):
    results = streamseis.Results(site / "s")
    frame = results.dataframe("health")
    assert len(frame) == 36 and frame["time"][0] == datetime(2025, 1, 1, tzinfo=UTC)
    assert list(results.dataframe("health", end="2020-01-01")) == list(frame)


def test_waveforms_are_selected_by_values_taken_from_columns(tmp_path):
    write(tmp_path / "d", repeating(["XX.A..HHZ"], 100, 40, (5, 30), 1, 13), 100)
    (tmp_path / "site.toml").write_text("[stalta]\nband_hz = [5, 30]\nmin_channels = 1")
    streamseis.replay(tmp_path / "site.toml", tmp_path / "d", tmp_path / "s")
    results = streamseis.Results(tmp_path / "s")
    _, second = results.columns("events")["time"]
    (trace,) = results.waveforms("events", time=second)
    assert trace.stats.starttime < obspy.UTCDateTime(str(second)) < trace.stats.endtime


def test_mistakes_raise_our_errors(site):
    with pytest.raises(streamseis.StoreError, match="holds no store"):
        streamseis.Results(site)
    with pytest.raises(streamseis.InputError, match="did you mean health"):
        streamseis.Results(site / "s").columns("helth")
    with pytest.raises(streamseis.InputError, match="no column"):
        streamseis.Results(site / "s").columns("health", chanel="A")
    with pytest.raises(streamseis.InputError, match="one number or one text"):
        streamseis.Results(site / "s").columns("health", channel=["A", "B"])
    with pytest.raises(streamseis.InputError, match="no waveforms"):
        streamseis.Results(site / "s").waveforms("health")


def test_the_manuals_own_stage_runs_and_feeds_an_alert(site, tmp_path, cli):
    (code,) = re.findall(
        r"```python\n(# peak_stage.py.*?)```", MANUAL.read_text(), re.S
    )
    (tmp_path / "peak_stage.py").write_text(code)
    (info := tmp_path / "peaks-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: peaks\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[streamseis.stages]\npeak = peak_stage\n")
    (tmp_path / "site.toml").write_text(
        "[peak]\nwindow = '1h'\nband_hz = [1, 4]\n"
        "[[alerts]]\nname = 'loud'\ntable = 'peaks'\n"
        "column = 'peak_counts'\nabove = 100"
    )
    store, environment = tmp_path / "s", os.environ | {"PYTHONPATH": str(tmp_path)}
    cli(
        "replay",
        tmp_path / "site.toml",
        site / "data",
        "--store",
        store,
        env=environment,
    )
    results = streamseis.Results(store)
    trace = obspy.read(site / "data/B.000.mseed")[0]
    trace.filter("bandpass", freqmin=1, freqmax=4)
    peak = results.columns("peaks", channel="XX.B..BHZ")["peak_counts"][0]
    assert peak == pytest.approx(np.abs(trace.data).max(), rel=1e-4)
    assert len(results.columns("alerts", rule="loud")["time"]) == 3
