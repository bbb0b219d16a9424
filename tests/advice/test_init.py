"""Channels, positions, short data and sources."""

import re
import tomllib

import pytest

from streamseis.advice import sampling
from streamseis.advice.survey import survey_archive
from streamseis.channels import matches
from streamseis.config.presets import PRESETS, preset_text
from streamseis.harness.server import Server
from streamseis.ingest.miniseed import MiniseedFile
from streamseis.times import DAY
from tests.advice.archives import START, hiss, place, repeating, write
from tests.ingest.made import pack, saved
from tests.servers import free_port

ZNE = [f"XX.{station}..HH{c}" for station in "ABC" for c in "ZNE"]
SITES = {
    "array": (ZNE, 500),
    "one slow channel": (["XX.A..BHZ"], 20),
    "one station": (ZNE[:3], 50),
    "no verticals": (["XX.A..EH1", "XX.B..EH1"], 100),
    "very slow": (["XX.A..LHZ", "XX.B..LHZ"], 1),
    "odd codes": ([".A..001", ".A..002"], 31.25),
}


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("site", SITES)
def test_every_preset_runs_at_every_site(init, replayed, tmp_path, preset, site):
    channels, rate_hz = SITES[site]
    data = write(tmp_path / "d", hiss(channels, rate_hz, 40 + 1000 / rate_hz), rate_hz)
    place(data / "stations.csv", 30)
    assert replayed(init(data, preset), data)("health")


@pytest.mark.parametrize(
    ("preset", "wanted"),
    [("glacier", ZNE), ("snow", ZNE[::3]), ("permafrost", ZNE[::3])],
)
def test_only_the_seismometers_are_chosen(init, tmp_path, preset, wanted):
    data = write(tmp_path / "d", hiss(ZNE, 200, 30), 200)
    others = {
        "XX.A..BHZ": 40,
        "XX.A..LHZ": 1,
        "XX.A..VMZ": 0.1,
        "XX.B.10.HNZ": 250,
        "XX.B..HDF": 200,
        "XX.C..HMZ": 200,
        "XX.D..BHZ": 20,
    }
    for channel, rate_hz in others.items():
        write(data, hiss([channel], rate_hz, 30), rate_hz)
    saved(data / "log", pack("GPS locked", START, "XX.A..LOG"))
    proposed = init(data, preset)
    patterns = proposed["site"]["channels"]
    assert [name for name in [*ZNE, *others] if matches(name, patterns)] == wanted
    assert all(name in proposed.notes for name in others)


def test_channels_narrow_the_choice(init, tmp_path):
    data = write(tmp_path / "d", hiss(ZNE, 200, 30), 200)
    proposed = init(data, "glacier", "--channels", "xx.b.*.*")
    patterns = proposed["site"]["channels"]
    assert [name for name in ZNE if matches(name, patterns)] == ZNE[3:6]
    assert proposed["stalta"]["min_stations"] == 1


