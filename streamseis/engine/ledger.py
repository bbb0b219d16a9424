"""What the engine asks of a place that keeps rows."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Protocol

from streamseis.engine.stage import R, Result


class Ledger(Protocol):
    """Rows are stamped with the end of the step that made them."""

    def record(
        self,
        stage: str,
        span_ns: tuple[int, int],
        results: Sequence[tuple[int, Result]],
    ) -> None:
        """These are all that a stage made after the span's start, up to its end.

        They replace what an earlier pass made then, so recording twice does no harm.
        """
        ...

    def history(
        self,
        kind: type[R],
        span_ns: tuple[int, int],
        equal: Mapping[str, object],
        as_of_ns: Mapping[str, int],
    ) -> Iterator[R]:
        """Rows as they stood when each of the named stages had reached its time."""
        ...
