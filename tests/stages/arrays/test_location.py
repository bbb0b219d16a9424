from dataclasses import replace

import numpy as np
import pytest
from obspy.geodetics import gps2dist_azimuth

from streamseis.errors import ConfigError
from streamseis.harness.sites import glacier_story
from streamseis.harness.sites.frostquakes import START_NS, scatter_geophones
from streamseis.segment import Segment
from streamseis.stages.messages import FamilyStack, Onset
from streamseis.times import HOUR, MINUTE, SECOND
from tests.drive import drive, make_config
from tests.methods.gathers import RATE_HZ, pulse
from tests.stages.arrays.planted import Planted

PLACES_M = scatter_geophones(7, 50, np.random.default_rng(0))
STATIONS = {f"XX.S{k}": tuple(place) for k, place in enumerate(PLACES_M)}
SOURCE_M = (-60, 80)


def record(second, channel="DPZ"):
    """Four seconds that hold one event, with its onset at `second`."""
    traces = pulse(PLACES_M, SOURCE_M, 700, seed=second).traces
    start_ns = START_NS + (second - 1) * SECOND
    return [
        Segment(f"{station}..{channel}", start_ns, RATE_HZ, 1000 * trace.samples)
        for station, trace in zip(STATIONS, traces, strict=True)
    ]


def onset(second, strength=1.0):
    time = START_NS + second * SECOND
    return Onset(time=time, duration_s=0.5, strength=strength, channels=())


def run(config, segments, stations=STATIONS, onsets=None, **options):
    planted = Planted(onsets or [onset(10)])
    return drive(config, segments, stations, [planted], **options)


def test_an_event_gets_a_row_by_each_method():
    rows = {
        row["method"]: row for row in run("[location]", record(10)).rows("locations")
    }
    assert rows.keys() == {"azimuth_scan", "resort", "mfp"}
    for row in rows.values():
        assert (row["time"], row["quality"], row["stations"]) == (
            onset(10).time,
            "ok",
            7,
        )
        assert row["azimuth_deg"] == pytest.approx(323.1, abs=3)
    assert (rows["mfp"]["x_m"], rows["mfp"]["y_m"]) == pytest.approx(SOURCE_M, abs=2)
    assert rows["mfp"]["latitude"] is rows["azimuth_scan"]["range_m"] is None


def test_stations_in_degrees_give_sources_in_degrees():
    config = make_config("[location]", STATIONS)
    config = replace(config, site=replace(config.site, origin=(78.19, 15.92)))
    (row,) = run(config, record(10)).rows("locations", method="mfp")
    metres, azimuth, _ = gps2dist_azimuth(
        78.19, 15.92, row["latitude"], row["longitude"]
    )
    assert (metres, azimuth) == pytest.approx((100, 323.1), abs=2)


def test_the_centre_stays_when_a_station_drops_out_and_ignores_far_ones():
    for stations, segments in (
        (STATIONS, record(10)[:-1]),
        (STATIONS | {"XX.FAR": (9000, 0)}, record(10)),
    ):
        (row,) = run("[location]", segments, stations).rows("locations", method="mfp")
        assert row["range_m"] == pytest.approx(100, abs=3)
        assert (row["centre_x_m"], row["centre_y_m"]) == pytest.approx((0, 0), abs=0.01)


def test_one_vertical_a_station_counts_and_one_without_position_is_named():
    segments = record(10) + record(10, "DPN") + record(10, "EHZ")
    outcome = run("[location]", segments, dict(list(STATIONS.items())[1:]))
    assert {row["stations"] for row in outcome.rows("locations")} == {6}
    assert any("XX.S0: no position" in notice for notice in outcome.notices)


def test_an_event_in_a_gap_says_so():
    outcome = run("[location]", record(10) + record(60), onsets=[onset(30)])
    assert {row["quality"] for row in outcome.rows("locations")} == {"too_few_stations"}


def test_an_onset_that_comes_as_late_as_it_may_is_still_located():
    late = [(START_NS + 129 * SECOND, onset(10))]
    outcome = run("[location]", record(10) + record(200), onsets=late)
    assert outcome.rows("locations", method="mfp")[0]["quality"] == "ok"


