import re
import struct
import threading
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymseed import DataEncoding

from streamseis.ingest.records import (
    LONGEST,
    BadRecord,
    decode,
    read_header,
    record_length,
)
from streamseis.ingest.scanning import scan
from streamseis.times import SECOND, parse_time
from tests.ingest.made import (
    CHANNEL,
    START,
    content,
    noise,
    opened,
    pack,
    patched,
    saved,
)

KINDS = [
    pack(noise(100), version=version, encoding=encoding, quality=80)[0]
    for version in (2, 3)
    for encoding in (DataEncoding.STEIM1, DataEncoding.STEIM2, DataEncoding.INT32)
]


def spoilt(data, edits):
    data = bytearray(data)
    for at, byte in edits:
        data[at % len(data)] = byte
    return bytes(data)


@pytest.mark.parametrize("record", KINDS, ids=range(len(KINDS)))
def test_a_record_gives_its_length_header_and_samples(record):
    assert record_length(record[:64]) == len(record)
    assert {record_length(record[:n]) for n in range(64)} <= {None, len(record)}
    header, segment = read_header(record), decode(record)
    assert header[:7] == (CHANNEL, START, START + SECOND, 100, 100, len(record), True)
    assert (segment.end_ns, segment.timing_quality) == (header.end_ns, 80)
    np.testing.assert_array_equal(segment.samples, noise(100))
    with pytest.raises(BadRecord, match="cut short"):
        read_header(record[:-1])


def test_a_stated_length_is_capped():
    with pytest.raises(BadRecord, match="length"):
        record_length(patched(KINDS[3], 36, struct.pack("<I", LONGEST))[:64])
    with pytest.raises(BadRecord, match="length"):
        record_length(patched(pack(noise(100))[0], 54, b"\x1f")[:64])


@pytest.mark.parametrize("kind", [0, 1, 3, 5])
def test_a_flipped_bit_in_the_samples_is_caught_on_any_thread(kind, capfd):
    record, caught = spoilt(KINDS[kind], [(203, KINDS[kind][203] ^ 1)]), []

    def attempt():
        with pytest.raises(BadRecord, match=r"integrity|checksum") as error:
            decode(record)
        caught.append(error)

    thread = threading.Thread(target=attempt)
    thread.start()
    thread.join()
    attempt()
    assert len(caught) == 2 and capfd.readouterr() == ("", "")


@pytest.mark.fault(8)
@pytest.mark.parametrize("copies", [1, 60])
@pytest.mark.parametrize(
    ("second", "fraction", "expected"),
    [(60, 2500, "2017-01-01T00:00:00.25Z"), (59, 10_000, "2017-01-01T00:00:00Z")],
)
def test_leap_seconds_and_full_fractions_carry(
    tmp_path, second, fraction, expected, copies
):
    stamp = struct.pack(">HHBBBxH", 2016, 366, 23, 59, second, fraction)
    record = patched(KINDS[1], 20, stamp)
    assert read_header(record).start_ns == parse_time(expected)
    archive, reports = opened(saved(tmp_path / "a", [record] * copies))
    assert [one[1] for one in content(archive)] == [parse_time(expected)] * copies
    assert not reports


def test_codes_are_made_harmless():
    record = patched(KINDS[0], 8, b"../\x1b[--h\nz';")
    assert read_header(record).channel == "__._____..H_Z"


def test_text_is_no_waveform():
    (record,) = pack("GPS lock lost", channel="XX.A..LOG")
    assert not read_header(record).is_waveform
    with pytest.raises(BadRecord, match="no waveform"):
        decode(record)


EDITS = st.lists(st.tuples(st.integers(0, 90), st.integers(0, 255)), max_size=5)


@settings(max_examples=600)
@given(st.binary(max_size=600) | st.builds(spoilt, st.sampled_from(KINDS), EDITS))
def test_any_bytes_give_a_bounded_result_or_a_bad_record(data):
    with suppress(BadRecord):
        length = record_length(data)
        assert len(data) < 512 if length is None else 40 <= length <= LONGEST
    with suppress(BadRecord):
        assert re.fullmatch(r"([A-Z0-9_-]*\.){3}[A-Z0-9_-]*", read_header(data).channel)
        segment = decode(data)
        assert 0 < segment.samples.nbytes <= 7 * len(data)
        assert segment.start_ns < segment.end_ns < 2**63


@settings(max_examples=200)
@given(
    st.lists(
        st.tuples(st.integers(0, 79), st.integers(0, 63), st.integers(0, 255)),
        max_size=6,
    ),
    st.integers(0, 80 * 256),
    st.binary(max_size=300),
)
def test_scanning_as_arrays_finds_what_scanning_one_by_one_does(edits, at, junk):
    pair = zip(
        pack(noise(6000), length=256, quality=90)[:40],
        pack(noise(3000), START + 37_000, "XX.B.10.HHN", 99.9999, length=256)[:20]
        + pack(noise(3000), channel="YY.C..HHE", length=256, quality=70),
        strict=False,
    )
    data = b"".join(record for two in pair for record in two)
    data = spoilt(data, [(256 * record + at, byte) for record, at, byte in edits])
    data = data[:at] + junk + data[at:]

    def found(arrays):
        result = scan(data, 0, final=True, arrays=arrays)
        names = list(result.channels)
        rows = [(*r[:7], names[r[7]], *r[8:]) for r in result.records().tolist()]
        return sorted(rows), result.skips, result.end

    rows, skips, end = found(arrays=True)
    assert (rows, skips, end) == found(arrays=False)
    assert sum(row[4] for row in rows) + sum(skip.length for skip in skips) == end
    assert len(rows) >= 80 - len(edits) - 2
