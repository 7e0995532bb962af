import random
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
import sympy

from lce.arithmetic.conversions import to_sympy
from lce.arithmetic.linalg import eigen, matrices
from lce.arithmetic.scalars import IMAGINARY, ZERO, Rounded, scalar
from lce.model.expressions.numbers import as_number


def exact(array):
    return [[as_number(x) or ZERO for x in row] for row in sympy.Matrix(array).tolist()]


def noisy(array):
    radius = 2.0**-50 * np.abs(array).max()
    return [[Rounded.around(complex(x), radius) for x in row] for row in array]


def ring(size, back=1):
    shift = np.roll(np.eye(size, dtype=int), 1, 0)
    return shift + back * shift.T


def heisenberg_ring(sites):
    states = [frozenset(up) for up in combinations(range(sites), sites // 2)]
    matrix = np.zeros((len(states), len(states)), int)
    for column, state in enumerate(states):
        for bond in ({i, (i + 1) % sites} for i in range(sites)):
            matrix[states.index(state ^ bond if len(state & bond) == 1 else state), column] += 1
    return matrix


def turned(levels, seed, unitary=True):
    rng = np.random.default_rng(seed)
    basis = rng.normal(size=(len(levels),) * 2) + 1j * rng.normal(size=(len(levels),) * 2)
    basis = np.linalg.qr(basis)[0] if unitary else basis
    return basis @ np.diag(levels) @ np.linalg.inv(basis)


def diagonalised(matrix):
    """The spaces, once the balls are seen to hold the identities of an eigenbasis."""
    spaces = eigen.eigenspaces(matrix)
    right = matrices.transpose([v for space in spaces for v in space.vectors])
    left = [v for space in spaces for v in eigen.dual_basis(matrix, space)]
    values = [space.value for space in spaces for _ in space.vectors]
    assert matrices.multiply(left, right) == matrices.identity(len(matrix))
    scaled = [[x * value for x, value in zip(row, values, strict=True)] for row in right]
    assert matrices.multiply(matrix, right) == scaled
    assert all(x.exact or x.radius < 1e-40 for row in left + right for x in row)
    return spaces


@pytest.mark.parametrize("size, back", [(20, 1), (20, 0), (24, -1), (7, 2)])
def test_cyclic_matrices(size, back):
    spaces = diagonalised(exact(ring(size, back)))
    phases = np.exp(2j * np.pi * np.arange(size) / size)
    expected = phases + back / phases
    for space in spaces:
        value = complex(space.value)
        assert np.sum(abs(expected - value) < 1e-12) == len(space.vectors)
        assert space.value.exact == (abs(np.round(value) - value) < 1e-12)


def test_a_block_of_a_spin_ring():
    matrix = heisenberg_ring(8)
    spaces = diagonalised(exact(matrix))
    values = sorted(complex(s.value).real for s in spaces for _ in s.vectors)
    assert values == pytest.approx(np.linalg.eigvalsh(matrix), abs=1e-12)


@pytest.mark.parametrize("unit, offset", [(1, 0), (1e12, 0), (1e-40, 0), (1, 1e5)])
@pytest.mark.parametrize("unitary", [True, False])
def test_rounding_does_not_split_levels(unit, offset, unitary):
    levels = np.repeat([0, 1, 1.001, 3], [1, 4, 2, 3])
    matrix = (turned(levels, 1, unitary) + offset * np.eye(10)) * unit
    spaces = sorted(eigen.eigenspaces(noisy(matrix)), key=lambda s: complex(s.value).real)
    assert [len(space.vectors) for space in spaces] == [1, 4, 2, 3]
    for space, level in zip(spaces, ["0", "1", "1.001", "3"], strict=True):
        assert space.value == (as_number(level) + as_number(offset)) * as_number(unit)


@pytest.mark.parametrize("power", range(8, 20))
def test_a_hermitian_matrix_is_never_defective(power):
    matrix = noisy(turned([0, 10.0**-power, 3 * 10.0**-power, 1, 1], power))
    assert sum(len(eigen.dual_basis(matrix, s)) for s in eigen.eigenspaces(matrix)) == 5


@pytest.mark.parametrize("unitary", [True, False])
def test_levels_at_every_distance(unitary):
    """Some are just within their errors of each other, and some just beyond."""
    for seed in range(60):
        rng = np.random.default_rng(seed)
        levels = np.cumsum([rng.choice([0, 1, 10.0 ** -rng.integers(9, 16)]) for _ in range(6)])
        matrix = noisy(turned(levels, seed, unitary))
        spaces = sorted(eigen.eigenspaces(matrix), key=lambda s: complex(s.value).real)
        values = [space.value for space in spaces for _ in eigen.dual_basis(matrix, space)]
        assert values == [Rounded.around(complex(level), 0) for level in levels]


def test_a_dense_irrational_matrix():
    draw = random.Random(0).randint
    matrix = [
        [scalar(draw(1, 9)).sqrt() + IMAGINARY * draw(-3, 3) for _ in range(25)] for _ in range(25)
    ]
    assert len(diagonalised(matrix)) == 25


@pytest.mark.parametrize("size", [2, 3, 5])
def test_exceptional_points_are_told_from_their_neighbours(size):
    basis = sympy.Matrix(size + 1, size + 1, lambda i, j: (i + 2) ** j)
    jordan = sympy.diag(sympy.Matrix.jordan_block(size, 2), 7)
    matrix = basis * jordan * basis.inv()
    for form in (exact(matrix), noisy(np.array(matrix, float))):
        with pytest.raises(eigen.Defective):
            eigen.eigenspaces(form)
    jordan[size - 1, 0] = sympy.Rational(3, 10**60)
    assert len(eigen.eigenspaces(exact(basis * jordan * basis.inv()))) == size + 1


def test_exact_vectors_are_the_echelon_basis_at_any_size():
    spin = sympy.Rational(15, 2)
    up = sympy.Matrix(16, 16, lambda i, j: sympy.sqrt(j * (2 * spin + 1 - j)) if j == i + 1 else 0)
    spaces = eigen.eigenspaces(exact((up - up.T) * sympy.I))
    assert sorted(to_sympy(space.value) for space in spaces) == list(range(-15, 16, 2))
    for space in spaces:
        vector = sympy.Matrix(list(map(to_sympy, space.vectors[0])))
        assert vector[-1] == 1
        assert ((up - up.T) * sympy.I * vector - to_sympy(space.value) * vector).is_zero_matrix


@pytest.mark.parametrize("kind", ["rational", "roots", "mixed"])
def test_large_products_and_inverses(kind):
    draw, size = random.Random(1).randint, 15
    roots = [scalar(1 if kind == "rational" else draw(1, 7)).sqrt() for _ in range(size)]
    matrix = [
        [(Fraction(draw(-9, 9), 4) + IMAGINARY * draw(0, 2)) * a * b for b in roots] for a in roots
    ]
    if kind == "mixed":
        matrix[0][0] = as_number("pi")
    columns = matrices.transpose(matrix)
    square = matrices.multiply(matrix, matrix)
    plain = [[matrices.dot(row, column) for column in columns] for row in matrix]
    assert square == plain
    assert [[x.exact for x in row] for row in square] == [[x.exact for x in row] for row in plain]
    unit = matrices.multiply(matrices.invert(matrix), matrix)
    assert unit == matrices.identity(size) and unit[0][0].exact == (kind != "mixed")
    (vector,) = matrices.null_space([*matrix[:-1], matrix[1]])
    assert not any(matrices.dot(row, vector) for row in matrix[:-1])