def test_a_swarm_keeps_its_first_and_its_strongest_events():
    strengths = {10: 1, 30: 6, 50: 4, 70: 5, 90: 9, 110: 6, 130: 2, 3700: 1, 4000: 1}
    outcome = run(
        "[location]\nmax_per_hour = 2",
        [one for second in strengths for one in record(second)],
        onsets=[onset(*entry) for entry in strengths.items()],
    )
    made = {
        (row["time"] - START_NS) // SECOND: (row["quality"], made_ns - START_NS)
        for row, made_ns in outcome.made_ns("locations")
        if row["method"] == "mfp"
    }
    assert made.keys() == strengths.keys()
    located = {second for second, (quality, _) in made.items() if quality == "ok"}
    assert located == {10, 30, 90, 3700, 4000}
    assert made[110][0] == "skipped_in_swarm"
    assert made[30][1] < MINUTE
    assert HOUR < made[90][1] < HOUR + 3 * MINUTE


def test_events_still_held_when_the_data_end_are_located():
    onsets = [onset(10, 1), onset(30, 2)]
    outcome = run(
        "[location]\nmax_per_hour = 1", record(10) + record(30), onsets=onsets
    )
    assert len(outcome.rows("locations", method="mfp", quality="ok")) == 2


def test_a_curve_from_a_file_sets_the_velocity(tmp_path):
    (tmp_path / "curve.csv").write_text("frequency_hz,velocity_m_s\n40,690\n10,690\n")
    outcome = run('[location]\ncurve = "curve.csv"', record(10), folder=tmp_path)
    assert outcome.rows("locations", method="mfp")[0]["velocity_m_s"] == pytest.approx(
        690
    )


def test_the_families_of_a_glacier_are_located():
    story = glacier_story.Story(glacier_story.Plan(duration_ns=5 * MINUTE))
    config = """
        [stalta]
        [families]
        [location]
        band_hz = [10, 40]
        velocity_m_s = [1550, 1700]
        max_per_hour = 0
    """
    outcome = drive(config, story.segments(), story.stations)
    rows = outcome.rows("family_locations", method="mfp")
    assert len({row["family"] for row in rows}) >= 2
    # Four stations on ringing firn give the direction, and little more.
    east, north, _ = np.transpose(story.places_m)
    for row in rows:
        turns = (row["azimuth_deg"] - np.degrees(np.arctan2(east, north)) + 180) % 360
        assert np.abs(turns - 180).min() < 10


def test_a_stack_is_located_unless_it_is_in_another_band():
    traces = pulse(PLACES_M, SOURCE_M, 700).traces
    stack = FamilyStack(
        time=onset(10).time,
        family="F1",
        channels=tuple(f"{station}..DPZ" for station in STATIONS),
        rate_hz=100,
        band_hz=(10, 40),
        lead_s=0.2,
        waveforms=np.array([trace.samples[400::5] for trace in traces], np.float32),
        members=4,
    )
    stacks = [stack, replace(stack, family="F2", band_hz=(1, 10))]
    outcome = run("[location]\n[stalta]\n[families]", record(10), onsets=stacks)
    first, second = outcome.rows("family_locations", method="mfp")
    assert (first["x_m"], first["y_m"]) == pytest.approx(SOURCE_M, abs=2)
    assert (first["members"], second["quality"]) == (4, "out_of_band")


def test_without_events_the_stage_says_what_it_waits_for():
    waiting = drive("[location]", record(10), STATIONS).waiting()
    assert "[entropy] or [stalta]" in waiting["location_picking"].reason


@pytest.mark.parametrize(
    ("config", "stations", "words"),
    [
        ("[location]", {}, "site.stations.*positions"),
        (
            "[dispersion]",
            {f"YY.S{k}": (k, k * k) for k in range(5)},
            "selects 0 stations",
        ),
        ("[location]\nband_hz = [100, 240]", STATIONS, "location.band_hz.*225 Hz"),
        ("[location]\nvelocity_m_s = [0.2, 2]", STATIONS, "in m/s"),
        ("[dispersion]\nband_hz = [5, 300]", STATIONS, "dispersion.band_hz.*Nyquist"),
        ("[location]\nmax_per_hour = 0", STATIONS, "nothing to locate"),
        ('[location]\ncurve = "absent.csv"', STATIONS, "location.curve.*absent.csv"),
        ("[dispersion]\nchange_bands_hz = [[1, 9]]", STATIONS, "outside band_hz"),
    ],
)
def test_settings_that_cannot_work_are_refused(config, stations, words):
    with pytest.raises(ConfigError, match=words):
        run(config, record(10), stations)
