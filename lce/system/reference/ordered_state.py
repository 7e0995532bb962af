"""Expands about the product state that a [reference] table names, in which H0 is diagonal."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from lce.arithmetic.scalars import ZERO, Scalar
from lce.errors import LceError
from lce.model.geometry.lattice import Bond
from lce.model.terms import Terms, lattice_sum
from lce.system.elements import Elements, Levels
from lce.system.reference.diagonal import Tables, energy_tables, lowest_patterns
from lce.system.reference.named_states import (
    Candidates,
    find_candidates,
    named_states,
    no_eigenstate,
)
from lce.system.reference.reference import Reference
from lce.system.supersites.grouping import commuting_groups
from lce.system.supersites.local_operators import LocalOperators
from lce.system.supersites.supersite import Supersite, energy_order


class OrderedState(Reference):
    """H0 may join all sites, and the state need not be its lowest."""

    @classmethod
    def of(cls, terms: Terms) -> OrderedState:
        return _ordered_state(terms)

    @cached_property
    def has_free_particles(self) -> bool:
        energies = (level.energy for each in self.supersites for level in each.levels[1:])
        return self.is_additive and all(x.numeric().real.sign() > 0 for x in energies)


def _ordered_state(terms: Terms) -> OrderedState:
    summed, named = lattice_sum(terms.unperturbed), named_states(terms)
    operators = [LocalOperators(terms, summed, group) for group in commuting_groups(terms, summed)]
    candidates = [find_candidates(terms, local, named) for local in operators]
    supersites = [each.supersite for each in candidates]
    tables = energy_tables(terms, supersites)
    chosen, open_ = lowest_patterns(tables, [each.allowed for each in candidates])
    if open_:
        sites = [place for u in open_ for place in supersites[u].members if place[0] not in named]
        raise LceError(
            f"the reference state is ambiguous: [reference] does not name "
            f"{terms.lattice.describe(sites)}, and the lowest level of H0 is degenerate there"
        )
    found = _about(terms, supersites, chosen)
    for local, each, supersite in zip(operators, candidates, found.supersites, strict=True):
        if _has_lower_state(each, supersite):
            raise no_eigenstate(terms, local, each.misfit)
    return found


def _about(terms: Terms, supersites: list[Supersite], chosen: list[int]) -> OrderedState:
    supersites = [
        replace(each, levels=(each.levels[a], *each.levels[:a], *each.levels[a + 1 :]))
        for each, a in zip(supersites, chosen, strict=True)
    ]
    tables = energy_tables(terms, supersites)
    ordered, numbers = zip(
        *(
            _by_energy(each, ((u, terms.lattice.origin),), tables)
            for u, each in enumerate(supersites)
        ),
        strict=True,
    )
    entries: dict[Bond, dict[Levels, Scalar]] = {}
    for (places, levels), value in tables.items():
        if len(places) > 1:
            renumbered = tuple(numbers[u][a] for (u, _), a in zip(places, levels, strict=True))
            entries.setdefault(places, {})[renumbered] = value
    interactions = {
        places: Elements.diagonal([len(numbers[u]) for u, _ in places], entries[places])
        for places in sorted(entries)
    }
    return OrderedState(list(ordered), tables.get(((), ()), ZERO), interactions, by_spectrum=True)


def _by_energy(supersite: Supersite, alone: Bond, tables: Tables) -> tuple[Supersite, list[int]]:
    """With its levels' energies and in their order, and each level's new number."""
    levels = [
        replace(level, energy=tables.get((alone, (a,)), ZERO))
        for a, level in enumerate(supersite.levels)
    ]
    parities, states = supersite.parities, [min(level.right) for level in levels]

    def rank(a: int) -> tuple:
        # Ties fall alike on sublattices that are mirror images, which then share their couplings.
        return energy_order()(levels[a].energy), parities[a], abs(states[a] - states[0])

    order = [0, *sorted(range(1, len(levels)), key=rank)]
    return replace(supersite, levels=tuple(levels[a] for a in order)), np.argsort(order).tolist()


def _has_lower_state(candidates: Candidates, supersite: Supersite) -> bool:
    """Whether members without a name would rather take a state that is no level."""
    size = len(supersite.levels)

    def dense(vectors: list[dict[int, Scalar]]) -> np.ndarray:
        return np.array([[complex(v[i]) if i in v else 0j for i in range(size)] for v in vectors])

    if not any(map(any, candidates.misfit)) or len(supersite.members) == 1:
        return False
    allowed = dense([candidates.supersite.levels[a].right for a in candidates.allowed])
    excluded = np.array(candidates.misfit, complex) + allowed.T @ allowed.conj()
    values, vectors = np.linalg.eigh(excluded)
    others = vectors[:, values < 1e-9]
    energies = np.array([complex(level.energy) for level in supersite.levels])
    kets, bras = (
        dense([x.right for x in supersite.levels]),
        dense([x.left for x in supersite.levels]),
    )
    projected = others.conj().T @ (kets.T * energies) @ bras @ others
    return bool((np.linalg.eigvals(projected).real < -1e-9 * abs(energies).max()).any())
