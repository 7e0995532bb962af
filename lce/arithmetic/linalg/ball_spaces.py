"""This module finds the eigenspaces of a numeric matrix, with errors from those of its entries."""

from __future__ import annotations

from contextlib import AbstractContextManager, suppress
from functools import cached_property
from math import lcm
from typing import Any

import numpy as np
from flint import acb, arb, ctx

from lce.arithmetic.linalg import ball_matrices
from lce.arithmetic.linalg.ball_matrices import (
    as_array,
    from_array,
    rough_inverse,
    square,
    unit_matrix,
)
from lce.arithmetic.linalg.eigenbasis import MARGIN, eigenbasis
from lce.arithmetic.linalg.matrices import Matrix
from lce.arithmetic.scalars import ONE, PRECISION, ZERO, Exact, Rounded, Scalar, raise_precision

_GUARD_BITS = 64
# An entry this much smaller than a vector's largest would magnify the errors as a pivot.
_LEAST_PIVOT = 100
_SHARP_ZERO = 1e-8


class Defective(ArithmeticError):
    """An eigenvalue with fewer eigenvectors than its multiplicity."""


class BallSpaces:
    """Space number n has the eigenvalue `values[n]` and the columns `basis.groups[n]`."""

    def __init__(self, matrix: Matrix) -> None:
        raise_precision()
        self.entries = [x for row in matrix for x in row]
        exact = [x for x in self.entries if isinstance(x, Exact) and x is not ZERO]
        self.exact = all(x.exact for x in self.entries)
        # Times this scale the eigenvalues are algebraic integers, so those in Q(i) are Gaussian.
        self.scale = lcm(*(int(part.q) for x in exact for part in (x.re, x.im)))
        height = max(
            (int(abs(part * self.scale)) for x in exact for part in (x.re, x.im)), default=0
        )
        self._bits = PRECISION - 16 + self.exact * height.bit_length()
        with suppress(Defective):
            self._solve(matrix)
            return
        # Close to an exceptional point, more digits tell the eigenvalues apart.
        self._bits *= 4
        self._solve(matrix)

    def precision(self) -> AbstractContextManager:
        return ctx.workprec(self._bits + _GUARD_BITS)

    def _solve(self, matrix: Matrix) -> None:
        size = len(matrix)
        with self.precision():
            balls = ball_matrices.to_balls(matrix)
            adjoint = balls.transpose().conjugate()
            hermitian = balls.overlaps(adjoint)
            if hermitian:
                balls += (adjoint.mid() - balls.mid()) * acb(arb(0.5, 0.5))
            offset = (balls.trace() / size).mid()
            balls -= unit_matrix(size) * offset
            floor = max(x.abs_upper() for x in balls.entries()) * arb(2) ** -self._bits
            self._balls = balls + from_array(np.full((size, size), square(floor)))
            try:
                self.basis = eigenbasis(self._balls, hermitian)
                self._echelons = list(map(self._echelon, self.basis.groups))
                if not (hermitian or all(map(self._is_scalar, range(len(self._echelons))))):
                    raise Defective
            except ZeroDivisionError:
                raise Defective from None
            self.values = [
                Rounded(acb((x + offset).real) if hermitian else x + offset)
                for x in self.basis.values
            ]

    def _columns(self, group: list[int]) -> Any:
        right = self.basis.right
        return from_array(np.array([[right[i, j] for i in range(right.nrows())] for j in group]))

    def _echelon(self, group: list[int]) -> tuple[np.ndarray, list[int]]:
        """The basis, one vector a row, in which each ends in a 1 where the others have 0."""
        rows, pivots = self._columns(group), []
        for row in range(len(group)):
            sizes = [rows[row, j].abs_upper() for j in range(rows.ncols())]
            least = max(sizes) / _LEAST_PIVOT
            if not least > 0:
                raise Defective
            pivots.append(max(j for j, size in enumerate(sizes) if size > least))
            rows = ball_matrices.eliminate(rows, row, pivots[-1]).mid()
        return as_array(rows)[np.argsort(pivots)], sorted(pivots)

    def _at_pivots(self, number: int) -> Any:
        """The change from a space's echelon basis to its columns of the eigenbasis."""
        rows = as_array(self._columns(self.basis.groups[number]))
        return from_array(rows[:, self._echelons[number][1]])

    def _is_scalar(self, number: int) -> bool:
        """Whether the matrix is a multiple of the identity on the space, within its errors."""
        group, vectors = self.basis.groups[number], self._echelons[number][0]
        if len(group) == 1:
            return True
        change = self._at_pivots(number).transpose()
        duals = (change * from_array(as_array(self.basis.left)[group])).mid()
        block = duals * self._balls * from_array(vectors.T)
        rest = (block - unit_matrix(len(group)) * (block.trace() / len(group))).entries()
        allowed = 4 * MARGIN * len(group) * max(x.rad() for x in rest)
        return all(x.mid().abs_upper() <= allowed for x in rest)

    @cached_property
    def _errors(self) -> np.ndarray:
        return as_array(self.basis.right * self.basis.doubt)

    @cached_property
    def _left(self) -> np.ndarray:
        return as_array(self.basis.left + self.basis.doubt * self.basis.left)

    def vectors(self, number: int) -> Matrix:
        group, (vectors, pivots) = self.basis.groups[number], self._echelons[number]
        with self.precision():
            change = rough_inverse(self._at_pivots(number))
            errors = change * from_array(self._errors[:, group].T)
            errors += from_array(as_array(errors)[:, pivots]) * from_array(vectors)
            rounding = square(arb(2) ** -self._bits * max(x.abs_upper() for x in vectors.flat))
            rows = [list(map(_scalar, row)) for row in vectors + as_array(errors) + rounding]
        for row, own in zip(rows, pivots, strict=True):
            for pivot in pivots:
                row[pivot] = ONE if pivot == own else ZERO
        return rows

    def duals(self, number: int) -> Matrix:
        """Some basis of the left eigenvectors."""
        with self.precision():
            left = from_array(self._left[self.basis.groups[number]])
            rows = (self._at_pivots(number).transpose() * left).tolist()
        return [list(map(_scalar, row)) for row in rows]


def _scalar(ball: Any) -> Scalar:
    """An entry of a vector whose pivot is 1."""
    return ZERO if ball.contains(0) and ball.rad() < _SHARP_ZERO else Rounded(ball)
