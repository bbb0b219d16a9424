"""A preset under edit, in which every change is explained where it stands."""

import re
import textwrap
import tomllib
from dataclasses import dataclass, field
from typing import Any

import tomlkit

from streamseis.times import duration

#: These begin the comments on changes, so that a person can search for them.
FITTED, SHORTENED, OFF = "fitted", "short data", "off"
_COMMENT_COLUMN = 32
#: A blank line, before a table with its comments or a paragraph of comments only.
_BREAK = re.compile(r"\n\n+(?=(?:#.*\n)*(?:\[|\n|\Z))")


def comment(text: str) -> str:
    """Text as comment lines. Names from the data cannot break out of them."""
    plain = "".join(sign if sign.isprintable() else " " for sign in text)
    lines = textwrap.wrap(plain, 86, break_on_hyphens=False, break_long_words=False)
    return "".join(f"# {line}\n" for line in lines)


def written(value: Any) -> str:
    """A value as TOML, on one line.

    >>> written([[0.5, 2.0], "1h", {"a": True}])
    '[[0.5, 2], "1h", {a = true}]'
    """
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(written, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{k} = {written(v)}' for k, v in value.items())}}}"
    if isinstance(value, float):
        return f"{value:g}"
    return tomlkit.item(value).as_string()


@dataclass
class Table:
    """One table with its comments, or a paragraph of comments, which has no name."""

    source: str
    name: str = field(init=False, default="")
    preset: dict[str, Any] = field(init=False, default_factory=dict)
    #: By key, the new value and the reason. None comments the key out.
    fitted: dict[str, tuple[Any, str]] = field(default_factory=dict)
    #: The same, for changes that more data would make needless.
    shortened: dict[str, tuple[Any, str]] = field(default_factory=dict)
    #: Why the table is commented out.
    off: str = ""

    def __post_init__(self) -> None:
        for name, body in tomllib.loads(self.source).items():
            self.name, self.preset = name, body[0] if isinstance(body, list) else body

    def __getitem__(self, key: str) -> Any:
        """The value as it stands; None where the key is absent."""
        changes = self.fitted | self.shortened
        return changes[key][0] if key in changes else self.preset.get(key)

    def span_ns(self, key: str) -> int:
        return duration(self[key] or "0s")

    def fit(self, key: str, value: Any, reason: str) -> None:
        self.fitted.pop(key, None)
        if not _same(value, self.preset.get(key)):
            self.fitted[key] = value, reason

    def shorten(self, key: str, value: Any, reason: str) -> None:
        self.shortened.pop(key, None)
        if not _same(value, self[key]):
            self.shortened[key] = value, reason

    def text(self) -> str:
        if not self.off:
            return self._edited()
        lines = self._edited().splitlines(keepends=True)
        hidden = (line if line.startswith("#") else f"# {line}" for line in lines)
        return comment(f"{OFF}: {self.off}") + "".join(hidden)

    def _edited(self) -> str:
        changes = self.fitted | self.shortened
        if not changes:
            return self.source
        source = self.source
        for key in changes.keys() - self.preset.keys():
            source = re.sub(rf"(?m)^# {key} = .*\n", "", source)
        document: Any = tomlkit.parse(source)
        body = document[self.name]
        body = body[0] if isinstance(body, list) else body
        for key, (value, _) in changes.items():
            if value is not None:
                body[key] = tomlkit.value(written(value))
            hidden = "# " if value is None else ""
            item = body.value.item(key)
            item.trivia.indent = self._remarks(key) + hidden
            if item.trivia.comment:
                width = len(f"{hidden}{key} = {item.as_string()}")
                item.trivia.comment_ws = " " * max(_COMMENT_COLUMN - width, 2)
        return tomlkit.dumps(document)

    def _remarks(self, key: str) -> str:
        before = self.preset.get(key)
        remarks = ""
        if key in self.fitted:
            was = "not set" if before is None else written(before)
            before, reason = self.fitted[key]
            remarks += _remark(f"{FITTED}: {reason}", f"(preset: {was})")
        if key in self.shortened:
            undo = "remove this" if before is None else written(before)
            reason = self.shortened[key][1]
            remarks += _remark(f"{SHORTENED}: {reason}", f"(for a long run: {undo})")
        return remarks


def _remark(reason: str, value: str) -> str:
    """The value stays in one piece, to be copied."""
    whole = comment(f"{reason} {value}")
    return whole if whole.count("\n") == 1 else f"{comment(reason)}# {value}\n"


def _same(one: Any, other: Any) -> bool:
    if one is None or other is None:
        return one is other
    return written(one) == written(other)


class Draft:
    """The tables of a preset in their order, and notes for the user."""

    def __init__(self, preset: str) -> None:
        parts = _BREAK.split(preset.strip() + "\n")
        self.tables = [Table(part.rstrip() + "\n") for part in parts]
        self.notes: list[str] = []

    def all(self, name: str) -> list[Table]:
        """The tables of a name that are not commented out."""
        return [table for table in self.tables if table.name == name and not table.off]

    def __contains__(self, name: str) -> bool:
        return bool(self.all(name))

    def __getitem__(self, name: str) -> Table:
        return self.all(name)[0]

    def rules_on(self, *tables: str) -> list[Table]:
        """The alert rules that watch some result tables."""
        return [rule for rule in self.all("alerts") if rule["table"] in tables]

    def switch_off(self, reason: str, *names: str) -> None:
        """Comment tables out."""
        present = [name for name in names if name in self]
        for name in present:
            self[name].off = reason
        if present:
            self.notes.append(f"commented out [{'], ['.join(present)}]: {reason}")

    def add(self, source: str, after: str | None = None) -> None:
        """Put in a paragraph, after a table or else at the end."""
        at = self.tables.index(self[after]) + 1 if after else len(self.tables)
        self.tables.insert(at, Table(source))

    def text(self) -> str:
        return "\n".join(table.text() for table in self.tables)
