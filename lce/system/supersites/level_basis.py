"""This module writes the terms of a model as matrices between the levels of supersites.

A term is split into few tensor products, so the basis changes on one supersite at a time.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from math import prod

from lce.arithmetic.linalg import matrices
from lce.arithmetic.scalars import ZERO, Scalar
from lce.model.expressions.operators import Monomial, collect, odd_legs, sorting_sign
from lce.model.geometry.lattice import Bond, Place, shifted, up_to_translation
from lce.model.terms import Term
from lce.system.elements import Elements, fermions_passed
from lce.system.supersites.supersite import Supersite, local_entries

# By one monomial on the members of each of several supersites.
Tensor = dict[tuple[Monomial, ...], Scalar]


class LevelBasis:
    def __init__(self, supersites: list[Supersite]) -> None:
        self._supersites = supersites
        self._homes = {
            site: (index, member, cell)
            for index, supersite in enumerate(supersites)
            for member, (site, cell) in enumerate(supersite.members)
        }

    def supersites_of(self, sites: Bond) -> Bond:
        """Sorted."""
        homes = ((self._homes[site], cell) for site, cell in sites)
        return tuple(sorted({(index, shifted(cell, own, -1)) for (index, _, own), cell in homes}))

    def matrix(self, term: Term, among: Bond = ()) -> tuple[Bond, Elements]:
        """The supersites on which a term acts, sorted, and its matrix between their levels.

        They are at least those that it is `among`.
        """
        places, tensor = self.tensor(term, among)
        supersites = [self._supersites[index] for index, _ in places]
        elements = _in_levels(tensor, supersites)
        if any(supersite.odd for supersite in supersites):
            elements = _with_strings(elements, [supersite.parities for supersite in supersites])
        return places, elements

    def summed(self, terms: Iterable[Term]) -> dict[tuple[Bond, int], Elements]:
        """Over the lattice: by their supersites, moved to the origin, and by their power."""
        parts: dict[tuple[Bond, int], list[Elements]] = {}
        for term in terms:
            places, elements = self.matrix(term)
            parts.setdefault((up_to_translation(places), term.power), []).append(elements)
        return {key: found for key, own in parts.items() if (found := Elements.sum(own))}

    def tensor(self, term: Term, among: Bond = ()) -> tuple[Bond, Tensor]:
        homes: dict[int, tuple[Place, int]] = {}
        for leg in {leg for monomial in term.monomials for leg, _, _ in monomial} or {0}:
            site, cell = term.places[leg]
            index, member, offset = self._homes[site]
            homes[leg] = ((index, shifted(cell, offset, -1)), member)
        places = tuple(sorted({place for place, _ in homes.values()}.union(among)))
        tensor = {}
        for monomial, value in term.monomials.items():
            factors = sorted((*homes[leg], a, b) for leg, a, b in monomial)
            key = tuple(tuple(factor[1:] for factor in factors if factor[0] == p) for p in places)
            sign = sorting_sign([homes[leg] for leg in odd_legs(monomial, term.odd)])
            tensor[key] = value if sign > 0 else -value
        return places, tensor


def _with_strings(elements: Elements, parities: list[list[int]]) -> Elements:
    """From coefficients of ordered products to a matrix."""
    return elements.negated(fermions_passed(*elements.parities(parities)))


def _in_levels(tensor: Tensor, supersites: Sequence[Supersite]) -> Elements:
    first, *others = supersites
    if not others:
        return on_supersite(tensor, first)
    return Elements.sum_of_products(
        [(on_supersite(head, first), _in_levels(rest, others)) for head, rest in _split(tensor)]
    )


def _split(tensor: Tensor) -> Iterator[tuple[Tensor, Tensor]]:
    """The fewest products of an operator on the first supersite with one on the others."""
    while tensor:
        pivot = next(iter(tensor))
        if not all(value.exact for value in tensor.values()):
            pivot = max(tensor, key=lambda key: abs(complex(tensor[key])))
        scale = tensor[pivot].inverse()
        head = {key[:1]: x * scale for key, x in tensor.items() if key[1:] == pivot[1:]}
        rest = {key[1:]: x for key, x in tensor.items() if key[0] == pivot[0]}
        yield head, rest
        taken = ((a + b, -x * y) for a, x in head.items() for b, y in rest.items())
        tensor = collect([*tensor.items(), *taken])


def on_supersite(operator: Tensor, supersite: Supersite) -> Elements:
    entries = collect(
        entry
        for (factors,), value in operator.items()
        for entry in local_entries(factors, value, supersite.dimensions, supersite.odd)
    )
    size = prod(supersite.dimensions)
    matrix = matrices.zeros(size, size)
    for (row, column), value in entries.items():
        matrix[row][column] = value
    bras = [[level.left.get(i, ZERO) for i in range(size)] for level in supersite.levels]
    kets = [[level.right.get(i, ZERO) for level in supersite.levels] for i in range(size)]
    changed = matrices.multiply(bras, matrices.multiply(matrix, kets))
    return Elements.on_one_leg(
        size, {(a, b): x for a, row in enumerate(changed) for b, x in enumerate(row) if x}
    )
