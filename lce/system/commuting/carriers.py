"""Fixes the phases of a particle's states, by the strings that carry it from place to place.

One violated term is made by no local operator, so its states at two places have no phase between
them. They are defined as the ones that V's own strings, as written, turn into each other.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import permutations, product
from operator import mul
from typing import NamedTuple

from lce.errors import LceError
from lce.model.geometry.lattice import Bond, Cell, Place, shifted, translated
from lce.system.commuting.flips import Flip
from lce.system.commuting.group import StabilizerGroup
from lce.system.commuting.pauli import Pauli


class Particle(ABC):
    """Its states are numbered, and each exists in every cell."""

    shapes: Sequence[Bond]  # by state: the stabilizers that it violates in the cell at the origin

    @abstractmethod
    def carrier(self, source: int, target: int, cell: Cell) -> Pauli:
        """The string that turns the source at the origin into the target in that cell."""

    @abstractmethod
    def strings(self) -> list[Pauli]:
        """All that its phases depend on."""


@dataclass(frozen=True)
class Composite(Particle):
    shapes: Sequence[Bond]
    creators: Sequence[Pauli]  # by state: the string that makes it of the ground state

    def carrier(self, source: int, target: int, cell: Cell) -> Pauli:
        return self.creators[target].moved(cell) * self.creators[source].adjoint()

    def strings(self) -> list[Pauli]:
        return list(self.creators)


class _Step(NamedTuple):
    """From a kind of stabilizer in the cell at the origin."""

    start: int
    end: Place
    string: Pauli

    def back(self) -> _Step:
        kind, cell = self.end
        home = self.start, tuple(-n for n in cell)
        return _Step(kind, home, self.string.adjoint().moved(cell, -1))


@dataclass(frozen=True)
class Violation(Particle):
    """One stabilizer is violated, of any of some kinds."""

    kinds: Sequence[int]
    steps: tuple[_Step, ...]
    radius: int  # in cells, of all places that it may be asked about
    origin: Cell

    @cached_property
    def shapes(self) -> list[Bond]:  # type: ignore[override]
        return [((kind, self.origin),) for kind in self.kinds]

    def carrier(self, source: int, target: int, cell: Cell) -> Pauli:
        return self._ways[self.kinds[source]][self.kinds[target], cell]

    def strings(self) -> list[Pauli]:
        return [step.string for step in self.steps]

    @cached_property
    def _ways(self) -> dict[int, dict[Place, Pauli]]:
        return {kind: self.ways_from(kind, self.radius) for kind in self.kinds}

    def ways_from(self, kind: int, radius: int) -> dict[Place, Pauli]:
        """A string to each place that the steps lead to."""
        ways, queue = {(kind, self.origin): Pauli()}, [(kind, self.origin)]
        for place in queue:
            for end, string in self._onwards(place):
                if end not in ways and _length(end[1]) <= radius + self._longest:
                    ways[end] = string * ways[place]
                    queue.append(end)
        return ways

    @property
    def _longest(self) -> int:
        return max((_length(step.end[1]) for step in self.steps), default=0)

    def _onwards(self, place: Place) -> Iterator[tuple[Place, Pauli]]:
        for start, (kind, cell), string in self.steps:
            if start == place[0]:
                yield (kind, shifted(cell, place[1])), string.moved(place[1])

    def has_no_flux(self, kind: int, group: StabilizerGroup) -> bool:
        """Whether all ways to a place give the same state."""
        ways, home = self.ways_from(kind, 2 * self._longest), (kind, self.origin)
        for place, way in ways.items():
            for end, string in self._onwards(place):
                loop = group.as_product(ways[end].adjoint() * string * way) if end in ways else None
                if loop and (loop.phase + 2 * (home in loop.factors)) % 4:
                    return False
        return True


def violation_of(
    kind: int, alike: Sequence[int], flips: Sequence[Flip], group: StabilizerGroup, order: int
) -> Violation:
    """With those of the kinds that are `alike` in energy into which V turns it."""
    origin = (0,) * len(group.stabilizers[0].places[0][1])
    spans = (shifted(a, b, -1) for x in flips for (_, a), (_, b) in permutations(x.flipped, 2))
    radius = max(order, 1) * max([1, *map(_length, spans)])
    found = Violation(alike, (), radius, origin)
    reached, sums = found.ways_from(kind, radius), _FlipSums(flips, radius, origin)
    pending = list(_single_steps(alike, flips, origin))
    far = sorted(product(range(-radius, radius + 1), repeat=len(origin)), key=_distance)
    places = ((other, cell) for cell in far for other in alike)
    while step := _new_step(pending, reached) or _long_step(kind, places, reached, sums):
        found = _with_step(found, step, kind, group)
        reached = found.ways_from(kind, radius)
    return replace(found, kinds=sorted({other for other, _ in reached}))


def _length(cell: Cell) -> int:
    return max(map(abs, cell))


def _distance(cell: Cell) -> tuple[int, Cell]:
    return sum(map(abs, cell)), tuple(-n for n in cell)


def _single_steps(alike: Sequence[int], flips: Sequence[Flip], origin: Cell) -> Iterator[_Step]:
    """First by strings that make the particle alone, and then by those that move it."""
    makers: dict[int, Pauli] = {}
    for each in flips:
        if len(each.flipped) == 1 and each.flipped[0][0] in alike:
            makers.setdefault(each.flipped[0][0], each.string.moved(each.flipped[0][1], -1))
    units = [tuple(int(axis == n) for axis in range(len(origin))) for n in range(len(origin))]
    for start, end, cell in product(makers, makers, [origin, *units]):
        yield _Step(start, (end, cell), makers[end].moved(cell) * makers[start])
    for each in flips:
        if len(each.flipped) == 2 and all(kind in alike for kind, _ in each.flipped):
            for (start, home), (end, cell) in permutations(each.flipped):
                yield _Step(start, (end, shifted(cell, home, -1)), each.string.moved(home, -1))


def _new_step(steps: list[_Step], reached: dict[Place, Pauli]) -> _Step | None:
    """The first that leads from what is reached to somewhere else."""
    nearest = {kind: cell for kind, cell in reversed(reached)}
    for step in steps:
        kind, cell = step.end
        if step.start in nearest and (kind, shifted(cell, nearest[step.start])) not in reached:
            steps.remove(step)
            return step
    return None


def _long_step(
    kind: int, places: Iterator[Place], reached: dict[Place, Pauli], sums: _FlipSums
) -> _Step | None:
    """To the nearest further place that some product of V's strings leads to."""
    for place in places:
        if place not in reached and (string := sums.flipping([next(iter(reached)), place])):
            return _Step(kind, place, string)
    return None


