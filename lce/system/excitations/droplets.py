"""A droplet is a set of excited supersites that H0's links hold together.

The energies of several add up. They are grown by Redelmeier's method, until the pieces of H0 that
are decided cost too much.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lce.arithmetic.linalg.matrices import total
from lce.arithmetic.scalars import Scalar
from lce.model.geometry.lattice import Bond, Place
from lce.system.couplings import Species
from lce.system.excitations.pieces import Pieces
from lce.system.system import System

_MOST_STEPS = 150_000
_OPEN = -1  # as a level: not decided yet
_BASE = 2**20  # a place is one number, with its cell's coordinates as digits


@dataclass(frozen=True)
class Droplet:
    places: Bond
    particles: tuple[Species, ...]  # by place
    energy: Scalar
    cost: float  # the sum of its pieces


class Census(NamedTuple):
    droplets: list[Droplet]  # one for each choice of levels and interactions; the smallest first
    is_complete: bool


class _TooMany(Exception):
    pass


def find_droplets(system: System, pieces: Pieces, budget: float, most: int) -> Census:
    """Those of at most this cost, and of at most so many supersites."""
    growth, is_complete = _Growth(system, pieces, budget + pieces.tolerance, most), False
    with suppress(_TooMany):
        for root in range(len(system.supersites)):
            growth.grow_from(root)
        is_complete = True
    return Census(sorted(growth.found.values(), key=lambda x: len(x.places)), is_complete)


class _Growth:
    def __init__(self, system: System, pieces: Pieces, budget: float, most: int) -> None:
        self._system, self._budget, self._most = system, budget, most
        self._count = len(system.supersites)
        self._on_sites = [levels.tolist() for levels in pieces.on_sites]
        self._values = [
            {levels: value for (levels, _), value in each.elements.items()}
            for each in system.interactions
        ]
        # By supersite, with the steps from it to each leg: the links that start there, and the
        # pieces that it is in. An open leg has the least value over its levels.
        self._links: list[list[tuple[int, list[int]]]] = [[] for _ in system.supersites]
        self._pieces: list[list[tuple[np.ndarray, list[int]]]] = [[] for _ in system.supersites]
        for kind, places in system.links:
            self._links[places[0][0]].append((kind, self._steps_from(places[0], places)))
        for places, piece in pieces.on_groups:
            for axis in range(piece.ndim):
                piece = np.concatenate([piece, piece.min(axis, keepdims=True)], axis)
            for place in places:
                self._pieces[place[0]].append((piece, self._steps_from(place, places)))
        self._steps = [sorted({x for _, steps in each for x in steps}) for each in self._pieces]
        self._levels: dict[int, int] = {}
        self._excited: list[int] = []
        self._root = self._work = 0
        self.found: dict[tuple, Droplet] = {}

    def grow_from(self, root: int) -> None:
        """All droplets whose least place this is."""
        self._root, self._levels = root, {root: _OPEN}
        self._grow([root], 0.0)

    def _grow(self, untried: list[int], cost: float) -> None:
        levels = self._levels
        for number, place in enumerate(untried):
            costs = (cost + self._costs(place)).tolist()
            for level in range(1, len(costs)) if len(self._excited) < self._most else ():
                if costs[level] <= self._budget:
                    beside = (place + step for step in self._steps[place % self._count])
                    new = [x for x in beside if x > self._root and x not in levels]
                    levels.update(dict.fromkeys(new, _OPEN) | {place: level})
                    self._excited.append(place)
                    self._grow(untried[number + 1 :] + new, costs[level])
                    self._excited.pop()
                    for other in new:
                        del levels[other]
            levels[place], cost = 0, costs[0]
            if cost > self._budget:
                break
        else:
            self._record(cost)
        levels.update(dict.fromkeys(untried, _OPEN))

    def _costs(self, place: int) -> np.ndarray:
        """By level, what deciding on it adds to the least sum of pieces."""
        self._work += 1
        if self._work > _MOST_STEPS:
            raise _TooMany
        levels, least = self._levels, self._root - place
        costs = np.array([*self._on_sites[place % self._count], 0.0])
        for piece, steps in self._pieces[place % self._count]:
            legs = [
                (levels.get(place + x, _OPEN) if x >= least else 0) if x else slice(None)
                for x in steps
            ]
            costs += piece[tuple(legs)]
        return costs[:_OPEN] - costs[_OPEN]

    def _record(self, cost: float) -> None:
        levels, system, terms = self._levels, self._system, []
        self._work += len(self._excited) // 2
        for place in self._excited:
            for kind, steps in self._links[place % self._count]:
                terms.append((kind, tuple([levels.get(place + x, 0) for x in steps])))
        particles = tuple(
            sorted((system.colours[x % self._count], levels[x]) for x in self._excited)
        )
        terms = sorted(term for term in terms if term[1] in self._values[term[0]])
        if particles and (key := (particles, *terms)) not in self.found:
            energies = [*map(system.energy, particles), *(self._values[k][x] for k, x in terms)]
            codes = sorted(self._excited)
            by_place = tuple((system.colours[x % self._count], levels[x]) for x in codes)
            self.found[key] = Droplet(
                tuple(map(self._place, codes)), by_place, total(energies), cost
            )

    def _steps_from(self, start: Place, places: Bond) -> list[int]:
        first, *others = (
            site + self._count * sum(x * _BASE**axis for axis, x in enumerate(cell))
            for site, cell in (start, *places)
        )
        return [code - first for code in others]

    def _place(self, code: int) -> Place:
        rest, site = divmod(code, self._count)
        cell = []
        for _ in range(self._system.dimension):
            rest, digit = divmod(rest + _BASE // 2, _BASE)
            cell.append(digit - _BASE // 2)
        return site, tuple(cell)
