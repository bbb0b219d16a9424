"""No simulation: four real minutes of network BW, which ObsPy installs as test data."""

from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

from streamseis.errors import InputError
from streamseis.harness.sites.folder import Comparison, SiteFolder
from streamseis.ingest.archive import read_waveforms
from streamseis.times import SECOND, parse_time

if TYPE_CHECKING:
    from streamseis.store.reader import Reader

#: The detector has the settings of ObsPy's own test on these recordings.
_CONFIG = """\
# Three microearthquakes near the geothermal plant of Unterhaching, Bavaria.
[site]
name = "unterhaching"

[health]
window = "10s"

[stalta]
channels = ["*.*.*.??Z"]
band_hz = [10, 20]
method = "recursive"
windows = [["0.5s", "10s"]]
on = 3.5
off = 1
min_channels = 3
min_stations = 3

[events]
rate_window = "1min"

[families]
band_hz = [2, 15]
length = "3s"
max_moveout = "2s"
min_cc = 0.8
min_channels = 3
"""


def simulate(out: Path, *, seed: int = 0, duration_ns: int | None = None) -> None:
    """Fill a folder. The truth is what ObsPy's coincidence trigger finds."""
    import obspy
    from obspy.signal.trigger import coincidence_trigger

    source = Path(str(files("obspy.signal"))) / "tests" / "data"
    paths = sorted(source.glob("BW.UH?._.???.D.2010.147.cut.slist.gz"))
    if not paths:
        raise InputError(
            f"this ObsPy has no sample recordings in {source}; install it with pip"
        )
    # At 50 Hz a longer record takes a minute to fill, so its channel seems silent.
    folder, verticals = SiteFolder(out, record_bytes=512), obspy.Stream()
    for path in paths:
        verticals += obspy.read(path).select(component="Z")
        folder.extend(read_waveforms(path))
    verticals.filter("bandpass", freqmin=10, freqmax=20)
    found = coincidence_trigger("recstalta", 3.5, 1, verticals, 3, sta=0.5, lta=10)
    folder.describe({}, _CONFIG, {"events": [str(event["time"]) for event in found]})


def compare(truth: Mapping[str, Any], reader: "Reader") -> list[Comparison]:
    """The number of events, and the second at which each begins."""
    found = [row["time"] for row in reader.rows("events")]
    results = [Comparison("events", len(truth["events"]), len(found))]
    for text in truth["events"]:
        time_ns, minute_ns = parse_time(text), parse_time(text[:16])
        near = ((t - minute_ns) / SECOND for t in found if abs(t - time_ns) < SECOND)
        second = (time_ns - minute_ns) / SECOND
        results.append(
            Comparison(f"onset in {text[11:16]}", second, next(near, None), "s")
        )
    return results
