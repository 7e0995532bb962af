"""Lets the same kernel work on strings of bits of any length.

A short string is an integer. A long one is an item of a NumPy array of bytes, such as "S16", which
these intrinsics read as words, the lowest first.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce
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
    place = cgutils.alloca_once(builder, value.type)
    builder.store(value, place)
    return builder.load(builder.bitcast(place, kind.as_pointer()), align=1)


def _words(builder: Any, string: Any) -> list[Any]:
    """LLVM has wide integers, but cannot translate the shifts of all."""
    if string.type == _WORD:
        return [string]
    words = _reinterpreted(builder, string, ir.ArrayType(_WORD, string.type.count // 8))
    return cgutils.unpack_tuple(builder, words, words.type.count)


def _moved(builder: Any, word: Any, places: Any) -> Any:
    """To the left, or to the right if `places` is negative, by any distance."""
    is_left = builder.icmp_signed(">=", places, _WORD(0))
    distance = builder.select(is_left, places, builder.neg(places))
    moved = builder.select(is_left, builder.shl(word, distance), builder.lshr(word, distance))
    return builder.select(builder.icmp_unsigned("<", distance, _WORD(64)), moved, _WORD(0))


@intrinsic
def bits_at(typing: Any, string: Any, shift: Any, mask: Any) -> Any:
    """string >> shift & mask."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if values[0].type == _WORD:
            return builder.and_(builder.lshr(values[0], values[1]), values[2])
        words = enumerate(_words(builder, values[0]))
        parts = (_moved(builder, x, builder.sub(_WORD(64 * n), values[1])) for n, x in words)
        return builder.and_(reduce(builder.or_, parts), values[2])

    return types.int64(_taken_as(string), types.int64, types.int64), build


@intrinsic
def flipped_at(typing: Any, string: Any, shift: Any, bits: Any) -> Any:
    """string ^ bits << shift."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if values[0].type == _WORD:
            return builder.xor(values[0], builder.shl(values[2], values[1]))
        words = [
            builder.xor(word, _moved(builder, values[2], builder.sub(values[1], _WORD(64 * n))))
            for n, word in enumerate(_words(builder, values[0]))
        ]
        return _reinterpreted(builder, cgutils.pack_array(builder, words), values[0].type)

    return _taken_as(string)(_taken_as(string), types.int64, types.int64), build


@intrinsic
def are_equal(typing: Any, first: Any, second: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(*(_words(builder, value) for value in values), strict=True)
        return reduce(builder.and_, (builder.icmp_unsigned("==", *pair) for pair in pairs))

    return types.boolean(_taken_as(first), _taken_as(second)), build


@intrinsic
def folded(typing: Any, string: Any) -> Any:
    """A short string itself; of a long one, a word to hash."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def joined(low: Any, high: Any) -> Any:
            return builder.add(builder.mul(low, _WORD(0x1E3779B97F4A7C15)), high)

        return reduce(joined, _words(builder, values[0]))

    return types.int64(_taken_as(string)), build
