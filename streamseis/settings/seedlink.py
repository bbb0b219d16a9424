"""The `[seedlink]` table: where live data come from."""

import re
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import (
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from streamseis.errors import InputError, SettingError
from streamseis.settings.fields import Duration, FilePath, Instant, Section, listed
from streamseis.times import duration

_ADDRESS = re.compile(
    r"(?:(?P<scheme>seedlinks?|tls|tcp)://)?"
    r"(?:\[(?P<ipv6>[0-9a-f:.]+(?:%\w+)?)\]|(?P<host>(?:[\w-]{1,63}\.?)++))"
    r"(?::(?P<port>[0-9]{1,5}))?/?"
)


class Address(NamedTuple):
    """Where a server listens."""

    host: str
    port: int
    tls: bool

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        plain = "tcp://" if self.port == 18_500 else ""
        return f"{'tls://' if self.tls else plain}{host}:{self.port}"


def parse_address(text: str) -> Address:
    """Read `host:port` or `tls://host:port`. Port 18500 alone also means TLS.

    >>> str(parse_address("Logger")), str(parse_address("tls://[::1]"))
    ('logger:18000', 'tls://[::1]:18500')
    """
    found = _ADDRESS.fullmatch(text.strip().lower())
    if not found or not 0 < int(found["port"] or 1) < 65_536:
        raise InputError(
            'this is no server address; write it like "192.168.1.20:18000" or '
            '"tls://example.org:18500"'
        )
    scheme = found["scheme"]
    port = int(found["port"] or 0)
    tls = scheme in ("tls", "seedlinks") or (scheme is None and port == 18_500)
    return Address(
        found["ipv6"] or found["host"], port or (18_500 if tls else 18_000), tls
    )


_Servers = Annotated[tuple[str, ...], Field(max_length=100), BeforeValidator(listed)]


class SeedLinkSettings(Section):
    """The servers that `run` listens to."""

    servers: _Servers = Field(
        default=("127.0.0.1:18000",),
        min_length=1,
        description="`host:port`, or `tls://host:port` for TLS. Each is asked for all "
        "of `site.channels`.",
    )
    since: Instant | None = Field(
        default=None,
        description="On the first start, fetch data from this time on. The default is "
        "now. Later starts resume where the last one stopped.",
    )
    max_wait: Duration = Field(
        default=duration("2min"),
        description="How long results wait for a channel that lags. Its data still "
        "repair them when they come.",
    )
    protocol: Literal["auto", 3, 4] = Field(
        default="auto",
        description="The SeedLink version. `auto` speaks 4 where the server offers it.",
    )
    timeout: Duration = Field(
        default=duration("1min"),
        description="Reconnect when a reply, or the rest of a packet, takes this long.",
    )
    keepalive: Duration = Field(
        default=duration("30s"),
        description="Ask a server that has been silent this long whether it is there.",
    )
    stale_after: Duration = Field(
        default=duration("10min"),
        description="Reconnect when a server sends no data for this long, even if it "
        "answers.",
    )
    max_retry_wait: Duration = Field(
        default=duration("1min"),
        description="The pause between attempts to connect doubles up to this.",
    )
    ca_file: FilePath | None = Field(
        default=None,
        description="PEM certificates to trust for TLS, besides the system's.",
    )
    username: str | None = Field(
        default=None,
        pattern=r"^[!-~]{1,100}$",
        description="The user name for SeedLink 4; it needs a password.",
    )
    password_env: str | None = Field(
        default=None, description="The environment variable that holds the password."
    )
    password_file: FilePath | None = Field(
        default=None, description="The file that holds the password."
    )
    token_env: str | None = Field(
        default=None,
        description="The environment variable that holds a JSON web token, in place "
        "of a user name and password.",
    )
    token_file: FilePath | None = Field(
        default=None, description="The file that holds the token."
    )
    login_servers: _Servers | None = Field(
        default=None,
        description="Which of several `servers` get the credentials.",
    )

    @field_validator("servers", "login_servers")
    @classmethod
    def _addresses(
        cls, texts: tuple[str, ...] | None, info: ValidationInfo
    ) -> tuple[str, ...] | None:
        for text in texts or ():
            if "@" in text:
                problem = "must hold no name or password; use the keys for these"
                raise SettingError(f"seedlink.{info.field_name}", None, problem)
            parse_address(text)
        return texts

    @model_validator(mode="after")
    def _credentials_fit(self) -> Self:
        password = bool(self.password_env or self.password_file)
        token = bool(self.token_env or self.token_file)
        if password != (self.username is not None):
            raise SettingError(
                "username",
                self.username,
                "give it together with password_env or password_file",
            )
        if password and token:
            raise SettingError(
                "username", self.username, "a token is set too; keep one of the two"
            )
        if (password or token) and self.protocol == 3:
            raise SettingError("protocol", 3, "logging in needs version 4; remove this")
        addresses = self.addresses()
        if (password or token) and len(addresses) > 1 and self.login_servers is None:
            raise SettingError(
                "login_servers", None, "list the servers that may see the credentials"
            )
        if any(parse_address(s) not in addresses for s in self.login_servers or ()):
            raise SettingError(
                "login_servers", self.login_servers, "each must also be in servers"
            )
        return self

    def addresses(self) -> list[Address]:
        """The servers, each once."""
        return list(dict.fromkeys(map(parse_address, self.servers)))
