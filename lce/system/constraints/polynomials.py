"""Writes a function of a few sites' states as the simplest polynomial that a constraint permits.

A site with d states has d functions: 1, and Sigmaz for a doublet, or else |a><a| for a > 0. A
monomial has one for each site. On the allowed states many polynomials are the same function.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, reduce

import numpy as np
from flint import fmpq_mat

from lce.arithmetic.linalg.matrices import Matrix
from lce.arithmetic.scalars import Exact


def site_functions(size: int) -> np.ndarray:
    """[state, function]."""
    if size == 2:
        return np.array([[1, 1], [1, -1]])
    return np.column_stack([np.ones(size, int), np.eye(size, dtype=int)[:, 1:]])


def monomial_values(shape: Sequence[int]) -> np.ndarray:
    """[state, monomial], both numbered with the first site as the slowest digit."""
    return reduce(np.kron, map(site_functions, shape), np.ones((1, 1), int))


def degrees(shape: Sequence[int]) -> tuple[int, ...]:
    return tuple(sum(map(bool, functions)) for functions in np.ndindex(*shape))


def as_scalars(matrix: fmpq_mat) -> Matrix:
    return [list(map(Exact, row)) for row in matrix.tolist()]


@cache
def simplest(shape: tuple[int, ...], allowed: tuple[bool, ...], ranks: tuple[int, ...]) -> fmpq_mat:
    """[monomial, allowed state]: from a function's values to its coefficients.

    Monomials of a higher rank are used only as far as lower ones will not do. Within a rank the
    coefficients have the least norm, which keeps the function's symmetries.
    """
    values = monomial_values(shape)[list(allowed)]
    rest, found = _identity(len(values)), fmpq_mat(len(ranks), len(values))
    for rank in sorted(set(ranks), reverse=True):
        lower, own = (
            fmpq_mat((values * x).tolist()) for x in (np.less(ranks, rank), np.equal(ranks, rank))
        )
        beyond = _identity(len(values)) - lower * _pseudo_inverse(lower)
        step = _pseudo_inverse(beyond * own) * rest
        found, rest = found + step, rest - own * step
    return found


def _identity(size: int) -> fmpq_mat:
    return fmpq_mat(np.eye(size, dtype=int).tolist())


def _pseudo_inverse(matrix: fmpq_mat) -> fmpq_mat:
    rows, rank = matrix.rref()
    if not rank:
        return matrix.transpose()
    basis = fmpq_mat(rows.tolist()[:rank])
    image = matrix * basis.transpose()
    return basis.transpose() * (image.transpose() * image).solve(image.transpose())
