"""That the server has the habits and faults that it claims, seen on the wire."""

import signal
import socket
import subprocess
import sys
import tracemalloc
from contextlib import suppress
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamseis.harness.server import Behaviour, Faults, Server, playback
from streamseis.harness.server.dialogue import Dialogue
from streamseis.harness.server.playback import Playback
from streamseis.harness.server.selection import Selection
from streamseis.harness.server.tape import LONGEST_SILENCE_NS, Tape
from streamseis.ingest.records import Header, read_header
from streamseis.times import DAY, MINUTE, SECOND, to_datetime
from tests.ingest.seedlink.rig import START

RING = Behaviour("connection")
EVERYTHING = ["STATION * *", "FETCH"]


def raw(port, commands):
    """The bytes that follow the replies to version 3 commands and `END`."""
    data = bytearray()
    with socket.create_connection(("127.0.0.1", port), 60) as link:
        link.sendall("\r\n".join([*commands, "END", ""]).encode())
        with suppress(ConnectionResetError):
            while more := link.recv(65_536):
                data += more
    assert data.startswith(b"OK\r\n" * len(commands))
    return bytes(data[4 * len(commands) :])


def fetch(server, commands=EVERYTHING):
    data = raw(server.port, commands)
    assert len(data) % 520 == 3 and data.endswith(b"END")
    return [
        (int(data[at + 2 : at + 8], 16), read_header(data[at + 8 : at + 520]))
        for at in range(0, len(data) - 3, 520)
    ]


def of(packets, prefix):
    return [packet for packet in packets if packet[1].channel.startswith(prefix)]


def after(packet):
    time = to_datetime(packet[1].start_ns)
    return f"FETCH {(packet[0] + 1) % 2**24:06X} {time:%Y,%m,%d,%H,%M,%S}"


def test_one_cursor_resumes_at_the_newest_station_and_own_cursors_do_not(site):
    for behaviour in (RING, Behaviour()):
        with Server(site.paths, behaviour=behaviour) as server:
            whole = fetch(server)
            b, c = of(whole, "XX.B"), of(whole, "YY.C")
            commands = ["STATION B XX", after(b[10]), "STATION C YY", after(c[80])]
            resumed = fetch(server, commands)
        assert of(resumed, "YY.C") == c[81:]
        late = of(whole[whole.index(c[80]) :], "XX.B")
        assert of(resumed, "XX.B") == (late if behaviour is RING else b[11:])


def test_one_cursor_with_an_unknown_number_seeks_by_time_or_skips_to_live(site):
    with Server(site.paths, behaviour=RING) as server:
        b = of(fetch(server), "XX.B")
        assert fetch(server, ["STATION B XX", "FETCH 700000"]) == []
        found = fetch(server, ["STATION B XX", after((0x700000, b[50][1]))])
    assert found in (b[49:], b[50:])


def test_numbers_wrap_and_one_cursor_cannot_resume_across_it(site):
    with Server(site.paths, behaviour=RING, faults=Faults(wrap_after=3)) as server:
        numbers = [number for number, _ in fetch(server)]
        assert fetch(server, ["STATION * *", "FETCH FFFFFE"]) == []
    assert numbers[:5] == [0xFFFFFD, 0xFFFFFE, 0xFFFFFF, 0, 1]


def test_duplicates_disorder_and_delay(site):
    faults = Faults(duplicate=0.1, reorder=0.1, delay_ns={"YY.C": 5 * MINUTE})
    with Server(site.paths, faults=faults) as server:
        packets = fetch(server)
    headers, total = [header for _, header in packets], len(site.records())
    assert len(set(headers)) == total
    assert 0.07 < len(headers) / total - 1 < 0.13
    b = list(dict.fromkeys(header.start_ns for _, header in of(packets, "XX.B")))
    assert 0.05 < sum(x > y for x, y in pairwise(b)) / len(b) < 0.15
    first = headers.index(of(packets, "YY.C")[0][1])
    lag_ns = max(header.end_ns for header in headers[:first]) - headers[first].end_ns
    assert abs(lag_ns - 5 * MINUTE) < 30 * SECOND


def test_the_seed_decides_the_faults(site):
    def run(seed):
        faults = Faults(
            seed, corrupt=0.05, reorder=0.05, duplicate=0.05, disconnect=0.002
        )
        with Server(site.paths, faults=faults) as server:
            return raw(server.port, EVERYTHING)

    assert run(1) == run(1) != run(2)


