"""Eigenspaces of small matrices: exact for eigenvalues in Q(i), else to high precision."""

from __future__ import annotations

from dataclasses import dataclass
from math import lcm
from typing import Any

from flint import acb, acb_mat, arb, ctx, fmpq, fmpq_mpoly_ctx

from lce.arithmetic import matrices
from lce.arithmetic.matrices import Matrix, Vector
from lce.arithmetic.rational_functions import Symbols
from lce.arithmetic.scalars import IMAGINARY, ONE, PRECISION, ZERO, Exact, Rounded, Scalar
from lce.errors import LceError

# Allowance for the condition number when the entries' radii are passed on to the eigenvalues.
_CONDITION = 32


class Defective(ArithmeticError):
    """An eigenvalue with fewer eigenvectors than its multiplicity."""

    def __init__(self, value: Scalar) -> None:
        self.value = value


class NotRational(ArithmeticError):
    """Eigenvalues that are not rational functions of the symbols."""


@dataclass(frozen=True)
class Eigenspace:
    value: Scalar
    vectors: list[Vector]


def eigenspaces(matrix: Matrix) -> list[Eigenspace]:
    if len(matrix) == 1:
        return [Eigenspace(matrix[0][0], [[ONE]])]
    symbols = next((entry.symbols for row in matrix for entry in row if entry.symbols), None)
    return _symbolic(matrix, symbols) if symbols else _numeric(matrix)


def dual_basis(matrix: Matrix, space: Eigenspace) -> Matrix:
    """The left eigenvectors that are biorthonormal to the space's right ones, one a row."""
    left = _kernel(matrices.transpose(matrix), space.value)
    if len(left) != len(space.vectors):
        raise Defective(space.value)
    try:
        overlap = matrices.multiply(left, matrices.transpose(space.vectors))
        return matrices.multiply(matrices.invert(overlap), left)
    except ZeroDivisionError:
        raise Defective(space.value) from None


def _kernel(matrix: Matrix, value: Scalar) -> list[Vector]:
    return matrices.null_space(matrices.add(matrix, matrices.identity(len(matrix)), -value))


def _numeric(matrix: Matrix) -> list[Eigenspace]:
    entries = [entry for row in matrix for entry in row]
    exact = [entry for entry in entries if isinstance(entry, Exact)]
    # Times this scale the eigenvalues are algebraic integers, so those in Q(i) are Gaussian.
    scale = lcm(*(int(part.q) for entry in exact for part in (entry.re, entry.im)))
    size = max(abs(complex(entry)) for entry in entries) or 1.0
    noise = max((entry.radius for entry in entries if isinstance(entry, Rounded)), default=0.0)
    tolerance = max(_CONDITION * len(matrix) * noise, size * 2.0 ** (-3 * PRECISION // 4))
    with ctx.workprec(4 * PRECISION + 4 * scale.bit_length()):
        centres = acb_mat([[entry.ball().mid() for entry in row] for row in matrix])
        groups: list[list[Any]] = []
        for value in centres.eig(algorithm="approx"):
            group = next((g for g in groups if abs(g[0] - value).mid() < tolerance), None)
            if group is None:
                groups.append([value])
            else:
                group.append(value)
        guesses = [_nearest_gaussian(group[0], scale) for group in groups]
    spaces = []
    for group, guess in zip(groups, guesses, strict=True):
        candidate: Scalar = Rounded(group[0] + acb(arb(0, tolerance), arb(0, tolerance)))
        if len(exact) == len(entries) and candidate == guess and _kernel(matrix, guess):
            candidate = guess
        vectors = _kernel(matrix, candidate)
        if len(vectors) != len(group):
            raise Defective(candidate)
        spaces.append(Eigenspace(candidate, vectors))
    return spaces


def _nearest_gaussian(value: Any, scale: int) -> Exact:
    def nearest(part: Any) -> Any:
        return fmpq((part * scale + 0.5).mid().floor().unique_fmpz(), scale)

    return Exact(nearest(value.real), nearest(value.imag))


def _symbolic(matrix: Matrix, symbols: Symbols) -> list[Eigenspace]:
    spaces = [Eigenspace(v, _kernel(matrix, v)) for v in _rational_roots(matrix, symbols)]
    spaces = [space for space in spaces if space.vectors]
    if sum(len(space.vectors) for space in spaces) < len(matrix):
        for space in spaces:
            dual_basis(matrix, space)  # names the defective eigenvalue, if there is one
        raise NotRational
    return spaces


def _characteristic_polynomial(matrix: Matrix) -> Vector:
    """By the Faddeev-LeVerrier recursion; highest power first."""
    unit = matrices.identity(len(matrix))
    coefficients: Vector = [ONE]
    work = unit
    for step in range(1, len(matrix) + 1):
        work = matrices.multiply(matrix, work)
        coefficients.append(-matrices.total(row[i] for i, row in enumerate(work)) / step)
        work = matrices.add(work, unit, coefficients[-1])
    return coefficients


def _rational_roots(matrix: Matrix, symbols: Symbols) -> list[Scalar]:
    """Candidates for the eigenvalues: the roots in Q(i)(symbols) of the polynomial's norm."""
    coefficients = _characteristic_polynomial(matrix)[::-1]
    norm: Vector = [ZERO] * (2 * len(coefficients) - 1)
    for i, first in enumerate(coefficients):
        for j, second in enumerate(coefficients):
            norm[i + j] += first * second.conjugate()
    parts = [symbols.split(c.re) for c in norm if isinstance(c, Exact) and c.root == 1]
    if len(parts) < len(norm):
        raise NotRational
    common = symbols.ring.constant(1)
    for _, bottom in parts:
        common *= bottom / bottom.gcd(common)
    ring = fmpq_mpoly_ctx.get(("x", len(symbols.names) + 1), "lex")
    terms = {
        (*powers, degree): coefficient
        for degree, (top, bottom) in enumerate(parts)
        for powers, coefficient in (top * common / bottom).terms()
    }
    roots: list[Scalar] = []
    for factor, _ in ring.from_dict(terms).factor()[1]:
        if factor.degrees()[-1] in (1, 2):
            roots += _low_degree_roots(*(_coefficient(factor, d, symbols) for d in range(3)))
    return roots


def _coefficient(polynomial: Any, degree: int, symbols: Symbols) -> Scalar:
    terms = {powers[:-1]: c for powers, c in polynomial.terms() if powers[-1] == degree}
    return Exact(symbols.quotient(symbols.ring.from_dict(terms), symbols.ring.constant(1)))


def _low_degree_roots(constant: Scalar, linear: Scalar, quadratic: Scalar) -> list[Scalar]:
    if not quadratic:
        return [-constant / linear]
    try:
        width = IMAGINARY * (4 * quadratic * constant - linear * linear).sqrt()
        roots = [(side * width - linear) / (2 * quadratic) for side in (1, -1)]
        return [root for root in roots if isinstance(root, Exact) and root.root == 1]
    except LceError:
        return []
