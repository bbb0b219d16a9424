"""What a publisher asks of a server, and what the two kinds of server share."""

import asyncio
import ssl
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from streamseis.errors import SettingError
from streamseis.rows import Schema
from streamseis.settings.publishing import Destination
from streamseis.store.reader import Values
from streamseis.times import format_time

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Item:
    """A row on its way out."""

    schema: Schema
    values: Values
    withdrawn: bool = False
    #: An earlier version of the row may have been sent.
    revised: bool = False
    #: Nothing newer stands in the row's series.
    newest: bool = False

    @property
    def series(self) -> tuple[Any, ...]:
        """The values of the key, less the time."""
        return tuple(self.values[name] for name in self.schema.key[1:])

    def plain(self, taken: Sequence[str]) -> Values:
        """The columns as JSON values, less arrays. A name in `taken` gains a `_`."""
        plain = {}
        for name, value in self.values.items():
            kind = self.schema.columns.get(name)
            if kind != "array":
                plain[f"{name}_" if name in taken else name] = (
                    format_time(value)
                    if kind == "time" and value is not None
                    else value
                )
        return plain


class Outage(Exception):
    """The server took nothing, or may not have. The rows are kept for another try."""

    def __init__(
        self, reason: str, *, lasting: bool = False, wait_s: float = 0
    ) -> None:
        super().__init__(reason)
        #: It will not pass until someone mends a setting or the server.
        self.lasting = lasting
        #: How long the server asks to be left alone.
        self.wait_s = wait_s


class Refusal(Outage):
    """The server answered, so it still holds what it took before."""


class Sink(Protocol):
    """A server. All methods but `close` may raise `Outage`."""

    #: What makes this destination another one, which has been sent nothing.
    address: tuple[object, ...]
    #: The most rows in one call of `send`.
    batch: int
    #: So few rows leave together, and their order does not matter.
    at_once: int
    #: Whether the server keeps the newest row of a series, and has to be told which.
    retains: bool

    async def open(self, store_identity: str) -> bool:
        """Be ready to send; tell whether the server is known to be there."""
        ...

    async def send(self, items: Sequence[Item]) -> int:
        """Deliver rows in order; return how many the server refused for good."""
        ...

    async def close(self) -> None:
        """Take leave, within a second or so."""
        ...


def key_text(value: object) -> str:
    """A key's value as the shortest text that tells it from all others.

    >>> key_text(10.0), key_text(0.1 + 0.2), key_text("XX.A..HHZ")
    ('10', '0.30000000000000004', 'XX.A..HHZ')
    """
    if isinstance(value, float):
        return repr(value + 0.0).removesuffix(".0")
    return str(value).lower() if isinstance(value, bool) else str(value)


def escaped(text: str, special: str) -> str:
    r"""Text with `%`, special and unprintable characters written as in a URL.

    >>> escaped("a b#\n", "#")
    'a b%23%0A'
    """
    if text.isprintable() and not any(sign in text for sign in special + "%"):
        return text
    return "".join(
        "".join(f"%{byte:02X}" for byte in sign.encode())
        if sign == "%" or sign in special or not sign.isprintable()
        else sign
        for sign in text
    )


def tls_context(table: str, settings: Destination) -> ssl.SSLContext | None:
    """The context for a TLS address. It always checks the certificate and the name."""
    if not settings.tls:
        return None
    key, path = "ca_file", settings.ca_file
    try:
        context = ssl.create_default_context(cafile=path)
        if settings.cert_file:
            key, path = "cert_file", settings.cert_file
            # A password, however wrong, keeps OpenSSL from asking at the terminal.
            context.load_cert_chain(path, settings.key_file, password="")
    except OSError as error:
        raise SettingError(
            f"{table}.{key}",
            str(path),
            f"cannot be used ({error.strerror}); certificates and their unencrypted "
            "key are PEM files that this user can read",
        ) from None
    return context


async def detached(work: Callable[[], T]) -> T:
    """Do blocking network work in a thread that a shutdown does not wait for."""
    future: Future[T] = Future()

    def do() -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(work())
            except Exception as error:
                future.set_exception(error)

    threading.Thread(target=do, name="publish-network", daemon=True).start()
    return await asyncio.wrap_future(future)


def unreachable(error: BaseException) -> Outage:
    """The outage that a network error stands for, named by its first cause."""
    cause: BaseException | None = error
    while cause is not None:
        error, cause = cause, cause.__cause__ or cause.__context__
        if isinstance(error, OSError):
            break
    if isinstance(error, ssl.SSLCertVerificationError):
        return Outage(
            f"its certificate is not trusted ({error.verify_message}); check ca_file, "
            "the host's name and this computer's clock",
            lasting=True,
        )
    if isinstance(error, TimeoutError):
        return Outage("no answer in time")
    return Outage(getattr(error, "strerror", None) or str(error) or repr(error))
