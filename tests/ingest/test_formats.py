"""Real and reference files, against ObsPy, libmseed and the FDSN's decoded twins."""

import gzip
import json
import warnings

import numpy as np
import obspy
import pytest
from pymseed import MS3Record, sourceid2nslc

from streamseis.errors import InputError
from streamseis.ingest.archive import Archive, read_waveforms
from streamseis.ingest.batches import joined
from streamseis.ingest.records import decode
from streamseis.segment import Segment
from streamseis.times import EARLIEST, LATEST, SECOND, parse_time
from tests.ingest.made import CHANNEL, START, content, noise, opened, pack, plain, saved


def by_sample(pieces):
    """The times and values of each channel, in time order."""
    found = {}
    for channel, start_ns, rate_hz, samples in pieces:
        times = start_ns + np.rint(np.arange(len(samples)) * SECOND / rate_hz).astype(
            int
        )
        found.setdefault(channel, []).append((times, samples.astype(float)))
    out = {}
    for channel, parts in sorted(found.items()):
        times, values = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(times, kind="stable")
        out[channel] = times[order], values[order]
    return out


def ours(path):
    archive, _ = opened(path)
    segments = archive.read(EARLIEST, LATEST)
    assert not archive.counts["damaged"] and not archive.counts["other_files"], path
    return segments, archive.counts


def test_every_version_2_file_gives_the_samples_that_obspy_gives(field_data):
    folder = field_data / "formats"
    paths = [*folder.glob("obspy/*"), *folder.glob("libmseed/*.mseed2")]
    assert len(paths) == 74
    for path in paths:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            stream = obspy.read(path)
        waves = [t for t in stream if len(t) and t.data.dtype.kind != "S"]
        segments, counts = ours(path)
        assert len(waves) == len(stream) or counts["text"] + counts["empty"], path
        mine = by_sample(
            (s.channel, s.start_ns, s.rate_hz, s.samples) for s in segments
        )
        theirs = by_sample(
            (t.id, t.stats.starttime.ns, t.stats.sampling_rate, t.data) for t in waves
        )
        if "non_ascii" not in path.name:
            assert list(mine) == list(theirs), path
        for one, other in zip(mine.values(), theirs.values(), strict=True):
            np.testing.assert_array_equal(one[1], other[1], err_msg=str(path))
            # ObsPy keeps the first record's time, and version 2 counts in 0.1 ms.
            assert one[0][0] == other[0][0], path
            assert np.abs(one[0] - other[0]).max() <= 100_000, path


def test_version_3_files_give_what_their_json_twins_hold(field_data):
    paths = list(field_data.glob("formats/fdsn-miniseed3/*.mseed3"))
    assert len(paths) == 11
    for path in paths:
        (twin,) = json.loads(path.with_suffix(".json").read_text("utf-8"))
        segments, counts = ours(path)
        if not isinstance(twin.get("Data"), list):
            assert not segments
            assert counts == {"text" if twin["SampleCount"] else "empty": 1}
            continue
        (segment,) = segments
        clock = twin.get("ExtraHeaders", {}).get("FDSN", {}).get("Time", {})
        assert segment.channel == ".".join(sourceid2nslc(twin["SID"]))
        assert segment.start_ns == parse_time(twin["StartTime"])
        assert segment.rate_hz == twin["SampleRate"]
        assert segment.timing_quality == clock.get("Quality")
        expected = np.array(twin["Data"], segment.samples.dtype)
        np.testing.assert_array_equal(segment.samples, expected)


def test_each_record_agrees_with_libmseed(field_data):
    paths = list(field_data.glob("formats/libmseed/*"))
    assert sum(path.suffix == ".mseed3" for path in paths) == 13
    for path in [*paths, *field_data.glob("repeaters-swiss/*.mseed")]:
        expected = [
            Segment(
                ".".join(sourceid2nslc(record.sourceid)),
                record.starttime,
                record.samprate,
                record.np_datasamples.copy(),
                record.get_extra_header("/FDSN/Time/Quality"),
            )
            for record in MS3Record.from_file(str(path), unpack_data=True)
            if record.samplecnt and record.sampletype != "t"
        ]
        assert plain(ours(path)[0]) == plain(expected), path
        singly = (decode(raw) for _, raw in Archive([path]).records())
        assert plain(singly) == plain(expected), path


def trace():
    stats = {"network": "XX", "station": "A", "channel": "HHZ", "sampling_rate": 100}
    return obspy.Trace(noise(3000), stats | {"starttime": obspy.UTCDateTime(ns=START)})


@pytest.mark.parametrize("kind", ["SAC", "GSE2", "SLIST"])
def test_other_formats_are_read_and_served(tmp_path, kind):
    trace().write(str(tmp_path / "a[1].dat"), format=kind)
    archive, reports = opened(tmp_path)
    (segment,) = Archive.from_files(archive.files()).read(START, START + SECOND)
    assert (segment.channel, segment.start_ns, segment.rate_hz) == (CHANNEL, START, 100)
    np.testing.assert_array_equal(segment.samples, noise(3000))
    (served,) = joined(decode(raw) for _, raw in archive.records())
    assert (served.channel, served.start_ns, served.rate_hz) == (CHANNEL, START, 100)
    np.testing.assert_array_equal(served.samples, noise(3000))
    assert not reports


def test_compressed_miniseed_is_read_unless_it_is_damaged(tmp_path):
    data = b"".join(pack(noise(3000), version=3))
    saved(tmp_path / "a.mseed.gz", [gzip.compress(data, 0)])
    saved(tmp_path / "b.mseed.gz", [gzip.compress(data[:-9])])
    archive, reports = opened(tmp_path)
    assert content(archive) == plain([Segment(CHANNEL, START, 100.0, noise(3000))])
    assert len(reports) == 1 and "b.mseed.gz" in reports[0] and "unpack" in reports[0]


def test_a_pickle_is_never_loaded(tmp_path):
    path = tmp_path / "stream.dat"
    obspy.Stream([trace()]).write(str(path), format="PICKLE")
    with pytest.raises(InputError, match=r"stream\.dat.*no known waveform format"):
        read_waveforms(path)
