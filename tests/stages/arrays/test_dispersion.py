import numpy as np
import pytest
from matplotlib.figure import Figure

from streamseis.harness.sites.frostquakes import GROUNDS, START_NS, Plan, Story
from streamseis.harness.sites.permafrost import compare, truth_of
from streamseis.methods.dispersion_image import image_of_row
from streamseis.models.modes import rayleigh_modes
from streamseis.store.reader import Reader
from streamseis.times import MINUTE, SECOND, format_time
from streamseis.ui.figures.locations import draw_locations
from tests.drive import drive

STORY = Story(
    Plan(duration_ns=4 * MINUTE, quakes_per_hour=150, gusts_per_hour=0, seed=3)
)
SPRING = sum(quake.ground == "spring" for quake in STORY.quakes)


@pytest.fixture(scope="module")
def outcome():
    second_ns = START_NS + round(STORY.quakes[1].origin_s - 1) * SECOND
    config = f"""
        [entropy]
        [dispersion]
        mean_events = 3
        reference_events = 2
        reference_start = {format_time(second_ns)}
    """
    return drive(config, STORY.segments(), STORY.stations)


def strongest(ground, hertz):
    modes = rayleigh_modes(GROUNDS[ground], hertz)
    return modes.velocity_m_s[modes.surface_uz == 1]


def test_the_site_is_measured_as_planted(outcome):
    with Reader(outcome.store) as reader:
        found = compare(truth_of(STORY), reader)
    assert len(found) == 7
    for one in found:
        near = {"": 0, "deg": 1, "m": 0.1 * one.planted, "m/s": 0.02 * one.planted}
        assert one.measured == pytest.approx(one.planted, abs=near[one.unit]), one.what


def test_each_ridge_follows_its_ground_and_marks_its_jumps(outcome):
    for quake, event in zip(STORY.quakes, outcome.rows("events"), strict=True):
        rows = outcome.rows("ridges", time=event["time"])
        hertz, velocity, branch, jump = (
            np.array([row[name] for row in rows])
            for name in ("frequency_hz", "velocity_m_s", "branch", "jump")
        )
        assert np.median(abs(velocity / strongest(quake.ground, hertz) - 1)) < 0.02
        assert jump.any() and np.cumsum(jump).tolist() == branch.tolist()


def test_the_mean_is_that_of_the_latest_images(outcome):
    images = outcome.rows("dispersion_images", method="phase_shift")
    assert len(outcome.rows("dispersion_images")) == 2 * len(STORY.quakes)
    (mean,) = outcome.rows("dispersion_means")
    assert (mean["time"], mean["since"], mean["events"]) == (
        START_NS,
        images[-3]["time"],
        3,
    )
    expected = np.mean([image_of_row(row).coherence for row in images[-3:]], axis=0)
    assert np.abs(image_of_row(mean).coherence - expected).max() <= 0.0101


def test_the_ridge_changes_when_the_ground_does(outcome):
    rows = outcome.rows("ridge_change", fmin_hz=40.0)
    assert len(rows) == len(STORY.quakes) - 3
    hertz = np.arange(40, 80)
    planted = 100 * np.median(
        strongest("autumn", hertz) / strongest("spring", hertz) - 1
    )
    changes = [row["change_percent"] for row in rows]
    expected = [0] * (SPRING - 3) + [planted] * (len(STORY.quakes) - SPRING)
    assert expected[0] == 0 and expected[-1] < -8
    assert changes == pytest.approx(expected, abs=1.5)


def test_the_map_shows_sources_and_bare_bearings(outcome):
    rows = outcome.rows("locations", method="mfp")
    rows[0] |= {"quality": "border", "x_m": None, "range_m": None}
    figure = Figure()
    axes = figure.subplots()
    draw_locations(axes, rows, STORY.stations.values())
    figure.draw_without_rendering()
    assert len(axes.collections[0].get_offsets()) == len(rows) - 1
    east, north = axes.lines[1].get_xydata()[-1]
    bearing = np.degrees(np.arctan2(east, north)) % 360
    assert bearing == pytest.approx(STORY.quakes[0].azimuth_deg, abs=1)
