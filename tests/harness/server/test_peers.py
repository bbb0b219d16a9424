"""The server as two independent clients see it."""

from itertools import islice

import numpy as np
import obspy
import pytest
from obspy.clients.seedlink.basic_client import Client as ObspyClient
from seedlink_client import Protocol, SeedLink, SeedLinkAuthError

from streamseis.harness.server import Behaviour, Server
from tests.ingest.seedlink.rig import RATES, START

both = pytest.mark.parametrize("protocol", [Protocol.V3, Protocol.V4])


def peer(server, **options):
    return SeedLink("127.0.0.1", server.port, timeout=60, **options)


@both
@pytest.mark.parametrize("resume", ["station", "connection"])
def test_seedlink_client_gets_the_records_and_resumes(site, protocol, resume):
    with Server(site.paths, behaviour=Behaviour(resume)) as server:
        with peer(server, protocol=protocol) as client:
            client.add_stream("XX_A", "HHN")
            first = list(islice(client.collect(reconnect=False), 50))
        with peer(server, protocol=protocol, dialup=True) as client:
            client.add_stream("XX_A", "HHN", seqnum=first[-1].seqnum)
            rest = list(client.collect(reconnect=False))
    assert [packet.payload for packet in first + rest] == site.by_channel["XX.A..HHN"]
    assert {packet.station_id for packet in rest} == {"XX_A"}


@pytest.mark.parametrize(
    ("protocol", "selectors"),
    [(Protocol.V3, ["??Z", "!10???"]), (Protocol.V4, ["*_*_*_Z", "!10_*"])],
)
def test_seedlink_client_with_wildcards_and_exclusions(site, protocol, selectors):
    with (
        Server(site.paths) as server,
        peer(server, protocol=protocol, dialup=True, batch=True) as client,
    ):
        client.add_stream("XX_*", selectors)
        got = {packet.payload for packet in client.collect(reconnect=False)}
    assert got == site.records("XX.A..HHZ", "XX.B.00.HHZ")


def test_seedlink_client_reads_both_catalogues(site):
    with Server(site.paths) as server:
        with peer(server, protocol=Protocol.V3) as client:
            old = client.info_dict("STREAMS")["seedlink"]["station"]
        with peer(server) as client:
            new = client.info_dict("STREAMS")["station"]
    assert [(s["name"], len(s["stream"])) for s in old] == [
        ("A", 3),
        ("B", 1),
        ("C", 1),
    ]
    assert [s["id"] for s in new] == ["XX_A", "XX_B", "YY_C"]
    assert new[1]["stream"][0]["id"] == "00_H_H_Z"
    assert new[1]["end_seq"] - new[1]["start_seq"] == len(site.records("XX.B.00.HHZ"))


def test_seedlink_client_logs_in_over_tls(site, pem, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(pem[0]))
    behaviour = Behaviour(certificate=pem[0], key=pem[1], login="USERPASS me word")
    with Server(site.paths, behaviour=behaviour) as server:
        with pytest.raises(SeedLinkAuthError):
            peer(server, tls=True, auth=("me", "other")).connect()
        with peer(server, tls=True, auth=("me", "word"), dialup=True) as client:
            client.add_stream("YY_C")
            got = {packet.payload for packet in client.collect(reconnect=False)}
    assert got == site.records("YY.C..EHZ")


def test_obspy_lists_the_channels_and_fetches_a_window(site):
    start = obspy.UTCDateTime(ns=START) + 500
    with Server(site.paths) as server:
        client = ObspyClient("127.0.0.1", server.port, timeout=60)
        listed = client.get_info(level="channel")
        (got,) = client.get_waveforms("XX", "B", "00", "HHZ", start, start + 200)
    assert {".".join(codes) for codes in listed} == set(RATES)
    (held,) = obspy.read(site.paths[0] / "XX.B.00.HHZ.mseed").trim(start, start + 200)
    assert got.stats.starttime == start
    np.testing.assert_array_equal(got.data, held.data)
