"""Listens for clients, on the caller's event loop or in a thread of its own."""

import asyncio
import os
import socket
import ssl
import threading
from collections import deque
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Self

from streamseis.errors import InputError
from streamseis.harness.server.options import Behaviour, Faults
from streamseis.harness.server.playback import Playback
from streamseis.harness.server.session import Session
from streamseis.harness.server.tape import Tape
from streamseis.ingest.archive import Archive
from streamseis.ingest.seedlink.connection import hang_up
from streamseis.settings.seedlink import Address
from streamseis.times import EARLIEST, LATEST


class Server:
    """Serves an archive within `async with`, or from a thread within `with`.

    `speed` is data time over wall time; 0 is as fast as each client reads. With
    `port=0` the system chooses one, which is in `port` once the server listens.
    """

    def __init__(
        self,
        paths: Iterable[Path],
        *,
        host: str = "127.0.0.1",
        port: int = 0,
        speed: float = 0,
        faults: Faults | None = None,
        behaviour: Behaviour | None = None,
        start_ns: int | None = None,
        end_ns: int | None = None,
        report: Callable[[str], None] = lambda message: None,
    ) -> None:
        faults, behaviour = faults or Faults(), behaviour or Behaviour()
        self.host, self.port = host, port
        #: The latest commands of all clients, without credentials.
        self.commands: deque[str] = deque(maxlen=1000)
        self.connections = 0
        self._tls = _tls_context(behaviour)
        self._sessions: dict[asyncio.Task[None], asyncio.StreamWriter] = {}
        self._listener: asyncio.Server | None = None
        paths = list(paths)
        records = Archive(paths, report=report).records(
            EARLIEST if start_ns is None else start_ns,
            LATEST if end_ns is None else end_ns,
        )
        self.tape = Tape(records, faults)
        self._playback = Playback(self.tape, speed, faults, behaviour)
        try:
            self._check(paths, faults)
        except InputError:
            self.tape.close()
            raise

    @property
    def address(self) -> str:
        """What to put in `seedlink.servers`."""
        return str(Address(self.host, self.port, self._tls is not None))

    @property
    def refused(self) -> set[str]:
        """The refused stations. A change holds for later connections."""
        return self._playback.refused

    def restart(self) -> None:
        """Drop every connection and number the packets anew. Call it on the loop."""
        self._playback.renumber()
        for writer in self._sessions.values():
            writer.transport.abort()

    async def __aenter__(self) -> Self:
        try:
            # One socket, as a name with two addresses would get two chosen ports.
            family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
            listening = socket.create_server((self.host, self.port), family=family)
        except (OSError, TypeError) as error:
            self.tape.close()
            number = getattr(error, "errno", None) or 0
            reason = os.strerror(number) if number > 0 else "no such host"
            raise InputError(
                f"cannot listen on {self.address}: {reason}; change --port or --host"
            ) from None
        self.port = listening.getsockname()[1]
        self._listener = await asyncio.start_server(
            self._accept, sock=listening, ssl=self._tls
        )
        return self

    async def __aexit__(self, *_: object) -> None:
        assert self._listener is not None
        self._listener.close()
        for task, writer in self._sessions.items():
            writer.transport.abort()
            task.cancel()
        await asyncio.gather(*self._sessions, return_exceptions=True)
        await asyncio.sleep(0)
        self.tape.close()

    def __enter__(self) -> Self:
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        try:
            asyncio.run_coroutine_threadsafe(self.__aenter__(), self._loop).result()
        except BaseException:
            self._end_thread()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        try:
            asyncio.run_coroutine_threadsafe(self.__aexit__(), self._loop).result()
        finally:
            self._end_thread()

    def _end_thread(self) -> None:
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _accept(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        assert self._listener is not None
        if not self._listener.is_serving():
            writer.transport.abort()
            return
        self.connections += 1
        session = Session(self._playback, writer, self.connections, self.restart)
        task = asyncio.create_task(self._attend(session, reader, writer))
        self._sessions[task] = writer
        task.add_done_callback(self._sessions.pop)

    async def _attend(
        self,
        session: Session,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
    ) -> None:
        try:
            await session.run(reader, self.commands.append)
        except* OSError:
            pass  # The client has gone.
        finally:
            await hang_up(writer)

    def _check(self, paths: list[Path], faults: Faults) -> None:
        if not len(self.tape):
            raise InputError(
                f"{', '.join(map(str, paths))}: no waveforms to serve; check the "
                "paths, --start and --end"
            )
        for station in (*faults.delay_ns, *faults.refuse):
            if station not in self.tape.stations:
                raise InputError(
                    f"{station} is no station of this archive; choose from "
                    + ", ".join(self.tape.stations[:20])
                )


def _tls_context(behaviour: Behaviour) -> ssl.SSLContext | None:
    if behaviour.certificate is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(behaviour.certificate, behaviour.key, password="")
    except OSError:
        raise InputError(
            f"{behaviour.certificate}: cannot load this certificate with its key; both "
            "must be PEM files, the key without a pass phrase"
        ) from None
    return context
