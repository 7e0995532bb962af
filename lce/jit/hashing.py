"""Finds the position of a key, which is a string of bits, in an array, from within a kernel."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from lce.jit.bit_strings import are_equal, folded
from lce.jit.decorators import flat_kernel, subroutine

EMPTY = -1
_SPARSE_SLOTS = 2**21


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Asks for an entry to be brought into the cache."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        address, flag = (
            builder.bitcast(builder.gep(data, values[1:]), cgutils.voidptr_t),
            cgutils.int32_t,
        )
        kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, flag(0), flag(3), flag(1)])

    return types.void(array, types.intp), build


@subroutine
def first_slot(key: int, slots: np.ndarray) -> int:
    mixed = np.uint64(folded(key)) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return int(np.int64(mixed >> np.uint64(31))) & len(slots) - 1


@subroutine
def slot_of(key: int, keys: np.ndarray, slots: np.ndarray) -> int:
    """The slot that holds the key's position, or the empty one where it belongs."""
    slot, mask = first_slot(key, slots), len(slots) - 1
    while slots[slot] != EMPTY and not are_equal(keys[slots[slot]], key):
        slot = (slot + 1) & mask
    return slot


@flat_kernel
def _enter(keys: np.ndarray, count: int, slots: np.ndarray) -> None:
    for position in range(count):
        slots[slot_of(keys[position], keys, slots)] = position


def build_index(keys: np.ndarray, count: int) -> np.ndarray:
    """Slots for the first `count` keys, enough for the whole array.

    Most keys that are looked up are absent, which a sparse table tells at the first slot.
    """
    size = 2 << (len(keys) - 1).bit_length()
    slots = np.full(max(size, min(4 * size, _SPARSE_SLOTS)), EMPTY, np.int32)
    _enter(keys, count, slots)
    return slots


def enlarged(array: np.ndarray, length: int) -> np.ndarray:
    """A longer array that starts with the given one; the rest is not initialised."""
    result = np.empty((length, *array.shape[1:]), array.dtype)
    result[: len(array)] = array
    return result
