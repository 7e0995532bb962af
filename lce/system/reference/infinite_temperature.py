"""Expands about infinite temperature, at which every state of every site is equally likely."""

from __future__ import annotations

from lce.arithmetic.scalars import ONE, ZERO
from lce.model.terms import Terms
from lce.system.reference.reference import Reference
from lce.system.supersites.supersite import Level, Supersite


class InfiniteTemperature(Reference):
    """There is no H0: each site is a supersite, and all its states are reference states."""

    @classmethod
    def of(cls, terms: Terms) -> InfiniteTemperature:
        supersites = [
            Supersite.of(
                terms,
                ((site, terms.lattice.origin),),
                tuple(Level(ZERO, {state: ONE}, {state: ONE}) for state in range(dimension)),
            )
            for site, dimension in enumerate(terms.dimensions)
        ]
        return cls(supersites, ZERO)

    def kept_levels(self, supersite: int) -> int:
        return len(self.supersites[supersite].levels)
