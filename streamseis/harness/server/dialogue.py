"""The server's side of the handshake. It touches no socket."""

import hmac
import re
from datetime import UTC, datetime

from streamseis.harness.server import info
from streamseis.harness.server.playback import Playback
from streamseis.harness.server.selection import Order
from streamseis.ingest.seedlink.framing import SEQUENCES_3
from streamseis.times import from_datetime, parse_time

_MOST_ORDERS = 10_000
_MOST_SELECTORS = 1000
_SELECTOR_3 = re.compile(r"(!?)(?:([\w?-]{2})?([\w?]{3}))?(?:(?:^|\.)([DECTLO]))?")
_SELECTOR_4 = re.compile(r"(!?)([\w?*-]+)(?:\.[23?*]([A-Z?*])?|\.\*)?(?::native)?")


class Refusal(Exception):
    """The arguments are a version 4 error code and a reason."""


class Dialogue:
    """Answers commands, and gathers orders until the client is `ready` for data."""

    def __init__(self, playback: Playback) -> None:
        self._playback = playback
        self._behaviour = playback.behaviour
        self._logged_in = self._behaviour.login is None
        self._order: Order | None = None
        self._only = Order("*.*")
        self._batch = False
        self.version = 3
        self.orders: list[Order] = []
        self.ready = False

    def answer(self, line: str) -> bytes:
        verb, *words = line.split()
        verb = verb.upper()
        if verb == "HELLO" and not self.ready:
            return f"{self._playback.software}\r\n{info.ORGANIZATION}\r\n".encode()
        if verb == "INFO" and words and (self._logged_in or words[0].upper() == "ID"):
            return info.answer(self._playback, words[0].upper(), self.version)
        if self.ready:
            return b""
        quiet = self._batch
        try:
            self._obey(verb, words)
            reply = "OK"
        except Refusal as refusal:
            reply = "ERROR" if self.version == 3 else " ".join(["ERROR", *refusal.args])
        except (ValueError, OverflowError):
            reply = "ERROR" if self.version == 3 else "ERROR ARGUMENTS cannot be read"
        return b"" if self.ready or quiet else f"{reply}\r\n".encode()

    def _obey(self, verb: str, words: list[str]) -> None:
        if verb == "SLPROTO":
            version = {"3.0": 3, "3.1": 3, "4.0": 4}.get(" ".join(words))
            if version not in self._behaviour.protocols:
                raise Refusal("UNSUPPORTED", "no such version")
            self.version = version
        elif self.version not in self._behaviour.protocols:
            raise Refusal("UNEXPECTED", "send SLPROTO first")
        elif verb == "AUTH" and self.version == 4:
            given, login = " ".join(words), self._behaviour.login
            if login and not hmac.compare_digest(given.encode(), login.encode()):
                raise Refusal("AUTH", "wrong credentials")
            self._logged_in = True
        elif verb == "BATCH" and self.version == 3:
            self._batch = True
        elif verb not in ("USERAGENT", "CAPABILITIES"):
            self._take_order(verb, words)

    def _take_order(self, verb: str, words: list[str]) -> None:
        if not self._logged_in:
            raise Refusal("UNAUTHORIZED", "log in first")
        if verb == "STATION":
            self._order = None
            self._order = self._station(words)
            return
        if verb == "END" or (verb == "ENDFETCH" and self.version == 4):
            if not self.orders:
                raise Refusal("UNEXPECTED", "no station was asked for")
            for order in self.orders:
                order.dial_up |= verb == "ENDFETCH"
            self.ready = True
            return
        if verb not in ("SELECT", "DATA", *(("FETCH", "TIME") * (self.version == 3))):
            raise Refusal("UNSUPPORTED", "no such command")
        if self._order is None and (self.orders or self.version == 4):
            raise Refusal("UNEXPECTED", "send STATION first")
        order = self._order or self._only
        if verb == "SELECT":
            self._select(order, words)
            return
        self._data(order, verb, words)
        if order is self._only:
            self.orders, self.ready = [order], True

    def _station(self, words: list[str]) -> Order:
        if self.version == 3:
            if not self._behaviour.stations:
                raise Refusal("UNSUPPORTED", "no such command")
            code, network = words if len(words) == 2 else [*words, "*"]
        else:
            (name,) = words
            network, code = name.split("_") if name != "*" else ("*", "*")
        station = f"{network}.{code}"
        if not re.fullmatch(r"[\w?*-]{0,8}\.[\w?*-]{1,8}", station):
            raise ValueError(station)
        if len(self.orders) >= _MOST_ORDERS:
            raise Refusal("LIMIT", "too many stations")
        if station in self._playback.refused:
            raise Refusal("UNAUTHORIZED", "this station is refused")
        if self.version == 3:
            wild = bool({"*", "?"} & set("".join(words)))
            if wild and not self._behaviour.wildcards:
                raise Refusal("UNSUPPORTED", "no wildcards")
            known = station in self._playback.tape.stations or len(words) == 1
            if not (wild or known or self._playback.one_cursor):
                raise Refusal("ARGUMENTS", "no such station")
        order = next((o for o in self.orders if o.station == station), None)
        if order is None:
            self.orders.append(order := Order(station))
        return order

    def _select(self, order: Order, words: list[str]) -> None:
        if not words and self.version == 3:
            order.selectors.clear()
            return
        (word,) = words
        found = (_SELECTOR_3 if self.version == 3 else _SELECTOR_4).fullmatch(word)
        if not found or len(word) > 40 or len(order.selectors) >= _MOST_SELECTORS:
            raise ValueError(word)
        if self.version == 3:
            sign, location, code, kind = found.groups()
        else:
            sign, stream, kind = found.groups()
            location, joined, code = stream.partition("_")
            location = location if joined else "*"
            code = code.replace("_", "") if joined else stream
        location = "*" if location is None else location
        order.selectors.append(f"{sign}{location}.{code or '*'}.{kind or '*'}")

    def _data(self, order: Order, verb: str, words: list[str]) -> None:
        sequence, everything = None, False
        if verb != "TIME" and words:
            first, *words = words
            everything = first.upper() == "ALL"
            if not everything:
                sequence = int(first, 16 if self.version == 3 else 10)
                if not 0 <= sequence < (SEQUENCES_3 if self.version == 3 else 2**64):
                    raise ValueError(first)
        most = 2 if verb == "TIME" or self.version == 4 else 1
        if len(words) > most or (verb == "TIME" and not words):
            raise ValueError(words)
        if words and not self._behaviour.times:
            raise Refusal("UNSUPPORTED", "no time windows")
        wild = bool({"*", "?"} & set(order.station)) and order is not self._only
        if sequence is not None and wild and not self._playback.one_cursor:
            raise Refusal("ARGUMENTS", "a sequence number belongs to one station")
        start_ns, end_ns, *_ = [*map(_time, words), None, None]
        if start_ns is not None and end_ns is not None and start_ns > end_ns:
            raise ValueError(words)
        order.sequence, order.everything = sequence, everything
        order.start_ns, order.end_ns, order.dial_up = start_ns, end_ns, verb == "FETCH"


def _time(word: str) -> int:
    if "," not in word:
        return parse_time(word)
    year, month, day, hour, minute, second = map(int, word.split(",")[:6])
    return from_datetime(datetime(year, month, day, hour, minute, second, tzinfo=UTC))
