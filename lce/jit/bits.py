"""Lets kernels treat the bits of an integer as a set."""

from typing import Any

from numba import types
from numba.extending import intrinsic


@intrinsic
def count_bits(typing: Any, mask: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ctpop(values[0])

    return types.int64(types.int64), build


@intrinsic
def lowest_bit(typing: Any, mask: Any) -> Any:
    """Its place; 64 if there is none."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], context.get_constant(types.boolean, False))

    return types.int64(types.int64), build


@intrinsic
def mix(typing: Any, key: Any) -> Any:
    """A one-to-one scrambling, with the constants of SplitMix64."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = builder.add(values[0], values[0].type(0x1E3779B97F4A7C15))
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            value = builder.xor(value, builder.lshr(value, value.type(shift)))
            value = builder.mul(value, value.type(factor))
        return value

    return types.int64(types.int64), build
