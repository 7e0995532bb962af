"""Defines a reference: H0, written about the state or states that V perturbs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

from lce.arithmetic.linalg.matrices import total
from lce.arithmetic.scalars import ZERO, Scalar
from lce.model.geometry.lattice import Bond, Place, up_to_translation
from lce.model.terms import Terms
from lce.system.elements import Elements
from lce.system.supersites.supersite import Supersite

Particle = tuple[Place, int]  # an excited supersite, and its level


@dataclass(frozen=True, eq=False)
class Reference(ABC):
    """H0, written about the state or states to expand about.

    A subclass implements `of`, and overrides the other members where their defaults do not hold.
    The rest of lce reads nothing else of H0. It assumes that H0 is diagonal in the products of the
    supersites' levels, and that a state's energy is `constant` a cell, plus each supersite's level,
    plus the `interactions`. Level 0 of every supersite, with the energy zero, is the reference.
    """

    supersites: list[Supersite]  # of one cell
    constant: Scalar
    # By their supersites, sorted and moved to the cell at the origin. Each is diagonal, and zero
    # unless all its supersites are excited. It links them in a cluster at no cost in order.
    interactions: Mapping[Bond, Elements] = field(default_factory=dict)
    # Whether supersites with the same spectrum may count as alike, as sublattices do.
    by_spectrum: bool = False

    @classmethod
    @abstractmethod
    def of(cls, terms: Terms) -> Self:
        """From `terms.unperturbed`. Raises an LceError with the cause if H0 is of another kind."""

    def kept_levels(self, supersite: int) -> int:
        """How many of its levels, from level 0 on, are reference states. All have zero energy."""
        return 1

    @property
    def has_free_particles(self) -> bool:
        """Whether a state's energy is the sum of those of its levels, which all lie above zero.

        If not, lce lists droplets to find which states of several particles have a given energy.
        """
        return self.is_additive

    @property
    def may_be_unstable(self) -> bool:
        """Whether lce must search for excited states of zero or negative energy before it runs."""
        return not self.has_free_particles

    @property
    def is_additive(self) -> bool:
        """Whether a state's energy is the sum of those of its levels, wherever these are."""
        return not self.interactions

    def colourings(self) -> list[list[Any]]:
        """What belongs to a cluster's name: marks by supersite, the coarsest choice first.

        Supersites with equal marks share a colour, so they must have the same energies and fermion
        parities. A later choice is taken if an earlier one leaves square roots in V's matrices.
        """
        own = self.supersites
        spectra = [([level.energy for level in each.levels], each.parities) for each in own]
        levels = [(each.dimensions, each.levels, each.parities) for each in own]
        return [spectra, levels] if self.by_spectrum else [levels]

    def pair_energy(self, state: Sequence[Particle]) -> Scalar:
        """Of one or two particles on the lattice."""
        alone = total(self.supersites[u].levels[level].energy for (u, _), level in state)
        return alone + self.binding_energies.get(_at_home(state), ZERO)

    @cached_property
    def binding_energies(self) -> dict[tuple[Particle, ...], Scalar]:
        """What the interactions add for two particles, sorted and with the first in cell 0."""
        return {
            _at_home(list(zip(bond, levels, strict=True))): value
            for bond, elements in self.interactions.items()
            for (levels, _), value in (elements.items() if len(bond) == 2 else ())
        }


def _at_home(state: Sequence[Particle]) -> tuple[Particle, ...]:
    places, levels = zip(*sorted(state), strict=True)
    return tuple(zip(up_to_translation(places), levels, strict=True))
