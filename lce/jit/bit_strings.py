"""Lets the same kernel work on strings of bits of any length.

A short string is an integer. A long one is an item of a NumPy array of bytes, such as "S16", which
these intrinsics read as one wide integer with its lowest byte first.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

WORD_BITS = 63  # without the sign
_WORD = ir.IntType(64)


def string_dtype(bits: int) -> np.dtype:
    """Widths double, so that few versions of a kernel are compiled."""
    if bits <= WORD_BITS:
        return np.dtype(np.int64)
    return np.dtype(f"S{max(16, 1 << ((bits - 1) // 8).bit_length())}")


def as_strings(numbers: Iterable[int], bits: int) -> np.ndarray:
    dtype = string_dtype(bits)
    if bits <= WORD_BITS:
        return np.array(list(numbers), dtype)
    return np.array([number.to_bytes(dtype.itemsize, "little") for number in numbers], dtype)


def as_integer(string: Any) -> int:
    return int.from_bytes(string, "little") if isinstance(string, bytes) else int(string)


def _taken_as(kind: Any) -> Any:
    return kind if isinstance(kind, types.CharSeq) else types.int64


def _reinterpreted(builder: Any, value: Any, kind: Any) -> Any:
    if value.type == kind:
        return value
    place = cgutils.alloca_once(builder, value.type)
    builder.store(value, place)
    return builder.load(builder.bitcast(place, kind.as_pointer()), align=1)


def _integer(builder: Any, string: Any) -> Any:
    is_word = string.type == _WORD
    return string if is_word else _reinterpreted(builder, string, ir.IntType(8 * string.type.count))


@intrinsic
def bits_at(typing: Any, string: Any, shift: Any, mask: Any) -> Any:
    """string >> shift & mask."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = _integer(builder, values[0])
        shifted = builder.lshr(whole, builder.zext(values[1], whole.type))
        return builder.and_(builder.trunc(shifted, _WORD), values[2])

    return types.int64(_taken_as(string), types.int64, types.int64), build


@intrinsic
def flipped_at(typing: Any, string: Any, shift: Any, bits: Any) -> Any:
    """string ^ bits << shift."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = _integer(builder, values[0])
        places, flips = (builder.zext(value, whole.type) for value in values[1:])
        flipped = builder.xor(whole, builder.shl(flips, places))
        return _reinterpreted(builder, flipped, values[0].type)

    return _taken_as(string)(_taken_as(string), types.int64, types.int64), build


@intrinsic
def are_equal(typing: Any, first: Any, second: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.icmp_unsigned("==", *(_integer(builder, value) for value in values))

    return types.boolean(_taken_as(first), _taken_as(second)), build


@intrinsic
def folded(typing: Any, string: Any) -> Any:
    """A short string itself; of a long one, a word to hash."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = _integer(builder, values[0])
        word = builder.trunc(whole, _WORD)
        for shift in range(64, whole.type.width, 64):
            further = builder.trunc(builder.lshr(whole, whole.type(shift)), _WORD)
            word = builder.add(builder.mul(word, _WORD(0x1E3779B97F4A7C15)), further)
        return word

    return types.int64(_taken_as(string)), build
