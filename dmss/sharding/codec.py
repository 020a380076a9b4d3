"""Turns a result into JSON and plain arrays, and back, without pickle.

A result is built from dataclasses, named tuples, tuples, lists, dicts, NumPy arrays, paths and
JSON's scalars. Reading can construct only the classes that the expected type's fields mention.

    Hit(name="a", scores=array([1, 2]))
    -> {"class": "Hit", "fields": {"name": "a", "scores": {"array": 0}}}  and  [array([1, 2])]
"""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from dmss.arrays import Array

_SCALARS = {type(None), bool, int, float, str}


def encode(value: Any, arrays: list[Array]) -> Any:
    """The JSON form of `value`. Its numeric arrays are appended to `arrays`."""
    if (names := _field_names(type(value))) is not None:
        fields = {name: encode(getattr(value, name), arrays) for name in names}
        return {"class": type(value).__name__, "fields": fields}
    match value:
        case np.ndarray() if value.dtype.hasobject:
            items = encode(value.ravel().tolist(), arrays)
            return {"objects": items, "shape": value.shape, "dtype": value.dtype.kind}
        case np.ndarray() | np.generic():
            arrays.append(np.asarray(value))
            return {"array" if isinstance(value, np.ndarray) else "number": len(arrays) - 1}
        case None | bool() | int() | float() | str():
            return value
        case list():
            return value if _is_flat(value) else [encode(item, arrays) for item in value]
        case tuple():
            return {"tuple": encode(list(value), arrays)}
        case Mapping():
            return {"dict": [encode(list(pair), arrays) for pair in value.items()]}
        case Path():
            return {"path": str(value)}
    raise TypeError(f"a {type(value).__name__} cannot be stored in a shard")


def decode(tree: Any, arrays: Sequence[Array], classes: Mapping[str, type]) -> Any:
    """The value that `encode` described."""

    def build(node: Any) -> Any:
        match node:
            case list():
                return node if _is_flat(node) else [build(item) for item in node]
            case {"class": name, "fields": fields}:
                return classes[name](**{key: build(item) for key, item in fields.items()})
            case {"objects": items, "shape": shape, "dtype": "O" | "T" as kind}:
                objects = np.fromiter(build(items), object, len(items))
                return objects.astype(kind).reshape(shape)
            case {"array": number}:
                return arrays[number]
            case {"number": number}:
                return arrays[number][()]
            case {"tuple": items}:
                return tuple(build(items))
            case {"dict": pairs}:
                return dict(build(pairs))
            case {"path": text}:
                return Path(text)
            case dict():
                raise ValueError(f"unknown entry with the keys {list(node)}")
        return node

    return build(tree)


def classes_in(hint: Any) -> Mapping[str, type]:
    """The record classes that a type mentions, at any depth, by name."""
    found: dict[str, type] = {}
    pending = [hint]
    while pending:
        current = pending.pop()
        pending += get_args(current)
        kind = get_origin(current) or current
        if _field_names(kind) is not None and found.get(kind.__name__) is not kind:
            if found.setdefault(kind.__name__, kind) is not kind:
                raise TypeError(f"two classes in one shard are both called {kind.__name__}")
            pending += get_type_hints(kind).values()
    return found


def _is_flat(items: list[Any]) -> bool:
    """Whether JSON takes the list as it is, which spares a call for each of many titles."""
    return set(map(type, items)) <= _SCALARS


def _field_names(kind: Any) -> Sequence[str] | None:
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind) if field.init]
    return getattr(kind, "_fields", None) if isinstance(kind, type) else None
