"""This module perturbs one eigenspace of a matrix series, without knowing any of the others."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from lce.arithmetic.linalg import eigen, matrices
from lce.arithmetic.linalg.matrices import Matrix
from lce.arithmetic.perturbation.matrix_series import invert_series, multiply_series, perturbed
from lce.arithmetic.scalars import ONE, Scalar


def effective_on(series: Sequence[Matrix], space: eigen.Eigenspace) -> list[Matrix]:
    """Bloch's effective matrix on the space, from order 1 on."""
    return _recur(series, *_operators(series[0], space))[1]


def trace_on(
    series: Sequence[Matrix], space: eigen.Eigenspace, other: list[Matrix]
) -> list[Scalar]:
    """The trace of `other` over the eigenvectors that grow out of the space."""
    right, left, resolvent = _operators(series[0], space)
    kets = _recur(series, right, left, resolvent)[0]
    transposed = list(map(matrices.transpose, series))
    duals = _recur(transposed, *map(matrices.transpose, (left, right, resolvent)))[0]
    bras = list(map(matrices.transpose, duals))
    inverse = invert_series(multiply_series(bras, kets))
    block = multiply_series(inverse, multiply_series(bras, multiply_series(other, kets)))
    return list(map(matrices.trace, block))


def _operators(matrix: Matrix, space: eigen.Eigenspace) -> tuple[Matrix, Matrix, Matrix]:
    """The right and left vectors, and the resolvent outside them."""
    right, left = matrices.transpose(space.vectors), eigen.dual_basis(matrix, space)
    return right, left, reduced_resolvent(matrix, space.value, right, left)


def reduced_resolvent(matrix: Matrix, value: Scalar, right: Matrix, left: Matrix) -> Matrix:
    if len(left) == len(matrix):  # all that the shift leaves is rounding, which sets no scale
        return matrices.zeros(len(matrix), len(matrix))
    # The projector fills the kernel, on the matrix's own scale so that no digits cancel.
    shifted = matrices.add(matrices.identity(len(matrix), value), matrix, -ONE)
    scale = matrices.size_of(shifted)
    projector = matrices.multiply(right, left)
    inverse = matrices.invert(matrices.add(shifted, projector, scale))
    return matrices.add(inverse, projector, -1 / scale)


def _recur(
    series: Sequence[Matrix], right: Matrix, left: Matrix, resolvent: Matrix
) -> tuple[list[Matrix], list[Matrix]]:
    return perturbed(series, right, *(partial(matrices.multiply, x) for x in (left, resolvent)))