def _with_step(known: Violation, step: _Step, kind: int, group: StabilizerGroup) -> Violation:
    """Several such steps may add up to known ones, which then fix its phase."""
    for phase in (0, 2, 1, 3):
        turned = step._replace(string=step.string * Pauli((), phase))
        found = replace(known, steps=(*known.steps, turned, turned.back()))
        if found.has_no_flux(kind, group):
            return found
    raise LceError(
        f"a violated '{group.names[kind]}' changes its sign when V carries it around a loop, so "
        "its states have no momentum in this cell. Write the model with a cell twice as large"
    )


class _FlipSums:
    """Finds products of V's strings that flip just some stabilizers, by elimination over GF(2)."""

    def __init__(self, flips: Sequence[Flip], radius: int, origin: Cell) -> None:
        self._flips = sorted((x for x in flips if x.flipped), key=lambda x: len(x.flipped))
        self._cells = list(product(range(-radius, radius + 1), repeat=len(origin)))
        self._numbers: dict[Place, int] = {}

    def _bits(self, places: Sequence[Place]) -> int:
        return sum(1 << self._numbers.setdefault(place, len(self._numbers)) for place in places)

    @cached_property
    def _placed(self) -> list[tuple[Flip, Cell]]:
        """Each with its first stabilizer in each cell."""
        return [(x, shifted(c, x.flipped[0][1], -1)) for x in self._flips for c in self._cells]

    @cached_property
    def _rows(self) -> dict[int, tuple[int, int]]:
        rows: dict[int, tuple[int, int]] = {}
        for number, (flip, step) in enumerate(self._placed):
            bits, used = _reduced(self._bits(translated(flip.flipped, step)), 1 << number, rows)
            if bits:
                rows[bits.bit_length()] = bits, used
        return rows

    def flipping(self, places: Sequence[Place]) -> Pauli | None:
        rows = self._rows
        bits, used = _reduced(self._bits(places), 0, rows)
        if bits:
            return None
        chosen = (x.string.moved(step) for n, (x, step) in enumerate(self._placed) if used >> n & 1)
        return reduce(mul, chosen, Pauli())


def _reduced(bits: int, used: int, rows: dict[int, tuple[int, int]]) -> tuple[int, int]:
    while row := rows.get(bits.bit_length()):
        bits, used = bits ^ row[0], used ^ row[1]
    return bits, used
