"""Products, inverses and square roots of power series of matrices, in residues or floats."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lce.arithmetic.modular.residues import LAZY_TERMS, invert_residue, reduce
from lce.jit.decorators import flat_kernel, subroutine


@subroutine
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


@flat_kernel
def _multiply(left: np.ndarray, right: np.ndarray, moduli: np.ndarray, out: np.ndarray) -> None:
    """Series are [lane, order, row, column]."""
    for lane in range(len(out)):
        modulus, reciprocal = moduli[0, lane], moduli[1, lane]
        for order in range(out.shape[1]):
            _add_product(left[lane], right[lane], order, modulus, reciprocal, out[lane, order])


@flat_kernel
def _power(
    series: np.ndarray, root: bool, moduli: np.ndarray, known: np.ndarray, out: np.ndarray
) -> None:
    """The square root X, from X X = S; or the inverse, from S X = 1. `known` starts as zeros."""
    for lane in range(len(out)):
        modulus, reciprocal, given, result = (
            moduli[0, lane],
            moduli[1, lane],
            series[lane],
            out[lane],
        )
        half = invert_residue(2.0, modulus) if root else 0.0
        for index in range(len(known)):
            result[0, index, index] = 1
        for order in range(1, len(given)):
            _add_product(result if root else given, result, order, modulus, reciprocal, known)
            for row in range(len(known)):
                for column in range(len(known)):
                    rest, known[row, column] = known[row, column], 0
                    term = (given[order, row, column] - rest) * half if root else -rest
                    result[order, row, column] = reduce(term, modulus, reciprocal)


@dataclass(frozen=True)
class SeriesAlgebra:
    """On series [order, row, column, lane]; or without the last axis, if `moduli` has none.

    Inverses and roots are of series that start with the identity.
    """

    moduli: np.ndarray  # [(prime, 1 / prime), lane]

    def reduce(self, values: np.ndarray) -> np.ndarray:
        return reduce(values, *self.moduli)

    def multiply(self, *factors: np.ndarray) -> np.ndarray:
        result, *others = map(self._lanes_first, factors)
        for factor in others:
            left, result = result, np.zeros((*result.shape[:3], factor.shape[3]), result.dtype)
            _multiply(left, factor, self.moduli.reshape(2, -1), result)
        return self._lanes_last(result)

    def inverse(self, series: np.ndarray) -> np.ndarray:
        return self._power(series, root=False)

    def sqrt(self, series: np.ndarray) -> np.ndarray:
        return self._power(series, root=True)

    def _power(self, series: np.ndarray, root: bool) -> np.ndarray:
        series = self._lanes_first(series)
        result = np.zeros_like(series)
        _power(series, root, self.moduli.reshape(2, -1), result[0, 0].copy(), result)
        return self._lanes_last(result)

    def _lanes_first(self, series: np.ndarray) -> np.ndarray:
        moved = series[None] if self.moduli.ndim == 1 else series.transpose(3, 0, 1, 2)
        return np.ascontiguousarray(moved)

    def _lanes_last(self, series: np.ndarray) -> np.ndarray:
        return series[0] if self.moduli.ndim == 1 else series.transpose(1, 2, 3, 0)


def identity_series(like: np.ndarray, size: int) -> np.ndarray:
    result = np.zeros((len(like), size, size), like.dtype)
    result[0] = np.eye(size)
    return result


def by_total_order(terms: np.ndarray) -> np.ndarray:
    """From terms [a, b, ...] to their unreduced sums over a + b = n, as [n, ...]."""
    sums = np.zeros_like(terms[0])
    for a, row in enumerate(terms):
        sums[a:] += row[: len(row) - a]
    return sums
