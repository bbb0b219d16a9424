"""QuakeML and miniSEED, as ObsPy reads them."""

import io
import subprocess
import sys
from dataclasses import replace

import numpy as np
import obspy
import pytest
from obspy.io.quakeml.core import _validate

from streamseis.engine.stage import Needs, Stage
from streamseis.errors import InputError
from streamseis.ingest.records import decode, read_header
from streamseis.stages.location.rows import FamilyLocation, Location
from streamseis.stages.matching.rows import Detection, StoredStack
from streamseis.stages.messages import Onset
from streamseis.store.quakeml import write_quakeml
from streamseis.store.reader import Reader
from streamseis.store.waveforms import write_miniseed
from streamseis.times import MINUTE
from tests.drive import drive
from tests.stages.events.scenes import Scene

FAMILY = "crevasse <1> & é"
STACK = np.array([[0.5, 1.5, np.nan, np.nan, -2.25], [1, 2, 3, 4, 5]], np.float32)
PLACE = {"latitude": 46.57, "longitude": 8.0, "azimuth_deg": 40.0, "range_m": 200.0}


class Downstream(Stage):
    """Gives the first event a family, a stack and locations; the second, a bad one."""

    name, needs, state = "downstream", Needs(MINUTE, rows=(Onset,)), None
    makes = (Detection, StoredStack, Location, FamilyLocation)

    def step(self, step):
        time, later = (onset.time for onset in step.rows(Onset))
        common = {"time": time, "stations": 6, "quality": "ok"}
        errors = {"azimuth_error_deg": 2.0, "range_error_m": 30.0}
        best = Location(method="mfp", **common, **PLACE, **errors)
        yield best
        yield Location(method="azimuth_scan", azimuth_deg=41.0, **common)
        yield replace(best, method="resort", latitude=46.58)
        yield replace(best, time=later, quality="low_coherence")
        yield FamilyLocation(method="mfp", family=FAMILY, members=4, **common, **PLACE)
        yield Detection(
            time=time, family=FAMILY, cc=0.93, channels=6, method="matching"
        )
        yield StoredStack(
            time=time,
            family=FAMILY,
            members=4,
            channels="XX.A..HHZ,XX.B.00.HHZ",
            rate_hz=100,
            fmin_hz=10,
            fmax_hz=40,
            start=time - 123_456_000,
            waveforms=STACK,
        )


@pytest.fixture(scope="module")
def site():
    scene = Scene(40, offset=-70).quake(15).quake(30, hz=40).put(31, 31.5, np.nan, 1)
    config = '[site]\nname = "Eiger / West"\n[stalta]'
    return scene, drive(config, scene.segments(), extra=[Downstream()])


def catalogue(store, table, start_ns=None):
    out = io.BytesIO()
    with Reader(store) as reader:
        write_quakeml(reader, table, reader.rows(table, start_ns), out)
    assert _validate(io.BytesIO(out.getvalue()), verbose=True)
    return obspy.read_events(io.BytesIO(out.getvalue()))


def test_events_have_picks_amplitudes_and_an_origin_where_located(site):
    scene, outcome = site
    events, rows = catalogue(outcome.store, "events"), outcome.rows("events")
    assert len({event.resource_id for event in events}) == 2
    for event, row in zip(events, rows, strict=True):
        (pick,), (amplitude,) = event.picks, event.amplitudes
        assert (pick.time.ns, pick.waveform_id.id) == (row["time"], scene.names[0])
        assert float(pick.extra.duration_s.value) == row["duration_s"]
        assert amplitude.generic_amplitude == row["amplitude_counts"]
        assert amplitude.period == pytest.approx(1 / row["frequency_hz"])
    origin = events[0].preferred_origin()
    assert (origin.latitude, origin.longitude) == (46.57, 8.0)
    assert origin.origin_uncertainty.horizontal_uncertainty == 30
    assert events[1].origins == []


def test_the_methods_that_located_one_event_share_it(site):
    good, bad = catalogue(site[1].store, "locations")
    assert [pick.backazimuth for pick in good.picks] == [41, 40, 40]
    assert [origin.latitude for origin in good.origins] == [46.57, 46.58]
    assert (bad.origins, bad.picks[0].backazimuth) == ([], None)


@pytest.mark.parametrize("table", ["detections", "family_locations"])
def test_a_family_keeps_its_name_and_place(site, table):
    (event,) = catalogue(site[1].store, table)
    assert event.picks[0].extra.family.value == FAMILY
    assert event.preferred_origin().latitude == 46.57


def test_no_rows_give_an_empty_catalogue(site):
    assert len(catalogue(site[1].store, "events", start_ns=2**62)) == 0


def test_the_command_writes_the_recorded_counts(site):
    scene, outcome = site
    command = "export", outcome.store, "events", "--format", "mseed"
    written = subprocess.check_output([sys.executable, "-m", "streamseis", *command])
    stream = obspy.read(io.BytesIO(written))
    assert len(stream) == 2 * 6 + 1
    for trace in stream:
        first = round((trace.stats.starttime.ns - scene.start_ns) / 2e6)
        counts = scene.data[scene.names.index(trace.id), first : first + len(trace)]
        np.testing.assert_array_equal(trace.data, np.rint(counts))


def test_a_stack_keeps_its_fractions_gaps_and_start(site):
    out, (row,) = io.BytesIO(), site[1].rows("stacks")
    write_miniseed("stacks", [row], out)
    found = [
        (trace.id, trace.stats.starttime.ns - row["start"], trace.data.tolist())
        for trace in obspy.read(io.BytesIO(out.getvalue()))
    ]
    assert found == [
        ("XX.A..HHZ", 0, [0.5, 1.5]),
        ("XX.A..HHZ", 40_000_000, [-2.25]),
        ("XX.B.00.HHZ", 0, [1, 2, 3, 4, 5]),
    ]


@pytest.mark.parametrize(
    ("name", "version"),
    [
        *((name, 2) for name in ("XX.A..Z", "XX.A..EZ", "XX.A_1..HHZ", ".1..")),
        *((name, 3) for name in ("XX.GLACIER1..HHZ", "XX.GLACIER1..Z", "XX.A..GPZ1")),
        ("XX.A..G_HH_Z", 3),
    ],
)
def test_odd_codes_are_kept_and_long_ones_take_version_3(site, name, version):
    row = site[1].rows("stacks")[0] | {"channels": name, "waveforms": STACK[1:]}
    write_miniseed("stacks", [row], out := io.BytesIO())
    header = read_header(out.getvalue())
    assert (header.channel, header.version) == (name, version)
    assert decode(out.getvalue()).samples.tolist() == [1, 2, 3, 4, 5]
    if version == 2:
        assert obspy.read(io.BytesIO(out.getvalue()))[0].id == name


def test_other_tables_are_refused_before_anything_is_written(site):
    out = io.BytesIO()
    with pytest.raises(InputError, match="events or families"):
        write_miniseed("health", [], out)
    with Reader(site[1].store) as reader, pytest.raises(InputError, match="detections"):
        write_quakeml(reader, "health", [], out)
    assert out.getvalue() == b""
