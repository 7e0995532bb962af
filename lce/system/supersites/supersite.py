"""A supersite is a group of sites that H0 joins, and its levels are the eigenstates of H0 on it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cmp_to_key, partial
from itertools import product
from math import prod
from typing import Any

import numpy as np

from lce.arithmetic.linalg import eigen, matrices
from lce.arithmetic.linalg.matrices import Matrix, Vector
from lce.arithmetic.scalars import ZERO, Scalar
from lce.errors import LceError
from lce.model.expressions.operators import Monomial, OddStates, Operator, odd_legs
from lce.model.geometry.lattice import Bond, Cell
from lce.model.kinds import MAX_STATES, odd_states
from lce.model.terms import LatticeMonomial, Terms
from lce.system.supersites.grouping import group_sites
from lce.system.supersites.joint_spaces import conjugated, orthonormal, with_leading_one

SparseVector = dict[int, Scalar]


@dataclass(frozen=True)
class Level:
    """An eigenstate of H0 on a supersite, in the product basis of its sites."""

    energy: Scalar  # from the reference level
    right: SparseVector
    left: SparseVector


@dataclass(frozen=True)
class Supersite:
    name: str
    members: Bond
    sites: tuple[tuple[str, Cell], ...]  # the members on the model's own lattice
    dimensions: tuple[int, ...]
    levels: tuple[Level, ...]  # the reference level first
    odd: OddStates  # by member

    @staticmethod
    def of(terms: Terms, members: Bond, levels: tuple[Level, ...]) -> Supersite:
        lattice, sites = terms.lattice, [site for site, _ in members]
        kinds = [] if terms.is_lindbladian else [terms.evaluator.kinds[s] for s in sites]
        names = list(lattice.own.sites)
        return Supersite(
            name="+".join(list(lattice.sites)[site] for site in sites),
            members=members,
            sites=tuple((names[s], cell) for s, cell in map(lattice.own_place, members)),
            dimensions=tuple(terms.dimensions[site] for site in sites),
            levels=levels,
            odd=odd_states(kinds),
        )

    @property
    def degeneracy(self) -> int:
        """The number of levels, from the first on, that have the energy zero."""
        return next((n for n, level in enumerate(self.levels) if level.energy), len(self.levels))

    @property
    def parities(self) -> list[int]:
        """Of each level's number of fermions, less that of the reference level."""
        states = np.unravel_index([min(level.right) for level in self.levels], self.dimensions)
        counts = [
            sum(x in self.odd for x in enumerate(state)) for state in zip(*states, strict=True)
        ]
        return [(count - counts[0]) % 2 for count in counts]


def height(energy: Scalar, is_lindbladian: bool) -> Scalar:
    """What orders the levels: the decay rate of a Lindbladian, else the real part."""
    value = energy.numeric()
    return -value.imag if is_lindbladian else value.real


def compare_energies(first: Scalar, second: Scalar, is_lindbladian: bool = False) -> int:
    gap = (first - second).numeric()
    return height(gap, is_lindbladian).sign() or gap.sign() or gap.imag.sign()


def energy_order(is_lindbladian: bool = False) -> Callable[[Scalar], Any]:
    """A sort key for energies."""
    return cmp_to_key(partial(compare_energies, is_lindbladian=is_lindbladian))


def local_entries(
    factors: Monomial, value: Scalar, dimensions: Sequence[int], odd: OddStates
) -> Iterator[tuple[tuple[int, int], Scalar]]:
    """The matrix of a monomial on some of a supersite's members, with Jordan-Wigner signs."""
    choices = [[(state, state) for state in range(dimension)] for dimension in dimensions]
    for member, a, b in factors:
        choices[member] = [(a, b)]
    movers = odd_legs(factors, odd)
    for choice in product(*choices):
        row = column = 0
        for (a, b), dimension in zip(choice, dimensions, strict=True):
            row, column = row * dimension + a, column * dimension + b
        passed = sum((member, choice[member][1]) in odd for m in movers for member in range(m))
        yield (row, column), -value if passed % 2 else value


def local_matrix(operator: Operator, dimensions: Sequence[int]) -> Matrix:
    matrix = matrices.zeros(prod(dimensions), prod(dimensions))
    for (_, factors), value in operator.terms.items():
        for (row, column), entry in local_entries(factors, value, dimensions, operator.odd):
            matrix[row][column] += entry
    return matrix


def sparse(vector: Vector) -> SparseVector:
    return {index: entry for index, entry in enumerate(vector) if entry}


