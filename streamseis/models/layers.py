"""Flat elastic layers over a half-space.

A model is an array with one row per layer, top first, and the columns of `COLUMNS`.
The last row is the half-space, of thickness `inf`.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamseis.errors import InputError

COLUMNS = ("thickness_m", "vp_m_s", "vs_m_s", "density_kg_m3")
THICKNESS, VP, VS, DENSITY = range(4)
MOST_LAYERS = 1000

#: Below this ratio of Vp to Vs the bulk modulus is negative.
LEAST_VP_VS = (4 / 3) ** 0.5


def layer_fault(layer: ArrayLike, *, half_space: bool) -> str | None:
    """What makes one layer impossible, with the remedy; None if it is sound.

    >>> layer_fault([2, 300, 600, 1800], half_space=False)[:39]
    'vp_m_s = 300 must exceed 1.155 times vs'
    """
    thickness, vp, vs, density = np.asarray(layer, dtype=float)
    if half_space and thickness != np.inf:
        return (
            f"the last layer is the half-space, but has thickness_m = {thickness:g}; "
            "write inf there, or add a row for what lies beneath"
        )
    if not half_space and not 0 < thickness < np.inf:
        return (
            f"thickness_m = {thickness:g} must be finite and above zero; "
            "only the half-space, the last row of a ground model, has inf"
        )
    if not 0 < vs < np.inf:
        return f"vs_m_s = {vs:g} must be above zero; fluid layers are not modelled"
    if not LEAST_VP_VS * vs < vp < np.inf:
        return (
            f"vp_m_s = {vp:g} must exceed 1.155 times vs_m_s = {vs:g}; "
            "check whether the two are swapped"
        )
    if not 10 <= vp <= 20_000:
        return f"vp_m_s = {vp:g} is outside 10 to 20000; give velocities in m/s"
    if not 10 <= density <= 25_000:
        return f"density_kg_m3 = {density:g} is outside 10 to 25000; give it in kg/m3"
    return None


def checked(layers: ArrayLike) -> NDArray[np.float64]:
    """The model as an array, or an `InputError` that names the layer at fault."""
    model = np.array(layers, dtype=float)
    if model.ndim != 2 or model.shape[1] != len(COLUMNS) or not len(model):
        raise InputError(f"a model has one row per layer of {', '.join(COLUMNS)}")
    for number, layer in enumerate(model, start=1):
        if fault := layer_fault(layer, half_space=number == len(model)):
            raise InputError(f"layer {number}: {fault}")
    return model