def test_a_restart_renumbers(site):
    with Server(site.paths, faults=Faults(restart=0.02)) as server:
        firsts = [raw(server.port, EVERYTHING)[:8] for _ in range(3)]
    assert firsts[0] == b"SL000001"
    assert len(set(firsts)) == 3


def seconds(*numbers):
    for number in numbers:
        start_ns = START + number * SECOND
        yield (
            Header("XX.A..HHZ", start_ns, start_ns + SECOND, 1, 1, 64, True),
            bytes(64),
        )


def test_the_clock_starts_with_the_first_request_and_skips_long_silences(monkeypatch):
    class Clock:
        now = 1000.0

        def monotonic(self):
            return self.now

    monkeypatch.setattr(playback, "time", clock := Clock())
    tape = Tape(seconds(*range(100), DAY // SECOND), Faults())
    played = Playback(tape, 10, Faults(), Behaviour())
    clock.now += 500
    assert played.arrived() == 0
    played.begin()
    clock.now += 2.05
    assert played.arrived() == 21
    assert played.wait_s(tape.due_ns(30)) == pytest.approx(0.95)
    assert tape.due_ns(100) - tape.due_ns(99) == LONGEST_SILENCE_NS
    tape.close()


def test_the_tape_is_not_held_in_memory():
    records = seconds(*range(20_000))
    tracemalloc.start()
    tape = Tape(records, Faults(reorder=0.1, duplicate=0.1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    tape.close()
    assert peak < 200_000 < len(tape) * 64


WORDS = st.sampled_from(
    [
        "ALL",
        "*",
        "?",
        "A",
        "XX",
        "XX_A",
        "*_*",
        "HHZ",
        "_H_H_Z",
        "!??Z.D",
        "4.0",
        "FFFFFF",
        "-1",
        "99999999999999999999999",
        "ID",
        "STREAMS",
        "2021,2,3,23,50,0",
        "9999,1,1,0,0,0",
        "1,2",
        "2021-02-03T23:50:00Z",
        "[",
        "é",
    ]
) | st.text(min_size=1, max_size=5)
VERBS = st.sampled_from(
    [
        "HELLO",
        "SLPROTO",
        "AUTH",
        "STATION",
        "SELECT",
        "DATA",
        "FETCH",
        "TIME",
        "END",
        "ENDFETCH",
        "INFO",
        "BATCH",
        "X",
    ]
)


@settings(max_examples=300)
@given(
    opening=st.sampled_from([[], ["STATION A XX"], ["SLPROTO 4.0", "STATION XX_A"]]),
    lines=st.lists(st.tuples(VERBS, st.lists(WORDS, max_size=3)), max_size=6),
    behaviour=st.sampled_from([RING, Behaviour()]),
)
def test_any_command_gets_an_answer_and_any_order_a_selection(
    opening, lines, behaviour
):
    tape = Tape(seconds(0, 1, 2), Faults())
    played = Playback(tape, 0, Faults(), behaviour)
    dialogue = Dialogue(played)
    for line in [*opening, *(" ".join([verb, *words]) for verb, words in lines), "END"]:
        answer = dialogue.answer(line)
        assert answer[:2] in (b"", b"OK", b"ER", b"Se", b"SL", b"SE")
    if dialogue.ready:
        selection = Selection(played, dialogue.orders, dialogue.version)
        assert 0 <= selection.first <= 3 and 0 <= selection.stop <= 3
    tape.close()


def test_the_command_prints_its_port_serves_and_stops_on_a_signal(site):
    options = "--port 0 --speed 0 --resume connection --refuse XX.A --wrap-after 1000"
    command = [
        sys.executable,
        "-m",
        "streamseis",
        "serve",
        *site.paths,
        *options.split(),
    ]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            host, port = process.stdout.readline().split(":")
            data = raw(int(port), EVERYTHING)
        finally:
            process.send_signal(signal.SIGTERM)
        out, messages = process.communicate(timeout=60)
    assert (host, out, process.returncode) == ("127.0.0.1", "", 0)
    assert "5 channels from 2021-02-03T23:50:00Z" in messages
    records = {data[at + 8 : at + 520] for at in range(0, len(data) - 3, 520)}
    assert records == site.records("XX.B.00.HHZ", "YY.C..EHZ")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--delay XX.A", "XX.A=6h"),
        ("--refuse XX.NOPE", "choose from XX.A, XX.B, YY.C"),
        ("--start 2030-01-01", "no waveforms to serve"),
        ("", "Address already in use"),
    ],
)
def test_the_command_refuses_clearly(site, cli, options, words):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = cli("serve", *site.paths, "--port", port, *options.split(), status=2)
    assert words in done.stderr
