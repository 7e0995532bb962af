"""Residues held in doubles, for kernels. Modulus 0 means plain floating point.

A residue lies in about [-p/2, p/2]. Doubles add and multiply integers below 2**53 exactly, so
products are summed lazily and reduced once, by a rounded multiplication that vectorises where
an integer remainder does not. The same kernels then serve --float.
"""

from collections.abc import Iterator
from math import isqrt
from typing import Any

import numpy as np
from flint import fmpz
from numba import types
from numba.extending import overload

from lce.jit.decorators import flat_kernel, subroutine

# Every choice of primes leaves room for a sum of this many products.
LAZY_TERMS = 256


def primes(terms: int = LAZY_TERMS) -> Iterator[int]:
    """Primes = 1 mod 4, descending, small enough that `terms` products sum to below 2**52."""
    ceiling = isqrt(2**54 // max(terms, LAZY_TERMS))
    for candidate in range(ceiling - (ceiling - 1) % 4, 1000, -4):
        if fmpz(candidate).is_prime():
            yield candidate


def reduce(value: Any, modulus: Any, reciprocal: Any) -> Any:
    """The residue nearest to zero. Takes arrays too."""
    return value - modulus * np.rint(np.real(value) * reciprocal)


@overload(reduce, inline="always")
def _reduce_in_kernels(value: Any, modulus: Any, reciprocal: Any) -> Any:
    def unchanged(value: Any, modulus: Any, reciprocal: Any) -> Any:
        return value

    def nearest(value: Any, modulus: Any, reciprocal: Any) -> Any:
        return value - modulus * np.rint(value * reciprocal)

    return unchanged if isinstance(value, types.Complex) else nearest


@subroutine
def invert_residue(value: Any, modulus: float) -> Any:
    """1 / value, by Fermat's little theorem for residues; 0 for 0."""
    if modulus == 0:
        return 1 / value if value != 0 else value
    result, square, power = value * 0 + 1, value, int(modulus) - 2
    reciprocal = 1 / modulus
    while power:
        if power & 1:
            result = reduce(result * square, modulus, reciprocal)
        square = reduce(square * square, modulus, reciprocal)
        power >>= 1
    return result


@flat_kernel
def _invert_into(values: np.ndarray, moduli: np.ndarray, result: np.ndarray) -> None:
    for row in range(len(values)):
        for lane in range(len(moduli)):
            result[row, lane] = invert_residue(values[row, lane], moduli[lane])


def invert_all(values: np.ndarray, moduli: np.ndarray) -> np.ndarray:
    """Inverts an array [value, lane]."""
    result = np.empty_like(values)
    _invert_into(values, moduli, result)
    return result
