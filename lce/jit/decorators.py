"""Turns a Python function into a kernel, which numba compiles on first use."""

from __future__ import annotations

import inspect
import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from lce.jit.bundles import Bundle
from lce.jit.kernel_cache import compiled, compiled_for_pointer, fingerprint

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
# numba's option for code without reference counts, which cost most in short subroutines.
_FLAT = _OPTIONS | {"_nrt": False}
_POINTED = _FLAT | {"no_cfunc_wrapper": False}
_pointed_to: dict[Callable, Any] = {}
_compiling = threading.Lock()


def kernel(function: _Function) -> _Function:
    """Compile on first use, keep the machine code on disk, and run without the GIL."""
    return cast(_Function, _entry(function, _OPTIONS))


def flat_kernel(function: _Function) -> _Function:
    """A kernel that makes no array, and so is spared the code for reference counts."""
    return cast(_Function, _entry(function, _FLAT))


def subroutine(function: _Function) -> _Function:
    """A function that only kernels call, and that makes no array."""
    fingerprint(function.__module__)
    _offer_to_kernels(function, function, _FLAT)
    return function


def address_of_subroutine(function: Callable[..., float], examples: Callable[[], tuple]) -> int:
    """For `call_at`, always with arguments like these. Its callers then compile no copy of it."""
    if function not in _pointed_to:
        signature = types.float64(*map(numba.typeof, examples()))
        with _compiling:
            _pointed_to.setdefault(function, compiled_for_pointer(function, signature, _POINTED))
    return _pointed_to[function].address


@intrinsic
def call_at(typing: Any, address: Any, arguments: Any) -> Any:
    """The tuple of arguments must have the types of the examples."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = [builder.extract_value(values[1], n) for n in range(len(arguments))]
        kind = ir.FunctionType(ir.DoubleType(), [each.type for each in given])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), given)

    return types.float64(types.int64, arguments), build


def _offer_to_kernels(name: Callable[..., Any], body: Callable[..., Any], options: dict) -> None:
    # Unlike a dispatcher, an overload is not compiled again for each constant that it is given.
    overload(name, jit_options=options, strict=False)(lambda *_, **__: body)


def _entry(function: Callable[..., Any], options: dict[str, Any]) -> Callable[..., Any]:
    fingerprint(function.__module__)
    by_signature: dict[tuple, Any] = {}
    by_traits: dict[tuple, Callable[..., Any]] = {}

    names = list(inspect.signature(function).parameters)

    @wraps(function)
    def enter(*arguments: Any, **named: Any) -> Any:
        if named:
            arguments += tuple(map(named.__getitem__, names[len(arguments) :]))
        traits = tuple(map(_traits, arguments))
        if traits not in by_traits:
            signature = tuple(map(numba.typeof, arguments))
            with _compiling:
                if signature not in by_signature:
                    by_signature[signature] = compiled(function, signature, options)
            # numba's own dispatch would work out the types again, in Python, at every call.
            by_traits[traits] = by_signature[signature].get_overload(signature)
        return by_traits[traits](*arguments)

    _offer_to_kernels(enter, function, options)
    return enter


def _traits(value: Any) -> Any:
    """All that decides a value's type in a kernel. It is found much faster than that type."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.num
    if isinstance(value, tuple):
        return type(value), *map(_traits, value)
    # A bundle's type is made once and kept, and its identity is quicker to hash.
    return id(value._numba_type_) if isinstance(value, Bundle) else type(value)
