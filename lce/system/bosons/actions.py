"""This module lists a model's monomials for true bosons, and those that a cutoff adds."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

from lce.arithmetic.scalars import ONE, Scalar
from lce.model.expressions.directions import Direction
from lce.model.expressions.evaluator import bonds_of
from lce.model.expressions.numbers import as_source
from lce.model.expressions.operators import Monomial, Operator
from lce.model.geometry.lattice import Bond, Place
from lce.model.kinds import Kind
from lce.model.terms import Terms

UNPERTURBED, PERTURBATION, OBSERVABLE = range(3)
KET, BRA = range(2)
_Forms = tuple[Operator, Operator]  # for true bosons, and for cut-off ones


class Factor(NamedTuple):
    """|a><b|; or Bdag^a B^b if `ladder`. On a density matrix's bra it leads from b to a too."""

    side: int
    ladder: bool
    a: int
    b: int


@dataclass(frozen=True)
class Action:
    role: int
    factors: tuple[tuple[Place, Factor], ...]
    value: Scalar
    is_error: bool  # only the cut-off operators have it, as in B * Bdag on the top state


def actions_of(terms: Terms, observables: Sequence[Mapping[str, object]]) -> list[Action]:
    lattice, evaluator = terms.lattice, terms.evaluator
    sides = (KET, BRA) if terms.is_lindbladian else (KET,)
    actions: list[Action] = []

    def both_forms(source: object, legs: list[Kind], r: Direction) -> _Forms:
        given = as_source(source)
        return evaluator.operator(given, legs, r, uncut=True), evaluator.operator(given, legs, r)

    for key, source in terms.hamiltonian.items():
        for (places, legs, r), side in product(bonds_of(lattice, evaluator, key), sides):
            actions += _on_side(both_forms(source, legs, r), places, legs, side, side == BRA)
    for key, observed in (item for observable in observables for item in observable.items()):
        for places, legs, r in bonds_of(lattice, evaluator, key):
            found = _on_side(both_forms(observed, legs, r), places, legs, KET)
            actions += [replace(x, role=OBSERVABLE) for x in found]
    for key, entries in terms.jumps.items():
        for (places, legs, r), entry in product(bonds_of(lattice, evaluator, key), entries):
            true, cut = both_forms(entry["operator"], legs, r)
            loss = true.adjoint() * true, cut.adjoint() * cut
            found = [x for side in sides for x in _on_side(loss, places, legs, side)]
            found += [
                Action(UNPERTURBED, ket.factors + bra.factors, ONE, ket.is_error or bra.is_error)
                for ket, bra in product(*(_on_side((true, cut), places, legs, s) for s in sides))
            ]
            for power, _ in evaluator.operator(entry["rate"], ()).terms:
                actions += [replace(x, role=min(power + x.role, PERTURBATION)) for x in found]
    return actions


def actions_of_reference(terms: Terms, site: int) -> list[Action]:
    """The operator that [reference] has for the site, in the role of H0."""
    assert terms.reference
    source, legs = terms.reference[site][1], [terms.evaluator.kinds[site]]
    true, cut = (terms.evaluator.operator(source, legs, uncut=x) for x in (True, False))
    return _on_side((true, cut), ((site, terms.lattice.origin),), legs, KET)


def _on_side(
    forms: _Forms, places: Bond, legs: list[Kind], side: int, reverse: bool = False
) -> list[Action]:
    (true, cut), dimensions = forms, [kind.dimension for kind in legs]
    error = (cut + true.on_states(dimensions).scaled(-ONE)).normal_form(dimensions)

    def factors(monomial: Monomial, ladders: frozenset[int]) -> Iterator[tuple[Place, Factor]]:
        for leg, a, b in monomial:
            yield places[leg], Factor(side, leg in ladders, *((b, a) if reverse else (a, b)))

    return [
        Action(min(power, PERTURBATION), tuple(factors(monomial, each.ladders)), value, is_error)
        for each, is_error in ((true, False), (error, True))
        for (power, monomial), value in each.terms.items()
        if monomial or is_error
    ]
