"""Applies V to states of a few particles on the infinite lattice, without any cluster."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from lce.arithmetic.linalg.matrices import total
from lce.arithmetic.scalars import ZERO, Scalar
from lce.model.geometry.lattice import Bond, Cell, Place, shifted, translated
from lce.system.elements import Levels
from lce.system.reference.reference import Particle
from lce.system.system import System

State = tuple[Particle, ...]  # sorted
PlacedEdge = tuple[int, Cell]  # its number in the system, and the step by which it is moved


def centred(state: State) -> tuple[State, Cell]:
    """With its first particle in the cell at the origin, and the step back from there."""
    step = state[0][0][1] if state else ()
    return tuple(((u, shifted(cell, step, -1)), level) for (u, cell), level in state), step


class LatticeMoves:
    """Amplitudes lack the signs of fermions."""

    def __init__(self, system: System) -> None:
        self.system, self._origin = system, (0,) * system.dimension
        self._edges_at = cache(lambda place: _touching(system.edges, place))
        self._links_at = cache(self._links_from)
        self._outcomes = cache(self._tabulated)
        self.bond = cache(lambda edge: translated(system.edges[edge[0]][1], edge[1]))
        self._link_values = [
            {levels: value for (levels, _), value in each.elements.items()}
            for each in system.interactions
        ]

    def _links_from(self, place: Place) -> list[tuple[int, Bond]]:
        placed = ((self.system.links[n], step) for n, step in _touching(self.system.links, place))
        return [(kind, translated(bond, step)) for (kind, bond), step in placed]

    def _tabulated(self, kind: int, before: Levels) -> list[tuple[Levels, Scalar]]:
        elements = self.system.couplings[kind].elements
        found = np.flatnonzero((elements.before == before).all(axis=1))
        after = map(tuple, elements.after[found].tolist())
        return list(zip(after, elements.values[found].to_list(), strict=True))

    def energies(self, state: State) -> list[Scalar]:
        """The parts of its energy."""
        system, levels = self.system, dict(state)
        parts = [system.energies[system.colours[u]][level] for (u, _), level in state]
        for place in levels if system.links else ():
            for kind, bond in self._links_at(place):
                if bond[0] == place and all(each in levels for each in bond):
                    parts.append(self._link_values[kind].get(tuple(levels[x] for x in bond), ZERO))
        return parts

    def energy(self, state: State) -> Scalar:
        return total(self.energies(state))

    def edges_near(self, state: State) -> list[PlacedEdge]:
        """Those on its particles and on the sites linked to them; for the vacuum, a cell's."""
        if not state:
            return [(number, self._origin) for number in range(len(self.system.edges))]
        places = {place for place, _ in state}
        places |= {x for place in places for _, bond in self._links_at(place) for x in bond}
        return sorted({edge for place in places for edge in self._edges_at(place)})

    def moves(
        self, state: State, edges: Iterable[PlacedEdge]
    ) -> Iterator[tuple[PlacedEdge, State, Scalar]]:
        levels = dict(state)
        for edge in edges:
            bond, kind = self.bond(edge), self.system.edges[edge[0]][0]
            for after, value in self._outcomes(kind, tuple([levels.get(x, 0) for x in bond])):
                changed = levels | dict(zip(bond, after, strict=True))
                yield edge, tuple(sorted([x for x in changed.items() if x[1]])), value


def _touching(edges: list[tuple[int, Bond]], place: Place) -> list[PlacedEdge]:
    return [
        (number, shifted(place[1], cell, -1))
        for number, (_, bond) in enumerate(edges)
        for site, cell in bond
        if site == place[0]
    ]
