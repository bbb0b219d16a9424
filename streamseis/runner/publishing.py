"""Runs the publishers in a thread of their own, beside a replay."""

import asyncio
import threading
from concurrent.futures import wait
from contextlib import suppress
from pathlib import Path
from typing import Self

from streamseis.config import Config
from streamseis.errors import ConfigError, StreamseisError
from streamseis.publish.service import Publishers


class Publishing:
    """Enter it once the store exists."""

    def __init__(self, config: Config, store: Path) -> None:
        if not (config.influxdb or config.mqtt):
            raise ConfigError(
                f"{config.path}: --publish needs somewhere to publish; add [influxdb] "
                "or [mqtt]"
            )
        self._publishers = Publishers(
            store, config.site.name, config.influxdb, config.mqtt
        )

    def __enter__(self) -> Self:
        started = threading.Event()

        async def publish() -> None:
            self._loop, self._task = asyncio.get_running_loop(), asyncio.current_task()
            started.set()
            with suppress(asyncio.CancelledError):
                await self._publishers.run()

        self._thread = threading.Thread(target=asyncio.run, args=(publish(),))
        self._thread.start()
        started.wait()
        return self

    def drain(self, stop: threading.Event) -> None:
        """Wait until all is sent, or raise what stands in the way."""
        job = asyncio.run_coroutine_threadsafe(self._publishers.drain(), self._loop)
        while not wait([job], 0.2).done:
            if stop.is_set():
                job.cancel()
                raise StreamseisError(
                    "stopped before all was published; the same command sends the rest"
                )
        job.result()

    def __exit__(self, *_: object) -> None:
        if self._task and self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._task.cancel)
        self._thread.join()
