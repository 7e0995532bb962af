"""Compiles the terms of a model into its System, by writing V in the levels of H0."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from lce.arithmetic.scalars import Exact, Scalar, surd
from lce.errors import LceError
from lce.model.geometry.lattice import MAX_LEGS, Bond
from lce.model.terms import Term, Terms
from lce.runtime.progress import steps
from lce.system.couplings import Coupling, classify, rational_gauge
from lce.system.elements import Elements
from lce.system.reference.degenerate_level import DegenerateLevel
from lce.system.reference.lowest_level import LowestLevels
from lce.system.reference.ordered_state import OrderedState
from lce.system.reference.proposal import require_reference
from lce.system.reference.reference import Reference
from lce.system.supersites.level_basis import LevelBasis
from lce.system.system import Probe, System


def reference_kind(terms: Terms, degenerate: bool = False) -> type[Reference]:
    """If `degenerate`, the whole lowest level takes the place of the reference state."""
    if degenerate:
        return DegenerateLevel
    require_reference(terms)
    return LowestLevels if terms.reference is None or terms.is_lindbladian else OrderedState


def compile_system(
    terms: Terms, *observables: Mapping[str, object], degenerate: bool = False
) -> System:
    return compile_about(reference_kind(terms, degenerate).of(terms), terms, *observables)


def compile_about(
    reference: Reference, terms: Terms, *observables: Mapping[str, object], apart: bool = False
) -> System:
    """If `apart`, each supersite has a colour of its own."""
    basis = LevelBasis(reference.supersites)
    bonds = basis.summed(steps(terms.perturbation, "changing basis"))
    observed = [(term, n) for n, each in enumerate(observables) for term in terms.observable(each)]
    probes = [(*basis.matrix(term), term, n) for term, n in steps(observed, "changing basis")]

    for marks in [list(range(len(reference.supersites)))] if apart else reference.colourings():
        system = _coloured(terms, reference, bonds, probes, marks)
        # Supersites of one colour share their scales, which may then fail to cancel all roots.
        if not any(map(_has_roots, system.couplings + [p.coupling for p in system.probes])):
            break
    return system


def _has_roots(coupling: Coupling) -> bool:
    return any(isinstance(x, Exact) and x.root > 1 for x in coupling.elements.values.specimens())


def _coloured(
    terms: Terms,
    reference: Reference,
    bonds: Mapping[tuple[Bond, int], Elements],
    observed: list[tuple[Bond, Elements, Term, int]],
    marks: list[Any],
) -> System:
    """Supersites with equal `marks` share a colour."""
    supersites = reference.supersites
    firsts = sorted({marks.index(mark) for mark in marks})
    colours = [firsts.index(marks.index(mark)) for mark in marks]
    energies = [[level.energy for level in supersites[first].levels] for first in firsts]
    parities = [supersites[first].parities for first in firsts]

    def as_coupling(places: Bond, elements: Elements, power: int = 1) -> Coupling:
        if len(places) > MAX_LEGS:
            raise LceError(
                f"a term acts on {len(places)} supersites, and the limit is {MAX_LEGS}. Only a "
                "commuting H0 may have longer ones, as products of Pauli matrices"
            )
        return Coupling.of(tuple(colours[u] for u, _ in places), elements, parities, power)

    moves = {key: as_coupling(key[0], elements, key[1]) for key, elements in bonds.items()}
    probes = [
        Probe(as_coupling(places, found), places, term.home, term.position, number)
        for places, found, term, number in observed
        if found
    ]
    roots = rational_gauge([*moves.values(), *(probe.coupling for probe in probes)])
    scales: list[list[Scalar]] = [
        [surd(roots.get((colour, level), 1)) for level in range(len(levels))]
        for colour, levels in enumerate(energies)
    ]
    couplings: list[Coupling] = []
    edges = [
        classify(couplings, places, coupling.rescaled(scales))
        for (places, _), coupling in steps(list(moves.items()), "comparing bonds")
    ]
    interactions: list[Coupling] = []
    links = [
        classify(interactions, places, as_coupling(places, elements))
        for places, elements in reference.interactions.items()
    ]
    return System(
        reference=reference,
        colours=colours,
        energies=energies,
        scales=scales,
        parities=parities,
        couplings=couplings,
        edges=edges,
        probes=[probe._replace(coupling=probe.coupling.rescaled(scales)) for probe in probes],
        interactions=interactions,
        links=links,
        cell=terms.cell,
        is_hermitian=terms.is_hermitian and not terms.is_lindbladian,
        is_lindbladian=terms.is_lindbladian,
        symbols=terms.evaluator.symbols,
    )
