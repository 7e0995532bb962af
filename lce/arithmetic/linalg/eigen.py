"""This module diagonalises a matrix: exactly for eigenvalues in Q(i), else to high precision."""

from __future__ import annotations

from dataclasses import dataclass
from operator import is_
from typing import Any

from flint import fmpq

from lce.arithmetic.linalg import ball_matrices, matrices
from lce.arithmetic.linalg.ball_spaces import BallSpaces, Defective
from lce.arithmetic.linalg.exact_matrices import exact_echelon
from lce.arithmetic.linalg.matrices import Matrix, Vector
from lce.arithmetic.linalg.symbolic_roots import rational_roots
from lce.arithmetic.rational_functions import Symbols
from lce.arithmetic.scalars import Exact, Scalar

_latest: list[BallSpaces] = []


class NotRational(ArithmeticError):
    """Eigenvalues that are not rational functions of the symbols."""


@dataclass(frozen=True)
class Eigenspace:
    value: Scalar
    vectors: list[Vector]

    @property
    def exact(self) -> bool:
        return self.value.exact and all(x.exact for vector in self.vectors for x in vector)


def eigenspaces(matrix: Matrix) -> list[Eigenspace]:
    """In each space's basis, every vector has a 1 where the others have 0."""
    if _is_exact_scalar(matrix):
        return [Eigenspace(matrix[0][0], matrices.identity(len(matrix)))]
    symbols = next((entry.symbols for row in matrix for entry in row if entry.symbols), None)
    return _symbolic(matrix, symbols) if symbols else _numeric(matrix)


def dual_basis(matrix: Matrix, space: Eigenspace) -> Matrix:
    """The left eigenvectors that are biorthonormal to the space's right ones, one a row."""
    if len(space.vectors) == len(matrix):
        left: Matrix | None = matrices.identity(len(matrix))
    else:
        left = _exact_kernel(matrices.transpose(matrix), space.value)
    if left is None:
        found = ball_spaces(matrix)
        distances = [(value - space.value).ball().mid().abs_upper() for value in found.values]
        left = found.duals(distances.index(min(distances)))
    if len(left) != len(space.vectors):
        raise Defective
    try:
        overlap = matrices.multiply(left, matrices.transpose(space.vectors))
        exact = all(x.exact for row in overlap for x in row)
        invert = matrices.invert if exact else ball_matrices.invert_to_first_order
        return matrices.multiply(invert(overlap), left)
    except ZeroDivisionError:
        raise Defective from None


def ball_spaces(matrix: Matrix) -> BallSpaces:
    """The latest matrix is remembered, as it is asked about once for each of its spaces."""
    entries = [x for row in matrix for x in row]
    for found in _latest:
        if len(found.entries) == len(entries) and all(map(is_, found.entries, entries)):
            return found
    _latest[:] = [found := BallSpaces(matrix)]
    return found


def _is_exact_scalar(matrix: Matrix) -> bool:
    first = matrix[0][0]
    if len(matrix) == 1:
        return True
    return all(
        x.exact and (x == first if i == j else not x)
        for i, row in enumerate(matrix)
        for j, x in enumerate(row)
    )


def _exact_kernel(matrix: Matrix, value: Scalar) -> list[Vector] | None:
    """None if elimination would not be exact."""
    if not (value.exact and all(x.exact for row in matrix for x in row)):
        return None
    shifted = [[*row[:i], row[i] - value, *row[i + 1 :]] for i, row in enumerate(matrix)]
    if reduced := exact_echelon(shifted):
        return matrices.solutions(*reduced, len(matrix))
    if matrices.has_symbols(shifted):
        return matrices.null_space(shifted)
    kernel = matrices.null_space(shifted) if len(matrix) <= matrices.SMALL else []
    return kernel if kernel and all(x.exact for vector in kernel for x in vector) else None


def _numeric(matrix: Matrix) -> list[Eigenspace]:
    found, spaces = ball_spaces(matrix), []
    for number, ball in enumerate(found.values):
        value: Scalar = ball
        vectors = None
        with found.precision():
            guess = _nearest_gaussian(ball.value, found.scale)
            likely = found.exact and ball == guess
        if likely:
            vectors = _exact_kernel(matrix, guess)
            if vectors is None or len(vectors) == len(found.basis.groups[number]):
                value = guess
            else:
                vectors = None
        spaces.append(Eigenspace(value, vectors or found.vectors(number)))
    return spaces


def _nearest_gaussian(value: Any, scale: int) -> Exact:
    def nearest(part: Any) -> Any:
        return fmpq((part * scale + 0.5).mid().floor().unique_fmpz(), scale)

    return Exact(nearest(value.real), nearest(value.imag))


def _symbolic(matrix: Matrix, symbols: Symbols) -> list[Eigenspace]:
    roots = rational_roots(matrix, symbols)
    spaces = [Eigenspace(v, vectors) for v in roots if (vectors := _exact_kernel(matrix, v))]
    if sum(len(space.vectors) for space in spaces) < len(matrix):
        for space in spaces:
            dual_basis(matrix, space)  # raises if that eigenvalue is defective
        raise NotRational
    return spaces
