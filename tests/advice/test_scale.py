"""Bands and lengths for sites that are unlike the studies'."""

import tomllib
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from streamseis.times import SECOND, duration, from_datetime
from tests.advice.archives import hiss, place, repeating, scattered, write

VERTICALS = ["XX.A..HHZ", "XX.B..HHZ", "XX.C..HHZ"]


def flagged(rows):
    return Counter(row["quality"] for row in rows)


@pytest.mark.parametrize(
    ("rate_hz", "band_hz", "ring_s"), [(20, (0.5, 2), 15), (50, (4, 8), 2)]
)
def test_the_band_that_repeats_is_found_without_positions(
    init, replayed, tmp_path, rate_hz, band_hz, ring_s
):
    traces = scattered(VERTICALS, rate_hz, 150_000 / rate_hz, band_hz, ring_s)
    data = write(tmp_path / "d", traces, rate_hz)
    proposed = init(data, "snow")
    bands = proposed["dvv"]["bands_hz"]
    assert all(low <= band_hz[1] and high >= band_hz[0] for low, high in bands)
    rows = replayed(proposed, data)("dvv")
    watched = proposed["alerts"][0]["where"]["fmin_hz"]
    rows = [row for row in rows if row["fmin_hz"] == watched]
    assert band_hz[0] <= watched < band_hz[1]
    assert flagged(rows)["ok"] > 0.9 * len(rows) > 0
    assert max(abs(row["dvv_percent"]) for row in rows) < 0.3


def test_noise_that_repeats_at_the_studys_scale_keeps_its_bands(init, tmp_path):
    data = write(tmp_path / "d", scattered(VERTICALS, 100, 600, (5, 30), 0.5), 100)
    assert init(data, "snow")["dvv"]["coda"] == ["0.2s", "0.5s"]


def test_unrelated_noise_gives_a_warning_and_no_values(init, replayed, tmp_path):
    data = write(tmp_path / "d", hiss(VERTICALS, 20, 7200), 20)
    place(data / "stations.csv", 2000)
    proposed = init(data, "snow")
    assert "in no band did the noise repeat" in proposed.notes
    # Surface waves of under 2 km/s have passed, and they are shorter than the path.
    assert duration(proposed["dvv"]["coda"][0]) > SECOND
    assert 0.3 < proposed["dvv"]["bands_hz"][0][0] < 2
    rows = replayed(proposed, data)("dvv")
    assert flagged(rows)["ok"] < 0.1 * len(rows)


@pytest.mark.parametrize(
    ("rate_hz", "band_hz", "length_s", "every_s"),
    [(1000, (90, 300), 0.08, 7), (100, (1.5, 4.5), 15, 70), (250, (10, 40), 1.5, 9)],
)
def test_planted_events_become_one_family(
    init, replayed, tmp_path, rate_hz, band_hz, length_s, every_s
):
    traces = repeating(VERTICALS, rate_hz, 13 * every_s, band_hz, length_s, every_s)
    data = write(tmp_path / "d", traces, rate_hz)
    proposed = init(data, "glacier")
    families = proposed["families"]
    assert np.allclose(np.log2(families["band_hz"]), np.log2(band_hz), atol=0.3)
    assert length_s <= duration(families["length"]) / SECOND <= 2.5 * length_s
    members = Counter(row["family"] for row in replayed(proposed, data)("detections"))
    assert list(members.values()) == [12]


def test_a_detector_is_added_where_entropy_is_blind(init, replayed, tmp_path):
    data = write(tmp_path / "d", repeating(VERTICALS, 100, 130, (22, 38), 1, 13), 100)
    place(data / "stations.csv", 3000)
    proposed = init(data, "permafrost")
    assert "location" not in proposed and "3000 m apart" in proposed.notes
    events = replayed(proposed, data)("events")
    assert Counter(row["detector"] for row in events)["stalta"] == 9


def test_piton_gives_usable_velocities(init, replayed, field_data):
    data = field_data / "noise-piton"
    rows = replayed(init(data, "snow"), data)("dvv")
    assert flagged(rows)["ok"] > 0.9 * len(rows) > 50
    assert np.std([row["dvv_percent"] for row in rows if row["quality"] == "ok"]) < 0.15


def test_rutford_gives_the_known_family(init, command, field_data, tmp_path):
    """These ten minutes hold three of its eleven repeats."""
    from streamseis.store.reader import Reader

    data = field_data / "ice-rutford-2009"
    case = Path(__file__).parents[2] / "replay" / data.name / "case.toml"
    known = tomllib.loads(case.read_text())["expect"][0]["rows"][2:5]
    span = "--start", "2009-01-21T04:11:00Z", "--end", "2009-01-21T04:21:00Z"
    command(
        "replay", init(data, "glacier").path, data, "--store", tmp_path / "s", *span
    )
    with Reader(tmp_path / "s") as reader:
        found = list(reader.rows("detections"))
    times_ns = [from_datetime(row["time"]) for row in known]
    hits = [r["family"] for r in found for t in times_ns if abs(r["time"] - t) < 5e7]
    assert hits == hits[:1] * 3
    assert sum(row["family"] == hits[0] for row in found) == 3
