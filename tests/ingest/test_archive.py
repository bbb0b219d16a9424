import os
import random
import struct
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymseed import DataEncoding

from streamseis.errors import InputError
from streamseis.ingest import miniseed
from streamseis.ingest.archive import Archive, read_waveforms
from streamseis.ingest.records import decode, read_header
from streamseis.segment import Extent
from streamseis.times import DAY, EARLIEST, HOUR, LATEST, MINUTE, SECOND
from tests.drive import drive, make_config
from tests.ingest.made import (
    CHANNEL,
    START,
    content,
    noise,
    opened,
    pack,
    patched,
    plain,
    saved,
)

RECORDS = pack(noise(60_000))


def decoded(records):
    return plain(map(decode, records))


def append(path, data):
    with path.open("ab") as file:
        file.write(data)


@pytest.mark.fault(2)
def test_two_day_files_with_creeping_stamps_give_the_results_of_one(tmp_path):
    samples = noise(120_000)
    records = [
        pack(samples[at : at + 170], START + at * 10**7 + at // 170 * 1000)[0]
        for at in range(0, len(samples), 170)
    ]
    split = sum(
        read_header(record).start_ns < START + 10 * MINUTE for record in records
    )
    assert read_header(records[split - 1]).end_ns > START + 10 * MINUTE + SECOND // 10
    saved(tmp_path / "days/2024.060", records[:split])
    saved(tmp_path / "days/2024.061", records[split:])
    one, two = (
        drive("", read_waveforms(path)).rows("health")
        for path in (saved(tmp_path / "whole", records), tmp_path / "days")
    )
    assert one == two
    assert [(row["coverage"], row["gaps"]) for row in two] == [(1, 0), (1, 0)]


@pytest.mark.fault(8)
def test_a_leap_second_costs_that_second_and_no_more(tmp_path):
    seconds = [pack(noise(100, n), START + n * SECOND)[0] for n in range(1200)]
    stamp = struct.pack(">HHBBB", 2024, 60, 23, 59, 60)
    seconds.insert(600, patched(pack(noise(100))[0], 20, stamp))
    before, after = drive("", read_waveforms(saved(tmp_path / "a", seconds))).rows(
        "health"
    )
    assert (before["coverage"], after["gaps"]) == (1, 1)
    assert after["coverage"] == pytest.approx(599 / 600)


@pytest.mark.fault(10)
@pytest.mark.parametrize("count", [10, 200])
@pytest.mark.parametrize(
    ("spoil", "lost", "kind"),
    [
        (lambda record: bytes(512) + record, False, "blank"),
        (lambda record: b" " * 512 + record, False, "blank"),
        (lambda record: b"rubbish" * 11 + record, False, "damaged"),
        (lambda record: patched(record, 30, struct.pack(">H", 99)), True, "damaged"),
        (lambda record: patched(record, 30, struct.pack(">H", 700)), True, "damaged"),
        (lambda record: patched(record, 30, b"\xff\xff"), True, "damaged"),
        (lambda record: patched(record, 54, b"\x0b"), True, "damaged"),
        (lambda record: patched(record, 24, b"\x19"), True, "damaged"),
        (lambda record: record[:255], True, "damaged"),
    ],
)
def test_damage_costs_one_record_and_is_reported_once(
    tmp_path, count, spoil, lost, kind
):
    before, victim = RECORDS[: count // 2], RECORDS[count // 2]
    after = RECORDS[count // 2 + 1 : count]
    path = saved(tmp_path / "day", [*before, spoil(victim), *after])
    archive, reports = opened(path)
    for _ in range(2):
        assert content(archive) == decoded(before + [victim] * (not lost) + after)
        archive.read(0, 1)
    (report,) = reports
    assert str(path) in report and f"offset {count // 2 * 512} " in report
    assert archive.counts == {kind: 1}


@pytest.mark.fault(10)
def test_an_unfinished_record_is_reported_and_read_once_it_is_whole(tmp_path):
    path = saved(tmp_path / "day", [b"".join(RECORDS[:10])[:-257]])
    archive, reports = opened(path)
    assert content(archive) == decoded(RECORDS[:9])
    append(path, RECORDS[9][-257:])
    archive.refresh([path])
    assert content(archive) == decoded(RECORDS[:10])
    assert len(reports) == 1 and "offset 4608" in reports[0]


def test_a_flood_of_problems_is_counted_and_not_all_told(tmp_path):
    archive, reports = opened(saved(tmp_path / "a", [r + bytes(512) for r in RECORDS]))
    assert archive.counts["blank"] == len(RECORDS) and len(reports) == 11


@pytest.mark.fault(11)
def test_log_text_among_records_of_three_lengths_is_counted_and_skipped(tmp_path):
    samples, records = noise(60_000), []
    for part, length in enumerate((256, 512, 4096)):
        share = samples[part * 20_000 :][:20_000]
        records += pack(share, START + part * 200 * SECOND, length=length)
        records += pack("mass recentred", channel="XX.A..LOG")
    records.insert(50, patched(RECORDS[0], 30, bytes(2)))
    archive, reports = opened(saved(tmp_path / "mixed", records))
    assert content(archive) == decoded(RECORDS)
    assert archive.counts == {"text": 3, "empty": 1} and not reports
    assert archive.channels_seen() == {CHANNEL}


@pytest.mark.fault(12)
def test_locations_are_separate_streams_and_dashes_are_the_empty_one(tmp_path):
    dashed = [patched(record, 13, b"--") for record in RECORDS[100:]]
    other = pack(noise(60_000) // 2, channel="XX.A.10.HHZ")
    path = saved(tmp_path / "a", RECORDS[:100] + other + dashed)
    config = make_config('[site]\nchannels = ["XX.A.--.HHZ"]')
    archive, _ = opened(path, selects=config.selects)
    assert content(archive) == decoded(RECORDS)
    assert archive.channels_seen() == {CHANNEL, "XX.A.10.HHZ"}
    empty, ten = drive("", read_waveforms(path)).rows("health")
    assert (empty["channel"], ten["channel"]) == (CHANNEL, "XX.A.10.HHZ")
    assert empty["rms"] / ten["rms"] == pytest.approx(2, rel=1e-3)


def test_records_are_joined_only_where_no_sample_moves(tmp_path):
    def count(second_ns, rate_hz=100.0, quality=90):
        first = pack(noise(120), rate_hz=rate_hz, quality=90)
        second = pack(noise(120), START + second_ns, rate_hz=rate_hz, quality=quality)
        return len(Archive([saved(tmp_path / "a", first + second)]).read(0, LATEST))

    assert count(1_200_000_000) == 1
    assert count(1_200_001_000) == count(1_200_000_000, quality=80) == 2
    assert count(2 * SECOND, rate_hz=60.0) == 2


def test_a_shuffled_multiplexed_file_of_many_chunks_reads_by_time(tmp_path):
    records = [
        record
        for seed, (length, version) in enumerate([(512, 2), (4096, 2), (700, 3)])
        for record in pack(
            noise(900_000, seed), START, f"XX.S{seed}..HHZ", 500.0, length, version
        )
    ]
    random.Random(1).shuffle(records)
    files = Archive([saved(tmp_path / "all", records)]).files()
    assert files[0].size > 5 * 10**6
    archive, start_ns = Archive.from_files(files), START + 777 * SECOND
    archive._shared.tables._budget = 0
    archive.read(START, START + 1)
    found = {s.channel: s for s in read_waveforms(tmp_path)}
    for seed in range(3):
        assert (found[f"XX.S{seed}..HHZ"].samples == noise(900_000, seed)).all()
    covered = set()
    for segment in archive.read(start_ns, start_ns + 10 * SECOND):
        first = (segment.start_ns - START) // 2_000_000
        truth = found[segment.channel].samples
        assert (segment.samples == truth[first:][: len(segment.samples)]).all()
        assert segment.start_ns < start_ns + 10 * SECOND and segment.end_ns > start_ns
        covered |= {(segment.channel, first + n) for n in range(len(segment.samples))}
    assert covered >= {(c, n) for c in found for n in range(777 * 500, 787 * 500)}
    served = list(archive.records())
    assert sorted(raw for _, raw in served) == sorted(records)
    assert [h for h, _ in served] == sorted(
        map(read_header, records), key=lambda h: (h.start_ns, h.channel)
    )


def test_told_its_chunks_an_archive_scans_only_what_it_reads(tmp_path, monkeypatch):
    monkeypatch.setattr(miniseed, "_CHUNK_BYTES", 8192)
    stray = pack(noise(100), START + 999 * DAY)
    first = Archive([saved(tmp_path / "day", RECORDS[:50] + stray + RECORDS[50:])])
    scan, parsed = miniseed.scan, []

    def counted(data, *arguments, **options):
        parsed.append(len(data))
        return scan(data, *arguments, **options)

    monkeypatch.setattr(miniseed, "scan", counted)
    told = Archive.from_files(first.files(), chunks=first.chunks())
    assert told.read(START, START + 1)
    assert len(parsed) == 1 and parsed[0] <= 8192 and first.files()[0].size > 10 * 8192
    assert content(told) == content(first)


def test_a_mistimed_record_is_an_island_and_a_short_gap_is_none(tmp_path):
    future = START + 16_000 * DAY
    later = [r for at in (future, START + HOUR) for r in pack(noise(100), at)]
    archive = Archive([saved(tmp_path / "a", RECORDS[:99] + later + RECORDS[99:])])
    assert archive.extents() == [
        Extent(CHANNEL, 100, START, START + HOUR + SECOND),
        Extent(CHANNEL, 100, future, future + SECOND),
    ]
    asked = (EARLIEST, START + 5, START + HOUR + SECOND, future + SECOND)
    assert [archive.next_time(at) for at in asked] == [START, START + 5, future, None]


@given(st.lists(st.integers(1, 3000) | st.integers(1, 80_000), max_size=12))
def test_a_file_that_grows_by_any_steps_reads_like_the_whole(tmp_path_factory, steps):
    path, data, size = tmp_path_factory.mktemp("grow") / "day", b"".join(RECORDS), 0
    archive = Archive([], report=lambda problem: None)
    for step in [*steps, len(data)]:
        append(path, data[size : size + step])
        before, size = size, min(size + step, len(data))
        fresh = archive.refresh([path])
        whole = RECORDS[: size // 512]
        new = [read_header(record) for record in whole[before // 512 :]]
        spans = [(new[0].start_ns, new[-1].end_ns)] if new else []
        assert [extent[2:] for extent in fresh] == spans
        assert archive.extents_from(path, before) == fresh
        assert content(archive) == decoded(whole)
    assert archive.files() == Archive([path]).files()
    assert [raw for _, raw in archive.records()] == RECORDS


def test_growth_parses_only_the_new_bytes_and_a_restart_none(tmp_path, monkeypatch):
    path = saved(tmp_path / "day", RECORDS[:-1])
    archive, scan, parsed = Archive([path]), miniseed.scan, []

    def counted(data, *arguments, **options):
        parsed.append(len(data))
        return scan(data, *arguments, **options)

    monkeypatch.setattr(miniseed, "scan", counted)
    append(path, RECORDS[-1])
    archive.refresh([path])
    again = Archive.from_files(archive.files())
    again.refresh([tmp_path])
    assert content(archive) == decoded(RECORDS) and again.files() == archive.files()
    assert parsed == [512]


@pytest.mark.parametrize("count", [5, 20, 40])
@pytest.mark.parametrize("refreshed", [True, False])
def test_a_rewritten_file_is_read_afresh(tmp_path, count, refreshed):
    path = saved(tmp_path / "day", RECORDS[:20])
    archive, reports = opened(path)
    os.utime(saved(path, RECORDS[50 : 50 + count]), ns=(1, 1))
    if refreshed:
        archive.refresh([path])
    assert content(archive) == decoded(RECORDS[50 : 50 + count])
    assert archive.extents() == Archive([path]).extents()
    assert len(reports) == (not refreshed)


def test_a_copied_file_is_taken_up_without_a_word(tmp_path):
    files, reports = Archive([saved(tmp_path / "day", RECORDS)]).files(), []
    os.utime(tmp_path / "day", ns=(1, 1))
    assert content(Archive.from_files(files, report=reports.append)) == decoded(RECORDS)
    assert not reports


def test_a_file_that_vanishes_is_reported_unless_it_was_forgotten(tmp_path):
    paths = [saved(tmp_path / str(n), RECORDS[n : n + 1]) for n in range(3)]
    archive, reports = opened(tmp_path)
    archive.forget(paths[0])
    paths[0].unlink()
    paths[1].unlink()
    assert content(archive) == decoded(RECORDS[2:3])
    assert len(reports) == 1 and str(paths[1]) in reports[0]
    assert [file.path for file in archive.files()] == paths[2:]


def test_a_folder_may_hold_other_things(tmp_path):
    day = saved(tmp_path / "2024/_/A/HHZ.D/.A..HHZ.D.2024.060", RECORDS)
    saved(tmp_path / ".XX.A..HHZ.D.2024.060.x7Gq2a", RECORDS)
    saved(tmp_path / "stations.csv", [b"network,station"])
    saved(tmp_path / "photo.raw", [random.Random(0).randbytes(9000)])
    saved(tmp_path / "begun", [])
    (tmp_path / "loop").symlink_to(tmp_path)
    (tmp_path / "alias").symlink_to(day)
    os.mkfifo(tmp_path / "pipe")
    archive, reports = opened(tmp_path, day)
    assert [file.path for file in archive.files()] == [day]
    assert len(reports) == 1 and "photo.raw" in reports[0]
    assert archive.counts == {"other_files": 3}
    with pytest.raises(InputError, match="absent: no such file"):
        Archive([tmp_path / "absent"])


def test_memory_does_not_grow_with_the_archive(tmp_path):
    (record,) = pack(noise(1000), length=4096, encoding=DataEncoding.INT32)

    def peak(hours):
        stamps = (
            struct.pack(
                ">HBBB", 1 + at // 86400, at // 3600 % 24, at // 60 % 60, at % 60
            )
            for at in range(0, hours * 3600, 10)
        )
        path = saved(tmp_path / "long", [patched(record, 22, one) for one in stamps])
        tracemalloc.start()
        archive = Archive([path])
        (extent,) = archive.extents()
        for at in range(extent.start_ns, extent.end_ns, 10 * MINUTE):
            assert archive.read(at, at + 10 * MINUTE)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(40) < 1.3 * peak(8) < 12 * 10**6
