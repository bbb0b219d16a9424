"""Reads and validates a configuration file."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from streamseis.channels import matches
from streamseis.config.plugins import is_stage_table, stage_module, stage_tables
from streamseis.errors import ConfigError, InputError, SettingError
from streamseis.ingest.stations import read_site
from streamseis.ingest.text import read_text
from streamseis.settings.fields import Section
from streamseis.settings.messages import unknown, validate
from streamseis.settings.publishing import InfluxSettings, MqttSettings
from streamseis.settings.seedlink import SeedLinkSettings
from streamseis.settings.site import SiteSettings, StoreSettings
from streamseis.site import Site
from streamseis.stages import IMPLIED, MODULES, REPEATED

#: The tables that make no stage.
GENERAL: dict[str, type[Section]] = {
    "site": SiteSettings,
    "seedlink": SeedLinkSettings,
    "store": StoreSettings,
    "influxdb": InfluxSettings,
    "mqtt": MqttSettings,
}


@dataclass(frozen=True)
class Config:
    """A validated configuration."""

    path: Path
    text: str
    site: Site
    #: Normal `NET.STA.LOC.CHA` patterns.
    channels: tuple[str, ...]
    store: StoreSettings
    seedlink: SeedLinkSettings | None
    influxdb: InfluxSettings | None
    mqtt: MqttSettings | None
    #: The settings of each stage table that is present or implied.
    sections: Mapping[str, Any]

    def selects(self, channel: str) -> bool:
        """Whether a channel belongs to the site."""
        return matches(channel, self.channels)


@contextmanager
def blamed_on(path: Path) -> Iterator[None]:
    """Put the file's name before each line of a configuration error."""
    try:
        yield
    except ConfigError as error:
        lines = (f"{path}: {line}" for line in str(error).splitlines())
        raise ConfigError("\n".join(lines)) from None


def load_config(path: Path | str) -> Config:
    """Read a configuration file, with the stations file that it names."""
    path = Path(path)
    if not path.is_file():
        raise ConfigError(
            f"{path}: no such configuration file; `streamseis init` makes one"
        )
    return parse_config(read_text(path), path)


def parse_config(text: str, path: Path) -> Config:
    """Validate TOML text as if it stood in the file `path`."""
    with blamed_on(path):
        tables = _validated(_with_implied(_parsed(text)), path.parent)
        site = tables.pop("site")
        return Config(
            path=path,
            text=text,
            site=_site(site),
            channels=site.channels,
            store=tables.pop("store"),
            seedlink=tables.pop("seedlink", None),
            influxdb=tables.pop("influxdb", None),
            mqtt=tables.pop("mqtt", None),
            sections=tables,
        )


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        remedy = 'text and durations go in straight quotes, as in window = "1h"'
        found = re.search(r"\(at line (\d+), column \d+\)$", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else ""
        if re.search(r"[^\S \t\r]", line.partition("#")[0]):
            remedy = "the line has a special space, as from a web page; type it again"
        elif line.startswith("```"):
            remedy = "remove the lines of ``` that came along with a copied example"
        elif "Unescaped" in str(error) or "hex value" in str(error):
            remedy = "write a Windows path with / or in 'single quotes'"
        elif "twice" in str(error) or "overwrite" in str(error):
            remedy = "each table and key may stand once only"
        raise ConfigError(f"this is not valid TOML: {error}; {remedy}") from None


def _with_implied(raw: dict[str, Any]) -> dict[str, Any]:
    always: dict[str, Any] = {"site": {}, "store": {}, "health": {}}
    repeated: dict[str, Any] = {name: [] for name in REPEATED}
    tables = always | repeated | raw
    for name, causes in IMPLIED.items():
        if tables.keys() & causes:
            tables.setdefault(name, {})
    # The order of the file must not matter.
    names = [name for name in MODULES if name in tables] + sorted(tables)
    return {name: tables[name] for name in names}


def _validated(raw: dict[str, Any], folder: Path) -> dict[str, Any]:
    tables, problems = {}, []
    for name, value in raw.items():
        try:
            tables[name] = _table(name, value, {"folder": folder})
        except ConfigError as error:
            problems.append(str(error))
    if problems:
        raise ConfigError("\n".join(problems))
    return tables


def _table(name: str, value: Any, context: dict[str, Any]) -> Any:
    if name not in GENERAL and not is_stage_table(name):
        if not isinstance(value, dict | list):
            raise SettingError(name, value, "stands before any table; put it under one")
        raise ConfigError(
            f"[{name}]: {unknown(name, [*GENERAL, *stage_tables()], 'table')}"
        )
    model = GENERAL.get(name) or stage_module(name).Settings
    if name in REPEATED:
        if not isinstance(value, list):
            raise ConfigError(f"[{name}]: write each one under [[{name}]]")
        return tuple(
            validate(model, f"{name}[{number}]", one, context)
            for number, one in enumerate(value, 1)
        )
    if not isinstance(value, dict):
        raise ConfigError(f"{name}: this is one table; write its keys under [{name}]")
    return validate(model, name, value, context)


def _site(settings: SiteSettings) -> Site:
    if settings.stations is None:
        return Site(settings.name, settings.timezone)
    try:
        return read_site(settings.stations, settings.name, settings.timezone)
    except InputError as error:
        raise SettingError("site.stations", None, str(error)) from None
