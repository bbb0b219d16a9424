"""Reaching a server: TLS, calls that block, and words for what fails."""

import asyncio
import ssl
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from streamseis.errors import SettingError
from streamseis.publish.sink import Outage
from streamseis.settings.publishing import Destination

T = TypeVar("T")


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
