"""One connection to a server, with a deadline on every wait."""

import asyncio
import os
import ssl
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import cast

from pydantic import SecretStr

from streamseis import __version__
from streamseis.errors import SettingError, StreamseisError
from streamseis.ingest.seedlink.framing import Framer, Info, Mark, Packet
from streamseis.settings.secrets import read_secret
from streamseis.settings.seedlink import Address, SeedLinkSettings, parse_address
from streamseis.times import SECOND, roughly

_LONGEST_LISTING = 64 << 20
#: Waking up costs more than a packet does, so a trickle is left to gather this long.
_REST_S = 0.2
_TRICKLE_BYTES = 16_384


class LinkError(StreamseisError):
    """The connection failed; another may work."""


class Silence(LinkError):
    """The connection is open, but what we wait for does not come."""


async def hang_up(writer: asyncio.StreamWriter) -> None:
    """Close at once, taking any last error, which asyncio would otherwise log."""
    writer.transport.abort()
    with suppress(OSError):
        await writer.wait_closed()


class Connection:
    """Commands and their replies first, then packets."""

    def __init__(
        self,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        settings: SeedLinkSettings,
        heard: Callable[[], None],
    ) -> None:
        self._reader = reader
        self._writer = writer
        self._heard = heard
        self._timeout = settings.timeout / SECOND
        self._keepalive = settings.keepalive / SECOND
        self._framer = Framer()
        self._answers_info = True
        self._trickles = False
        self._asked = False
        self._heard_since_asking = False
        #: Whether the server says that all stations share one place in its buffer.
        self.one_cursor = False
        #: The last `ERROR` line of the handshake.
        self.refusal: str | None = None
        #: The last `ERROR` line that came among the packets.
        self.complaint: str | None = None

    @property
    def version(self) -> int:
        return self._framer.version

    @property
    def in_packet(self) -> bool:
        return self._framer.in_packet

    def send(self, command: str) -> None:
        if not self._writer.is_closing():
            self._writer.write(command.encode() + b"\r\n")

    def close(self) -> None:
        self._writer.transport.abort()

    async def greet(self, protocol: str | int, login: SecretStr | None) -> None:
        """Agree on the version and log in."""
        self.send("HELLO")
        banner = await self._line()
        if banner.startswith(("HTTP/", "SSH-")):
            raise LinkError("this is no SeedLink server; check the port")
        await self._line()
        self.one_cursor = "ringserver" in banner.lower()
        offered = protocol != 3 and "SLPROTO:4.0" in banner
        if offered and await self.accepts("SLPROTO 4.0"):
            self._framer.version = 4
            await self.accepts(f"USERAGENT streamseis/{__version__}")
        elif protocol == 4:
            raise LinkError('it does not speak SeedLink 4; set protocol = "auto"')
        elif login:
            raise LinkError("logging in needs SeedLink 4, which it does not speak")
        if login:
            self.send(login.get_secret_value())
            # The reply is never shown: a server may quote the command.
            if not (await self._line()).startswith("OK"):
                raise LinkError("it refused the login; check the credentials")

    async def accepts(self, command: str) -> bool:
        self.send(command)
        reply = await self._line()
        if not reply.startswith(("OK", "ERROR")):
            raise LinkError(
                f"it answered {command.split()[0]} with {reply[:60]!r}; check that "
                "this is the port of a SeedLink server"
            )
        if reply.startswith("ERROR"):
            self.refusal = reply[:200]
        return reply.startswith("OK")

    async def info(self, level: str) -> bytes | None:
        """The answer to `INFO`, before any data flow. None if it is refused."""
        self._framer.longest_info = _LONGEST_LISTING
        self.send(f"INFO {level}")
        text = bytearray()
        while len(text) <= _LONGEST_LISTING:
            frame = self._framer.take()
            if frame is None:
                await self._read_or_fail(self._timeout, "no answer to INFO")
            elif isinstance(frame, str) or (isinstance(frame, Info) and frame.refused):
                return None
            elif isinstance(frame, Info):
                text += frame.text
                if not frame.more:
                    return bytes(text)
            else:
                raise LinkError("its answer to INFO is damaged")
        raise LinkError("its answer to INFO is longer than 64 MiB")

    async def packet(self, patience_s: float) -> Packet | Mark:
        """The next packet. Time spent between calls counts against no deadline."""
        deadline = time.monotonic() + patience_s
        while True:
            frame = self._framer.take()
            if isinstance(frame, Packet | Mark):
                return frame
            if frame is None:
                await self._wait(deadline, patience_s)
            elif isinstance(frame, Info):
                self._asked = frame.more
            elif frame.startswith("ERROR"):
                if self._asked:
                    self._asked = self._answers_info = False
                else:
                    self.complaint = frame[:200]
                    raise LinkError(f"it says {self.complaint!r}")

    async def _wait(self, deadline: float, patience_s: float) -> None:
        in_packet = self.in_packet
        limit = self._timeout if in_packet or self._asked else self._keepalive
        if self._trickles and not in_packet:
            await self._rest()
        left = deadline - time.monotonic()
        if left > 0 and (size := await self._read(min(limit, left))):
            self._heard_since_asking = True
            self._trickles = size < _TRICKLE_BYTES
        elif left <= limit:
            raise Silence(f"no data for {_shown(patience_s)}")
        elif in_packet:
            raise Silence(f"a packet stalled for {_shown(limit)}")
        elif self._asked and not self._heard_since_asking:
            raise Silence(f"no answer to a keepalive in {_shown(limit)}")
        elif self._asked:
            # It went on sending and never answered, so its silence proves nothing.
            self._asked = self._answers_info = False
        elif self._answers_info:
            self.send("INFO ID")
            self._asked, self._heard_since_asking = True, False

    async def _rest(self) -> None:
        transport = cast(asyncio.Transport, self._writer.transport)
        self._trickles = False
        # If the reader has paused it, resuming is up to the reader.
        if not transport.is_closing() and transport.is_reading():
            transport.pause_reading()
            await asyncio.sleep(min(_REST_S, self._keepalive / 100))
            if not transport.is_closing():
                transport.resume_reading()

    async def _line(self) -> str:
        deadline = time.monotonic() + self._timeout
        while (line := self._framer.line()) is None:
            await self._read_or_fail(deadline - time.monotonic(), "no reply")
        return line

    async def _read_or_fail(self, limit_s: float, what: str) -> None:
        if limit_s <= 0 or not await self._read(limit_s):
            raise Silence(f"{what} in {_shown(self._timeout)}")

    async def _read(self, limit_s: float) -> int:
        """How many bytes came; 0 if the time ran out."""
        timer = asyncio.timeout(limit_s)
        try:
            async with timer:
                data = await self._reader.read(65_536)
        except OSError as error:
            if timer.expired():
                return 0
            raise LinkError(_reason(error)) from None
        if not data:
            raise LinkError("it closed the connection")
        self._framer.feed(data)
        self._heard()
        return len(data)


