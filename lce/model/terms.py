"""The terms of one unit cell are split into H0 and V; those of a Lindbladian are purified first."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from lce.arithmetic.scalars import ZERO, Scalar
from lce.errors import LceError
from lce.model.distributions import require_no_draw
from lce.model.expressions.evaluator import Evaluator
from lce.model.expressions.numbers import Source, as_source, located
from lce.model.expressions.operators import (
    Monomial,
    OddStates,
    Operator,
    collect,
    odd_legs,
    sorting_sign,
)
from lce.model.geometry.lattice import Bond, Cell, Place, translated, up_to_translation
from lce.model.geometry.supercell import Supercell
from lce.model.kinds import Kind, odd_states
from lce.model.purification import commutator, dissipator, refuse_fermions
from lce.model.reference_table import ReferenceTable

if TYPE_CHECKING:
    from lce.model.random_terms import RandomTerms

# (place, a, b) for each site on which |a><b| acts, sorted and moved to the origin.
LatticeMonomial = tuple[tuple[Place, int, int], ...]


@dataclass(frozen=True)
class Term:
    key: str
    places: Bond
    monomials: dict[Monomial, Scalar]  # in normal form; legs number the places
    odd: OddStates = frozenset()
    home: Cell = ()  # the cell of the model's own lattice to which it belongs
    position: tuple[float, ...] = ()  # of an observable's term: its sites' centre, seen from there
    power: int = 0  # of the small parameter, which the monomials lack


@dataclass(frozen=True)
class Terms:
    """Sites and cells are those of the reference state, which may be larger than the model's."""

    lattice: Supercell
    evaluator: Evaluator
    hamiltonian: Mapping[str, Source]
    jumps: Mapping[str, list[dict[str, Source]]]
    unperturbed: list[Term]
    perturbation: list[Term]
    is_hermitian: bool  # the Hamiltonian
    key_without_conjugate: str | None  # of a transition whose reverse is not its adjoint
    reference: Mapping[int, tuple[str, Source]] | None  # by named site, its key and operator
    # By key, for terms of unbounded range; V holds only their prototypes.
    exponents: Mapping[str, Scalar] = field(default_factory=dict)
    # With [disorder], the lists above have generic values for the random names. The terms that hold
    # one are also in `random`, and all others in `fixed`.
    random: Sequence[RandomTerms] = ()
    fixed: Sequence[Term] = ()

    @property
    def cell(self) -> tuple[Cell, ...]:
        """As rows of multiples of the vectors of the model's own lattice."""
        return self.lattice.rows

    @property
    def by_power(self) -> list[list[Term]]:
        """H0, and then the terms of V with each power of the small parameter."""
        return split_by_power([*self.unperturbed, *self.perturbation])

    @property
    def is_lindbladian(self) -> bool:
        return bool(self.jumps)

    @property
    def dimensions(self) -> list[int]:
        """The number of states of each site; squared for a Lindbladian."""
        return [kind.dimension ** (1 + self.is_lindbladian) for kind in self.evaluator.kinds]

    def observable(self, operators: Mapping[str, object]) -> list[Term]:
        """The terms of an observable; for a Lindbladian, of rho -> O rho."""
        terms = []
        with located("operator"):
            self.lattice.require_distinct(operators)
        for key, value in operators.items():
            with located(f"operator.{key}"):
                require_no_draw(value, self.evaluator.draws)
                for home, places in self.lattice.named_by(key):
                    operator = self.evaluator.on_bond(
                        as_source(value), places, self.lattice.direction
                    )
                    if any(power for power, _ in operator.terms):
                        raise LceError("an observable cannot hold the small parameter")
                    if self.is_lindbladian:
                        if operator.moves_fermions:
                            raise LceError("a Lindbladian's observable cannot move fermions")
                        dimensions = [kind.dimension for kind in self.evaluator.legs(places)]
                        operator = operator.on_density_matrix(dimensions, from_left=True)
                    sizes = [self.dimensions[site] for site, _ in places]
                    term = term_of(key, home, places, operator.normal_form(sizes), 0)
                    terms.append(replace(term, position=self._centre(places, home)))
        return terms

    def _centre(self, places: Bond, home: Cell) -> tuple[float, ...]:
        own = translated(map(self.lattice.own_place, places), home, -1)
        return tuple(np.mean(list(map(self.lattice.own.position, own)), axis=0).tolist())


def split_by_power(terms: Sequence[Term]) -> list[list[Term]]:
    """From power 0 to the highest, which is at least 1."""
    highest = max([1, *(term.power for term in terms)])
    return [[term for term in terms if term.power == n] for n in range(highest + 1)]


