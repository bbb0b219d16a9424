"""Publishes to an MQTT broker at QoS 1."""

import asyncio
import platform
import secrets
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

import aiomqtt

from streamseis.publish.mqtt_session import IN_FLIGHT, Session, dial
from streamseis.publish.names import digest
from streamseis.publish.network import detached, tls_context
from streamseis.publish.sink import Item, Outage
from streamseis.publish.topics import level, message
from streamseis.settings.publishing import MqttSettings
from streamseis.settings.secrets import read_secret
from streamseis.times import SECOND

_FAREWELL_S = 0.7
#: After a broker's restart, its subscribers need a moment to come back too.
_SUBSCRIBERS_RETURN_S = 2.0


class MqttSink:
    """One site's topics on one broker."""

    batch = 200
    at_once = IN_FLIGHT
    retains = True

    def __init__(self, site: str, settings: MqttSettings, store: Path) -> None:
        self._settings, self._store = settings, store
        parts = urlsplit(settings.url)
        self._host = parts.hostname or ""
        self._port = parts.port or (8883 if settings.tls else 1883)
        self._root = f"{settings.prefix}/{level(site)}"
        self._status = f"{self._root}/status"
        self.address: tuple[object, ...] = (self._host, self._port, self._root)
        self._password = read_secret(
            "mqtt.password", settings.password_env, settings.password_file
        )
        self._tls = tls_context("mqtt", settings)
        self._session: Session | None = None
        self._was_away = False

    def _client_id(self, store_identity: str) -> str:
        """Two clients of one name evict each other; any broker takes 23 letters."""
        unique = platform.node(), str(self._store.resolve()), store_identity
        return self._settings.client_id or f"streamseis{digest(unique, 13)}"

    async def _dial(self, client_id: str, will: aiomqtt.Will | None) -> Session:
        settings = self._settings
        timeout_s = settings.timeout / SECOND
        link = await detached(
            lambda: dial(self._host, self._port, timeout_s, self._tls)
        )
        return Session(
            link,
            self._host,
            identifier=client_id,
            username=settings.username,
            password=self._password.get_secret_value() if self._password else None,
            will=will,
            keepalive=settings.keepalive // SECOND,
            timeout=timeout_s,
        )

    async def probe(self) -> None:
        """Log in and leave, with no will and under a name that evicts no daemon."""
        stem = self._settings.client_id or "streamseis"
        session = await self._dial(f"{stem}check{secrets.token_hex(4)}", None)
        try:
            await session.begin()
            with suppress(aiomqtt.MqttError):
                await session.__aexit__(None, None, None)
        finally:
            await session.end()

    async def open(self, store_identity: str) -> bool:
        if self._session:
            if not self._session.alive:
                raise Outage("the connection was lost")
            return True
        was_away, self._was_away = self._was_away, True
        will = aiomqtt.Will(self._status, "offline", qos=1, retain=True)
        session = await self._dial(self._client_id(store_identity), will)
        self._session = session
        await session.begin()
        if was_away:
            await asyncio.sleep(_SUBSCRIBERS_RETURN_S)
        await session.attend(session.publish(self._status, "online", 1, retain=True))
        return True

    async def send(self, items: Sequence[Item]) -> int:
        session = self._session
        assert session is not None

        async def carry(queue: Iterator[Item]) -> None:
            for item in queue:
                await session.publish(*message(self._root, item), 1, item.newest)

        async def carry_all() -> None:
            queue = iter(items)
            try:
                async with asyncio.TaskGroup() as carriers:
                    for _ in range(min(IN_FLIGHT, len(items))):
                        carriers.create_task(carry(queue))
            except ExceptionGroup as errors:
                raise errors.exceptions[0] from None

        await session.attend(carry_all())
        return 0

    async def close(self) -> None:
        session, self._session = self._session, None
        if session is None:
            return
        try:
            if session.alive:
                with suppress(aiomqtt.MqttError, TimeoutError):
                    async with asyncio.timeout(_FAREWELL_S):
                        await session.publish(self._status, "offline", 1, retain=True)
                        await session.__aexit__(None, None, None)
        finally:
            await session.end()
