"""A matrix of scalars is a list of rows. Work on large ones is handed to FLINT."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

from lce.arithmetic.linalg import ball_matrices
from lce.arithmetic.linalg.components import components
from lce.arithmetic.linalg.exact_matrices import exact_echelon, exact_product
from lce.arithmetic.scalars import ONE, ZERO, Scalar

Vector = list[Scalar]
Matrix = list[Vector]

# Up to this many rows, elimination keeps each entry exact for as long as it can.
SMALL = 12


def total(values: Iterable[Scalar]) -> Scalar:
    result: Scalar = ZERO
    for value in values:
        result = result + value
    return result


def dot(left: Sequence[Scalar], right: Sequence[Scalar]) -> Scalar:
    return total(a * b for a, b in zip(left, right, strict=True) if not (a is ZERO or b is ZERO))


def zeros(rows: int, columns: int) -> Matrix:
    return [[ZERO] * columns for _ in range(rows)]


def identity(size: int, factor: Scalar = ONE) -> Matrix:
    return [[factor if row == column else ZERO for column in range(size)] for row in range(size)]


def trace(matrix: Matrix) -> Scalar:
    return total(row[index] for index, row in enumerate(matrix))


def size_of(matrix: Matrix) -> Scalar:
    """A power of two near the largest entry; 1 if the entries are symbolic or all zero."""
    if has_symbols(matrix):
        return ONE
    sizes = (x.ball().abs_upper() for row in matrix for _, x in _support(row))
    mantissa, exponent = max(sizes, default=ONE.ball().real).man_exp()
    return (2 * ONE) ** (int(exponent) + mantissa.bit_length())


def transpose(matrix: Matrix) -> Matrix:
    return [list(column) for column in zip(*matrix, strict=True)]


def multiply(left: Matrix, right: Matrix) -> Matrix:
    if not (left and right and right[0]):
        return [[] for _ in left]
    rows, inner = list(map(_support, left)), list(map(_support, right))
    products = sum(len(inner[k]) for row in rows for k, _ in row)
    # Conversion to FLINT and back costs about one product an entry.
    if products > len(left) * len(right[0]) + (len(left) + len(right[0])) * len(right):
        if exact := exact_product(left, right):
            return exact
        if not (has_symbols(left) or has_symbols(right)):
            balls = ball_matrices.to_balls(left) * ball_matrices.to_balls(right)
            columns = [dict(_support(column)) for column in transpose(right)]
            return [
                [_exact_dot(row, column, x) for column, x in zip(columns, rounded, strict=True)]
                for row, rounded in zip(rows, ball_matrices.from_balls(balls), strict=True)
            ]
    result = zeros(len(left), len(right[0]))
    for row, sums in zip(rows, result, strict=True):
        for k, a in row:
            for j, b in inner[k]:
                sums[j] = a * b if sums[j] is ZERO else sums[j] + a * b
    return result


def _support(vector: Vector) -> list[tuple[int, Scalar]]:
    return [(i, x) for i, x in enumerate(vector) if x is not ZERO and (not x.exact or x)]


def _exact_dot(row: list[tuple[int, Scalar]], column: dict[int, Scalar], ball: Scalar) -> Scalar:
    """The sum of products if it is exact, else its ball."""
    result = ZERO
    for k, a in row:
        if (b := column.get(k)) is not None and not (
            a.exact and b.exact and (result := result + a * b).exact
        ):
            return ball
    return result


def has_symbols(matrix: Matrix) -> bool:
    return any(x.symbols for row in matrix for x in row if x is not ZERO)


def add(left: Matrix, right: Matrix, factor: Scalar = ONE) -> Matrix:
    """left + factor * right."""
    return [
        [a if b is ZERO else a + factor * b for a, b in zip(row, other, strict=True)]
        for row, other in zip(left, right, strict=True)
    ]


def submatrix(matrix: Matrix, rows: Sequence[int], columns: Sequence[int]) -> Matrix:
    return [[matrix[row][column] for column in columns] for row in rows]


def connected_blocks(
    matrices: Sequence[Matrix], joins: Callable[[Scalar], bool] = bool
) -> list[list[int]]:
    """The finest partition of the indices in which all the matrices are block diagonal."""
    entries = ((a, b, x) for m in matrices for a, row in enumerate(m) for b, x in _support(row))
    return components(len(matrices[0]), ((a, b) for a, b, x in entries if joins(x)))


def row_reduce(matrix: Matrix) -> tuple[Matrix, list[int]]:
    """The non-zero rows of the reduced echelon form, and their pivot columns."""
    if len(matrix) > SMALL and not has_symbols(matrix):
        return exact_echelon(matrix) or ball_matrices.ball_echelon(matrix)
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
    return solutions(*row_reduce(matrix), len(matrix[0]))


def solutions(rows: Matrix, pivots: list[int], size: int) -> list[Vector]:
    """The null space of a reduced echelon form."""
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
    both = [a + b for a, b in zip(matrix, identity(size), strict=True)]
    if size <= SMALL or has_symbols(matrix):
        rows, pivots = row_reduce(both)
    elif reduced := exact_echelon(both):
        rows, pivots = reduced
    else:
        balls, unit = ball_matrices.to_balls(matrix), ball_matrices.unit_matrix(size)
        return ball_matrices.from_balls(balls.solve(unit, algorithm="precond"))
    if pivots != list(range(size)):
        raise ZeroDivisionError("singular matrix")
    return [row[size:] for row in rows]
