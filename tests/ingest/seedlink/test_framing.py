import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymseed import DataEncoding, MS3Record

from streamseis.ingest.records import LONGEST
from streamseis.ingest.seedlink.catalogue import read_catalogue
from streamseis.ingest.seedlink.framing import Framer, Info, Mark, Packet
from streamseis.ingest.seedlink.intake import Counts, Intake
from tests.ingest.seedlink.rig import START, make_records


def version_3_record():
    record = MS3Record()
    record.sourceid, record.formatversion = "FDSN:XX_A__H_H_Z", 3
    record.samprate, record.starttime = 100, START
    record.encoding = DataEncoding.INT32
    return b"".join(record.generate(list(range(33)), "i"))


RECORDS = [
    *(make_records("XX.A..HHZ", seconds=30, size=size)[0] for size in (512, 256, 4096)),
    version_3_record(),
    *make_records("XX.A..HHN", seconds=10)[:2],
]
both = pytest.mark.parametrize("version", [3, 4])


def wire(version, sequence, record):
    if version == 3:
        return b"SL%06X" % sequence + record
    return b"SE2D" + struct.pack("<IQB", len(record), sequence, 4) + b"XX_A" + record


def frames(version, data, size=10**9):
    framer, found = Framer(version), []
    for at in range(0, len(data), size):
        framer.feed(data[at : at + size])
        while (frame := framer.take()) is not None:
            found.append(frame)
            assert len(found) <= len(data)
        assert len(framer) <= LONGEST + 300
    return found


def packets(found):
    return [frame for frame in found if isinstance(frame, Packet)]


@both
@given(size=st.integers(1, 5000))
def test_any_record_size_in_any_pieces(version, size):
    data = b"".join(wire(version, n, record) for n, record in enumerate(RECORDS))
    assert frames(version, data + b"END", size) == [*enumerate(RECORDS), Mark.END]


def test_replies_among_the_packets():
    answer = b"SEJE" + struct.pack("<IQB", 2, 0, 0) + b"{}"
    data = wire(4, 2**40, RECORDS[0]) + answer + b"ERROR LIMIT \x1b[2J\r\n"
    assert frames(4, data, 7) == [
        (2**40, RECORDS[0]),
        Info(b"{}", refused=True),
        "ERROR LIMIT ?[2J",
    ]


@both
@settings(max_examples=200)
@given(
    place=st.integers(0, 70),
    cut=st.integers(0, 300),
    noise=st.binary(max_size=20),
    size=st.integers(1, 2000),
)
def test_damage_to_one_packet_costs_at_most_the_next(version, place, cut, noise, size):
    sent = [wire(version, n, record) for n, record in enumerate(RECORDS)]
    sent[0] = sent[0][:place] + noise + sent[0][place + cut :]
    found = packets(frames(version, b"".join(sent), size))
    assert found[-4:] == list(enumerate(RECORDS))[2:]


@both
def test_a_packet_that_claims_to_be_huge_swallows_no_other(version):
    sent = [wire(version, n, record) for n, record in enumerate(RECORDS)]
    liar = bytearray(sent[0])
    liar[8 + 54 if version == 3 else 6] = 20 if version == 3 else 15
    found = frames(version, bytes(liar) + b"".join(sent[1:]), 100)
    assert found == [Mark.JUNK, *list(enumerate(RECORDS))[1:]]


PIECES = st.one_of(
    st.binary(max_size=100),
    st.sampled_from(
        [b"SL", b"SE", b"SLINFO *", b"SL00000A", b"SEJI", b"SE3D", b"MS\3"]
    ),
    st.sampled_from([b"END", b"ERROR", b"OK", b"\r\n", b"\0" * 600, b"\xff" * 5000]),
    st.builds(lambda r, n: r[:n], st.sampled_from(RECORDS), st.integers(0, 600)),
)


@both
@settings(max_examples=300)
@given(pieces=st.lists(PIECES, max_size=15), size=st.integers(20, 3000))
def test_arbitrary_bytes_neither_crash_nor_hang(version, pieces, size):
    intake = Intake(["*.*.*.*"], None)
    for found in packets(frames(version, b"".join(pieces), size)):
        counts = Counts()
        assert (intake.check(found, counts) is None) == (counts != Counts())


@both
@pytest.mark.parametrize(
    "head", [b"x", b"ERROR", b"SL000001", b"SE2D\xff\xff\xff\xff", b"SEJI\0\0\0\4"]
)
def test_endless_bytes_are_not_hoarded(version, head):
    data = head + b"x" * 3 * LONGEST + wire(version, 5, RECORDS[0])
    assert frames(version, data, 65_536)[-1] == (5, RECORDS[0])


@both
@given(
    text=st.binary(max_size=50)
    | st.sampled_from(
        [
            b"[" * 100_000,
            b"[]",
            b'{"station": [{"id": 7}]}',
            b'{"station": [{"id": "XX_A\\r\\nBYE", "stream": []}]}',
            b'<!DOCTYPE a [<!ENTITY b "c">]><a><station name="&b;"/></a>',
            b'<?xml version="1.0" encoding="nonesuch"?><a/>',
        ]
    )
)
def test_a_senseless_catalogue_lists_nothing(version, text):
    assert not read_catalogue(text, version)


def test_a_catalogue_in_the_manner_of_seiscomp():
    text = (
        b'<?xml version="1.0"?>\n<seedlink><station name="001" network="na" '
        b'description="Z\xfcrich"><stream location="" seedname="HHZ" type="D" '
        b'begin_time="2021/02/03 23:50:00.0000" end_time="never"/>'
        b'<stream location="" seedname="LOG" type="L"/></station></seedlink>\0\0'
    )
    ((stream,),) = read_catalogue(text, 3).values()
    assert (stream.channel, stream.start_ns, stream.end_ns) == (
        "NA.001..HHZ",
        START,
        None,
    )
