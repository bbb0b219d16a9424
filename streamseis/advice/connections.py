"""Tries a configuration's servers with its credentials, and sends them no rows."""

import asyncio
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from streamseis.advice.survey import Survey, survey_servers
from streamseis.config import Config
from streamseis.config.loading import blamed_on
from streamseis.errors import InputError
from streamseis.ingest.seedlink.connection import Dialler
from streamseis.publish.sink import Outage
from streamseis.settings.seedlink import SeedLinkSettings
from streamseis.words import some

if TYPE_CHECKING:
    from streamseis.publish.influx import InfluxSink
    from streamseis.publish.mqtt import MqttSink


class Attempt(NamedTuple):
    server: str
    ok: bool
    outcome: str
    #: What a SeedLink server offers.
    survey: Survey | None = None


def _sinks(config: Config) -> Iterator[tuple[str, "InfluxSink | MqttSink"]]:
    if config.influxdb:
        from streamseis.publish.influx import InfluxSink

        database = InfluxSink(config.site.name, config.influxdb)
        yield f"InfluxDB {config.influxdb.url}", database
    if config.mqtt:
        from streamseis.publish.mqtt import MqttSink

        yield f"MQTT {config.mqtt.url}", MqttSink(config.site.name, config.mqtt, Path())


def check_secrets(config: Config) -> None:
    """Raise ConfigError if a secret or certificate cannot be read. Opens no socket."""
    with blamed_on(config.path):
        list(_sinks(config))
        if settings := config.seedlink:
            for address in settings.addresses():
                Dialler(settings, address)


def try_servers(config: Config) -> Iterator[Attempt]:
    """Each server in turn, whatever became of the others."""
    if settings := config.seedlink:
        for address in settings.addresses():
            alone = settings.model_copy(update={"servers": (str(address),)})
            yield _try_seedlink(f"SeedLink {address}", alone, config.channels)
    for name, sink in _sinks(config):
        try:
            asyncio.run(_probe(sink))
        except Outage as outage:
            yield Attempt(name, False, str(outage))
        else:
            yield Attempt(name, True, "accepts this station")


async def _probe(sink: "InfluxSink | MqttSink") -> None:
    try:
        await sink.probe()
    finally:
        await sink.close()


def _try_seedlink(
    name: str, settings: SeedLinkSettings, patterns: tuple[str, ...]
) -> Attempt:
    try:
        survey = survey_servers(settings, patterns)
    except InputError as error:
        return Attempt(name, False, str(error).split(": ", 1)[-1])
    silent = f"nothing came from {some(survey.silent)}" if survey.silent else ""
    if not survey.extents:
        return Attempt(name, False, silent or "it offers none of site.channels")
    outcome = f"sends {len(survey.channels)} of the site's channels"
    return Attempt(name, True, f"{outcome}; {silent}" if silent else outcome, survey)
