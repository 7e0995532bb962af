"""Lets kernels take many arrays and integers as one argument, a bundle.

numba copies a named tuple field by field into every call, and generates that code each time. A
bundle is one pointer, to a table of its fields' addresses and shapes that is made in Python.
"""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, fields
from functools import cached_property, reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)

_WORD = ir.IntType(64)


@dataclass(frozen=True, eq=False)
class Bundle:
    """Subclasses are frozen dataclasses of contiguous arrays, integers, booleans and bundles."""

    @cached_property
    def _numba_type_(self) -> BundleType:
        # Asked before every call: a failure here is reported, unlike one while unboxing.
        assert self._address
        kinds = ((name, _kind(getattr(self, name))) for name in _field_names(self))
        return _bundle_type(type(self).__name__, tuple(kinds))

    @cached_property
    def _address(self) -> int:
        words = [word for name in _field_names(self) for word in _words(getattr(self, name))]
        # If two threads race, both must use the table that is kept.
        return self.__dict__.setdefault("_table", np.array(words, np.int64)).ctypes.data

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _field_names(self)}


_names: dict[type, tuple[str, ...]] = {}


def _field_names(bundle: Bundle) -> tuple[str, ...]:
    if type(bundle) not in _names:
        _names[type(bundle)] = tuple(field.name for field in fields(bundle))
    return _names[type(bundle)]


def _kind(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim
    if isinstance(value, Bundle):
        return value._numba_type_
    return types.boolean if isinstance(value, bool | np.bool_) else types.int64


def _words(value: Any) -> tuple[int, ...]:
    if not isinstance(value, np.ndarray):
        return (value._address if isinstance(value, Bundle) else int(value),)
    if not value.flags.c_contiguous:
        raise ValueError("the arrays of a bundle must be contiguous")
    return value.ctypes.data, *value.shape


class BundleType(types.Type):
    def __init__(self, name: str, kinds: tuple[tuple[str, Any], ...]) -> None:
        self.members, offset = {}, 0
        for member, kind in kinds:
            is_array = isinstance(kind, tuple)
            typed = types.Array(from_dtype(kind[0]), kind[1], "C") if is_array else kind
            self.members[member] = offset, typed
            offset += 1 + (kind[1] if is_array else 0)
        layout = repr([(member, str(typed)) for member, (_, typed) in self.members.items()])
        super().__init__(f"{name}_{hashlib.sha256(layout.encode()).hexdigest()[:12]}")


_bundle_types: dict[tuple, BundleType] = {}


def _bundle_type(name: str, kinds: tuple[tuple[str, Any], ...]) -> BundleType:
    """One object for each, even if threads race."""
    key = name, kinds
    return _bundle_types.get(key) or _bundle_types.setdefault(key, BundleType(name, kinds))


@register_model(BundleType)
class _BundleModel(models.PrimitiveModel):
    def __init__(self, manager: Any, bundle: BundleType) -> None:
        super().__init__(manager, bundle, _WORD.as_pointer())


@unbox(BundleType)
def _unbox(bundle: BundleType, value: Any, context: Any) -> Any:
    address = context.pyapi.object_getattr_string(value, "_address")
    number = context.pyapi.long_as_longlong(address)
    context.pyapi.decref(address)
    pointer = context.builder.inttoptr(number, _WORD.as_pointer())
    return NativeValue(pointer, is_error=context.pyapi.c_api_error())


@infer_getattr
class _Members(AttributeTemplate):
    key = BundleType

    def generic_resolve(self, bundle: BundleType, name: str) -> Any:
        return bundle.members[name][1] if name in bundle.members else None


@lower_getattr_generic(BundleType)
def _member(context: Any, builder: Any, bundle: BundleType, table: Any, name: str) -> Any:
    offset, typed = bundle.members[name]

    def word(index: int) -> Any:
        loaded = builder.load(builder.gep(table, [_WORD(offset + index)]))
        # The table never changes, so loops need not read it again after each store.
        loaded.set_metadata("invariant.load", builder.module.add_metadata([]))
        return loaded

    if isinstance(typed, BundleType):
        return builder.inttoptr(word(0), _WORD.as_pointer())
    if not isinstance(typed, types.Array):
        return context.cast(builder, word(0), types.int64, typed)
    sizes = [word(1 + axis) for axis in range(typed.ndim)]
    item = context.get_data_type(typed.dtype)
    strides = [_WORD(context.get_abi_sizeof(item))]
    for size in sizes[:0:-1]:
        strides.insert(0, builder.mul(strides[0], size))
    parts = {
        "data": builder.inttoptr(word(0), item.as_pointer()),
        "nitems": reduce(builder.mul, sizes),
        "itemsize": strides[-1],
        "shape": cgutils.pack_array(builder, sizes),
        "strides": cgutils.pack_array(builder, strides),
    }
    array, model = context.get_constant_null(typed), context.data_model_manager[typed]
    for part, value in parts.items():
        array = model.set(builder, array, value, part)
    return array
