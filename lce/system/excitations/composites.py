"""Finds the shapes of a composite particle: all states of its energy that V turns it into.

The search goes through the lowest and nearest states first, and ends after a fixed number of moves.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from lce.arithmetic.scalars import Scalar
from lce.errors import LceError
from lce.model.geometry.lattice import MAX_LEGS, Cell, shifted
from lce.system.excitations.lattice_moves import LatticeMoves, PlacedEdge, State, centred
from lce.system.system import System

_MOST_MOVES, _MOST_SHAPES_A_SITE = 60_000, 24
_SAME_ENERGY = 1e-9  # relative; exact arithmetic then decides


class Shape(NamedTuple):
    """A state of the particle in the cell at the origin, and a way to it from a start."""

    state: State
    start: int
    step: Cell  # by which that start is moved
    way: tuple[PlacedEdge, ...]


class _Reached(NamedTuple):
    state: State
    energy: complex
    way: tuple[PlacedEdge, ...]


def composite_bands(system: System, starts: Sequence[State], order: int) -> list[list[Shape]]:
    """The shapes of each band that these states belong to. The starts keep their cells."""
    search, origin = _Search(system, max(order, 1)), (0,) * system.dimension
    made: dict[State, Shape] = {}
    for number, state in enumerate(starts):
        made.setdefault(centred(state)[0], Shape(state, number, origin, ()))
    bands: list[dict[State, Shape]] = []
    for key, first in made.items():
        if any(key in band for band in bands):
            continue
        band, queue = {key: first}, [first]
        _require_compact(system, first.state, first.state, 1)
        for shape in queue:
            for found in search.of_equal_energy(shape.state):
                if (home := centred(found.state)[0]) not in band:
                    band[home] = made.get(home) or _moved_home(shape, found)
                    queue.append(band[home])
                    _require_compact(system, first.state, found.state, len(band))
        # Without a Hermitian V, a later start may lead into an earlier one's band.
        joined = [each for each in bands if each.keys() & band.keys()]
        bands = [each for each in bands if each not in joined]
        bands.append({key: x for each in (band, *joined) for key, x in each.items()})
    return [list(band.values()) for band in bands]


def _moved_home(shape: Shape, found: _Reached) -> Shape:
    state, step = centred(found.state)
    way = tuple((number, shifted(cell, step, -1)) for number, cell in (*shape.way, *found.way))
    return Shape(state, shape.start, shifted(shape.step, step, -1), way)


def state_name(system: System, state: State) -> str:
    """Its excited sites, each with its level if it has several."""
    return " ".join(
        system.describe([place]).replace(" ", "+")
        + f":{level}" * (len(system.supersites[place[0]].levels) > 2)
        for place, level in state
    )


def _sites(system: System, state: State) -> str:
    return system.describe(place for place, _ in state)


def _require_compact(system: System, first: State, latest: State, count: int) -> None:
    if count > _MOST_SHAPES_A_SITE * len(system.colours):
        raise LceError(
            f"the state on {_sites(system, first)} is no particle: V turns it into ever more "
            f"states of its energy, such as the one on {_sites(system, latest)}. These form a "
            "continuum; `bound-states` finds the bound states of two particles"
        )
    if len(latest) > MAX_LEGS:
        raise LceError(
            f"the particle's state on {_sites(system, latest)} has more than {MAX_LEGS} excited "
            "supersites, which is the limit"
        )


class _Search:
    def __init__(self, system: System, order: int) -> None:
        self._moves, self._order = LatticeMoves(system), order
        self._number = cache(lambda energy: complex(energy.numeric()))
        levels = [abs(self._number(x)) for own in system.energies for x in own]
        self._unit = min(filter(None, levels), default=1.0)
        self._from_vacuum = {
            (round(x.energy.real / self._unit, 6), round(x.energy.imag / self._unit, 6)): x
            for x in reversed(list(self._around((), _MOST_MOVES // 10)))
            if x.state
        }

    def of_equal_energy(self, state: State) -> Iterator[_Reached]:
        exact: Scalar = self._moves.energy(state)
        energy = self._number(exact)
        for found in self._around(state, _MOST_MOVES):
            gap = (energy - found.energy) / self._unit
            if abs(gap) < _SAME_ENERGY and self._moves.energy(found.state) == exact:
                yield found
            elif found.state:
                self._require_no_decay(state, found, gap)

    def _require_no_decay(self, state: State, lower: _Reached, gap: complex) -> None:
        """Into a lower state, and one that V makes anywhere else."""
        other = self._from_vacuum.get((round(gap.real, 6), round(gap.imag, 6)))
        if not other or len(lower.way) + len(other.way) > self._order:
            return
        energy, system = self._moves.energy, self._moves.system
        if energy(lower.state) + energy(other.state) == energy(state):
            raise LceError(
                f"the state on {_sites(system, state)} is no particle: V turns it into one on "
                f"{_sites(system, lower.state)} and another like that on "
                f"{_sites(system, other.state)}, which have its energy at any distance"
            )

    def _around(self, start: State, most: int) -> Iterator[_Reached]:
        """One of each class of translates."""
        moves, depths = self._moves, {centred(start)[0]: 0}
        queue: list[tuple[float, State, tuple[PlacedEdge, ...]]] = [(0.0, start, ())]
        while queue and most > 0:
            _, state, way = heapq.heappop(queue)
            for edge, after, _ in moves.moves(state, moves.edges_near(state)):
                most, home = most - 1, centred(after)[0]
                if depths.get(home, self._order + 1) > len(way) + 1:
                    depths[home] = len(way) + 1
                    energy = sum(map(self._number, moves.energies(after)), 0j)
                    yield _Reached(after, energy, (*way, edge))
                    if len(way) + 1 < self._order:
                        rank = abs(energy) / self._unit + len(way)
                        heapq.heappush(queue, (rank, after, (*way, edge)))
