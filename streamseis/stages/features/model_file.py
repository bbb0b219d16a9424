"""Models in a NumPy `.npz` file: one plain array for each station and field."""

import io
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from streamseis.durable import replace_file
from streamseis.errors import InputError
from streamseis.stages.features.model import FORMAT, name_of
from streamseis.stages.features.rows import FeatureModel

_REMEDY = "write one with `streamseis explore STORE --save FILE`"


def save_models(path: Path, models: Iterable[FeatureModel]) -> None:
    """Write the file whole or not at all."""
    arrays: dict[str, Any] = {
        f"{model.station}/{field.name}": getattr(model, field.name)
        for model in models
        for field in fields(model)
    }
    packed = io.BytesIO()
    np.savez(packed, **arrays)
    replace_file(path, packed.getvalue())


def load_models(path: Path) -> dict[str, FeatureModel]:
    """By station. A model's name proves that it is whole and unaltered."""
    found: dict[str, dict[str, Any]] = defaultdict(dict)
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file) as arrays:
            for key in arrays.files:
                station, _, name = key.partition("/")
                array = np.asarray(arrays[key])
                found[station][name] = array if array.ndim else array.item()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}; {_REMEDY}") from None
    except (ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
        found.clear()
    names = {field.name for field in fields(FeatureModel)}
    for values in found.values():
        if isinstance(stated := values.get("format"), int) and stated > FORMAT:
            raise InputError(f"{path} is from a newer release; upgrade streamseis")
    if not found or any(values.keys() != names for values in found.values()):
        raise InputError(f"{path} is no model file, or is damaged; {_REMEDY}")
    models = [FeatureModel(**values) for values in found.values()]
    if any(name_of(model) != model.model for model in models):
        raise InputError(f"{path} has been altered since it was saved; {_REMEDY}")
    return {model.station: model for model in models}
