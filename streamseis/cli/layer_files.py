"""The files that the `model` commands read."""

from pathlib import Path

import numpy as np

from streamseis.cli.options import say
from streamseis.errors import InputError
from streamseis.ingest.tables import Table, read_table
from streamseis.models.global_matrix import Floats
from streamseis.models.ground_inversion import Target
from streamseis.models.layer_tables import GROUND, SNOW_COLUMNS, cover_from, ground_from
from streamseis.store.reader import Reader

_MOST_SEARCHED_LAYERS = 12
#: Each parameter's lower and upper column, their defaults, and their limits.
_RANGES = (
    ("thickness_min_m", "thickness_max_m", None, (0.001, 10_000)),
    ("vs_min_m_s", "vs_max_m_s", None, (10, 10_000)),
    ("poisson_min", "poisson_max", (0.2, 0.48), (0.01, 0.499)),
    ("density_kg_m3", "density_kg_m3", (2000, 2000), (10, 25_000)),
)


def read_ground(path: Path) -> Floats:
    return ground_from(read_table(path, **GROUND))


def read_snow(path: Path, reduce: bool) -> Floats:
    """Snow layers, with a warning if they are wet."""
    table = read_table(path, SNOW_COLUMNS)
    cover = cover_from(table, range(len(table)), reduce=reduce)
    if cover.wet:
        say(
            f"warning: {path} holds wet snow (at 0 C, or as soft as that). The model is "
            "for dry snow only: in a melt it predicts a rise where a fall was observed"
        )
    return cover.layers


def read_bounds(path: Path) -> tuple[Floats, Floats]:
    """The low and high tables of `ground_inversion.PARAMETERS`."""
    columns = {name: "number?" for one in _RANGES for name in one[:2]}
    columns |= {"vs_min_m_s": "number", "vs_max_m_s": "number"}
    table = read_table(path, columns, infinite=_RANGES[0][:2])
    if len(table) > _MOST_SEARCHED_LAYERS:
        raise InputError(f"{path}: search {_MOST_SEARCHED_LAYERS} layers at most")
    if {table.rows[-1][name] for name in _RANGES[0][:2]} - {None, np.inf}:
        raise InputError(
            f"{table.where(len(table) - 1)}: the last row is the half-space; write inf "
            "for its thicknesses, or add a row for what lies beneath"
        )
    table.rows[-1].update(dict.fromkeys(_RANGES[0][:2], 1))
    bounds = np.empty((2, len(table), len(_RANGES)))
    for index, row in enumerate(table.rows):
        for place, (lower, upper, default, (least, most)) in enumerate(_RANGES):
            low, high = (
                fallback if row[name] is None else row[name]
                for name, fallback in zip(
                    (lower, upper), default or [0, 0], strict=True
                )
            )
            if not least <= low <= high <= most:
                names = " and ".join(dict.fromkeys((lower, upper)))
                raise InputError(
                    f"{table.where(index)}: give {names} from {least:g} to {most:g}, "
                    "the lower first"
                )
            bounds[:, index, place] = low, high
    return bounds[0], bounds[1]


def _usable(table: Table, column: str) -> list[int]:
    """The rows that have a value and are not flagged."""
    kept = [
        index
        for index, row in enumerate(table.rows)
        if row[column] is not None and row["quality"] in (None, "ok")
    ]
    if not kept:
        raise InputError(f"{table.path}: no row has a usable {column}; add some")
    if len(kept) < len(table):
        say(
            f"{table.path}: {len(table) - len(kept)} empty or flagged rows are left out"
        )
    return kept


def read_target(path: Path) -> Target:
    """A store's latest mean image, a saved image, or picks."""
    if path.is_dir():
        with Reader(path) as reader:
            rows = reader.newest("dispersion_means", 1)
        if not rows:
            raise InputError(f"{path} holds no mean image; is [dispersion] configured?")
        axes = rows[0]["frequencies_hz"], rows[0]["velocities_m_s"]
        return Target.of_image(*axes, rows[0]["coherence_percent"] / 100)
    columns = {"frequency_hz": "number", "velocity_m_s": "number?"}
    table = read_table(path, columns | {"coherence": "number?", "quality": "text?"})
    kept = _usable(table, "velocity_m_s")
    names = (*columns, "coherence")
    values = np.array([[table.rows[k][name] for name in names] for k in kept], float)
    hertz, velocity, coherence = values[np.lexsort(values.T[1::-1])].T
    for index, (frequency, speed, _) in zip(kept, values, strict=True):
        if not (0 < frequency <= 50_000 and 10 <= speed <= 20_000):
            raise InputError(
                f"{table.where(index)}: give a frequency above zero, in Hz, and a "
                "velocity from 10 to 20000, in m/s"
            )
    axes = np.unique(hertz), np.unique(velocity)
    if (
        len(axes[1]) >= 16
        and len(axes[0]) * len(axes[1]) == np.isfinite(coherence).sum()
    ):
        return Target.of_image(*axes, coherence.reshape(len(axes[0]), -1))
    return Target.of_picks(hertz, velocity)


def read_dvv(path: Path, error_percent: float) -> tuple[Floats, Floats, Floats]:
    """Bands, dv/v and errors, which include `error_percent`, of one moment."""
    optional = ("frequency_hz", "fmin_hz", "fmax_hz", "dvv_percent", "error_percent")
    columns = dict.fromkeys(optional, "number?") | {"time": "time?", "quality": "text?"}
    table = read_table(path, columns)
    kept = _usable(table, "dvv_percent")
    if (times := len({table.rows[index]["time"] for index in kept})) > 1:
        raise InputError(
            f"{path} holds {times} times; keep the rows of one, as with "
            "`streamseis export STORE dvv --start TIME --end TIME`"
        )
    found = []
    for index in kept:
        row = table.rows[index]
        low, high = (row[name] or row["frequency_hz"] or 0 for name in optional[1:3])
        if not 0 < low <= high <= 50_000:
            raise InputError(
                f"{table.where(index)}: give frequency_hz, or rising fmin_hz and fmax_hz"
            )
        error = np.hypot(row["error_percent"] or 0, error_percent)
        found.append([low, high, row["dvv_percent"], error])
    values = np.array(found)
    return values[:, :2], values[:, 2], values[:, 3]
