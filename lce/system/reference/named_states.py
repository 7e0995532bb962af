"""Finds a supersite's levels in which H0 is diagonal, and those that [reference] allows."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from math import prod

import numpy as np

from lce.arithmetic.linalg import eigen, matrices
from lce.arithmetic.linalg.matrices import Matrix, Vector
from lce.arithmetic.scalars import ZERO
from lce.errors import LceError
from lce.model.expressions.operators import IDENTITY, Operator
from lce.model.kinds import Kind
from lce.model.terms import Terms
from lce.system.reference.mismatch import mismatch
from lce.system.supersites.joint_spaces import joint_spaces, orthonormal, with_leading_one
from lce.system.supersites.local_operators import LocalOperators
from lce.system.supersites.supersite import Level, Supersite, energy_order, local_matrix, sparse


@dataclass(frozen=True)
class Candidates:
    supersite: Supersite  # its levels have no order and no energies yet
    allowed: list[int]  # the levels in which each named member has its state
    misfit: Matrix  # vanishes on just those states in which they have


def named_states(terms: Terms) -> dict[int, Matrix]:
    """By site that [reference] names, the projector on its state."""
    found = {}
    for site, (key, source) in (terms.reference or {}).items():
        kind, name = (
            terms.evaluator.kinds[site],
            terms.lattice.describe([(site, terms.lattice.origin)]),
        )
        with _explained(f"reference.{key}", name):
            lowest = lowest_space(terms.evaluator.operator(source, [kind]), kind)
        if len(lowest) > 1:
            raise LceError(
                f"reference.{key}: the state of {name} is ambiguous: the lowest eigenvalue of "
                f"{source} is degenerate, with {len(lowest)} eigenstates"
            )
        kets, bras = orthonormal(lowest)
        found[site] = matrices.multiply(matrices.transpose(kets), bras)
    return found


def lowest_space(operator: Operator, kind: Kind) -> list[Vector]:
    matrix = local_matrix(operator, [kind.dimension])

    def value(space: list[Vector]) -> object:
        leading = next(index for index, entry in enumerate(space[0]) if entry)
        return energy_order()(matrices.dot(matrix[leading], space[0]) / space[0][leading])

    unit = next(iter(operator.terms.values()), None)  # often holds all the symbols
    scaled = operator.scaled(unit.inverse()) if unit else operator
    return min(joint_spaces([local_matrix(scaled, [kind.dimension])], kind.dimension), key=value)  # type: ignore[arg-type]


def find_candidates(terms: Terms, local: LocalOperators, named: Mapping[int, Matrix]) -> Candidates:
    sites, size = terms.lattice.describe(local.members), prod(local.dimensions)
    operators = [operator for each in local.by_others.values() for operator in each]
    with _explained("H0", sites):
        spaces = joint_spaces((local_matrix(x, local.dimensions) for x in operators), size)
    misfit, allowed = _misfit(local, named), list[int]()
    kets, bras = list[Vector](), list[Vector]()
    for space in spaces:
        rows, pivots = matrices.row_reduce(matrices.multiply(misfit, matrices.transpose(space)))
        fitting = matrices.multiply(matrices.solutions(rows, pivots, len(space)), space)
        allowed += range(len(kets), len(kets) + len(fitting))
        rights, lefts = orthonormal(fitting + [space[pivot] for pivot in pivots])
        kets, bras = kets + rights, bras + lefts
    if not allowed:
        bases = (np.linalg.qr(np.array(space, complex).T)[0] for space in spaces)
        away = min(np.linalg.norm(np.array(misfit, complex) @ basis, -2) for basis in bases)
        raise LceError(f"{no_eigenstate(terms, local, misfit)}{mismatch(terms, float(away))}")
    if matrices.multiply(bras, matrices.transpose(kets)) != matrices.identity(size):
        kets = list(map(with_leading_one, kets))
        bras = matrices.invert(matrices.transpose(kets))
    levels = tuple(Level(ZERO, sparse(a), sparse(b)) for a, b in zip(kets, bras, strict=True))
    return Candidates(Supersite.of(terms, local.members, levels), allowed, misfit)


def _misfit(local: LocalOperators, named: Mapping[int, Matrix]) -> Matrix:
    parts = []
    for member, (site, _) in enumerate(local.members):
        if site in named:
            rows = enumerate(named[site])
            entries = {(a, b): -x for a, row in rows for b, x in enumerate(row) if x}
            parts += [IDENTITY, Operator.on_leg(member, entries)]
    return local_matrix(Operator.sum(parts), local.dimensions)


def no_eigenstate(terms: Terms, local: LocalOperators, misfit: Matrix) -> LceError:
    states = matrices.transpose(matrices.null_space(misfit))

    def changes(operator: Operator) -> bool:
        moved = matrices.multiply(local_matrix(operator, local.dimensions), states)
        return any(map(any, matrices.multiply(misfit, moved)))

    others = next((key for key, each in local.by_others.items() if any(map(changes, each))), ())
    return LceError(
        "the reference state is no eigenstate of H0: the terms on "
        f"{terms.lattice.describe(local.sites_with(others))} change the state of "
        f"{terms.lattice.describe(local.members)}"
    )


@contextmanager
def _explained(operator: str, sites: str) -> Iterator[None]:
    try:
        yield
    except eigen.Defective:
        raise LceError(f"{operator} is defective (not diagonalisable) on {sites}") from None
    except eigen.NotRational:
        raise LceError(
            f"the levels of {operator} on {sites} are not rational functions of the symbols; "
            "keep its parameters numeric"
        ) from None