def test_the_fullest_stations_file_is_found(init, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = write(tmp_path / "site" / "data", hiss(ZNE, 500, 30), 500)
    place(data / "stations_old.csv", 30, "AB")
    (data / "stations.txt").write_text("to do\n")
    fullest = place(data.parent / "coordinates.csv", 30)
    proposed = init(data.relative_to(tmp_path), "permafrost")
    assert proposed["site"]["stations"] == str(fullest)
    assert "dispersion" in proposed


def test_without_positions_the_array_stages_are_commented_out(init, tmp_path):
    proposed = init(write(tmp_path / "d", hiss(ZNE, 500, 30), 500), "permafrost")
    assert "location" not in proposed and "entropy" in proposed
    assert re.search(
        r"# off: an array needs.*\n.*--stations FILE\n# \[loc", proposed.text
    )
    assert [rule["name"] for rule in proposed["alerts"]] == ["frost_quake_burst"]


def test_the_ridge_alert_follows_its_band(init, tmp_path):
    data = write(tmp_path / "d", hiss(ZNE, 100, 30), 100)
    proposed = init(data, "permafrost", "--stations", place(tmp_path / "p.csv", 20))
    assert proposed["dispersion"]["band_hz"] == [5, 40]
    assert proposed["alerts"][1]["where"]["fmin_hz"] == 20


def test_short_data_still_train_features(init, replayed, tmp_path):
    data = write(tmp_path / "d", hiss(ZNE[:1], 50, 300), 50)
    proposed = init(data, "frost")
    assert [rule["table"] for rule in proposed["alerts"]] == ["features"]
    assert len(replayed(proposed, data)("features")) >= 20


def test_triggered_records_are_sent_to_image(init, tmp_path):
    proposed = init(write(tmp_path / "d", hiss(ZNE, 500, 2), 500), "permafrost")
    assert "streamseis image" in proposed.notes
    assert tomllib.loads(proposed.text).keys() == {"site"}


def test_catalogues_are_kept_to_a_gigabyte(init, command, tmp_path):
    channels = [f"XX.S{k}..HH{c}" for k in range(16) for c in "ZNE"]
    proposed = init(write(tmp_path / "d", hiss(channels, 100, 20), 100), "glacier")
    told = command("check", proposed.path, tmp_path / "d").out
    first, most = map(int, re.findall(r"(\d+) MB", told))
    assert "max_families" in proposed["families"] and 500 < most - first < 1200


def undone(text):
    """Do as the comments on short data say."""
    mark = r"# short data: .*\n?.*\(for a long run: (.*)\)\n(\w+) = .*\n"
    return re.sub(
        mark, lambda m: "" if m[1] == "remove this" else f"{m[2]} = {m[1]}\n", text
    )


@pytest.mark.parametrize("preset", PRESETS)
def test_what_was_shortened_can_be_undone(init, tmp_path, preset):
    data = write(tmp_path / "d", hiss(ZNE, 250, 200), 250)
    place(data / "stations.csv", 30, "ABC")
    short, long = init(data, preset), init(data, preset, "--duration", "180d")
    assert "shortened for want of data" in short.notes
    assert "want of data" not in long.notes
    assert tomllib.loads(short.text) != tomllib.loads(long.text)
    assert tomllib.loads(undone(short.text)) == tomllib.loads(long.text)
    # A site like the study's keeps the preset's values and all its comments.
    study = tomllib.loads(preset_text(preset))
    assert all(long[name] == study[name] for name in study.keys() - {"site"})
    for remark in re.findall(r"# .*", preset_text(preset)):
        assert remark in short.text or remark.startswith("# stations")


def test_a_server_is_asked_for_its_streams_and_a_few_samples(init, tmp_path):
    data = write(tmp_path / "d", repeating(ZNE[::3], 1000, 60, (90, 300), 0.1, 7), 1000)
    write(data, hiss(["XX.A..LHZ"], 1, 60), 1)
    with Server([data]) as server:
        proposed = init(server.address, "glacier")
    assert proposed["seedlink"] == {"servers": [server.address]}
    assert proposed["site"]["channels"] == ["XX.*.*.HHZ"]
    assert proposed["families"]["band_hz"] == [80, 320]
    assert proposed["cwi"]["bin"] == "4h"
    shown = re.sub(r"(?m)^# (\[influxdb|\[mqtt|url|database)", r"\1", proposed.text)
    assert tomllib.loads(shown).keys() >= {"influxdb", "mqtt"}


@pytest.mark.parametrize("multiplexed", [False, True])
def test_a_large_archive_is_sampled(tmp_path, monkeypatch, multiplexed):
    for day in [*range(20), *range(30, 50)]:
        files = [pack(range(100), START + day * DAY, name) for name in ZNE[:3]]
        for k, records in enumerate([sum(files, [])] if multiplexed else files):  # noqa: RUF017
            saved(tmp_path / f"{k}" / f"{day}", records)
    scanned, scan = [], MiniseedFile.scan
    monkeypatch.setattr(MiniseedFile, "scan", lambda f: scanned.append(f) or scan(f))
    monkeypatch.setattr(sampling, "MOST_FILES", 30)
    survey = survey_archive([tmp_path], lambda _: None)
    days = {
        (e.channel, (e[2] - START) // DAY, (e[3] - START) // DAY)
        for e in survey.extents
    }
    assert days == {(name, *span) for name in ZNE[:3] for span in [(0, 20), (30, 49)]}
    span = START + 7 * DAY, START + 7 * DAY + 10**9
    (segment,) = survey.open({ZNE[1]}, *span)(*span)
    assert (segment.channel, segment.start_ns) == (ZNE[1], span[0])
    assert len(scanned) <= 4


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("d --preset ice", "choose one of snow"),
        ("nowhere --preset snow", "nowhere: no such file"),
        ("empty --preset snow", "found no waveforms"),
        ("d --preset snow --stations none.csv", "none.csv"),
        ("d --preset snow --channels YY.*.*.*", "matches none of the channels"),
        ("d --preset snow --duration 180", "no duration"),
        ("d 127.0.0.1:{port} --preset snow", "only one kind"),
        ("127.0.0.1:{port} --preset snow", "cannot connect"),
        ("127.0.0.1:99999 --preset snow", "no server address"),
    ],
)
def test_bad_input(command, tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "d", hiss(ZNE, 100, 20), 100)
    (tmp_path / "empty").mkdir()
    done = command("init", *arguments.format(port=free_port()).split(), status=2)
    assert words in done.err and not done.out
