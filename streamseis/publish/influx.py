"""Writes to InfluxDB 1.x, 2.x and 3, and judges each reply."""

import base64
import gzip
import json
import logging
import re
import time
from collections.abc import Sequence
from dataclasses import dataclass
from email.utils import mktime_tz, parsedate_tz
from urllib.parse import urlsplit

from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from streamseis.publish.lines import line
from streamseis.publish.network import detached, tls_context, unreachable
from streamseis.publish.sink import Item, Outage, Refusal
from streamseis.settings.publishing import InfluxSettings
from streamseis.settings.secrets import read_secret
from streamseis.times import SECOND

log = logging.getLogger(__name__)

_REMEDIES = {
    401: "check the token, or the user name and password",
    403: "give the token or user the right to write",
    404: "check that the database or bucket exists; `bucket` needs 1.8 or later",
}
_LONGEST_WAIT_S = 3600
_LOG_DROPS_EVERY_S = 600


@dataclass(frozen=True)
class _Reply:
    status: int
    #: The error that InfluxDB gave; None if something else answered.
    error: str | None = None
    wait_s: float = 0
    wants_rows: bool = False

    def __str__(self) -> str:
        said = " ".join((self.error or "").split())[:300]
        return f"HTTP {self.status}" + (f" ({said})" if said else "")


def _error_in(body: bytes) -> str | None:
    try:
        found = json.loads(body)
    except (ValueError, RecursionError):
        return None
    text = found.get("error") or found.get("message") if isinstance(found, dict) else 0
    return text if isinstance(text, str) else None


def _retry_after_s(header: str) -> float:
    try:
        date = parsedate_tz(header)
        wait_s = mktime_tz(date) - time.time() if date else int(header)
    except (ValueError, OverflowError):
        return 0
    return min(max(wait_s, 0), _LONGEST_WAIT_S)


def _dropped(error: str, count: int) -> int:
    """How many points a "partial write" left out, as far as the reply tells."""
    told = sum(map(int, re.findall(r"dropped[= ](\d{1,9})", error)))
    return min(max(told + error.count("unable to parse"), 1), count)


def _outage(reply: _Reply) -> Outage:
    if reply.status in (408, 429) or reply.status >= 500:
        return Refusal(str(reply), wait_s=reply.wait_s)
    if reply.status < 400:
        return Refusal(
            f"{reply}, which is not how InfluxDB accepts rows; check `url`, and "
            "whether a proxy or a login page is in the way"
        )
    remedy = "check `url` (http or https), `org` and `bucket`"
    return Refusal(f"{reply}; {_REMEDIES.get(reply.status, remedy)}", lasting=True)


class InfluxSink:
    """One database or bucket."""

    batch = at_once = 2000
    retains = False

    def __init__(self, site: str, settings: InfluxSettings) -> None:
        self._site = site
        if settings.bucket:
            self._path = "/api/v2/write"
            query = {"org": settings.org, "bucket": settings.bucket}
        else:
            self._path = "/write"
            query = {"db": settings.database, "rp": settings.retention_policy}
        self._query = [(key, value) for key, value in query.items() if value]
        parts = urlsplit(settings.url)
        server = parts.netloc, parts.path.strip("/")
        self.address: tuple[object, ...] = (*server, site, *self._query)
        self._headers = {
            "Content-Type": "text/plain; charset=utf-8",
            "Content-Encoding": "gzip",
        }
        self._secrets: list[str] = []
        self._log_in(settings)
        self._client = InfluxDBClient(
            settings.url,
            timeout=settings.timeout * 1000 / SECOND,
            ssl_context=tls_context("influxdb", settings),
        )
        self._quiet_until = 0.0

    def _log_in(self, settings: InfluxSettings) -> None:
        token = read_secret("influxdb.token", settings.token_env, settings.token_file)
        password = read_secret(
            "influxdb.password", settings.password_env, settings.password_file
        )
        self._secrets = [one.get_secret_value() for one in (token, password) if one]
        if token:
            # HTTP headers go out as Latin-1.
            word = self._secrets[0].encode().decode("latin-1")
            self._headers["Authorization"] = f"Token {word}"
        elif settings.username:
            pair = f"{settings.username}:{''.join(self._secrets)}"
            self._secrets.append(base64.b64encode(pair.encode()).decode())
            self._headers["Authorization"] = f"Basic {self._secrets[-1]}"

    async def open(self, store_identity: str) -> bool:
        return False

    async def close(self) -> None:
        self._client.api_client.rest_client.pool_manager.clear()

    async def probe(self) -> None:
        """Write no rows, which still takes the credentials and the database."""
        reply = await detached(lambda: self._post([]))
        # 2.x and 3 may object to that, once they have let the request in.
        if reply.status != 204 and not (reply.status == 400 and reply.wants_rows):
            raise _outage(reply)

    async def send(self, items: Sequence[Item]) -> int:
        return await detached(
            lambda: self._write([line(self._site, item) for item in items])
        )

    def _write(self, lines: list[str], lines_at_fault: bool = False) -> int:
        """Write lines, halving a refused batch until each bad line is alone."""
        reply = self._post(lines)
        if reply.status == 204:
            return 0
        if reply.status in (400, 422) and reply.error:
            if "partial write" in reply.error:
                return self._drop(_dropped(reply.error, len(lines)), reply)
            # What is said to an empty request too is no verdict on our lines.
            if not lines_at_fault:
                if (blank := self._post([])).status not in (204, 400, 422):
                    raise _outage(blank)
                if blank == reply:
                    raise _outage(reply)
                lines_at_fault = True
        elif reply.status != 413:
            raise _outage(reply)
        if len(lines) == 1:
            return self._drop(1, reply)
        half = (len(lines) + 1) // 2
        if reply.status == 413:
            self.batch = min(self.batch, max(half, 10))
        parts = lines[:half], lines[half:]
        return sum(self._write(part, lines_at_fault) for part in parts)

    def _drop(self, count: int, reply: _Reply) -> int:
        if time.monotonic() >= self._quiet_until:
            self._quiet_until = time.monotonic() + _LOG_DROPS_EVERY_S
            log.warning(
                "influxdb refuses some rows, which stay in the store only: %s", reply
            )
        return count

    def _post(self, lines: list[str]) -> _Reply:
        try:
            response = self._client.api_client.call_api(
                self._path,
                "POST",
                query_params=[*self._query, ("precision", "ns")],
                header_params=dict(self._headers),
                body=gzip.compress("\n".join(lines).encode(), 6),
                _preload_content=False,
                _return_http_data_only=True,
                urlopen_kw={"redirect": False},
            )
            response.drain_conn()
            return _Reply(response.status)
        except ApiException as refusal:
            if not refusal.status:
                raise unreachable(refusal) from None
            error = _error_in(refusal.body or b"")
            for secret in self._secrets:
                # Too short a secret would blot out the words that we judge by.
                if error and len(secret) > 5:
                    error = error.replace(secret, "***")
            wait_s = _retry_after_s(refusal.retry_after or "")
            empty = re.search(b"requires points|write was empty", refusal.body or b"")
            return _Reply(refusal.status, error, wait_s, bool(empty))
        except (HTTPError, OSError) as error:
            raise unreachable(error) from None
