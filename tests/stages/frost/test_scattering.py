import numpy as np
import pytest

from streamseis.errors import ConfigError
from streamseis.times import SECOND
from tests.contract.rig import without
from tests.drive import drive
from tests.stages.frost.sensors import NETWORK, START_NS, WINDOW_NS, sensor


@pytest.mark.parametrize("letters", ["ENZ", "Z12", "321"])
def test_the_ratio_is_there_from_the_first_window(letters):
    gains = {"E": 1, "N": 7, "Z": 2.5, "1": 1, "2": 7, "3": 2.5}
    outcome = drive(NETWORK, sensor([[gains[c] for c in letters]], letters=letters))
    rows = outcome.rows("hv_ratio")
    bands = [(row["octave"], row["fmin_hz"], row["fmax_hz"]) for row in rows]
    assert bands == [(3, 6.25, 12.5), (2, 12.5, 25), (1, 25, 50)]
    assert [row["ratio"] for row in rows] == pytest.approx([2] * 3, rel=0.2)
    assert {row["time"] for row in rows} == {START_NS}


def test_gaps_are_bridged_or_named():
    segments = sensor([[1, 1, 1]] * 4 + [[1, np.nan, 1]])
    holes = [(25, 27), (42, 50), *((at, at + 0.05) for at in range(61, 80))]
    for start, end in holes:
        span = (START_NS + round(at * SECOND) for at in (start, end))
        segments = without(segments, *span, ["XX.A..HHN"])
    outcome = drive(NETWORK, segments)
    rows = outcome.rows("scattering")
    assert [row["quality"] for row in rows] == [
        "ok",
        "ok",
        "low_coverage",
        "gaps",
        "ok",
    ]
    assert rows[1]["coverage"] == pytest.approx(0.9, abs=0.01)
    assert rows[2]["first"] is None and rows[4]["channels"] == "XX.A..HHE,XX.A..HHZ"
    ratios = [row["ratio"] for row in outcome.rows("hv_ratio", octave=1)]
    assert ratios[:2] == pytest.approx([1, 1], rel=0.1) and ratios[2:] == [None, None]


def test_one_sensor_a_station_and_the_user_is_told():
    segments = [
        *sensor([[1, 1, 1]], "XX.A..HN", rate_hz=200),
        *sensor([[1, 1, 1]], "XX.A..HH"),
        *sensor([[1]], "XX.A..LH", "Z", rate_hz=1),
        *sensor([[1]], "XX.B..HH", "Z"),
    ]
    outcome = drive(NETWORK, segments)
    used = [row["channels"] for row in outcome.rows("scattering")]
    assert used == ["XX.A..HHE,XX.A..HHN,XX.A..HHZ", "XX.B..HHZ"]
    for words in ("to XX.A..HN?", "leaves out XX.A..LH?", "no H/V ratio for XX.B"):
        assert any(words in notice for notice in outcome.notices)
    chosen = drive(NETWORK + 'channels = "*.*.*.HN?"', segments).rows("scattering")
    assert [row["rate_hz"] for row in chosen] == [200]


def test_a_set_rate_carries_a_station_over_a_change_of_its_own():
    segments = sensor([[1, 1, 1]] * 2) + sensor(
        [[2**0.5] * 3] * 2, rate_hz=200, first=2
    )
    rows = drive(NETWORK + "rate_hz = 50", segments).rows("scattering", quality="ok")
    assert [row["rate_hz"] for row in rows] == [50] * 4
    assert rows[3]["first"].mean() == pytest.approx(rows[0]["first"].mean(), rel=0.1)


@pytest.mark.fault(5)
def test_windows_that_are_not_whole_samples():
    config = NETWORK.replace('"20s"', '"10.005s"')
    rows = drive(config, sensor([[1, 1, 1]] * 4)).rows("scattering", quality="ok")
    assert set(np.diff([row["time"] for row in rows])) == {10_005_000_000}
    assert len(rows) >= 7 and rows[-1]["time"] < START_NS + 4 * WINDOW_NS


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ('[scattering]\nwindow = "20s"', "longest wavelet needs 31s"),
        ('[scattering]\nwindow = "1d"', "over 4000000 samples"),
        ('[scattering]\nchannels = "YY.*.*.*"', "selects no channel"),
        ("[scattering]\nrate_hz = 500", "scattering.rate_hz = 500"),
        (
            "[scattering]\nlayers = [{}, { octaves = 9, resolution = 16 }]",
            "coefficients a channel",
        ),
        ("[features]", r"add \[scattering\]"),
        ('[scattering]\n[features]\ntraining = "1h"', "must be from 220min"),
        ('[scattering]\n[features]\nmodel = "none.npz"', "explore STORE --save"),
    ],
)
def test_settings_that_can_give_nothing_are_refused(config, words):
    with pytest.raises(ConfigError, match=words):
        drive(config, sensor([[1, 1, 1]]))