def lattice_sum(terms: Sequence[Term]) -> dict[LatticeMonomial, Scalar]:
    """The sum of the terms over the lattice, in a unique form."""

    def on_lattice(term: Term, monomial: Monomial, value: Scalar) -> tuple[LatticeMonomial, Scalar]:
        places = up_to_translation([term.places[leg] for leg, _, _ in monomial]) if monomial else ()
        factors = sorted((p, a, b) for p, (_, a, b) in zip(places, monomial, strict=True))
        sign = sorting_sign([term.places[leg] for leg in odd_legs(monomial, term.odd)])
        return tuple(factors), value if sign > 0 else -value

    return collect(on_lattice(term, *item) for term in terms for item in term.monomials.items())


def build_terms(
    lattice: Supercell,
    evaluator: Evaluator,
    hamiltonian: Mapping[str, Source],
    jumps: Mapping[str, list[dict[str, Source]]],
    reference: ReferenceTable | None,
) -> Terms:
    physical: tuple[list[Term], list[Term]] = ([], [])
    purified: tuple[list[Term], list[Term]] = ([], [])

    def add(
        into: tuple[list[Term], ...], key: str, home: Cell, places: Bond, operator: Operator
    ) -> None:
        dimensions = [evaluator.kinds[s].dimension ** (1 + (into is purified)) for s, _ in places]
        for term in terms_of(key, home, places, operator.normal_form(dimensions)):
            into[term.power > 0].append(term)

    for name, table in (("hamiltonian", hamiltonian), ("jumps", jumps)):
        with located(name):
            lattice.require_distinct(table)
    if jumps and any(kind.parities for kind in evaluator.kinds):
        refuse_fermions(lattice, evaluator, hamiltonian, jumps)
    for key, source in hamiltonian.items():
        with located(f"hamiltonian.{key}"):
            for home, places in lattice.named_by(key):
                operator = evaluator.on_bond(source, places, lattice.direction)
                _require_even(operator, lattice.describe(places))
                add(physical, key, home, places, operator)
                if jumps:
                    add(purified, key, home, places, commutator(operator, evaluator.legs(places)))
    for key, entries in jumps.items():
        with located(f"jumps.{key}"):
            for home, places in lattice.named_by(key):
                for entry in entries:
                    add(purified, key, home, places, dissipator(entry, evaluator, lattice, places))
    parts = split_by_power([*physical[0], *physical[1]])
    unmatched = [_unmatched(terms, evaluator.kinds) for terms in parts]
    lacking = (
        term.key
        for terms, monomials in zip(parts, unmatched, strict=True)
        for term in terms
        for monomial in lattice_sum([term])
        if monomial in monomials and any(a != b for _, a, b in monomial)
    )
    unperturbed, perturbation = purified if jumps else physical
    return Terms(
        lattice=lattice,
        evaluator=evaluator,
        hamiltonian=hamiltonian,
        jumps=jumps,
        unperturbed=unperturbed,
        perturbation=perturbation,
        is_hermitian=not any(unmatched),
        key_without_conjugate=next(lacking, None),
        reference=None if reference is None else _named_sites(reference, evaluator),
    )


def _named_sites(reference: ReferenceTable, evaluator: Evaluator) -> dict[int, tuple[str, Source]]:
    for site, key in reference.keys.items():
        with located(f"reference.{key}"):
            name = reference.lattice.describe([(site, reference.lattice.origin)])
            operator = evaluator.operator(reference.sources[key], [evaluator.kinds[site]])
            _require_even(operator, name)
            if any(power for power, _ in operator.terms):
                raise LceError(f"the operator for {name} cannot hold the small parameter")
            if operator.adjoint().terms != operator.terms:
                raise LceError(f"the operator for {name} must be Hermitian, to have a lowest state")
    return {site: (key, reference.sources[key]) for site, key in reference.keys.items()}


def term_of(key: str, home: Cell, places: Bond, operator: Operator, power: int) -> Term:
    """The part of the operator with this power of the small parameter."""
    monomials = {m: value for (p, m), value in operator.terms.items() if p == power}
    return Term(key, places, monomials, operator.odd, home, power=power)


def terms_of(key: str, home: Cell, places: Bond, operator: Operator) -> list[Term]:
    """One for each power of the small parameter that the operator holds."""
    powers = sorted({power for power, _ in operator.terms})
    return [term_of(key, home, places, operator, power) for power in powers]


def _require_even(operator: Operator, sites: str) -> None:
    if operator.is_odd:
        raise LceError(
            f"the term on {sites} is odd in fermions; each product must hold an even number of "
            "fermion operators"
        )


def _unmatched(terms: list[Term], kinds: Sequence[Kind]) -> set[LatticeMonomial]:
    """The monomials that make the terms' sum differ from its adjoint."""
    summed, odd = lattice_sum(terms), odd_states(kinds)

    def in_adjoint(monomial: LatticeMonomial) -> Scalar:
        value = summed.get(tuple((p, b, a) for p, a, b in monomial), ZERO).numeric().conjugate()
        count = len(odd_legs(tuple((place[0], a, b) for place, a, b in monomial), odd))
        return value * sorting_sign(range(count, 0, -1))

    return {monomial for monomial, x in summed.items() if x.numeric() != in_adjoint(monomial)}
