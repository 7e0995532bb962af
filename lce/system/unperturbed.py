"""H0 about its reference state: a constant, the energies of levels, and interactions."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lce.arithmetic.matrices import Matrix, total
from lce.arithmetic.scalars import ONE, ZERO, Scalar
from lce.errors import LceError
from lce.model.lattice import Bond
from lce.model.terms import Terms, lattice_sum
from lce.system.diagonal import Tables, energy_tables, lowest_patterns
from lce.system.elements import Elements, Levels
from lce.system.grouping import commuting_groups
from lce.system.local_operators import LocalOperators
from lce.system.mismatch import mismatch
from lce.system.product_basis import Candidates, find_candidates, named_states, no_eigenstate
from lce.system.supersites import Supersite, energy_order, find_supersites


class Unperturbed(NamedTuple):
    supersites: list[Supersite]
    constant: Scalar  # of one cell
    interactions: dict[Bond, Elements]  # diagonal, and zero unless all their legs are excited


def split_unperturbed(terms: Terms) -> Unperturbed:
    summed, named = lattice_sum(terms.unperturbed), named_states(terms)
    if terms.reference is None or terms.is_lindbladian:
        supersites, energy = find_supersites(terms, summed)
        for supersite in supersites:
            _require_steady(terms, supersite, named)
        return Unperturbed(supersites, energy + summed.get((), ZERO), {})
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


def _about(terms: Terms, supersites: list[Supersite], chosen: list[int]) -> Unperturbed:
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
    return Unperturbed(list(ordered), tables.get(((), ()), ZERO), interactions)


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


def _require_steady(terms: Terms, supersite: Supersite, named: dict[int, Matrix]) -> None:
    """A Lindbladian has no choice: each named site must have its state in the steady state."""
    for member, place in enumerate(supersite.members):
        if place[0] not in named:
            continue
        sizes = [terms.evaluator.kinds[site].dimension for site, _ in supersite.members]
        overlaps = []
        for state, value in supersite.levels[0].right.items():
            pairs = np.reshape(np.unravel_index(state, np.repeat(sizes, 2)), (-1, 2)).tolist()
            ket, bra = pairs.pop(member)
            overlaps += [value * named[place[0]][bra][ket]] * all(a == b for a, b in pairs)
        if missing := ONE - total(overlaps):
            raise LceError(
                f"the reference state is no eigenstate of H0 on {terms.lattice.describe([place])}: "
                "a Lindbladian is expanded about its steady state, which is another; leave the "
                f"site out of [reference]{mismatch(terms, abs(complex(missing)) ** 0.5)}"
            )
