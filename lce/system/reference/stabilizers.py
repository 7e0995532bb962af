"""Expands about the state in which each of H0's commuting Pauli strings is lowest.

Each such string, a stabilizer, gets a pseudo-site with two levels: it holds, or it is violated.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from itertools import combinations_with_replacement

from lce.arithmetic.linalg.matrices import total
from lce.arithmetic.scalars import ONE, ZERO, Scalar
from lce.errors import LceError
from lce.model.geometry.lattice import Cell
from lce.model.terms import Terms, lattice_sum
from lce.system.commuting.group import StabilizerGroup
from lce.system.commuting.pauli import Pauli, PauliTerm, pauli_terms, summed
from lce.system.reference.reference import Reference
from lce.system.supersites.grouping import connected_groups
from lce.system.supersites.supersite import Level, Supersite


@dataclass(frozen=True, eq=False, kw_only=True)
class Stabilizers(Reference):
    """Its supersites are the pseudo-sites, by kind of stabilizer. Any others cost no energy."""

    group: StabilizerGroup
    keys: list[str]  # by kind: of its term in [hamiltonian]

    @classmethod
    def of(cls, terms: Terms) -> Stabilizers:
        if cause := commuting_obstacle(terms):
            raise LceError(f"H0 is no sum of commuting Pauli strings: {cause}")
        every = summed(pauli_terms(terms.unperturbed))
        strings = [each for each in every if each.string.letters]
        keys, sizes = [each.term.key for each in strings], list(map(_size, strings))
        counts, names = Counter(keys), list[str]()
        for number, key in enumerate(keys):
            names.append(f"{key}[{keys[:number].count(key)}]" if counts[key] > 1 else key)
        signed = [
            Pauli(each.string.letters, 2 * (size == each.value))
            for each, size in zip(strings, sizes, strict=True)
        ]
        origin = terms.lattice.origin
        return cls(
            [
                pseudo_site(x, [ZERO, 2 * size], origin)
                for x, size in zip(names, sizes, strict=True)
            ],
            total(each.value for each in every if not each.string.letters) - total(sizes),
            group=StabilizerGroup(signed, names, len(terms.lattice.sites)),
            keys=keys,
        )

    def kept_levels(self, supersite: int) -> int:
        return self.supersites[supersite].degeneracy


def pseudo_site(name: str, energies: list[Scalar], origin: Cell) -> Supersite:
    """A supersite that holds none of the model's sites."""
    levels = tuple(Level(energy, {n: ONE}, {n: ONE}) for n, energy in enumerate(energies))
    return Supersite(name, (), ((name, origin),), (len(levels),), levels, frozenset())


def _size(each: PauliTerm) -> Scalar:
    value = each.value.numeric()
    if value.imag or not value:
        raise LceError(
            f"a commuting H0 needs real couplings that are not zero, and the one on "
            f"'{each.term.key}' is {value}"
        )
    return each.value if value.sign() > 0 else -each.value


def has_only_spins(terms: Terms) -> bool:
    """Whether Pauli matrices span the operators of the model."""
    kinds = terms.evaluator.kinds
    are_spins = all(
        x.dimension == 2 and not any(x.parities or ()) and not x.truncated for x in kinds
    )
    return are_spins and not terms.is_lindbladian and not terms.exponents


def commuting_obstacle(terms: Terms) -> str | None:
    """Why H0 is no sum of commuting Pauli strings, if it is none."""
    if not has_only_spins(terms):
        return "that needs a Hamiltonian of spins 1/2, with a finite range"
    strings = [each for each in summed(pauli_terms(terms.unperturbed)) if each.string.letters]
    for first, second in combinations_with_replacement(strings, 2):
        for step in first.string.anticommuting_copies(second.string):
            places = first.string.places, second.string.moved(step).places
            here, there = map(terms.lattice.describe, places)
            return (
                f"the term '{first.term.key}' on {here} and the term '{second.term.key}' on "
                f"{there} do not commute"
            )
    return None if strings else "it has no terms"


def is_commuting(terms: Terms) -> bool:
    """Whether H0 is such a sum, and has no eigenstates that are products on finite supersites.

    A diagonal H0 has several product states to choose from, which is what [reference] is for.
    """
    if terms.reference is not None or not has_only_spins(terms):
        return False
    try:
        connected_groups(terms, lattice_sum(terms.unperturbed))
    except LceError:
        strings = (each.string for each in summed(pauli_terms(terms.unperturbed)))
        letters = {(site, letter) for each in strings for (site, _), letter in each.letters}
        return len(letters) > len(dict(letters)) and not commuting_obstacle(terms)
    return False
