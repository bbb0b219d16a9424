"""Writes configuration.md from the settings models: `python docs/generate.py`."""

import inspect
import json
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel, TypeAdapter
from pydantic.fields import FieldInfo

from streamseis.config.loading import GENERAL
from streamseis.config.plugins import stage_module
from streamseis.settings.messages import models_in
from streamseis.stages import IMPLIED, MODULES, REPEATED

PAGE = Path(__file__).with_name("configuration.md")

_HEAD = """\
<!-- Made by docs/generate.py. Change the settings models, not this page. -->
# Configuration

One TOML file describes a site. `streamseis init` writes one from a preset in
[station_configs](../station_configs), and `streamseis check` validates it.

- A stage runs when its table is present, even empty. Unknown keys are refused.
- Durations are text with a unit: `"0.5s"`, `"10min"`, `"6h"`, `"7d"`. Times are
  UTC unless they state an offset: `2019-01-31T06:00:00Z`.
- Paths are relative to the file. Secrets are never in it: a key ending in `_env`
  names an environment variable, and one in `_file` a file.
- A dash stands for a key that is unset by default.
"""


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "needed"
    value = field.get_default(call_default_factory=True)
    if value in (None, ""):
        return "–"  # noqa: RUF001
    plain = TypeAdapter(field.rebuild_annotation()).dump_python(
        value, mode="json", warnings=False
    )
    return f"`{_toml(plain)}`"


def _toml(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, dict):
        pairs = ", ".join(f"{key} = {_toml(one)}" for key, one in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    return f"{value:g}" if isinstance(value, float) else json.dumps(value)


def _choices(hint: Any) -> list[Any]:
    if typing.get_origin(hint) is typing.Literal:
        return list(typing.get_args(hint))
    return [one for inner in typing.get_args(hint) for one in _choices(inner)]


def _rows(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in model.model_fields.items():
        key, words = prefix + (field.alias or name), field.description or ""
        choices = _choices(field.annotation)
        if any(str(one) not in words for one in choices):
            words += f" One of {', '.join(f'`{one}`' for one in choices)}."
        yield f"| `{key}` | {_default(field)} | {words.replace('|', '&#124;')} |"
        for inner in dict.fromkeys(models_in(field.annotation)):
            if all(one.description for one in inner.model_fields.values()):
                yield from _rows(inner, f"{key}.")


def page() -> str:
    models = GENERAL | {name: stage_module(name).Settings for name in MODULES}
    lines = [_HEAD, " · ".join(f"[{name}](#{name})" for name in models)]
    for name, model in models.items():
        about = " ".join((inspect.getdoc(model) or "").split("\n\n")[0].split())
        if name in IMPLIED:
            causes = " or ".join(f"`[{cause}]`" for cause in IMPLIED[name])
            about += f" It also runs, with its defaults, when {causes} does."
        title = f"[[{name}]]" if name in REPEATED else f"[{name}]"
        lines += ["", f"## `{title}`", "", about, ""]
        lines += ["| Key | Default | Meaning |", "|---|---|---|", *_rows(model)]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
