"""Lets kernels compute on eight numbers at once, a pack, in vector registers.

The rows that kernels add up are too short for LLVM to vectorise loops over them. These
intrinsics state the vectors outright; LLVM maps them to whatever the processor has. A complex
pack interleaves real and imaginary parts.
"""

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

PACK = 8
_LINE = 64


def padded(count: int) -> int:
    return -(-count // PACK) * PACK


class PackType(types.Type):
    def __init__(self, number: Any) -> None:
        number = types.float64 if number == types.int32 else number
        self.is_complex = isinstance(number, types.Complex)
        self.doubles = 2 * PACK if self.is_complex else PACK
        super().__init__(name=f"Pack({number})")

    def vector(self) -> Any:
        return ir.VectorType(ir.DoubleType(), self.doubles)


@register_model(PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pack: PackType) -> None:
        super().__init__(manager, pack, pack.vector())


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """NumPy's own arrays start in mid-line, so that every pack would span two lines of cache."""
    size = prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _LINE, np.uint8)
    start = -raw.__array_interface__["data"][0] % _LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def in_packs(values: np.ndarray) -> np.ndarray:
    """An array [..., lane] as [pack, ..., lane in the pack], filled up with the first lane."""
    lanes = values.shape[-1]
    packs = aligned_zeros((-(-lanes // PACK), *values.shape[:-1], PACK), values.dtype)
    for first, pack in zip(range(0, lanes, PACK), packs, strict=True):
        count = min(PACK, lanes - first)
        pack[..., :count], pack[..., count:] = values[..., first : first + count], values[..., :1]
    return packs


def from_packs(packs: Sequence[np.ndarray], lanes: int) -> np.ndarray:
    return np.concatenate(packs, axis=-1)[..., :lanes]


def address_of(context: Any, builder: Any, kind: Any, array: Any, index: Any, count: int) -> Any:
    """Of a vector of so many integers or doubles."""
    data = context.make_array(kind)(context, builder, array).data
    number = ir.IntType(32) if kind.dtype == types.int32 else ir.DoubleType()
    return builder.bitcast(builder.gep(data, [index]), ir.VectorType(number, count).as_pointer())


def read(builder: Any, address: Any) -> Any:
    vector = builder.load(address, align=4)
    doubles = ir.VectorType(ir.DoubleType(), vector.type.count)
    return vector if vector.type == doubles else builder.sitofp(vector, doubles)


def shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(vector, vector, mask)


def fused(builder: Any, total: Any, a: Any, b: Any, is_complex: bool = False) -> Any:
    if not is_complex:
        return builder.fadd(total, builder.fmul(a, b, flags=["contract"]), flags=["contract"])
    slots = range(total.type.count)
    total = fused(builder, total, shuffle(builder, a, [i & ~1 for i in slots]), b)
    signs = ir.Constant(total.type, [-1.0, 1.0] * (len(slots) // 2))
    rotated = builder.fmul(shuffle(builder, b, [i ^ 1 for i in slots]), signs)
    return fused(builder, total, shuffle(builder, a, [i | 1 for i in slots]), rotated)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The pack at a flat index of a contiguous array, which may hold 32-bit integers."""
    pack = PackType(array.dtype)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return read(
            builder, address_of(context, builder, array, values[0], values[1], pack.doubles)
        )

    return pack(array, types.intp), build


@intrinsic
def store(typing: Any, array: Any, index: Any, pack: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = address_of(context, builder, array, values[0], values[1], pack.doubles)
        whole = array.dtype == types.int32
        stored = builder.fptosi(values[2], address.type.pointee) if whole else values[2]
        builder.store(stored, address, align=4)

    return types.void(array, types.intp, pack), build


@intrinsic
def zero_like(typing: Any, array: Any) -> Any:
    pack = PackType(array.dtype)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return ir.Constant(pack.vector(), [0.0] * pack.doubles)

    return pack(array), build


def _copies(builder: Any, pack: PackType, number: Any) -> Any:
    parts = cgutils.unpack_tuple(builder, number, 2) if pack.is_complex else [number]
    vector = ir.Constant(pack.vector(), ir.Undefined)
    for position, part in enumerate(parts):
        vector = builder.insert_element(vector, part, ir.IntType(32)(position))
    return shuffle(builder, vector, [i % len(parts) for i in range(pack.doubles)])


@intrinsic
def spread(typing: Any, number: Any) -> Any:
    """A pack of eight copies."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _copies(builder, PackType(number), values[0])

    return PackType(number)(number), build


@intrinsic
def spread_at(typing: Any, array: Any, index: Any) -> Any:
    """Eight copies of the number at a flat index of a contiguous array."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return _copies(builder, PackType(array.dtype), builder.load(builder.gep(data, values[1:])))

    return PackType(array.dtype)(array, types.intp), build


@intrinsic
def negated(typing: Any, pack: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fneg(values[0])

    return pack(pack), build


@intrinsic
def difference(typing: Any, left: Any, right: Any) -> Any:
    return left(left, right), lambda _, builder, __, values: builder.fsub(*values)


@intrinsic
def is_zero(typing: Any, pack: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        others = builder.fcmp_unordered("!=", values[0], ir.Constant(pack.vector(), None))
        mask = builder.bitcast(others, ir.IntType(pack.doubles))
        return builder.icmp_unsigned("==", mask, mask.type(0))

    return types.boolean(pack), build


@intrinsic
def multiply_add(typing: Any, total: Any, left: Any, right: Any) -> Any:
    """total + left * right."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return fused(builder, values[0], values[1], values[2], total.is_complex)

    return total(total, left, right), build


@intrinsic
def add_wrapped(typing: Any, totals: Any, index: Any, left: Any, right: Any) -> Any:
    """Adds the products of two packs of whole numbers to eight integers, modulo 2**64."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = ir.VectorType(ir.IntType(64), PACK)
        place = address_of(context, builder, totals, values[0], values[1], PACK)
        address = builder.bitcast(place, words.as_pointer())
        product = builder.mul(*(builder.fptosi(pack, words) for pack in values[2:]))
        builder.store(builder.add(builder.load(address, align=8), product), address, align=8)

    return types.void(totals, types.intp, left, right), build


@intrinsic
def reduce_pack(typing: Any, pack: Any, moduli: Any, reciprocals: Any) -> Any:
    """As modular.reduce."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, modulus, reciprocal = values
        if pack.is_complex:
            return value
        rint_type = ir.FunctionType(pack.vector(), [pack.vector()])
        rint = cgutils.get_or_insert_function(builder.module, rint_type, f"llvm.rint.v{PACK}f64")
        quotient = builder.call(rint, [builder.fmul(value, reciprocal)])
        return fused(builder, value, builder.fneg(quotient), modulus)

    return pack(pack, moduli, reciprocals), build


# The moves into a state are summed in a pair of packs. Amplitudes are packs, or else small integers
# that all lanes share, which multiply sixteen residues at once with no conversion. Booleans stand
# for amplitudes that are all 1.
# The sizes of such integers into one state add up to at most this. Residues have 22 bits and a
# sign, so the sum fits, and a double holds two products of such sums with a residue.
LARGEST_SUM = 240


class _PairType(types.Type):
    def __init__(self, amplitudes: Any) -> None:
        self.is_plain = amplitudes.dtype == types.boolean
        self.whole = self.is_plain or amplitudes.dtype == types.int32
        number, count = ir.DoubleType(), 2 * PackType(amplitudes.dtype).doubles
        self.vector = ir.VectorType(ir.IntType(32) if self.whole else number, count)
        super().__init__(name=f"Pair({amplitudes.dtype})")


@register_model(_PairType)
class _PairModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pair: _PairType) -> None:
        super().__init__(manager, pair, pair.vector)


@intrinsic
def zero_pair(typing: Any, amplitudes: Any) -> Any:
    pair = _PairType(amplitudes)
    return pair(amplitudes), lambda *_: ir.Constant(pair.vector, None)


@intrinsic
def add_move(typing: Any, pair: Any, amplitudes: Any, move: Any, values: Any, index: Any) -> Any:
    """pair + amplitudes[move] * (the two packs at a flat index of `values`)."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total, table, number, array, place = arguments
        count = pair.vector.count
        source = address_of(context, builder, values, array, place, count)
        if pair.is_plain:
            return builder.add(total, builder.load(source, align=4))
        if pair.whole:
            factor = builder.load(
                address_of(context, builder, amplitudes, table, number, 1), align=4
            )
            factors = shuffle(builder, factor, [0] * count)
            return builder.add(total, builder.mul(factors, builder.load(source, align=4)))
        row = builder.mul(number, number.type(PACK))
        factor = read(builder, address_of(context, builder, amplitudes, table, row, count // 2))
        factors = shuffle(builder, factor, [*range(count // 2)] * 2)
        return fused(builder, total, factors, read(builder, source), count > 2 * PACK)

    return pair(pair, amplitudes, types.intp, values, types.intp), build


@intrinsic
def store_pair(typing: Any, array: Any, index: Any, pair: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = address_of(context, builder, array, values[0], values[1], pair.vector.count)
        stored = builder.sitofp(values[2], address.type.pointee) if pair.whole else values[2]
        builder.store(stored, address, align=8)

    return types.void(array, types.intp, pair), build
