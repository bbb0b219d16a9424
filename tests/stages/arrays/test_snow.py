from dataclasses import replace

import numpy as np
import pytest

from streamseis.config.building import plan_stages
from streamseis.errors import ConfigError
from streamseis.rows import Withdrawal
from streamseis.segment import Segment
from streamseis.stages.dvv import VelocityChange
from streamseis.times import MINUTE, format_time, parse_time
from tests.drive import drive, make_config
from tests.models.grounds import MEADOW, SNOW_CASES, write_layers
from tests.stages.arrays.planted import Planted

START_NS = parse_time("2019-01-13T00:00:00Z")
CONFIG = """
[correlation]
window = "1min"
segment = "20s"
max_lag = "5s"
pairs = [["XX.A..HHZ", "XX.B..HHZ"]]
[dvv]
bands_hz = [[12, 16], [17.9, 18.1]]
stack = "2min"
coda = ["0.2s", "3s"]
[snow]
max_gap = "20min"
"""
DRY = "1.0,260,-4"


def at(minute):
    return START_NS + minute * MINUTE


def measured(minute, **changes):
    row = VelocityChange(
        time=at(minute),
        pair="A-B",
        fmin_hz=17.9,
        fmax_hz=18.1,
        dvv_percent=-6.0,
        coverage=1,
        reference_start=at(0),
        reference_end=at(5),
        quality="ok",
    )
    return replace(row, **changes)


def write_site(folder, profiles, header="thickness_m,density_kg_m3,temperature_c"):
    write_layers(folder / "ground.csv", MEADOW)
    lines = [f"{format_time(at(minute))},{layer}\n" for minute, layer in profiles]
    (folder / "snow.csv").write_text(f"time,{header}\n" + "".join(lines))


def run(folder, results, more=""):
    samples = np.random.default_rng(0).normal(size=100)
    segments = [
        Segment(f"XX.{name}..HHZ", at(minute), 100, samples)
        for name in "AB"
        for minute in (0, 60)
    ]
    return drive(CONFIG + more, segments, extra=[Planted(results)], folder=folder)


def test_a_published_snowfall_is_predicted_beside_the_measured(tmp_path):
    before, after, _ = SNOW_CASES["SF2"]
    covers = {0: before, 10: before, 20: after, 30: after}
    profiles = [
        (m, ",".join(map(str, one))) for m, all_ in covers.items() for one in all_
    ]
    write_site(tmp_path, profiles, "thickness_m,vp_m_s,vs_m_s,density_kg_m3")
    results = [measured(6), measured(14), measured(22)]
    calm, midway, fallen = run(tmp_path, results, "two_layers = false").rows("snow_dvv")
    assert calm["predicted_percent"] == pytest.approx(0, abs=1e-6)
    assert fallen["predicted_percent"] == pytest.approx(-7.48, abs=0.02)
    assert midway["predicted_percent"] == pytest.approx(-7.48 / 2, abs=0.02)
    assert fallen["low_percent"] < -7.5 < fallen["high_percent"]
    assert fallen["residual_percent"] == pytest.approx(1.48, abs=0.02)
    assert (fallen["measured_percent"], fallen["quality"]) == (-6, "ok")
    assert fallen["snow_depth_m"] == pytest.approx(1.7)


def test_what_the_model_cannot_vouch_for_is_flagged(tmp_path):
    light, wet = "0.6,70,-5", "0.9,400,0"
    layers = {0: DRY, 10: DRY, 11: light, 15: light, 16: wet, 20: wet, 50: DRY}
    write_site(tmp_path, layers.items())
    results = [
        measured(1, reference_start=None, dvv_percent=None, quality="no_reference"),
        measured(6, quality="low_cc"),
        *map(measured, (12, 17, 30, 55)),
    ]
    outcome = run(tmp_path, results)
    assert [row["quality"] for row in outcome.rows("snow_dvv")] == [
        *("no_reference", "low_cc", "snow_resonance", "wet_snow"),
        *("no_profile", "no_profile"),
    ]
    assert any("2 hold wet snow" in notice for notice in outcome.notices)


def test_revisions_and_withdrawals_are_followed(tmp_path):
    write_site(tmp_path, [(0, DRY), (20, DRY)])
    results = [
        *map(measured, (6, 8)),
        (at(12), measured(6, dvv_percent=-1.0)),
        (at(12), Withdrawal(measured(8))),
    ]
    (row,) = run(tmp_path, results).rows("snow_dvv")
    assert row["residual_percent"] == pytest.approx(-1)


def test_profiles_of_another_time_fail_with_the_reason(tmp_path):
    write_site(tmp_path, [(-100, DRY), (-90, DRY)])
    outcome = run(tmp_path, [measured(6)])
    assert outcome.waiting()["snow"].fails
    assert any("outside the data" in notice for notice in outcome.notices)


def test_a_changed_profile_starts_the_stage_afresh(tmp_path):
    def fingerprint(layer):
        write_site(tmp_path, [(0, DRY), (20, layer)])
        planned = plan_stages(make_config(CONFIG, folder=tmp_path))
        return next(one.fingerprint for one in planned if one.stage.name == "snow")

    assert fingerprint(DRY) == fingerprint(DRY) != fingerprint("1.1,260,-4")


@pytest.mark.parametrize(
    ("layer", "words"),
    [
        ("1,0.26,-4", "line 3: density"),
        ("1,260,269", "line 3: temperature_c"),
        ("110,260,-4", "line 3: .*metres"),
        ("1,260,", "line 3: give temperature_c"),
    ],
)
def test_a_wrong_unit_names_its_line(tmp_path, layer, words):
    write_site(tmp_path, [(0, DRY), (20, layer)])
    with pytest.raises(ConfigError, match=f"snow.profiles: .*{words}"):
        run(tmp_path, [measured(6)])
