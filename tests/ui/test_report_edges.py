"""The report with planted rows, odd text, changes, bad options and no data."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from streamseis.harness.server import Server
from streamseis.methods.dispersion_image import Image
from streamseis.models.front import front_velocity
from streamseis.stages.alerts import Alert
from streamseis.stages.cwi.rows import Displacement
from streamseis.stages.dispersion.rows import MeanImage, RidgeChange
from streamseis.stages.dvv.rows import VelocityChange
from streamseis.stages.events.rows import Event
from streamseis.stages.matching.rows import Detection
from streamseis.store.outside import put_rows
from streamseis.store.reader import Reader
from streamseis.store.series import set_series
from streamseis.times import DAY, MINUTE, SECOND, format_time
from streamseis.ui.report import sheet
from streamseis.ui.short_forms import moment
from tests.cli.in_process import command  # noqa: F401
from tests.runner import small
from tests.runner.live import daemon, live_text, run_until
from tests.runner.small import T0, at
from tests.servers import free_port, wait_until
from tests.ui.report_page import Page, report

HOSTILE = "=<script>$\\frac{$ `<b>` {{7*7}}\x1b"


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    """Six hours of one channel, less the fourth; no stage but `health`."""
    folder = tmp_path_factory.mktemp("small")
    text = (
        "# the password is hunter2\n[site]\nname = '<i>Col</i>'\n[[alerts]]\n"
        "name = 'loud'\ntable = 'health'\ncolumn = 'rms'\nabove = 1e9\n"
        "message = 'see https://ann:s3cret@example.org/?token=t0ken'\n"
    )
    small.play(
        small.write(folder / "data", [0, 1, 2, 4, 5], "A"), folder / "store", text
    )
    return folder / "store"


@pytest.fixture
def store(template, tmp_path):
    return shutil.copytree(template, tmp_path / "store")


def test_only_stages_that_ran_appear_and_a_gap_is_counted(store):
    page = report(store)
    assert page.figures == ["Alerts", "Data availability"]
    assert [row["rule"] for row in page.rows("alerts")] == ["silent_channel"] * 2
    assert "Velocity change" not in page.text
    assert "1 channel recorded 83.3% of the time" in page.text
    assert (
        page.column("coverage", "XX.A..BHZ").tolist() == [1] * 18 + [0] * 6 + [1] * 12
    )


def test_an_outage_counts_in_full_after_health_has_given_up(tmp_path):
    data, store = small.write(tmp_path / "data", [0, 7], "A"), tmp_path / "store"
    small.play(data, store, "[health]\nforget_after = '1h'")
    assert "1 channel recorded 25.0% of the time" in report(store).text
    # No window starts in the last five minutes of this span, and that is no outage.
    assert (
        "recorded 100.0%" in report(store, start_ns=at(7 + 1 / 12), end_ns=at(7.5)).text
    )


def test_the_summary_of_dvv_has_errors_and_names_a_band_without_a_value(store):
    rows = [
        VelocityChange(
            time=at(1),
            pair=pair,
            fmin_hz=low,
            fmax_hz=low + 4,
            dvv_percent=value,
            error_percent=abs(value) / 10,
            coverage=1,
            quality="ok" if low == 10 else "low_cc",
        )
        for pair, value in (("A-B", -1), ("A-C", -2), ("B-C", -9))
        for low in (10, 14)
    ]
    put_rows(store, "test", rows)
    words = "3 pairs): -2.00 ± 0.20 % at 10 to 14 Hz, none usable at 14 to 18 Hz."
    assert words in report(store).text


def test_text_from_the_store_is_only_text_and_secrets_stay_out(store):
    message = f"{HOSTILE} mqtt://ann:s3cret@example.org"
    alert = Alert(time=at(1), rule=HOSTILE, state="raised", message=message)
    found = Detection(time=at(1), family=HOSTILE, cc=1, channels=1, method="matching")
    put_rows(store, "test", [alert, found])
    set_series(store, {HOSTILE: {at(1): 1.0}})
    page = report(store)
    assert {"Alerts", "Family timeline", "Imported series"} <= {*page.figures}
    assert not page.tags & {"script", "i"}
    assert "<b><" not in page.html and "\x1b" not in page.html
    assert "<i>Col</i>" in page.text and "{{7*7}}" in page.text
    assert page.rows("alerts")[0]["rule"] == f"'{HOSTILE}"
    assert f"'{HOSTILE}" in page.rows("family_timeline")[0]
    assert "example.org" in page.text
    assert not any(secret in page.html for secret in ("hunter2", "s3cret", "t0ken"))


def test_the_damage_fit_finds_a_planted_exponent(store):
    moved_m = np.linspace(0, 13, 30)
    times = [T0 + n * 10 * MINUTE for n in range(30)]
    rows = [
        Displacement(
            time=t,
            family=family,
            displacement_m=d * k,
            error_m=0.1,
            events=9,
            quality=q,
        )
        for family, k, q in (("A", 0, "still"), ("B", 1, "ok"))
        for t, d in zip(times, moved_m, strict=True)
    ]
    put_rows(store, "test", rows)
    radar = front_velocity(moved_m, 1.7, 1e11)
    set_series(store, {"radar_velocity": dict(zip(times, radar, strict=True))})
    page = report(store)
    assert "1 of 2 measured families moved measurably. The farthest, B," in page.text
    assert "shear, linear damage1.70" in page.text
    assert page.column("damage_fit", "shear_linear_m_per_day") == pytest.approx(radar)
    assert page.column("displacement", "displacement_m").tolist() == [
        *moved_m,
        *[0] * 30,
    ]
    assert page.column("series", "value").tolist() == radar.tolist()


def test_an_image_comes_with_its_ridge_and_a_models_modes(command, store):  # noqa: F811
    hertz, velocities = np.arange(10.0, 40), np.geomspace(100, 1000, 200)
    peak = np.exp(-(((velocities - 300) / 20) ** 2))
    image = Image(hertz, velocities, np.tile(peak, (30, 1)), 100.0, 24, "phase_shift")
    change = RidgeChange(
        time=at(1),
        fmin_hz=10,
        fmax_hz=20,
        change_percent=-3,
        error_percent=1,
        quality="ok",
    )
    mean = MeanImage.of(image, time=at(1), events=3, since=at(1), quality="ok")
    put_rows(store, "test", [mean, change, replace(change, time=at(2), fmin_hz=15)])
    layers, out = store / "layers.csv", store / "page.html"
    layers.write_text(
        "thickness_m,vp_m_s,vs_m_s,density_kg_m3\ninf,866.0254,500,2000\n"
    )
    command("report", store, "--out", out, "--layers", layers)
    page = Page(out)
    assert page.column("ridge", "velocity_m_s") == pytest.approx([300] * 30, rel=0.01)
    # Rayleigh's speed in a Poisson solid.
    assert page.column("modes", "velocity_m_s") == pytest.approx([459.7] * 30, abs=0.1)
    cells = page.column("coherence_percent", "12 Hz")
    assert cells.tolist() == mean.coherence_percent[2].tolist()
    assert (
        "ridge, at 2025-01-01 02:00: -3.0 ± 1.0 % at 10 to 20 Hz (older: 2025-01-01 "
        "01:00), -3.0 ± 1.0 % at 15 to 20 Hz."
    ) in page.text


def test_much_is_thinned_with_a_word_and_keeps_its_totals(store):
    times = [T0 + n * 4 * SECOND for n in range(5000)]
    same = {"channels": 1, "stations": 1, "duration_s": 1, "quality": "ok"}
    none = dict.fromkeys(["first_channel", "amplitude_m_s", "frequency_hz"])
    rows = [
        Event(
            time=t, detector="d", amplitude_counts=9e6 if n == 7 else 9, **same, **none
        )
        for n, t in enumerate(times)
    ] + [
        Detection(time=t, family=f"F{n % 600}", cc=1, channels=1, method="matching")
        for n, t in enumerate(times[:1500])
    ]
    put_rows(store, "test", rows)
    page = report(store)
    kept = page.column("events", "amplitude_counts")
    assert len(kept) <= 2400 and kept.max() == 9e6
    assert f"Thinned to {len(kept):,} of 5,000 rows of events" in page.text
    assert "The 40 largest families" in page.text
    families = list(page.rows("family_timeline")[0])[1:]
    assert sum(page.column("family_timeline", name).sum() for name in families) == 1500


def test_a_span_limits_the_rows_but_keeps_an_alert_from_before(command, store):  # noqa: F811
    put_rows(store, "test", [Alert(time=at(0.5), rule="early", state="raised")])
    out = store / "page.html"
    span = "--start", format_time(at(4)), "--end", format_time(at(5))
    command("report", store, "--out", out, *span)
    page = Page(out)
    assert page.rows("coverage") == [
        {"time": format_time(at(4) + n * 10 * MINUTE), "XX.A..BHZ": "1.0"}
        for n in range(6)
    ]
    assert "early" in [row["rule"] for row in page.rows("alerts")]
    page = report(store, start_ns=at(100))
    assert not page.figures and "No data within the span" in page.text


def test_a_change_of_settings_is_marked_and_breaks_the_curves(tmp_path, monkeypatch):
    data, store = small.write(tmp_path / "data", range(12), "AB"), tmp_path / "store"
    with Server([data]) as server:
        text = live_text(server.port)
        run_until(text, store, at(5))
        run_until(text.replace('"8s"', '"7s"'), store, at(11))
    with Reader(store) as reader:
        change_ns = reader.recipes()[-1].since_ns
    assert at(4) <= change_ns <= at(5)
    drawn = {}

    def look(figure):
        axes = figure.axes[0]
        drawn[axes.get_ylabel()] = {n.get_label(): n.get_xdata() for n in axes.lines}
        return b""

    monkeypatch.setattr(sheet, "png_of", look)
    page = report(store)
    assert f"{moment(change_ns)}dvvchanged: coda" in page.text
    lines = drawn["dv/v (%)"]
    assert lines["new settings"][0] == pytest.approx(change_ns / DAY, abs=1e-6)
    assert np.isnan(lines["A-B"]).any()
    assert "new settings" not in drawn["lag (s)"]


def test_beside_a_daemon_without_data_and_then_with(tmp_path):
    port, store = free_port(), tmp_path / "store"
    with daemon(live_text(port), store) as watched:
        wait_until(watched.progress)
        page = report(store)
        assert not page.figures
        assert "NO DATA" in page.text and "dvv waits for the first data" in page.text
        with Server([small.write(tmp_path / "data", [0, 1], "AB")], port=port):
            watched.wait_for_clock(at(1.5))
            page = report(store)
    assert page.figures == ["Correlograms", "Data availability"]
    assert "dvv waits" in page.text and ": live, data to 2025" in page.text


@pytest.mark.parametrize(
    ("out", "words"),
    [("results.sqlite", "ends in .html"), ("no/page.html", "there is no folder")],
)
def test_a_bad_place_for_the_page_is_refused(command, store, out, words):  # noqa: F811
    before = (store / "results.sqlite").read_bytes()
    assert words in command("report", store, "--out", store / out, status=2).err
    assert (store / "results.sqlite").read_bytes() == before
