"""What a publisher asks of a server, and how that may fail."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from streamseis.rows import Schema
from streamseis.store.reader import Values
from streamseis.times import format_time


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
