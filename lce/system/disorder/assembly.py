"""Builds the System of a model with [disorder]."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from lce.errors import LceError
from lce.model.distributions import generic_shares
from lce.model.geometry.lattice import Bond, up_to_translation
from lce.model.random_terms import DrawnTerms, RandomTerms
from lce.model.terms import Term, Terms
from lce.system.compiler import compile_about, reference_kind
from lce.system.couplings import Coupling, classify
from lce.system.disorder.draws import Disorder, Draw, Placed, Shift, Variant
from lce.system.disorder.outcomes import Matrices, mixture
from lce.system.disorder.random_energies import RandomEnergies
from lce.system.elements import Elements
from lce.system.normal_form import without_constant
from lce.system.reference.infinite_temperature import InfiniteTemperature
from lce.system.supersites.level_basis import LevelBasis
from lce.system.system import System


def compile_disordered(
    terms: Terms, order: int, *observables: Mapping[str, object], thermal: bool = False
) -> System:
    """If `thermal`, as `compile_thermal` does."""

    def in_role(listed: Sequence[Term]) -> list[Term]:
        return [replace(term, power=1) if thermal else term for term in listed]

    outcomes = [
        [DrawnTerms(weights, in_role(own)) for weights, own in source.outcomes(order)]
        for source in terms.random
    ]
    is_in_h0 = list(map(_varies_h0, terms.random, outcomes))
    fixed = in_role(terms.fixed)
    every = fixed + [term for own in outcomes for term in _mixed(own)]
    whole = replace(
        terms,
        unperturbed=[term for term in every if not term.power],
        perturbation=[term for term in every if term.power],
    )
    reference = (InfiniteTemperature if thermal else reference_kind(whole)).of(whole)
    # A site's colour must tell which draws change its energies.
    system = compile_about(reference, whole, *observables, apart=any(is_in_h0))
    system = _with_only(system, [term for term in fixed if term.power])
    if thermal and system.edges:
        system, mean = without_constant(system)
        system = replace(system, reference=replace(reference, constant=mean))
    assembly = _Assembly(system)
    for source, own in zip(terms.random, outcomes, strict=True):
        assembly.add(source, Matrices.of(source, own, system))
    return assembly.finished()


def _varies_h0(source: RandomTerms, outcomes: Sequence[DrawnTerms]) -> bool:
    def free(terms: Sequence[Term]) -> list:
        return [(term.key, term.monomials) for term in terms if not term.power]

    varies = any(free(each.terms) != free(outcomes[0].terms) for each in outcomes)
    for name in source.degrees if varies else ():
        if free(source.at({name: source.evaluator.draws[name] + 1})) != free(source.at({})):
            raise LceError(
                f"disorder.{name}: a uniform name cannot stand in H0, as its averages would hold "
                "logarithms; list values and weights. It may stand in V, or at high temperature"
            )
    return varies


def _mixed(outcomes: Sequence[DrawnTerms]) -> list[Term]:
    return [
        replace(term, monomials={m: value * share for m, value in term.monomials.items()})
        for each, share in zip(outcomes, generic_shares(len(outcomes)), strict=True)
        for term in each.terms
    ]


def _with_only(system: System, perturbation: Sequence[Term]) -> System:
    couplings: list[Coupling] = []
    edges = []
    for (bond, power), elements in LevelBasis(system.supersites).summed(perturbation).items():
        colours = tuple(system.colours[site] for site, _ in bond)
        coupling = Coupling.of(colours, elements, system.parities, power)
        edges.append(classify(couplings, bond, coupling.rescaled(system.scales)))
    return replace(system, couplings=couplings, edges=edges)


class _Assembly:
    """Adds the draws one by one to a system that has the rest."""

    def __init__(self, system: System) -> None:
        self._system, self._energies = system, RandomEnergies(system)
        self._couplings, self._edges = list(system.couplings), list(system.edges)
        self._interactions, self._links = list(system.interactions), list(system.links)
        self._matrices, self._draws = list[Matrices](), list[Draw]()
        self._placed, self._shifts = list[Placed](), list[Shift]()

    def add(self, source: RandomTerms, matrices: Matrices) -> None:
        taken = {x.draw for x in self._placed if _sites(x.bond) == _sites(matrices.bond)}
        for number, known in enumerate(self._matrices):
            # Two edges of one type must not share all their sites.
            if number not in taken and (alike := matrices.like(known)):
                matrices = alike
                break
        else:
            number = len(self._draws)
            self._matrices.append(matrices)
            self._draws.append(self._draw(matrices, sum(source.degrees.values())))
        draw, first = self._draws[number], len(self._edges)
        self._edges += [(kind, matrices.bond) for kind in draw.mixtures]
        self._links += [] if draw.marker is None else [(draw.marker, matrices.bond)]
        self._placed.append(Placed(number, matrices.bond, list(range(first, len(self._edges)))))
        if 0 in matrices.by_power:
            self._energies.add(source, number, draw, matrices)

    def _draw(self, matrices: Matrices, degree: int) -> Draw:
        classes = matrices.classes()

        def listed(into: list[Coupling], like: Coupling, elements: Elements) -> int:
            into.append(replace(like, elements=elements, classes=classes, power=like.power or 1))
            return len(into) - 1

        mixtures = {
            listed(self._couplings, own[0], mixture([each.elements for each in own])): own
            for power, own in matrices.by_power.items()
            if power
        }
        marker, variants, free = None, [], matrices.by_power.get(0)
        if free and len(classes) == 2:
            marker = listed(self._interactions, free[0], Elements.zero(free[0].elements.shape))
        for outcome, weights in enumerate(matrices.weights):
            present = {
                kind: own[outcome] for kind, own in mixtures.items() if own[outcome].elements
            }
            couplings = {k: listed(self._couplings, x, x.elements) for k, x in present.items()}
            link, shifts = None, list[Shift]()
            if free:
                _, shifts, elements = matrices.energy_changes(outcome)
                link = listed(self._interactions, free[0], elements) if elements else None
                for shift in shifts:
                    self._shifts += [shift] * (shift not in self._shifts)
            variants.append(
                Variant(weights, couplings, link, tuple(map(self._shifts.index, shifts)))
            )
        return Draw(tuple(mixtures), marker, variants, degree)

    def finished(self) -> System:
        reference = self._system.reference
        markers = {
            _sites(bond): Elements.zero(
                [len(reference.supersites[u].levels) for u, _ in sorted(bond)]
            )
            for _, bond in self._links[len(self._system.links) :]
        }
        system = replace(
            self._system,
            reference=replace(
                reference,
                constant=reference.constant + self._energies.mean_constant,
                interactions=markers | {**reference.interactions},
            ),
            couplings=self._couplings,
            edges=self._edges,
            interactions=self._interactions,
            links=self._links,
        )
        drawn, colours = self._energies.with_stand_ins(self._with_variants(system), self._shifts)
        touching, envelope = self._energies.touching, self._energies.envelope(system)
        disorder = Disorder(self._draws, self._placed, drawn, touching, colours, envelope)
        return replace(system, disorder=disorder)

    def _with_variants(self, system: System) -> System:
        """Each on all edges of its draw. No mixture is left, whose large fractions would cost."""
        couplings, edges = list(system.couplings), list(system.edges)
        for number, bond, _ in self._placed:
            for variant in self._draws[number].variants:
                edges += [(kind, bond) for kind in variant.couplings.values()]
                for kind, own in variant.couplings.items():
                    couplings[kind] = couplings[own]
        return replace(system, couplings=couplings, edges=edges)


def _sites(bond: Bond) -> Bond:
    return up_to_translation(sorted(bond))
