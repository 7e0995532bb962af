"""Arrays whose lanes are cut into packs, and power series in them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lce.arithmetic.jit import flat_kernel
from lce.arithmetic.packs import PACK, aligned_zeros, load, multiply_add, reduce_pack, store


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


@flat_kernel
def _add_product(left: np.ndarray, right: np.ndarray, moduli: np.ndarray, out: np.ndarray) -> None:
    orders, rows, inners, columns = len(left), left.shape[1], left.shape[2], right.shape[2]
    for entry in range(orders * rows * columns):
        order, row, column = entry // (rows * columns), entry // columns % rows, entry % columns
        total = load(out, entry * PACK)
        for inner in range(inners):
            for lower in range(order + 1):
                factor = load(left, ((lower * rows + row) * inners + inner) * PACK)
                term = load(right, (((order - lower) * inners + inner) * columns + column) * PACK)
                total = multiply_add(total, factor, term)
            total = reduce_pack(total, load(moduli, 0), load(moduli, PACK))
        store(out, entry * PACK, total)


def series_product(
    left: np.ndarray, right: np.ndarray, moduli: np.ndarray, plus: np.ndarray | None = None
) -> np.ndarray:
    """Series are [order, row, column, lane]."""
    shape = (*left.shape[:2], *right.shape[2:])
    out = np.zeros(shape, left.dtype) if plus is None else plus.copy()
    _add_product(np.ascontiguousarray(left), np.ascontiguousarray(right), moduli, out)
    return out


def series_solution(matrix: np.ndarray, series: np.ndarray, moduli: np.ndarray) -> np.ndarray:
    """x with matrix @ x = series, for a matrix that starts with the identity."""
    # 1 / (1 - y) = (1 + y)(1 + y**2)(1 + y**4)...
    y = -matrix
    y[0] = 0
    for _ in range((len(matrix) - 1).bit_length() if y.any() else 0):
        series, y = series_product(y, series, moduli, series), series_product(y, y, moduli)
    return series
