"""Writes a model of unbounded range as a few operators that each join any two supersites."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lce.arithmetic.scalars import Scalar
from lce.errors import LceError
from lce.model.geometry.lattice import Bond, Cell, shifted
from lce.model.power_laws import CUT_THE_RANGE, PROTOTYPE_SPAN, inverse_power
from lce.model.terms import Term, Terms
from lce.system.compiler import compile_system
from lce.system.couplings import Coupling
from lce.system.strengths import whitened
from lce.system.system import System

_ROUNDING = 1e-12


class Profile(NamedTuple):
    """A coupling's strength by the distance R of two supersites. It is even in R."""

    laws: tuple[tuple[float, float, float], ...] = ()  # b, e, s: b (R^2 + s)^(-e / 2)
    bonds: tuple[tuple[Cell, float], ...] = ()  # added at this cell, and at its opposite


def unserved(cause: str) -> LceError:
    return LceError(f"the lattice sums of a long-range term cannot serve {cause}; {CUT_THE_RANGE}")


def compile_long_range(
    terms: Terms, *observables: Mapping[str, object]
) -> tuple[System, list[Profile]]:
    """Each coupling has a profile. The system's own edges only stand in for the true ones."""
    _require_convergence(terms)
    if len(terms.by_power) > 2:
        raise unserved("higher powers of the small parameter")
    short = [term for term in terms.perturbation if term.key not in terms.exponents]
    members = _only_supersite(terms, compile_system(replace(terms, perturbation=short)))
    laws, placed = _between_supersites(terms, members)
    # Prototypes come first, so that they define the operators whatever the other strengths are.
    system = compile_system(replace(terms, perturbation=placed + short), *observables)
    white, strengths = whitened(system)
    couplings, profiles, units = list[Coupling](), list[Profile](), list[tuple[int, Scalar]]()
    for (own, _), (kind, bond), strength in zip(system.edges, white.edges, strengths, strict=True):
        require_even(system, system.couplings[own], bond)
        alike = (n for n, (k, unit) in enumerate(units) if k == kind and not (strength / unit).imag)
        if (number := next(alike, len(units))) == len(units):
            couplings.append(system.couplings[own])
            profiles.append(Profile())
            units.append((kind, strength))
        if len(bond) == 2:
            factor, cell = complex(strength / units[number][1]).real, span(bond)
            known = profiles[number]
            profiles[number] = (
                known._replace(laws=(*known.laws, (factor, *laws[cell])))
                if cell in laws
                else known._replace(bonds=(*known.bonds, (cell, factor)))
            )
    origin = terms.lattice.origin
    edges: list[tuple[int, Bond]] = [
        (kind, ((0, origin), (0, (distance, *origin[1:])))[: len(coupling.colours)])
        for kind, coupling in enumerate(couplings)
        for distance in range(1, len(coupling.colours) + 1)
    ]
    return replace(system, couplings=couplings, edges=edges), profiles


def span(bond: Bond) -> Cell:
    (_, first), (_, second) = sorted(bond)
    return shifted(second, first, -1)


def require_even(system: System, coupling: Coupling, bond: Bond) -> None:
    if coupling.classes not in ((0,), (0, 0)):
        fault = "joins more than two" if len(bond) > 2 else "is not symmetric in its two"
        raise unserved(f"the term on {system.describe(bond)}, which {fault} supersites")


def _require_convergence(terms: Terms) -> None:
    dimension = terms.lattice.dimension
    if dimension > 3:
        raise unserved("a lattice of more than three dimensions")
    for key, exponent in terms.exponents.items():
        if (exponent - dimension).sign() <= 0:
            raise LceError(
                f"{key}: the lattice sums diverge for the exponent {exponent}, which must exceed "
                f"the lattice's dimension, {dimension}; {CUT_THE_RANGE}"
            )


def _only_supersite(terms: Terms, system: System) -> dict[int, Cell]:
    """The cell of each of its sites."""
    if len(system.supersites) > 1 or len(terms.lattice.homes) > 1:
        names = ", ".join(each.name for each in system.supersites)
        raise unserved(f"a cell of several supersites ({names}), which is no Bravais lattice")
    if not system.reference.is_additive:
        raise unserved("a model with bonds in H0 between supersites")
    if not system.reference.has_free_particles:
        raise unserved("a reference state that is not the lowest level of H0")
    members = dict(system.supersites[0].members)
    if len(members) > 1 and any(kind.unbounded for kind in terms.evaluator.kinds):
        raise unserved("the kind boson in supersites of several sites, which needs boson-N")
    return members


def _between_supersites(
    terms: Terms, members: Mapping[int, Cell]
) -> tuple[dict[Cell, tuple[float, float]], list[Term]]:
    """The terms that share an exponent and an offset get a distance of their own, as a label."""
    lattice, placed = terms.lattice, list[Term]()
    labels: dict[tuple[str, float], Cell] = {}
    for term in (term for term in terms.perturbation if term.key in terms.exponents):
        here, there = ((site, members[site]) for site, _ in term.places)
        offset = lattice.position(there) - lattice.position(here)
        if _has_part_along(offset, lattice.vectors):
            raise unserved(
                f"this lattice: the offset of {lattice.describe((here, there))} is not normal to "
                "the primitive vectors, so the coupling of two supersites is not even"
            )
        square = float(offset @ offset)
        far = (PROTOTYPE_SPAN * (len(labels) + 1), *lattice.origin[1:])
        far = labels.setdefault((term.key, float(f"{square:.14g}")), far)
        for sign in (1,) if here == there else (1, -1):
            placed.append(replace(term, places=(here, (there[0], shifted(there[1], far, sign)))))
        if here != there:
            factor = inverse_power(square, terms.exponents[term.key])
            inside = {monomial: x * factor for monomial, x in term.monomials.items()}
            placed.append(replace(term, places=(here, there), monomials=inside))
    laws = {far: (complex(terms.exponents[key]).real, s) for (key, s), far in labels.items()}
    return laws, placed


def _has_part_along(offset: np.ndarray, vectors: Iterable[tuple[float, ...]]) -> bool:
    return any(abs(offset @ each) > _ROUNDING * np.dot(each, each) for each in vectors)
