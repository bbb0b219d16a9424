"""One connection to a broker, which leaves nothing open however it ends."""

import asyncio
import logging
import socket
import ssl
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any

import aiomqtt

from streamseis.publish.network import unreachable
from streamseis.publish.sink import Outage

#: As many unacknowledged messages as brokers allow by default.
IN_FLIGHT = 20

# The library would log every failed try; the publisher reports an outage once.
_QUIET = logging.getLogger(__name__)
_QUIET.setLevel(logging.CRITICAL)


def dial(
    host: str, port: int, timeout_s: float, tls: ssl.SSLContext | None
) -> socket.socket:
    """A connected socket. This blocks."""
    try:
        link = socket.create_connection((host, port), timeout_s)
        return tls.wrap_socket(link, server_hostname=host) if tls else link
    except OSError as error:
        raise unreachable(error) from None


class Session(aiomqtt.Client):
    """A client on a socket of our own.

    Left to itself, aiomqtt dials in a thread that holds up the program's exit, gives a
    satellite link 5 s to answer, and leaks the socket if the broker says nothing.
    """

    def __init__(self, link: socket.socket, host: str, **options: Any) -> None:
        super().__init__(
            host, logger=_QUIET, max_inflight_messages=IN_FLIGHT, **options
        )
        self._link = link
        self._client._create_socket = lambda: link  # type: ignore[method-assign]
        self._watcher: asyncio.Task[None] | None = None

    def _client_connect(self) -> None:
        """Already done by `begin`, where no thread can race with a shutdown."""

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        # The socket may be closed, and its number reused, before the loop gets to it.
        def register() -> None:
            if sock.fileno() >= 0:
                self._loop.add_writer(sock.fileno(), client.loop_write)

        self._loop.call_soon_threadsafe(register)

    @property
    def alive(self) -> bool:
        return self._watcher is not None and not self._watcher.done()

    async def begin(self) -> None:
        """Log in."""
        try:
            super()._client_connect()
            await self.__aenter__()
        except aiomqtt.MqttCodeError as error:
            if "authorized" in str(error) or "password" in str(error):
                remedy = "check the user name and password"
                raise Outage(f"{error}; {remedy}", lasting=True) from None
            raise Outage(f"the broker refuses the connection: {error}") from None
        except aiomqtt.MqttError:
            raise Outage(
                "no greeting from a broker; check the port, whether it takes mqtt:// "
                "or mqtts://, and whether it asks for a client certificate"
            ) from None
        self._watcher = asyncio.create_task(self._watch())

    async def _watch(self) -> None:
        with suppress(aiomqtt.MqttError, asyncio.CancelledError):
            async for _ in self.messages:
                pass

    async def attend(self, work: Coroutine[Any, Any, None]) -> None:
        """Do some publishing, but give up as soon as the connection is lost."""
        assert self._watcher is not None
        task = asyncio.create_task(work)
        try:
            await asyncio.wait([task, self._watcher], return_when="FIRST_COMPLETED")
        finally:
            task.cancel()
            (outcome,) = await asyncio.gather(task, return_exceptions=True)
        if isinstance(outcome, BaseException):
            if isinstance(outcome, aiomqtt.MqttError | asyncio.CancelledError):
                lost = not self.alive or isinstance(outcome, aiomqtt.MqttCodeError)
                raise Outage("the connection was lost" if lost else "no answer in time")
            raise outcome

    async def end(self) -> None:
        """Close the socket. The broker then sends the will, unless we took leave."""
        if self._connected.cancelled():
            self._connected = self._loop.create_future()
        with suppress(OSError):
            # On the plain socket, so that a TLS one stays readable as such.
            socket.socket.shutdown(self._link, socket.SHUT_RDWR)
        for _ in range(50):  # until the client has read that, and tidied up
            if self._link.fileno() < 0:
                break
            await asyncio.sleep(0.002)
        self._client._sock_close()
        self._link.close()
        if not self._disconnected.done():
            self._disconnected.set_result(None)
        elif not self._disconnected.cancelled():
            self._disconnected.exception()
        if self._watcher:
            await self._watcher
