"""Turns a stage's state into plain data and back, exactly and without pickle."""

import base64
import dataclasses
import hashlib
import json
import typing
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

#: Arrays from this size on are kept apart, so that unchanged ones are stored once.
_APART_BYTES = 2048
_PLAIN = (type(None), bool, int, float, str)


@dataclasses.dataclass(frozen=True)
class Frozen:
    """A value as JSON text, and its large arrays by digest."""

    text: str
    blobs: Mapping[str, bytes]

    @property
    def nbytes(self) -> int:
        return len(self.text) + sum(map(len, self.blobs.values()))


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def _is_record(kind: Any) -> bool:
    return isinstance(kind, type) and (
        dataclasses.is_dataclass(kind) or hasattr(kind, "_fields")
    )


@cache
def _field_names(kind: Any) -> tuple[str, ...]:
    if dataclasses.is_dataclass(kind):
        return tuple(field.name for field in dataclasses.fields(kind))
    return tuple(kind._fields)


@cache
def _classes(roots: tuple[type, ...]) -> dict[str, type]:
    """The record classes that annotations lead to. No other is ever instantiated."""
    found: dict[str, type] = {}
    pending: list[Any] = list(roots)
    while pending:
        hint = pending.pop()
        pending.extend(typing.get_args(hint))
        hint = typing.get_origin(hint) or hint
        if _is_record(hint) and found.get(hint.__name__) is not hint:
            if hint.__name__ in found:
                raise TypeError(f"two classes in one state are named {hint.__name__}")
            found[hint.__name__] = hint
            pending.extend(typing.get_type_hints(hint).values())
    return found


def freeze(value: Any, roots: Iterable[type]) -> Frozen:
    """Encode a value whose dataclasses are among `roots` or their annotations."""
    classes = _classes(tuple(roots))
    blobs: dict[str, bytes] = {}

    def array(item: np.ndarray) -> list[Any]:
        if item.dtype.hasobject or item.dtype.names:
            raise TypeError("a state holds no object or structured arrays")
        order: Any = "F" if np.isfortran(item) else "C"
        data = item.tobytes(order)
        if len(data) < _APART_BYTES:
            text = base64.b64encode(data).decode()
            return ["inline", item.dtype.str, item.shape, order, text]
        name = digest(data)
        blobs[name] = data
        return ["array", item.dtype.str, item.shape, order, name]

    def pack(item: Any) -> Any:
        kind: Any = type(item)
        if kind in _PLAIN:
            return item
        if kind in (list, tuple):
            return [kind.__name__, *map(pack, item)]
        if kind is np.ndarray:
            return array(item)
        if kind is dict:
            return ["dict", *([pack(key), pack(item[key])] for key in item)]
        if kind is deque:
            return ["deque", item.maxlen, *map(pack, item)]
        if kind in (set, frozenset):
            return [kind.__name__, *map(pack, sorted(item))]
        if kind is Fraction:
            return ["fraction", item.numerator, item.denominator]
        if isinstance(item, np.generic):
            return ["scalar", array(np.asarray(item))]
        if kind not in classes.values():
            raise TypeError(f"a state cannot hold {kind.__name__}; see Stage")
        fields = {name: pack(getattr(item, name)) for name in _field_names(kind)}
        return ["record", kind.__name__, fields]

    return Frozen(json.dumps(pack(value), separators=(",", ":")), blobs)


def thaw(frozen: Frozen, roots: Iterable[type]) -> Any:
    """Decode what `freeze` made. Fields added since then take their defaults."""
    classes = _classes(tuple(roots))

    def array(data: bytes, dtype: str, shape: list[int], order: Any) -> np.ndarray:
        return np.frombuffer(bytearray(data), dtype).reshape(shape, order=order)

    def record(name: str, fields: dict[str, Any]) -> Any:
        kind = classes[name]
        values = {key: unpack(item) for key, item in fields.items()}
        if not dataclasses.is_dataclass(kind):
            return kind(**values)
        made = object.__new__(kind)
        for field in dataclasses.fields(kind):
            if field.name in values:
                value = values[field.name]
            elif field.default_factory is not dataclasses.MISSING:
                value = field.default_factory()
            else:
                value = getattr(kind, field.name)
            object.__setattr__(made, field.name, value)
        return made

    readers: dict[str, Callable[..., Any]] = {
        "list": lambda *items: list(map(unpack, items)),
        "tuple": lambda *items: tuple(map(unpack, items)),
        "set": lambda *items: set(map(unpack, items)),
        "frozenset": lambda *items: frozenset(map(unpack, items)),
        "dict": lambda *pairs: {unpack(key): unpack(item) for key, item in pairs},
        "deque": lambda most, *items: deque(map(unpack, items), most),
        "fraction": Fraction,
        "inline": lambda *a: array(base64.b64decode(a[3]), *a[:3]),
        "array": lambda *a: array(frozen.blobs[a[3]], *a[:3]),
        "scalar": lambda item: unpack(item)[()],
        "record": record,
    }

    def unpack(item: Any) -> Any:
        return readers[item[0]](*item[1:]) if type(item) is list else item

    return unpack(json.loads(frozen.text))
