"""Models from the tables in which people write them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from streamseis.errors import InputError
from streamseis.methods.floats import Floats
from streamseis.models.layers import COLUMNS, MOST_LAYERS, THICKNESS, layer_fault
from streamseis.models.snow import (
    PROFILE_COLUMNS,
    is_melting,
    snow_layers,
    two_layers,
    wet_layers,
)

#: What to ask of `read_table` for a ground model, and for snow.
GROUND: dict[str, Any] = {
    "columns": dict.fromkeys(COLUMNS, "number"),
    "infinite": ("thickness_m",),
}
SNOW_COLUMNS = {
    "thickness_m": "number",
    "vp_m_s": "number?",
    "vs_m_s": "number?",
    "density_kg_m3": "number",
    "temperature_c": "number?",
    "new_snow_m": "number?",
}
_DEEPEST_SNOW_M = 30


class Table(Protocol):
    @property
    def rows(self) -> Sequence[dict[str, Any]]: ...

    def where(self, index: int) -> str: ...


@dataclass(frozen=True)
class Cover:
    """The snow on the ground at one time."""

    layers: Floats
    wet: bool

    @property
    def depth_m(self) -> float:
        return float(self.layers[:, THICKNESS].sum())


def ground_from(table: Table) -> Floats:
    """The model of a table with the columns `GROUND`."""
    model = np.array([[row[name] for name in COLUMNS] for row in table.rows], float)
    if len(model) > MOST_LAYERS:
        raise InputError(
            f"{table.where(MOST_LAYERS)}: give {MOST_LAYERS} layers at most"
        )
    for index, layer in enumerate(model):
        if fault := layer_fault(layer, half_space=index == len(model) - 1):
            raise InputError(f"{table.where(index)}: {fault}")
    return model


def _snow_fault(row: dict[str, Any], reduce: bool) -> str | None:
    thickness, density = row["thickness_m"], row["density_kg_m3"]
    speeds, temperature = (row["vp_m_s"], row["vs_m_s"]), row["temperature_c"]
    if thickness < 0:
        return f"thickness_m = {thickness:g} is negative; write 0 for no snow"
    if not 20 <= density <= 920:
        return f"density_kg_m3 = {density:g} is no snow's; give 20 to 920, in kg/m3"
    if temperature is not None and not -90 <= temperature <= 1:
        return (
            f"temperature_c = {temperature:g} is no snow's; give -90 to 0, in Celsius"
        )
    if speeds == (None, None):
        return (
            "give temperature_c, or vp_m_s and vs_m_s" if temperature is None else None
        )
    if reduce:
        return "the two-layer reduction takes temperature_c in place of velocities"
    if None in speeds:
        return "give both vp_m_s and vs_m_s, or temperature_c in their place"
    return layer_fault([thickness, *speeds, density], half_space=False)


def cover_from(table: Table, indices: Sequence[int], *, reduce: bool) -> Cover:
    """The snow in some rows of a table with `SNOW_COLUMNS`, as two layers if asked."""
    indices = [index for index in indices if table.rows[index]["thickness_m"]]
    for index in indices:
        if fault := _snow_fault(table.rows[index], reduce):
            raise InputError(f"{table.where(index)}: {fault}")
    rows = [table.rows[index] for index in indices]
    if (depth_m := sum(row["thickness_m"] for row in rows)) > _DEEPEST_SNOW_M:
        raise InputError(
            f"{table.where(indices[0])}: this snow is {depth_m:g} m deep; give each "
            "layer's own thickness, in metres"
        )
    cells = [[row[name] for name in PROFILE_COLUMNS] for row in rows]
    profile = np.array(cells, float).reshape(-1, 3)
    if reduce:
        new_snow_m = rows[0]["new_snow_m"] if rows else None
        layers = snow_layers(two_layers(profile, new_snow_m))
        return Cover(layers, is_melting(profile) or bool(wet_layers(layers).any()))
    if len(rows) > MOST_LAYERS:
        raise InputError(
            f"{table.where(indices[0])}: give {MOST_LAYERS} layers at most"
        )
    layers = snow_layers(profile)
    wet = bool(wet_layers(layers).any())
    for layer, row in zip(layers, rows, strict=True):
        if row["vp_m_s"] is not None:
            layer[:] = [row[name] for name in COLUMNS]
    return Cover(layers, wet or bool(wet_layers(layers).any()))
