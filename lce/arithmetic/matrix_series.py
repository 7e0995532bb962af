"""Power series of small matrices in one lane: arrays [order, row, column]."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lce.arithmetic import modular
from lce.arithmetic.jit import kernel
from lce.arithmetic.modular import LAZY_TERMS, reduce


@kernel
def _product_term(
    left: np.ndarray, right: np.ndarray, order: int, modulus: float, reciprocal: float
) -> np.ndarray:
    term = np.zeros((left.shape[1], right.shape[2]), left.dtype)
    for split in range(order + 1):
        for start in range(0, left.shape[2], LAZY_TERMS - 1):
            for row in range(len(term)):
                for inner in range(start, min(start + LAZY_TERMS - 1, left.shape[2])):
                    factor = left[split, row, inner]
                    if factor != 0:
                        for column in range(term.shape[1]):
                            term[row, column] += factor * right[order - split, inner, column]
                for column in range(term.shape[1]):
                    term[row, column] = reduce(term[row, column], modulus, reciprocal)
    return term


@dataclass(frozen=True)
class SeriesAlgebra:
    modulus: float
    reciprocal: float

    def reduce(self, values: np.ndarray) -> np.ndarray:
        return reduce(values, self.modulus, self.reciprocal)

    def _term(self, left: np.ndarray, right: np.ndarray, order: int) -> np.ndarray:
        return _product_term(left, right, order, self.modulus, self.reciprocal)

    def multiply(self, *factors: np.ndarray) -> np.ndarray:
        result = np.ascontiguousarray(factors[0])
        for factor in map(np.ascontiguousarray, factors[1:]):
            result = np.array([self._term(result, factor, n) for n in range(len(result))])
        return result

    def inverse(self, series: np.ndarray) -> np.ndarray:
        """Of a series that starts with the identity."""
        series = np.ascontiguousarray(series)
        result = identity(series, series.shape[1])
        for order in range(1, len(series)):
            result[order] = -self._term(series, result, order)
        return result

    def sqrt(self, series: np.ndarray) -> np.ndarray:
        """Of a series that starts with the identity."""
        half = modular.invert(2.0, self.modulus)
        result = identity(series, series.shape[1])
        for order in range(1, len(series)):
            result[order] = self.reduce((series[order] - self._term(result, result, order)) * half)
        return result


def identity(like: np.ndarray, size: int) -> np.ndarray:
    result = np.zeros((len(like), size, size), like.dtype)
    result[0] = np.eye(size)
    return result
