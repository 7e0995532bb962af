"""This module finds those eigenvalues of a matrix that are rational functions of its symbols."""

from __future__ import annotations

from typing import Any

from flint import fmpq_mpoly_ctx

from lce.arithmetic.linalg import matrices
from lce.arithmetic.linalg.matrices import Matrix, Vector
from lce.arithmetic.rational_functions import Symbols
from lce.arithmetic.scalars import IMAGINARY, ONE, ZERO, Exact, Scalar
from lce.errors import LceError


def _characteristic_polynomial(matrix: Matrix) -> Vector:
    """By the Faddeev-LeVerrier recursion; highest power first."""
    unit = matrices.identity(len(matrix))
    coefficients: Vector = [ONE]
    work = unit
    for step in range(1, len(matrix) + 1):
        work = matrices.multiply(matrix, work)
        coefficients.append(-matrices.trace(work) / step)
        work = matrices.add(work, unit, coefficients[-1])
    return coefficients


def rational_roots(matrix: Matrix, symbols: Symbols) -> list[Scalar]:
    """Candidates for the eigenvalues: the roots in Q(i)(symbols) of the polynomial's norm."""
    coefficients = _characteristic_polynomial(matrix)[::-1]
    norm: Vector = [ZERO] * (2 * len(coefficients) - 1)
    for i, first in enumerate(coefficients):
        for j, second in enumerate(coefficients):
            norm[i + j] += first * second.conjugate()
    parts = [symbols.split(c.re) for c in norm if isinstance(c, Exact) and c.root == 1]
    if len(parts) < len(norm):
        return []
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
