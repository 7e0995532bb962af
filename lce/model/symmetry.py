"""Symmetries and selection rules, read off the matrices of V."""

from __future__ import annotations

import random
from collections.abc import Iterable
from itertools import product

from flint import fmpz_mat, nmod_mat

from lce.arithmetic import matrices
from lce.arithmetic.scalars import ZERO, Scalar
from lce.model.operators import collect
from lce.model.system import Species, System

Charge = tuple[int, ...]

_MOST_PARITIES_TRIED = 8
_MOST_GENERATOR_ENTRIES = 80


class Charges:
    """All abelian charges at once: counts of levels, modulo the changes that V can make."""

    def __init__(self, system: System) -> None:
        self._index = {species: index for index, species in enumerate(system.species)}
        changes = {
            self._counts(zip(c.colours, after, strict=True), zip(c.colours, before, strict=True))
            for c in system.couplings
            for after, before in c.elements
        }
        rows = fmpz_mat(list(map(list, changes))).hnf().tolist() if changes and self._index else []
        self._basis = [list(map(int, row)) for row in rows if any(row)]

    def _counts(self, gained: Iterable[Species], lost: Iterable[Species] = ()) -> Charge:
        counts = [0] * len(self._index)
        for group, sign in ((gained, 1), (lost, -1)):
            for species in group:
                if species[1]:
                    counts[self._index[species]] += sign
        return tuple(counts)

    def of(self, particles: Iterable[Species], besides: Charge | None = None) -> Charge:
        counts = list(self._counts(particles))
        if besides:
            counts = [a + b for a, b in zip(counts, besides, strict=True)]
        for row in self._basis:
            pivot = next(column for column, entry in enumerate(row) if entry)
            if multiple := counts[pivot] // row[pivot]:
                counts = [a - multiple * b for a, b in zip(counts, row, strict=True)]
        return tuple(counts)


def site_parity(system: System) -> tuple[set[Species], list[tuple[int, ...]]]:
    """Odd levels such that each leg of each coupling always or never changes its site's parity.

    Returns the choice in which most legs change it, and those changes by coupling.
    """
    species = system.species
    legs = [
        (colour, {(after[leg], before[leg]) for after, before in coupling.elements})
        for coupling in system.couplings
        for leg, colour in enumerate(coupling.colours)
    ]
    rows = [[0] * len(species)]
    for colour, moves in legs:
        first = min(moves)
        for move in moves:
            rows.append([(first + move).count(level) * (c == colour) for c, level in species])
    solutions, count = nmod_mat(rows, 2).nullspace()
    basis = [{s for row, s in enumerate(species) if solutions[row, k]} for k in range(count)]

    def changes(odd: set[Species]) -> list[int]:
        return [sum((colour, level) in odd for level in min(moves)) % 2 for colour, moves in legs]

    choices: list[set[Species]] = [set()]
    for vector in [v for v in basis if any(changes(v))][:_MOST_PARITIES_TRIED]:
        choices += [choice ^ vector for choice in choices]
    best = max(choices, key=lambda odd: sum(changes(odd)))
    flat = iter(changes(best))
    return best, [tuple(next(flat) for _ in coupling.colours) for coupling in system.couplings]


def restless_legs(system: System) -> list[tuple[int, ...]]:
    """By coupling, 1 for each leg that never leaves a site in its reference level."""
    return [
        tuple(
            int(not any(after[leg] == before[leg] == 0 for after, before in coupling.elements))
            for leg in range(len(coupling.colours))
        )
        for coupling in system.couplings
    ]


def transposition_weights(system: System) -> list[list[Scalar]] | None:
    """Weights of the levels that turn right eigenvectors into left ones, if V is symmetric."""
    weights = [[scale * scale for scale in scales] for scales in system.scales]
    for coupling in system.couplings:
        for (after, before), value in coupling.elements.items():
            mirrored = coupling.elements.get((before, after), ZERO)
            for colour, a, b in zip(coupling.colours, after, before, strict=True):
                value, mirrored = value * weights[colour][a], mirrored * weights[colour][b]
            if value != mirrored:
                return None
    return weights


def multiplet_generator(system: System) -> dict[tuple[int, int, int], Scalar]:
    """A generic one-site operator whose lattice sum commutes with H0 and V, such as a total spin.

    Its elements are listed by colour, level after and level before.
    """
    unknowns = [
        (colour, a, b)
        for (colour, a), (other, b) in product(system.species, repeat=2)
        if colour == other and system.energies[colour][a] == system.energies[colour][b]
    ]
    if not len(system.species) < len(unknowns) <= _MOST_GENERATOR_ENTRIES:
        return {}
    basis = matrices.identity(len(unknowns))
    for coupling in system.couplings:
        commutator: dict[tuple, list] = {}
        for (after, before), value in coupling.elements.items():
            for (leg, colour), (index, (c, a, b)) in product(
                enumerate(coupling.colours), enumerate(unknowns)
            ):
                if c == colour and b == after[leg]:
                    element = ((*after[:leg], a, *after[leg + 1 :]), before)
                    commutator.setdefault(element, []).append((index, value))
                if c == colour and a == before[leg]:
                    element = (after, (*before[:leg], b, *before[leg + 1 :]))
                    commutator.setdefault(element, []).append((index, -value))
        for pairs in commutator.values():
            equation = collect(pairs).items()
            misfit = [
                matrices.total(x * vector[i] for i, x in equation if vector[i]) for vector in basis
            ]
            if any(misfit):
                basis = matrices.multiply(matrices.null_space([misfit]), basis)
            if not basis:
                return {}
    generic = random.Random(0)
    weights = [generic.randint(1, 1000) for _ in basis]
    return collect(
        (unknown, entry * weight)
        for vector, weight in zip(basis, weights, strict=True)
        for unknown, entry in zip(unknowns, vector, strict=True)
    )
