"""Power series of small matrices in one lane: arrays [order, row, column]."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lce.arithmetic.jit import kernel
from lce.arithmetic.modular import LAZY_TERMS, invert, reduce


@kernel
def _add_product(
    left: np.ndarray,
    right: np.ndarray,
    order: int,
    modulus: float,
    reciprocal: float,
    out: np.ndarray,
) -> None:
    """Adds one order of left @ right to a matrix, and reduces it."""
    for split in range(order + 1):
        for start in range(0, left.shape[2], LAZY_TERMS - 1):
            for row in range(len(out)):
                for inner in range(start, min(start + LAZY_TERMS - 1, left.shape[2])):
                    factor = left[split, row, inner]
                    if factor != 0:
                        for column in range(out.shape[1]):
                            out[row, column] += factor * right[order - split, inner, column]
                for column in range(out.shape[1]):
                    out[row, column] = reduce(out[row, column], modulus, reciprocal)


@kernel
def _multiply(left: np.ndarray, right: np.ndarray, modulus: float, reciprocal: float) -> np.ndarray:
    result = np.zeros((len(left), left.shape[1], right.shape[2]), left.dtype)
    for order in range(len(left)):
        _add_product(left, right, order, modulus, reciprocal, result[order])
    return result


@kernel
def _power(series: np.ndarray, root: bool, modulus: float, reciprocal: float) -> np.ndarray:
    """The square root X, from X X = S; or the inverse, from S X = 1."""
    size, half = series.shape[1], invert(2.0, modulus)
    result, known = np.zeros_like(series), np.empty_like(series[0])
    for index in range(size):
        result[0, index, index] = 1
    for order in range(1, len(series)):
        known[:] = 0
        _add_product(result if root else series, result, order, modulus, reciprocal, known)
        for row in range(size):
            for column in range(size):
                rest = known[row, column]
                term = (series[order, row, column] - rest) * half if root else -rest
                result[order, row, column] = reduce(term, modulus, reciprocal)
    return result


@dataclass(frozen=True)
class SeriesAlgebra:
    """Inverses and roots are of series that start with the identity."""

    modulus: float
    reciprocal: float

    def reduce(self, values: np.ndarray) -> np.ndarray:
        return reduce(values, self.modulus, self.reciprocal)

    def multiply(self, *factors: np.ndarray) -> np.ndarray:
        result, *others = map(np.ascontiguousarray, factors)
        for factor in others:
            result = _multiply(result, factor, self.modulus, self.reciprocal)
        return result

    def inverse(self, series: np.ndarray) -> np.ndarray:
        return _power(np.ascontiguousarray(series), False, self.modulus, self.reciprocal)

    def sqrt(self, series: np.ndarray) -> np.ndarray:
        return _power(np.ascontiguousarray(series), True, self.modulus, self.reciprocal)


def identity(like: np.ndarray, size: int) -> np.ndarray:
    result = np.zeros((len(like), size, size), like.dtype)
    result[0] = np.eye(size)
    return result
