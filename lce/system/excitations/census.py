"""A census lists the low states of an H0 whose excitations are not free particles.

Such an H0 has links between supersites, or levels that do not lie above the reference state.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np

from lce.arithmetic.scalars import Scalar
from lce.system.couplings import Species
from lce.system.excitations.droplets import Census, Droplet, find_droplets
from lce.system.excitations.pieces import Pieces, split_into_pieces
from lce.system.symmetries.charges import with_own_colours
from lce.system.system import System, once_a_system

_LARGEST_DROPLET_NAMED = 12

Starts = Sequence[Sequence[Species]]  # states, each of some particles


class Excitations:
    def __init__(self, system: System) -> None:
        self._system = with_own_colours(system)
        counts = (
            np.count_nonzero(c.elements.after, 1) - np.count_nonzero(c.elements.before, 1)
            for c in system.couplings
        )
        self._gain = max((int(abs(each).max()) for each in counts), default=0)
        self._census = cache(lambda *limits: find_droplets(self._system, self._pieces, *limits))

    @cached_property
    def _pieces(self) -> Pieces:
        return split_into_pieces(self._system, with_potentials=True)

    def most_particles(self, starts: Starts, order: int) -> int:
        return max(map(len, starts), default=0) + order * self._gain

    def budget(self, starts: Starts, order: int, ceiling: float) -> float:
        """The highest cost of a state up to this energy that V makes of a start, or the vacuum."""
        pieces = self._pieces
        potentials = (sum(pieces.potentials[u][level] for u, level in x) for x in starts)
        surcharges = pieces.surcharge * self.most_particles(starts, order)
        return ceiling + max(potentials, default=0.0) + surcharges + pieces.tolerance

    def census(self, starts: Starts, order: int, ceiling: float) -> Census:
        """The droplets that such states can hold."""
        return self._census(self.budget(starts, order, ceiling), self.most_particles(starts, order))

    def droplet_at(self, energy: Scalar) -> Droplet | None:
        """A small one of this energy, whatever its charge."""
        pieces = split_into_pieces(self._system, with_potentials=False)
        budget = complex(energy).real + pieces.surcharge * _LARGEST_DROPLET_NAMED
        for most in (2, 4, _LARGEST_DROPLET_NAMED):
            for droplet in find_droplets(self._system, pieces, budget, most).droplets:
                if droplet.energy.numeric() == energy.numeric():
                    return droplet
        return None


excitations_of = once_a_system(Excitations)
