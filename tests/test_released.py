"""Whatever a release has offered stays: `released.txt` lists it, and only grows.

`python -m tests.test_released` adds what is new.
"""

import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import typer

import streamseis
from streamseis import plugin
from streamseis.cli.main import build_app
from streamseis.config.loading import GENERAL
from streamseis.config.plugins import stage_module
from streamseis.rows import Row, schema_of
from streamseis.settings.messages import models_in
from streamseis.stages import MODULES

LIST = Path(__file__).with_name("released.txt")
MANUAL = Path(__file__).parents[1] / "docs/python.md"


def commands(command, name="streamseis"):
    flags = [o for p in command.params for o in p.opts + p.secondary_opts if "--" in o]
    yield f"command {name}", flags
    for inner, one in getattr(command, "commands", {}).items():
        yield from commands(one, f"{name} {inner}")


def keys(model, name):
    yield f"settings {name}", [f.alias or n for n, f in model.model_fields.items()]
    for key, field in model.model_fields.items():
        for inner in models_in(field.annotation):
            yield from keys(inner, f"{name}.{key}")


def schemas(kind=Row):
    if kind is Row:
        for module in pkgutil.walk_packages(streamseis.__path__, "streamseis."):
            if "__main__" not in module.name:
                importlib.import_module(module.name)
    for one in kind.__subclasses__():
        if (
            one.table
            and one.__module__.startswith("streamseis.")
            and one.__module__ != Row.__module__
        ):
            yield schema_of(one)
        yield from schemas(one)


def signatures(name, thing):
    """Positional arguments are numbered, as their places must stay too."""
    if inspect.isclass(thing) and issubclass(thing, Exception | plugin.Section):
        yield f"python {name}", []
        return
    if inspect.isfunction(thing) or inspect.isclass(thing):
        found = enumerate(inspect.signature(thing).parameters.values())
        yield (
            f"python {name}",
            [
                p.name if p.kind == p.KEYWORD_ONLY else f"{place}={p.name}"
                for place, p in found
                if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
            ],
        )
    else:
        yield f"python {name}", []
    if inspect.isclass(thing) and ".methods." not in name:
        for method, function in vars(thing).items():
            if inspect.isfunction(function) and not method.startswith("_"):
                yield from signatures(f"{name}.{method}", function)


def offered():
    found = [*commands(typer.main.get_command(build_app()))]
    for name, model in (
        GENERAL | {n: stage_module(n).Settings for n in MODULES}
    ).items():
        found += keys(model, name)
    for one in schemas():
        columns = [f"{name}={kind}" for name, kind in one.columns.items()]
        found.append((f"table {one.name} by {','.join(one.key)}", columns))
    public = {"streamseis": streamseis.__all__, "streamseis.plugin": plugin.__all__}
    for module, names in re.findall(
        r"(?m)^\| `(streamseis\.\S+)` \|(.*)", MANUAL.read_text()
    ):
        public[module] = re.findall(r"\w+", names)
    for module, names in public.items():
        for name in names:
            thing = getattr(importlib.import_module(module), name)
            found += signatures(f"{module}.{name}", thing)
    return {head: set(parts) for head, parts in found}


def released():
    lines = (line.partition(":") for line in LIST.read_text().splitlines())
    return {head: set(parts.split()) for head, _, parts in lines}


def lacking(wanted, present):
    return {
        head: parts - present.get(head, set())
        for head, parts in wanted.items()
        if head not in present or parts - present[head]
    }


def test_all_that_was_released_is_still_offered():
    assert lacking(released(), offered()) == {}


def test_all_that_is_offered_is_listed():
    assert lacking(offered(), released()) == {}


if __name__ == "__main__":
    listed = released() if LIST.exists() else {}
    for head, parts in offered().items():
        listed[head] = listed.get(head, set()) | parts
    lines = (" ".join([f"{head}:", *sorted(listed[head])]) for head in sorted(listed))
    LIST.write_text("\n".join(lines) + "\n")
