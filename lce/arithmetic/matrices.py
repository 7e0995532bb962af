"""Small dense matrices of scalars, as lists of rows."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from lce.arithmetic.scalars import ONE, ZERO, Scalar

Vector = list[Scalar]
Matrix = list[Vector]


def total(values: Iterable[Scalar]) -> Scalar:
    result: Scalar = ZERO
    for value in values:
        result = result + value
    return result


def dot(left: Sequence[Scalar], right: Sequence[Scalar]) -> Scalar:
    return total(a * b for a, b in zip(left, right, strict=True) if not (a is ZERO or b is ZERO))


def zeros(rows: int, columns: int) -> Matrix:
    return [[ZERO] * columns for _ in range(rows)]


def identity(size: int) -> Matrix:
    return [[ONE if row == column else ZERO for column in range(size)] for row in range(size)]


def transpose(matrix: Matrix) -> Matrix:
    return [list(column) for column in zip(*matrix, strict=True)]


def multiply(left: Matrix, right: Matrix) -> Matrix:
    columns = transpose(right)
    return [[dot(row, column) for column in columns] for row in left]


def add(left: Matrix, right: Matrix, factor: Scalar = ONE) -> Matrix:
    """left + factor * right."""
    return [
        [a if b is ZERO else a + factor * b for a, b in zip(row, other, strict=True)]
        for row, other in zip(left, right, strict=True)
    ]


def submatrix(matrix: Matrix, rows: Sequence[int], columns: Sequence[int]) -> Matrix:
    return [[matrix[row][column] for column in columns] for row in rows]


def connected_blocks(matrices: Sequence[Matrix]) -> list[list[int]]:
    """The finest partition of the indices in which all the matrices are block diagonal."""
    unseen = list(range(len(matrices[0])))
    blocks = []
    while unseen:
        block = [unseen.pop(0)]
        for a in block:
            joined = [b for b in unseen if any(m[a][b] or m[b][a] for m in matrices)]
            unseen = [b for b in unseen if b not in joined]
            block.extend(joined)
        blocks.append(sorted(block))
    return blocks


def row_reduce(matrix: Matrix) -> tuple[Matrix, list[int]]:
    """The non-zero rows of the reduced echelon form, and their pivot columns."""
    pending = [list(row) for row in matrix]
    done: Matrix = []
    pivots = []
    for column in range(len(matrix[0]) if matrix else 0):
        usable = [index for index, row in enumerate(pending) if row[column]]
        if not usable:
            continue
        if not all(pending[index][column].exact for index in usable):
            usable.sort(key=lambda index: -abs(complex(pending[index][column])))
        row = pending.pop(usable[0])
        scale = row[column].inverse()
        row = [ZERO if entry is ZERO else entry * scale for entry in row]
        for others in (done, pending):
            for index, other in enumerate(others):
                if other[column]:
                    others[index] = add([other], [row], -other[column])[0]
        done.append(row)
        pivots.append(column)
    return done, pivots


def null_space(matrix: Matrix) -> list[Vector]:
    rows, pivots = row_reduce(matrix)
    size = len(matrix[0])
    basis = []
    for free in (column for column in range(size) if column not in pivots):
        vector: Vector = [ONE if index == free else ZERO for index in range(size)]
        for row, pivot in zip(rows, pivots, strict=True):
            vector[pivot] = -row[free] or ZERO
        basis.append(vector)
    return basis


def invert(matrix: Matrix) -> Matrix:
    """Raises ZeroDivisionError if the matrix is singular."""
    size = len(matrix)
    rows, pivots = row_reduce([a + b for a, b in zip(matrix, identity(size), strict=True)])
    if pivots != list(range(size)):
        raise ZeroDivisionError("singular matrix")
    return [row[size:] for row in rows]