class Dialler:
    """Opens connections to one server. A bad secret or CA file is refused at once."""

    def __init__(self, settings: SeedLinkSettings, address: Address) -> None:
        self.settings = settings
        self.address = address
        #: The wall-clock time of the last byte on any connection.
        self.last_heard_ns: int | None = None
        self._tls = _tls_context(settings) if address.tls else None
        chosen = settings.login_servers
        logs_in = chosen is None or address in map(parse_address, chosen)
        self.login = _login(settings) if logs_in else None

    @asynccontextmanager
    async def connect(self) -> AsyncIterator[Connection]:
        timeout = self.settings.timeout / SECOND
        try:
            async with asyncio.timeout(timeout):
                reader, writer = await asyncio.open_connection(
                    self.address.host, self.address.port, ssl=self._tls
                )
        except TimeoutError:
            raise LinkError(f"cannot connect: no answer in {_shown(timeout)}") from None
        except (OSError, UnicodeError) as error:
            raise LinkError(f"cannot connect: {_reason(error)}") from None
        connection = Connection(reader, writer, self.settings, self._heard)
        try:
            await connection.greet(self.settings.protocol, self.login)
            yield connection
        finally:
            await hang_up(writer)

    def _heard(self) -> None:
        self.last_heard_ns = time.time_ns()


def _tls_context(settings: SeedLinkSettings) -> ssl.SSLContext:
    context = ssl.create_default_context()
    if settings.ca_file is not None:
        try:
            context.load_verify_locations(settings.ca_file)
        except OSError:
            raise SettingError(
                "seedlink.ca_file",
                str(settings.ca_file),
                "no certificate can be read from it; name a PEM file",
            ) from None
    return context


def _login(settings: SeedLinkSettings) -> SecretStr | None:
    if token := read_secret("seedlink.token", settings.token_env, settings.token_file):
        return SecretStr(f"AUTH JWT {token.get_secret_value()}")
    key = "seedlink.password"
    password = read_secret(key, settings.password_env, settings.password_file)
    if password is None:
        return None
    if " " in password.get_secret_value():
        raise SettingError(key, None, "SeedLink cannot carry a space; choose another")
    return SecretStr(f"AUTH USERPASS {settings.username} {password.get_secret_value()}")


def _reason(error: Exception) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"its certificate is not trusted ({error.verify_message}); check the host "
            "name, this computer's clock and seedlink.ca_file"
        )
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({error.reason}); check that this port speaks TLS"
    if isinstance(error, OSError) and error.errno and error.errno > 0:
        return os.strerror(error.errno)
    return getattr(error, "strerror", None) or str(error) or "it closed the connection"


def _shown(seconds: float) -> str:
    return roughly(round(seconds * SECOND))
