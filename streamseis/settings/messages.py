"""Words for what pydantic finds wrong: the key, the value and the remedy."""

import re
import typing
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from streamseis.errors import ConfigError, SettingError

M = TypeVar("M", bound=BaseModel)

#: An unknown key of such a name may hold a secret, which no message shows.
_SECRET = re.compile("passw|pwd|token|secret|^pass$", re.IGNORECASE)
_REMEDIES = {
    "missing": "this is needed; add it",
    "tuple_type": "must be a list; put it in square brackets",
    "model_type": "must be a table of keys",
    "string_type": "must be text; put it in quotes",
    "path_type": "must be a path; put it in quotes",
    "float_parsing": "must be a number, with a decimal point and no unit",
    "float_type": "must be a number",
    "int_parsing": "must be a whole number",
    "int_type": "must be a whole number",
    "int_from_float": "must be a whole number",
    "bool_parsing": "must be true or false",
    "bool_type": "must be true or false",
}


def unknown(name: str, known: Iterable[str], what: str) -> str:
    """Say that a name is unknown, and which one was probably meant."""
    known = list(known)
    near = get_close_matches(name.lower(), known, 1)
    near = near or [other for other in known if other.startswith(f"{name.lower()}_")]
    if near:
        return f"unknown {what}; did you mean {near[0]}?"
    return f"unknown {what}; remove it, or use one of {', '.join(known)}"


def models_in(hint: Any) -> Iterator[type[BaseModel]]:
    """The settings models within an annotation."""
    if isinstance(hint, type) and issubclass(hint, BaseModel):
        yield hint
    for inner in typing.get_args(hint):
        yield from models_in(inner)


def _keys_beside(model: type[BaseModel], place: tuple[int | str, ...]) -> list[str]:
    for name in place[:-1]:
        if name in model.model_fields:
            model = next(models_in(model.model_fields[str(name)].annotation), model)
    return [field.alias or name for name, field in model.model_fields.items()]


def _explain(
    model: type[BaseModel], table: str, raw: Any, found: ErrorDetails
) -> SettingError:
    key, value = table, raw
    for part in found["loc"]:
        # Other parts name the branch of a union, which means nothing in the file.
        if isinstance(value, dict) and part in value:
            key, value = f"{key}.{part}", value[part]
        elif isinstance(value, list) and isinstance(part, int) and part < len(value):
            if isinstance(value[part], dict):
                key, value = f"{key}[{part + 1}]", value[part]
        elif found["type"] == "missing" and isinstance(value, dict):
            key, value = f"{key}.{part}", None
    cause = found.get("ctx", {}).get("error")
    if isinstance(cause, SettingError):
        named = cause.key.startswith((f"{table}.", table.partition("[")[0] + "."))
        inner = cause.key if named else f"{key}.{cause.key}"
        return SettingError(inner, cause.value, cause.problem)
    if found["type"] == "extra_forbidden":
        name, known = str(found["loc"][-1]), _keys_beside(model, found["loc"])
        problem = unknown(name, known, "key")
        if _SECRET.search(name):
            value = None
        if name in ("password", "token") and "password_env" in known:
            name = name if f"{name}_env" in known else "password"
            problem = f"secrets stay out of this file; use {name}_env or {name}_file"
    elif found["type"] == "missing" and value is not None:
        problem = "a value is missing; write it as [low, high]"
    elif cause is not None:
        problem = str(cause)
    else:
        problem = _REMEDIES.get(found["type"], found["msg"])
        problem = problem.replace("Input should", "must").replace(
            "Tuple should", "must"
        )
    return SettingError(key, None if isinstance(value, dict) else value, problem)


def validate(model: type[M], table: str, raw: Any, context: dict[str, Any]) -> M:
    """One table's settings, or a ConfigError with a line for each key at fault."""
    try:
        return model.model_validate(raw, context=context)
    except ValidationError as error:
        # Of a union's branches, the one that our own check refused was the one meant.
        found = sorted(error.errors(), key=lambda one: one["type"] != "value_error")
        lines: dict[str, str] = {}
        for one in found:
            problem = _explain(model, table, raw, one)
            lines.setdefault(problem.key, str(problem))
        raise ConfigError("\n".join(lines.values())) from None
