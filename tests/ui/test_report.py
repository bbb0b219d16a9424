"""The report of a site with every stage: its figures, its numbers, and a browser."""

import csv
import html
import json
import re
import subprocess
from collections import Counter

import numpy as np
import pytest

from streamseis import __version__
from streamseis.cli.layer_files import read_ground
from streamseis.store.reader import Reader
from streamseis.times import format_time, parse_time
from tests.servers import program
from tests.ui.report_page import report

_INSPECTOR = """<iframe src="report.html" width="420"></iframe><pre></pre>
<script>onload = async () => {
  const page = frames[0].document, link = page.querySelector("a[download='dvv.csv']");
  document.querySelector("pre").textContent = JSON.stringify({
    widths: [...page.images].map(image => image.naturalWidth),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    lost: [...page.querySelectorAll("a[href^='#']")]
      .filter(one => !page.querySelector(one.hash)).length,
    dvv: await (await fetch(link.href)).text(),
  });
}</script>"""


@pytest.fixture(scope="module")
def page(glacier):
    with pytest.MonkeyPatch.context() as patch:
        # The three stations would take the same path, at three times the cost.
        patch.setattr("streamseis.ui.report.sections.features._MOST_STATIONS", 1)
        return report(glacier, layers=read_ground(glacier.parent / "ground.csv"))


def stored(store, table, **equal):
    with Reader(store) as reader:
        return list(reader.rows(table, **equal))


def test_each_stage_has_its_figures(page):
    assert {
        *("dv/v by band", "cc by band", "Snow model", "Correlograms", "Event rate"),
        *("Entropy", "Family timeline", "Family stacks", "Source displacement"),
        *("Location map", "Data availability", "H/V ratio"),
        *("Features", "Dendrogram", "Clusters", "Features against an imported series"),
    } <= {title.split(" of ")[0] for title in page.figures}
    assert "Shown: 1 of 3 stations" in page.text
    assert "no certified warning system" in page.text
    assert f"streamseis {__version__}" in page.text
    assert "whiten_hz = [5, 30]" in page.text


def test_the_page_needs_nothing_else(page):
    assert all(target.startswith(("data:", "#")) for target in page.targets)
    assert "script" not in page.tags
    assert not re.search(r"url\(|@import", page.html)


@pytest.mark.parametrize(
    ("name", "table", "equal"),
    [
        ("dvv", "dvv", {}),
        ("cc", "dvv", {}),
        ("snow_dvv", "snow_dvv", {}),
        ("event_rates", "event_rates", {}),
        ("events", "events", {}),
        ("locations", "locations", {"method": "mfp"}),
        ("series", "series", {}),
        ("hv_ratio", "hv_ratio", {"sensor": "XX.GL1..DP"}),
        ("features", "features", {"station": "XX.GL1"}),
        ("feature_ranks", "feature_ranks", {"station": "XX.GL1"}),
        ("coda", "coda", {"family": "mean"}),
    ],
)
def test_downloads_hold_the_stored_rows(page, glacier, name, table, equal):
    def plain(text):
        try:
            return float(text)
        except ValueError:
            return text or None

    columns = list(page.rows(name)[0])
    rows = [
        r | {"time": format_time(r["time"])} for r in stored(glacier, table, **equal)
    ]
    assert Counter(
        tuple(map(plain, row.values())) for row in page.rows(name)
    ) == Counter(tuple(row[column] for column in columns) for row in rows)


def test_the_timeline_counts_every_detection_in_its_bin(page, glacier):
    starts = [parse_time(row["time"]) for row in page.rows("family_timeline")]
    detections = stored(glacier, "detections")
    assert len(detections) > 20
    for family in {row["family"] for row in detections}:
        times = [row["time"] for row in detections if row["family"] == family]
        bins = np.searchsorted(starts, times, "right") - 1
        expected = np.bincount(bins, minlength=len(starts))
        assert page.column("family_timeline", family).tolist() == expected.tolist()


def test_stacks_and_correlograms_are_the_stored_waveforms(page, glacier):
    row = page.rows("stacks")[0]
    (stack,) = stored(glacier, "stacks", family=row["family"])
    trace = stack["waveforms"][stack["channels"].split(",").index(row["channel"])]
    assert np.array(json.loads(row["counts"]), float) == pytest.approx(
        trace, rel=1e-3, nan_ok=True
    )
    first = stored(glacier, "correlations")[0]
    time, *cells = page.rows("correlogram_1")[0].values()
    assert time == format_time(first["time"])
    waveform = first["waveform"]
    assert [*map(float, cells)] == pytest.approx(
        waveform / np.abs(waveform).max(), abs=6e-4
    )


def test_a_browser_without_network_shows_it(page, tmp_path):
    inspector = page.path.with_name("inspector.html")
    inspector.write_text(_INSPECTOR)
    done = subprocess.run(
        [
            program("chromium"),
            *("--headless", "--no-sandbox", "--disable-gpu", "--no-proxy-server"),
            *("--disable-background-networking", "--allow-file-access-from-files"),
            "--host-resolver-rules=MAP * ~NOTFOUND",
            f"--user-data-dir={tmp_path}",
            *("--virtual-time-budget=20000", "--dump-dom", inspector.as_uri()),
        ],
        capture_output=True,
        text=True,
        timeout=200,
    )
    seen = json.loads(html.unescape(re.search("<pre>(.*)</pre>", done.stdout)[1]))
    assert seen["widths"] == [1400] * len(page.figures)
    assert (seen["overflow"], seen["lost"]) == (0, 0)
    assert list(csv.DictReader(seen["dvv"].splitlines())) == page.rows("dvv")
