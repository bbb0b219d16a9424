"""What `model invert` reads: bounds, picks or an image, and dv/v."""

from pathlib import Path

import numpy as np

from streamseis.cli.output import say
from streamseis.errors import InputError
from streamseis.ingest.tables import Table, read_table
from streamseis.methods.dispersion_image import METHODS, Image, image_of_row
from streamseis.methods.floats import Floats
from streamseis.models.ground_inversion import Picks
from streamseis.store.reader import Reader

_MOST_SEARCHED_LAYERS = 12
_MOST_PICKS = 3000
#: Each parameter's lower and upper column, their defaults, and their limits.
_RANGES = (
    ("thickness_min_m", "thickness_max_m", None, (0.001, 10_000)),
    ("vs_min_m_s", "vs_max_m_s", None, (10, 10_000)),
    ("poisson_min", "poisson_max", (0.2, 0.48), (0.01, 0.499)),
    ("density_kg_m3", "density_kg_m3", (2000, 2000), (10, 25_000)),
)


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


def _stored_image(store: Path) -> Image:
    with Reader(store) as reader:
        rows = reader.newest("dispersion_means", 1)
    if not rows:
        raise InputError(f"{store} holds no mean image; is [dispersion] configured?")
    return image_of_row(rows[0])


def _saved_image(table: Table, hertz: Floats, velocity: Floats) -> Image:
    """The grid that `image --grid` writes."""
    axes, first = (np.unique(hertz), np.unique(velocity)), table.rows[0]
    coherence = np.array(table.column("coherence"), np.float32)
    whole = len(axes[0]) * len(axes[1]) == len(hertz) == np.isfinite(coherence).sum()
    if not (
        whole and len(axes[1]) > 2 and first["stations"] and first["method"] in METHODS
    ):
        raise InputError(
            f"{table.path} is no whole image; save it again with `streamseis image "
            "--grid`, or give picks without the column span_m"
        )
    grid = coherence[np.lexsort([velocity, hertz])].reshape(len(axes[0]), -1)
    return Image(
        *axes, grid, first["span_m"], round(first["stations"]), first["method"]
    )


def read_picks(path: Path) -> Picks:
    """From a store's latest mean image, a saved image, or a table of picks."""
    if path.is_dir():
        return Picks.of_image(_stored_image(path))
    names = ("frequency_hz", "velocity_m_s", "error_m_s")
    columns = dict.fromkeys((*names, "coherence", "span_m", "stations"), "number?")
    columns |= {"frequency_hz": "number", "quality": "text?", "method": "text?"}
    table = read_table(path, columns)
    kept = _usable(table, "velocity_m_s")
    values = np.array(
        [[table.rows[k][name] or 0 for name in names] for k in kept], float
    )
    for index, (hertz, velocity, error) in zip(kept, values, strict=True):
        if not (0 < hertz <= 50_000 and 10 <= velocity <= 20_000 and error >= 0):
            raise InputError(
                f"{table.where(index)}: give a frequency above zero, in Hz, a velocity "
                "from 10 to 20000, in m/s, and no negative error"
            )
    if table.rows[0]["span_m"]:
        return Picks.of_image(_saved_image(table, values[:, 0], values[:, 1]))
    if len(values) > _MOST_PICKS:
        raise InputError(
            f"{path} has {len(values)} picks; keep {_MOST_PICKS} at most, or give the "
            "store itself"
        )
    return Picks(*values.T)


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
                f"{table.where(index)}: give frequency_hz, or fmin_hz below fmax_hz"
            )
        error = np.hypot(row["error_percent"] or 0, error_percent)
        found.append([low, high, row["dvv_percent"], error])
    values = np.array(found)
    return values[:, :2], values[:, 2], values[:, 3]
