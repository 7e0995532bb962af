"""This module finds the common eigenspaces of commuting matrices, near the basis that they have."""

from __future__ import annotations

from collections.abc import Iterable

from lce.arithmetic.linalg import eigen, matrices
from lce.arithmetic.linalg.matrices import Matrix, Vector
from lce.arithmetic.scalars import ZERO, Scalar


def joint_spaces(family: Iterable[Matrix], size: int) -> list[list[Vector]]:
    """A basis of each. Raises eigen.Defective or eigen.NotRational."""
    rights, lefts = matrices.identity(size), matrices.identity(size)
    spaces = [list(range(size))]
    for matrix in family:
        if len(spaces) == size:
            break
        changed = matrices.multiply(lefts, matrices.multiply(matrix, matrices.transpose(rights)))
        refined = []
        for space in spaces:
            values = dict.fromkeys(space, ZERO)
            within = matrices.submatrix(changed, space, space)
            for block in matrices.connected_blocks([within]):
                indices = [space[index] for index in block]
                found, kets, bras = _eigenvectors(matrices.submatrix(within, block, block))
                kets = matrices.multiply(kets, [rights[index] for index in indices])
                bras = matrices.multiply(bras, [lefts[index] for index in indices])
                for index, value, ket, bra in zip(indices, found, kets, bras, strict=True):
                    values[index], rights[index], lefts[index] = value, ket, bra
            listed, alike = list(values.values()), dict[int, list[int]]()
            for index, value in values.items():
                alike.setdefault(listed.index(value), []).append(index)
            refined += [alike[first] for first in sorted(alike)]
        spaces = refined
    return [[[x or ZERO for x in rights[index]] for index in space] for space in spaces]


def _eigenvectors(matrix: Matrix) -> tuple[list[Scalar], Matrix, Matrix]:
    """Values, right and left vectors; exact also if the values are multiples of one root."""
    scaled, unit = matrix, _common_root(matrix)
    if unit:
        scaled = [[x if x is ZERO else x / unit for x in row] for row in matrix]
    spaces = eigen.eigenspaces(scaled)
    return (
        [space.value * (unit or 1) for space in spaces for _ in space.vectors],
        [vector for space in spaces for vector in space.vectors],
        [vector for space in spaces for vector in eigen.dual_basis(scaled, space)],
    )


def _common_root(matrix: Matrix) -> Scalar | None:
    """The real or imaginary part of an eigenvalue whose square is rational."""
    if len(matrix) == 1 or matrices.has_symbols(matrix):
        return None
    if all(space.value.exact for space in eigen.eigenspaces(matrix)):
        return None
    squares = [space.value for space in eigen.eigenspaces(matrices.multiply(matrix, matrix))]
    if not all(square.exact for square in squares) or not any(squares):
        return None
    square = next(filter(None, squares))
    size = (square * square.conjugate()).sqrt()
    root = ((size + square.real) / 2 or size).sqrt()
    return root if root.exact else None


def conjugated(vector: Vector) -> Vector:
    return [entry if entry is ZERO else entry.conjugate() for entry in vector]


def with_leading_one(vector: Vector) -> Vector:
    return _divided(vector, next(filter(None, vector)))


def _divided(vector: Vector, divisor: Scalar) -> Vector:
    return [entry / divisor for entry in vector]


def orthonormal(vectors: list[Vector]) -> tuple[list[Vector], list[Vector]]:
    """Kets and bras, by Gram and Schmidt."""
    rights: list[Vector] = []
    lefts: list[Vector] = []
    for vector in vectors:
        for right, left in zip(rights, lefts, strict=True):
            vector = matrices.add([vector], [right], -matrices.dot(left, vector))[0]
        vector = with_leading_one(vector)
        bra = conjugated(vector)
        norm = matrices.dot(bra, vector).real
        # A norm that depends on symbols has no rational root; the bra then carries all of it.
        length = norm / norm if norm.symbols else norm.sqrt()
        rights.append(_divided(vector, length))
        lefts.append(_divided(bra, norm / length))
    return rights, lefts
