"""Time series from outside, such as air temperature or a radar's velocities."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from streamseis.engine.stage import Result
from streamseis.rows import Row, Withdrawal
from streamseis.store.outside import put_rows
from streamseis.store.reader import Reader


@dataclass(frozen=True, kw_only=True)
class SeriesValue(Row, table="series", key=("name",)):
    """One value of an imported series, in the unit that it was given in."""

    name: str
    value: float


def read_series(reader: Reader, name: str) -> dict[int, float]:
    """A series by time, in time order; empty if there is none of that name."""
    return {row["time"]: row["value"] for row in reader.rows("series", name=name)}


def set_series(folder: Path, series: Mapping[str, Mapping[int, float]]) -> None:
    """Make each named series hold just these values, in one transaction.

    Only differences are written, so publishers do not send an old value again.
    """
    changes: list[Result] = []
    with Reader(folder) as reader:
        for name, values in series.items():
            old = read_series(reader, name)
            changes += (
                Withdrawal(SeriesValue(time=time, name=name, value=value))
                for time, value in old.items()
                if time not in values
            )
            changes += (
                SeriesValue(time=time, name=name, value=value)
                for time, value in values.items()
                if old.get(time) != value
            )
    put_rows(folder, "import", changes)
