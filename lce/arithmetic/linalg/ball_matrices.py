"""Large matrices of rounded numbers are computed in FLINT's balls: a midpoint and a radius."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from flint import acb, acb_mat, arb

from lce.arithmetic.scalars import ZERO, Rounded, Scalar, raise_precision

_NOUGHT = acb(0)


def to_balls(matrix: Sequence[Sequence[Scalar]]) -> Any:
    raise_precision()
    return acb_mat([[_NOUGHT if x is ZERO else x.ball() for x in row] for row in matrix])


def from_balls(balls: Any) -> list[list[Scalar]]:
    return [[ZERO if x.is_zero() else Rounded(x) for x in row] for row in balls.tolist()]


def as_array(balls: Any) -> np.ndarray:
    """For work entry by entry, and for slices."""
    return np.array(balls.tolist(), object)


def from_array(array: np.ndarray) -> Any:
    return acb_mat(array.tolist())


def unit_matrix(size: int) -> Any:
    return from_array(np.eye(size, dtype=int))


def square(radius: Any) -> Any:
    """The ball about zero whose real and imaginary parts have this radius."""
    return acb(arb(0, radius), arb(0, radius))


def rough_inverse(balls: Any) -> Any:
    """Of the midpoints, without error bounds, which elimination would blow up."""
    return balls.solve(unit_matrix(balls.nrows()), algorithm="approx").mid()


def invert_to_first_order(matrix: Sequence[Sequence[Scalar]]) -> list[list[Scalar]]:
    """For a matrix that is known to be regular, however wide its balls are."""
    balls = to_balls(matrix)
    rough = rough_inverse(balls)
    return from_balls(rough * 2 - rough * balls * rough)


def eliminate(balls: Any, row: int, column: int) -> Any:
    """One step of Gauss and Jordan: the entry becomes 1, and the rest of its column 0."""
    scaled = acb_mat([[balls[row, j] / balls[row, column] for j in range(balls.ncols())]])
    balls = balls - acb_mat([[balls[i, column]] for i in range(balls.nrows())]) * scaled
    for j in range(balls.ncols()):
        balls[row, j] = scaled[0, j]
    for i in range(balls.nrows()):
        balls[i, column] = int(i == row)
    return balls


def ball_echelon(matrix: Sequence[Sequence[Scalar]]) -> tuple[list[list[Scalar]], list[int]]:
    balls, pending, done, pivots = to_balls(matrix), list(range(len(matrix))), [], []
    for column in range(balls.ncols()):
        if usable := [row for row in pending if not balls[row, column].contains(0)]:
            row = max(usable, key=lambda row: balls[row, column].abs_lower())
            balls = eliminate(balls, row, column)
            pending.remove(row)
            done.append(row)
            pivots.append(column)
    rows = from_balls(balls)
    return [rows[row] for row in done], pivots
