"""Replay and results, for scripts and notebooks."""

import logging
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from streamseis.errors import InputError
from streamseis.rows import Kind, Schema
from streamseis.store.export import column_names
from streamseis.store.reader import Reader
from streamseis.times import parse_time

if TYPE_CHECKING:
    import obspy
    import pandas

    from streamseis.runner.summary import Summary

_Path = str | PathLike[str]


def _time_ns(time: object) -> int | None:
    return None if time is None else parse_time(str(time))


def replay(
    config: _Path,
    paths: _Path | Iterable[_Path],
    store: _Path,
    *,
    start: object = None,
    end: object = None,
    workers: int = 1,
    scheduler: str | None = None,
) -> "Summary":
    """Do what `streamseis replay` does. Notices go to the logger `streamseis`.

    A time is ISO 8601 text, a `datetime`, a `numpy.datetime64` or a `UTCDateTime`.
    """
    import scipy.linalg  # noqa: F401  (its BLAS has to be loaded to be limited)
    from threadpoolctl import threadpool_limits

    from streamseis.config import load_config
    from streamseis.runner import replay as runner

    paths = [paths] if isinstance(paths, str | PathLike) else paths
    options = runner.Options(
        _time_ns(start),
        _time_ns(end),
        workers=workers,
        scheduler=scheduler,
        report=logging.getLogger("streamseis").warning,
    )
    with threadpool_limits(1):
        return runner.replay(
            load_config(Path(config)), list(map(Path, paths)), Path(store), options
        )


def _column(kind: Kind, values: list[Any]) -> NDArray[Any]:
    if kind == "time":
        return np.array(values, "datetime64[ns]")
    if kind in ("text", "array"):
        return np.fromiter(values, object, len(values))
    whole = kind in ("int", "bool") and None not in values
    return np.array(values, {"int": np.int64}.get(kind, bool) if whole else np.float64)


def _as_stored(schema: Schema, equal: dict[str, Any]) -> dict[str, Any]:
    """Values to select by. SQLite would take NumPy's for bytes, and find no row."""
    stored = {}
    for name, value in equal.items():
        if schema.columns.get(name) == "time":
            value = _time_ns(value)
        elif isinstance(value, np.generic):
            value = value.item()
        if not isinstance(value, str | int | float | None):
            raise InputError(f"{name}={value!r}: select by one number or one text")
        stored[name] = value
    return stored


class Results:
    """The results in a store, which a daemon may be writing to meanwhile.

    Methods take a table's name, optional times (`start <= time < end`), and values that
    columns must have, such as `quality="ok"`.
    """

    def __init__(self, store: _Path) -> None:
        self._folder = Path(store).absolute()
        Reader(self._folder).close()

    def tables(self) -> list[str]:
        """The names of the tables."""
        with Reader(self._folder) as reader:
            return list(reader.schemas())

    def columns(
        self, table: str, /, start: object = None, end: object = None, **equal: Any
    ) -> dict[str, NDArray[Any]]:
        """A NumPy array for each column, in time order.

        Times are `datetime64[ns]` in UTC. A number that was not measured is NaN, and
        makes a column of whole numbers one of floats. Text and arrays are objects.
        """
        with Reader(self._folder) as reader:
            schema = reader.schema(table)
            equal = _as_stored(schema, equal)
            rows = list(reader.rows(table, _time_ns(start), _time_ns(end), **equal))
            return {
                name: _column(
                    schema.columns.get(name, "float"), [r.get(name) for r in rows]
                )
                for name in column_names(reader, schema)
            }

    def dataframe(
        self, table: str, /, start: object = None, end: object = None, **equal: Any
    ) -> "pandas.DataFrame":
        """The same as a pandas frame, whose times are aware of being UTC."""
        try:
            import pandas
        except ImportError:
            raise InputError("a data frame needs pandas; pip install pandas") from None
        columns = self.columns(table, start, end, **equal)
        return pandas.DataFrame(
            {
                name: pandas.to_datetime(v, utc=True) if v.dtype.kind == "M" else v
                for name, v in columns.items()
            }
        )

    def waveforms(
        self, table: str, /, start: object = None, end: object = None, **equal: Any
    ) -> "obspy.Stream":
        """The cuts of `events` or stacks of `families`, in counts, split at gaps."""
        import obspy

        from streamseis.store.waveforms import pieces_of, waveform_table

        stream, table = obspy.Stream(), waveform_table(table)
        with Reader(self._folder) as reader:
            equal = _as_stored(reader.schema(table), equal)
            for row in reader.rows(table, _time_ns(start), _time_ns(end), **equal):
                for piece in pieces_of(row):
                    trace = obspy.Trace(piece.samples, {"sampling_rate": piece.rate_hz})
                    trace.id = piece.channel
                    trace.stats.starttime = obspy.UTCDateTime(ns=piece.start_ns)
                    if "family" in row:
                        trace.stats.family = row["family"]
                    stream.append(trace)
        return stream
