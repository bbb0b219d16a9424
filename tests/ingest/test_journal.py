import errno
import os

import numpy as np
import obspy
import pytest
from obspy.clients.filesystem.sds import Client

from streamseis.ingest import journal as module
from streamseis.ingest.journal import Journal, day_files, remove_day_file
from streamseis.ingest.records import decode, read_header
from streamseis.times import DAY, MINUTE
from tests.ingest.made import START, content, noise, opened, pack, plain

RECORDS = pack(noise(5000))


def keep(journal, records):
    for record in records:
        journal.append(read_header(record), record)
    return journal


def test_obspy_reads_the_archive_across_midnight(tmp_path):
    journal = keep(Journal(tmp_path), pack(noise(120_000)))
    assert not list(tmp_path.iterdir())
    journal.sync()
    grown = journal.flush()
    assert journal.flush() == []
    midnight = START + 10 * MINUTE
    assert day_files(tmp_path) == [(midnight, grown[0]), (midnight + DAY, grown[1])]
    start = obspy.UTCDateTime(ns=START)
    (trace,) = Client(str(tmp_path)).get_waveforms(
        "XX", "A", "", "*", start, start + 1e4
    )
    np.testing.assert_array_equal(trace.data, noise(120_000))
    for path in grown:
        remove_day_file(path)
    assert tmp_path.is_dir() and not list(tmp_path.iterdir())


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("whole", [0, 7])
@pytest.mark.parametrize("torn", [1, 30, 50, 255, -1, "zeros"])
def test_a_torn_end_is_cut_off_before_more_is_written(tmp_path, version, whole, torn):
    records = pack(noise(5000), version=version)
    (path,) = keep(Journal(tmp_path), records).flush()
    end = bytes(4096) if torn == "zeros" else records[whole][:torn]
    path.write_bytes(b"".join(records[:whole]) + end)
    archive, _ = opened(tmp_path)
    archive.refresh(keep(Journal(tmp_path), records[whole:]).flush())
    assert path.read_bytes() == b"".join(records)
    assert content(archive) == plain(map(decode, records))


def test_a_full_disk_loses_nothing_and_leaves_no_half_record(tmp_path, monkeypatch):
    other = pack(noise(300), channel="XX.B..HHZ")
    journal = keep(Journal(tmp_path), RECORDS[:2])
    (path,) = journal.flush()
    write = os.pwrite

    def until_full(descriptor, data, offset):
        if offset >= 1700:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(descriptor, data[: 1700 - offset], offset)

    with monkeypatch.context() as patch:
        patch.setattr(os, "pwrite", until_full)
        keep(journal, RECORDS[2:-1] + other)
        with pytest.raises(OSError, match=r"No space.*XX\.A"):
            journal.flush()
        assert path.read_bytes() == b"".join(RECORDS[:2])
        patch.setattr(module, "MOST_PENDING", 1024)
        with pytest.raises(OSError, match="No space"):
            keep(journal, RECORDS[-1:])
    grown = sorted(keep(journal, RECORDS[-1:]).flush())
    assert [one.read_bytes() for one in grown] == [b"".join(RECORDS), b"".join(other)]
    assert journal.pending_bytes == 0


@pytest.mark.parametrize(
    "channel", ["...", "../../x", "/a./b./c./d", "a\0.\n.\\.*", "A" * 999, "..A.B.C.D"]
)
def test_codes_stay_within_the_folder(tmp_path, channel):
    folder = tmp_path / "in" / "here"
    journal = Journal(folder)
    journal.append(read_header(RECORDS[0])._replace(channel=channel), RECORDS[0])
    (path,) = journal.flush()
    assert len(path.resolve().relative_to(folder).parts) == 5
    assert [found for _, found in day_files(folder)] == [path]
    assert [file.path for file in opened(folder)[0].files()] == [path]


def test_many_channels_hold_no_descriptor(tmp_path):
    journal, before = Journal(tmp_path), len(os.listdir("/dev/fd"))
    for number in range(100):
        keep(journal, pack(noise(10), channel=f"XX.S{number}..HHZ"))
    assert len(journal.flush()) == 100 and len(os.listdir("/dev/fd")) == before


def test_a_deleted_file_is_begun_again(tmp_path):
    journal = keep(Journal(tmp_path), RECORDS[:3])
    remove_day_file(*journal.flush())
    journal.sync()
    keep(journal, RECORDS[3:]).close()
    assert day_files(tmp_path)[0][1].read_bytes() == b"".join(RECORDS[3:])
