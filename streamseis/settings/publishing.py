"""The tables `[influxdb]` and `[mqtt]`."""

import re
from typing import Annotated, ClassVar, Self
from urllib.parse import urlsplit

from pydantic import Field, model_validator

from streamseis.errors import SettingError
from streamseis.settings.fields import Duration, FilePath, Offset, Section
from streamseis.times import duration

_TableNames = tuple[Annotated[str, Field(pattern=r"^[a-z*][a-z0-9_*]*$")], ...]


def _url_fault(url: str, schemes: tuple[str, str]) -> str | None:
    try:
        parts = urlsplit(url)
        host = (parts.hostname or "").encode("idna")
        sound = parts.scheme in schemes and host and parts.port != 0
    except ValueError:
        sound = False
    if "@" in url or "?" in url:
        return "must hold no name, password or query; use the keys for these"
    if not sound or re.search(r"[\s#]", url):
        return f"write it like {schemes[0]}://host:port, or {schemes[1]}:// for TLS"
    return None


class Destination(Section):
    """What the two kinds of server share."""

    #: Without and with TLS.
    schemes: ClassVar[tuple[str, str]]

    url: str
    tables: _TableNames | None = Field(
        default=None,
        min_length=1,
        description="The tables to send; `*` is a wildcard. Default: all but the bulky "
        "ones, which have to be named in full.",
    )
    skip: _TableNames = Field(default=(), description="Tables not to send.")
    every: Offset = Field(
        default=duration("10s"),
        description="Gather rows for this long before sending; longer costs fewer "
        "bytes. Alerts never wait.",
    )
    timeout: Duration = Field(
        default=duration("30s"), description="How long to wait for the server."
    )
    username: str | None = Field(default=None, min_length=1, description="Who logs in.")
    password_env: str | None = Field(
        default=None, description="The environment variable that holds the password."
    )
    password_file: FilePath | None = Field(
        default=None, description="The file that holds the password."
    )
    ca_file: FilePath | None = Field(
        default=None,
        description="Certificates (PEM) to trust in place of the system's.",
    )
    cert_file: FilePath | None = Field(
        default=None, description="A client certificate (PEM), if the server asks."
    )
    key_file: FilePath | None = Field(
        default=None, description="Its unencrypted key, unless `cert_file` holds it."
    )

    @property
    def tls(self) -> bool:
        return urlsplit(self.url).scheme == self.schemes[1]

    @model_validator(mode="after")
    def _can_connect(self) -> Self:
        # The address is not shown, as a mistaken one may hold a password.
        if fault := _url_fault(self.url, self.schemes):
            raise SettingError("url", None, fault)
        if self.password_env and self.password_file:
            raise SettingError("password_file", None, "cannot go with password_env")
        if (self.password_env or self.password_file) and not self.username:
            raise SettingError("username", None, "a password needs one; add it")
        if self.key_file and not self.cert_file:
            raise SettingError("cert_file", None, "key_file needs one; add it")
        if (self.ca_file or self.cert_file) and not self.tls:
            raise SettingError(
                "url", self.url, f"certificates need TLS; use {self.schemes[1]}://"
            )
        return self


class InfluxSettings(Destination):
    """Sends rows to InfluxDB: `database` for 1.x, `bucket` for 2.x and 3."""

    schemes = ("http", "https")

    url: str = Field(
        default="http://127.0.0.1:8086", description="The server; `https://` for TLS."
    )
    database: str = Field(
        default="streamseis",
        min_length=1,
        description="1.x: the database, which has to exist.",
    )
    retention_policy: str | None = Field(
        default=None, description="1.x: default is the database's own."
    )
    org: str | None = Field(default=None, description="2.x: the organisation.")
    bucket: str | None = Field(
        default=None,
        min_length=1,
        description="2.x: the bucket; 3: the database. Selects `/api/v2/write`.",
    )
    token_env: str | None = Field(
        default=None, description="The environment variable that holds the token."
    )
    token_file: FilePath | None = Field(
        default=None, description="The file that holds the token."
    )

    @model_validator(mode="after")
    def _is_of_one_version(self) -> Self:
        if self.bucket and (
            old := self.model_fields_set & {"database", "retention_policy"}
        ):
            raise SettingError(min(old), None, "is for 1.x and cannot go with bucket")
        if self.org and not self.bucket:
            raise SettingError("bucket", None, "org needs one; add it")
        if self.token_env and self.token_file:
            raise SettingError("token_file", None, "cannot go with token_env")
        if self.username and (self.token_env or self.token_file):
            raise SettingError("username", None, "cannot go with a token; keep one")
        return self


class MqttSettings(Destination):
    """Sends rows to an MQTT broker, under `<prefix>/<site>/<table>/...`."""

    schemes = ("mqtt", "mqtts")

    url: str = Field(
        default="mqtt://127.0.0.1:1883", description="The broker; `mqtts://` for TLS."
    )
    prefix: str = Field(default="streamseis", description="The first topic levels.")
    keepalive: Duration = Field(
        default=duration("60s"),
        description="The broker reports the station offline after 1.5 times this "
        "much silence.",
    )
    client_id: str | None = Field(
        default=None,
        pattern=r"^[A-Za-z0-9_.:-]{1,128}$",
        description="For brokers that prescribe one. Default: unique to the computer "
        "and the store.",
    )

    @model_validator(mode="after")
    def _suits_a_broker(self) -> Self:
        if urlsplit(self.url).path.strip("/"):
            raise SettingError("url", self.url, "has a path; put topics in prefix")
        if not re.fullmatch(r"[\w.-]{1,64}(/[\w.-]{1,64}){0,7}", self.prefix):
            raise SettingError(
                "prefix", self.prefix, "use letters, digits, _, . and -, parted by /"
            )
        if not duration("1s") <= self.keepalive <= duration("18h"):
            raise SettingError("keepalive", None, "must be from 1s to 18h")
        return self
