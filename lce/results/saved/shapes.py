"""A JSON value is checked against a shape, and the error says where it differs.

A shape is a type; a range of integers; [shape] for a list; (shape, ...) for a list of just these;
a dict of keys, where "key?" may be missing, "*" stands for every key and other keys pass; or a
function of the value and the context, which raises, or returns None or a further shape.
"""

from __future__ import annotations

import reprlib
from typing import Any

from lce.errors import LceError

_NAMES = {str: "text", bool: "true or false", int: "a whole number", list: "a list", dict: "keys"}
_DEEPEST = 60


def require(condition: Any, expected: str, value: Any) -> None:
    if not condition:
        raise LceError(f"expected {expected}, not {reprlib.repr(value)}")


def check(value: Any, shape: Any, context: Any, place: str = "") -> None:
    try:
        parts = _parts(value, shape, context)
    except LceError as error:
        raise LceError(f"{place}: {error}" if place else str(error)) from None
    for key, inner in parts:
        step = f"[{key}]" if isinstance(key, int) else f".{key}" if place else key
        check(value[key], inner, context, place + step)


def _parts(value: Any, shape: Any, context: Any) -> list[tuple[Any, Any]]:
    """Checks the value itself, and gives the shape of each of its parts."""
    if isinstance(shape, type):
        require(type(value) is shape, _NAMES[shape], value)
    elif isinstance(shape, range):
        expected = f"a whole number from {shape[0]} to {shape[-1]}"
        require(type(value) is int and value in shape, expected, value)
    elif isinstance(shape, list):
        _parts(value, list, context)
        return list(enumerate(shape * len(value)))
    elif isinstance(shape, tuple):
        require(type(value) is list and len(value) == len(shape), f"a list of {len(shape)}", value)
        return list(enumerate(shape))
    elif isinstance(shape, dict):
        _parts(value, dict, context)
        return _keys(value, shape)
    elif (further := shape(value, context)) is not None:
        return _parts(value, further, context)
    return []


def _keys(value: dict[str, Any], shape: dict[str, Any]) -> list[tuple[str, Any]]:
    parts = []
    for key, inner in shape.items():
        if key == "*":
            parts += [(each, inner) for each in value]
        elif key.removesuffix("?") in value:
            parts.append((key.removesuffix("?"), inner))
        elif not key.endswith("?"):
            raise LceError(f"the key '{key}' is missing")
    return parts


def or_null(shape: Any) -> Any:
    return lambda value, _: None if value is None else shape


def require_shallow(document: Any) -> None:
    """Python reads deeper nesting than it can write or compare."""
    level = [document]
    for _ in range(_DEEPEST):
        lists = (each.values() if isinstance(each, dict) else each for each in level)
        level = [part for each in lists for part in each if isinstance(part, dict | list)]
    if level:
        raise LceError(f"it is nested more than {_DEEPEST} levels deep")
