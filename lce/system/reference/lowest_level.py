"""Expands about the state in which each supersite has its lowest level, or its steady state."""

from __future__ import annotations

import numpy as np

from lce.arithmetic.linalg.matrices import Matrix, total
from lce.arithmetic.scalars import ONE, ZERO
from lce.errors import LceError
from lce.model.terms import Terms, lattice_sum
from lce.system.reference.mismatch import mismatch
from lce.system.reference.named_states import named_states
from lce.system.reference.reference import Reference
from lce.system.supersites.supersite import Supersite, find_supersites


class LowestLevels(Reference):
    """H0 has no terms between supersites."""

    @classmethod
    def of(cls, terms: Terms) -> LowestLevels:
        summed, named = lattice_sum(terms.unperturbed), named_states(terms)
        supersites, energy = find_supersites(terms, summed)
        for supersite in supersites:
            _require_steady(terms, supersite, named)
        return cls(
            supersites, energy + summed.get((), ZERO), by_spectrum=terms.reference is not None
        )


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