def find_supersites(
    terms: Terms, unperturbed: dict[LatticeMonomial, Scalar], unique: bool = True
) -> tuple[list[Supersite], Scalar]:
    """Each about its lowest level, if H0 has no terms between them; and those levels' energy."""
    supersites, energy = [], ZERO
    for members in group_sites(terms, unperturbed):
        supersite, sites = Supersite.of(terms, members, ()), [site for site, _ in members]
        name, dimensions = supersite.name, supersite.dimensions
        if prod(dimensions) > MAX_STATES:
            raise LceError(
                f"H0 joins the sites {name} into a supersite of {prod(dimensions)} states; "
                f"the limit is {MAX_STATES}"
            )
        own: dict = {
            (0, tuple((sites.index(site), a, b) for (site, _), a, b in monomial)): value
            for monomial, value in unperturbed.items()
            if monomial and monomial[0][0][0] in sites
        }
        matrix = local_matrix(Operator(own, odd=supersite.odd), dimensions)
        states = basis_states(terms, sites)
        levels = _diagonalise(matrix, name, states)
        levels.sort(key=lambda level: energy_order(terms.is_lindbladian)(level.energy))
        if unique:
            _require_unique_reference(levels, name, states, terms.is_lindbladian)
        if terms.is_lindbladian:
            steady = [x for x in levels if not (x.energy - levels[0].energy).numeric()]
            levels[: len(steady)] = [_with_unit_trace(level, states) for level in steady]
        reference = levels[0].energy
        relative = [replace(level, energy=level.energy - reference or ZERO) for level in levels]
        supersites.append(replace(supersite, levels=tuple(relative)))
        energy += reference
    return supersites, energy


def basis_states(terms: Terms, sites: list[int]) -> list[tuple[str, str]]:
    """For each basis state its ket, and its bra if it is a density matrix."""
    per_site = [terms.evaluator.kinds[site].states for site in sites]
    pairs = [product(names, names if terms.is_lindbladian else [""]) for names in per_site]
    return [
        (",".join(ket for ket, _ in choice), ",".join(bra for _, bra in choice).strip(","))
        for choice in product(*pairs)
    ]


def state_name(state: tuple[str, str]) -> str:
    ket, bra = state
    return f"|{ket}>" + (f"<{bra}|" if bra else "")


def _describe(vector: SparseVector, states: list[tuple[str, str]]) -> str:
    return state_name(states[min(vector)]) + (" + ..." if len(vector) > 1 else "")


def _diagonalise(matrix: Matrix, name: str, states: list[tuple[str, str]]) -> list[Level]:
    levels = []
    for indices in matrices.connected_blocks([matrix]):
        block = matrices.submatrix(matrix, indices, indices)
        hermitian = block == [conjugated(row) for row in matrices.transpose(block)]
        try:
            for space in eigen.eigenspaces(block):
                if hermitian:
                    rights, lefts = orthonormal(space.vectors)
                else:
                    rights = list(map(with_leading_one, space.vectors))
                    lefts = eigen.dual_basis(block, eigen.Eigenspace(space.value, rights))
                energy = space.value.real if hermitian else space.value
                for pair in zip(rights, lefts, strict=True):
                    right, left = ({indices[i]: x for i, x in sparse(v).items()} for v in pair)
                    levels.append(Level(energy, right, left))
        except eigen.Defective:
            involved = ", ".join(state_name(states[index]) for index in indices[:6])
            raise LceError(
                f"H0 is defective (not diagonalisable) on {name}, among the states {involved}: "
                "the parameters sit at an exceptional point"
            ) from None
        except eigen.NotRational:
            raise LceError(
                f"the levels of H0 on {name} are not rational functions of the symbols; "
                "keep the parameters of H0 numeric"
            ) from None
    return levels


def _require_unique_reference(
    levels: list[Level], name: str, states: list[tuple[str, str]], is_lindbladian: bool
) -> None:
    tied = [x for x in levels if not height(x.energy - levels[0].energy, is_lindbladian)]
    if len(tied) > 1:
        cause = (
            "do not decay, so the steady state is not unique"
            if is_lindbladian
            else "share the lowest energy; choose a product state with [reference]"
        )
        raise LceError(
            f"the reference state is degenerate: on {name}, the {len(tied)} levels "
            f"{', '.join(_describe(level.right, states) for level in tied[:6])} of H0 {cause}. "
            "`lce effective-model` gives the operator among them"
        )


def _with_unit_trace(level: Level, states: list[tuple[str, str]]) -> Level:
    trace = matrices.total(x for i, x in level.right.items() if states[i][0] == states[i][1])
    if not trace:  # a coherence among several steady states
        return level
    right = {index: value / trace for index, value in level.right.items()}
    return Level(level.energy, right, {index: x * trace for index, x in level.left.items()})
