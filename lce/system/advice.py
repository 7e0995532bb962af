"""Warns of a model that is legal, but may not be what was meant."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from lce.arithmetic.scalars import ZERO, Scalar
from lce.model.terms import Terms
from lce.system.excitations.sectors import Sector, within
from lce.system.symmetries.charges import Charges
from lce.system.system import System

_FERMION_NAME = re.compile(r"(?i).*(fermi|electron|majorana)|[cf]_?(dag|up$|dn$|down$)")
_NEARLY_DEGENERATE = 1e-6
# A denominator below this share of the particles' energy sets the radius of convergence.
_SMALL_DENOMINATOR = 0.5


def model_warnings(terms: Terms, system: System) -> Iterator[str]:
    if terms.key_without_conjugate:
        yield (
            f"the model is non-Hermitian: hamiltonian.{terms.key_without_conjugate} lacks its "
            "conjugate. Nothing is added implicitly; write X + hc(X) if that was meant"
        )
    if not terms.perturbation:
        yield "no term holds the small parameter, so there is nothing to expand"
    yield from _ungraded_fermions(terms)
    yield from _near_degeneracies(system)


def _ungraded_fermions(terms: Terms) -> Iterator[str]:
    """Own kinds whose names suggest fermions, and that change state on a bond."""
    changed = {
        term.places[leg][0]
        for term in terms.unperturbed + terms.perturbation
        for monomial in term.monomials
        for leg, a, b in monomial
        if a != b and len(monomial) > 1
    }
    for kind in (terms.evaluator.kinds[site] for site in sorted(changed)):
        if kind.parities is None and any(map(_FERMION_NAME.match, [kind.name, *kind.operators])):
            yield (
                f"the operators of the kind '{kind.name}' commute between sites, as for hard-core "
                f"bosons. For fermions give kinds.{kind.name}.parity, such as [0, 1], or use the "
                "built-in kind fermion or electron; a parity of zeros keeps them as they are"
            )
            return


def _near_degeneracies(system: System) -> Iterator[str]:
    levels = [("the reference state", ZERO)]
    levels += [(system.species_label(s), system.energy(s).numeric()) for s in system.species]
    centres = np.array([complex(energy) for _, energy in levels])
    close = np.abs(centres[:, None] - centres) <= _NEARLY_DEGENERATE * np.abs(centres).max()
    for a, b in np.argwhere(np.triu(close, 1)):
        if gap := levels[a][1] - levels[b][1]:
            yield (
                f"the levels of {levels[a][0]} and {levels[b][0]} are nearly degenerate, "
                f"{abs(complex(gap)):.3g} apart. They are treated exactly, as different, so the "
                "series may converge only for tiny couplings; make them equal or use --broad"
            )
            return


def small_denominator(
    system: System, sectors: Sequence[Sector], width: Scalar | None
) -> str | None:
    """Advice if a band can hop into a level that lies close by but in another block."""
    charges = Charges(system)
    shown = {species for sector in sectors for species in sector.species}
    found = []
    for a, b in combinations(system.species, 2):
        gap = (system.energy(a) - system.energy(b)).numeric()
        if {a, b} & shown and gap and not within(gap, width) and charges.of([a]) == charges.of([b]):
            scale = min(abs(complex(system.energy(s))) for s in (a, b))
            if scale <= abs(complex(gap)):
                continue  # such a width would reach the reference state
            found.append((abs(complex(gap)) / scale, a, b, gap))
    if not found or (closest := min(found, key=lambda x: x[0]))[0] >= _SMALL_DENOMINATOR:
        return None
    _, a, b, gap = closest
    size = (gap * gap.conjugate()).real.sqrt()
    suggested = size if size.exact else f"{1.01 * abs(complex(size)):.3g}"
    return (
        f"the small energy denominator {size} between {system.species_label(a)} and "
        f"{system.species_label(b)} limits convergence; --broad {suggested} treats them as "
        "one block"
    )
