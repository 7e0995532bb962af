"""Solves one of the clusters that turning the supersites maps onto each other, for them all.

Each cluster is still subtracted on its own, so the check that its low orders cancel tests the turn.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from lce.arithmetic.modular.lanes import Lanes
from lce.clusters.catalogue import Catalogue
from lce.expansion.layout import Layout, Member
from lce.expansion.quantity import InnerMaps, Quantity
from lce.solvers.solver import Effort
from lce.system.couplings import Coupling
from lce.system.symmetries.turns import Turn, turns_of

_MOST_LEGS = 4  # of an edge, whose orders are all tried

# Gives a cluster's value, as [pair, order, inner, lane], and adds to the effort.
Solve = Callable[[int, Effort], np.ndarray]


class Origin(NamedTuple):
    """The cluster that is solved in another's place."""

    number: int
    rows: list[int]  # for each of the other's pairs, its own
    maps: InnerMaps


def origins(quantity: Quantity, layout: Layout, catalogue: Catalogue) -> dict[int, Origin]:
    """By the number of each cluster that is the image of an earlier one."""
    found: dict[int, Origin] = {}
    system = quantity.system
    couplings = [*system.couplings, *system.interactions]
    usable = [
        (types, maps)
        for turn in (turns_of(system) if quantity.can_be_swept else ())
        if (maps := quantity.turned(turn)) and (types := _turned_types(turn, layout, couplings))
    ]
    for number in np.sort(catalogue.contributing).tolist() if usable else ():
        own = catalogue.pairs_of(number)[:, :2].tolist()
        for types, maps in usable if number not in found else ():
            image, labels = catalogue.image(number, types)
            if image <= number or image in found:
                continue
            moved = [(labels[t], labels[s]) if quantity.is_paired else (t, s) for t, s in own]
            wanted = list(map(tuple, catalogue.pairs_of(image)[:, :2].tolist()))
            # The bounds are not quite symmetric, so the image may have further pairs.
            if set(wanted) <= set(moved):
                found[image] = Origin(number, list(map(moved.index, wanted)), maps)
    return found


def _turned_types(
    turn: Turn, layout: Layout, couplings: Sequence[Coupling]
) -> list[tuple[int, tuple[int, ...]]] | None:
    """By type of edge its image, and for each leg of that its own; None unless all have one."""

    def content(members: Sequence[Member], places: Sequence[int]) -> list:
        return sorted(
            (kind, sorted(zip(couplings[kind].classes, (places[x] for x in legs), strict=True)))
            for kind, legs in members
        )

    if any(sorted(turn.images[kind][0] for kind in held) != list(held) for held in layout.held):
        return None
    shapes, found = layout.pattern.shapes, []
    for kind, members in enumerate(layout.members):
        size, colours = int(shapes.sizes[kind]), shapes.colours[kind]
        turned = [
            (turn.images[each][0], tuple(legs[leg] for leg in turn.images[each][1]))
            for each, legs in members
        ]
        images = (
            (other, order)
            for order in (permutations(range(size)) if size <= _MOST_LEGS else ())
            for other in np.flatnonzero(shapes.sizes == size).tolist()
            if (shapes.colours[other, :size] == colours[list(order)]).all()
            and content(layout.members[other], order) == content(turned, range(size))
        )
        if not (image := next(images, None)):
            return None
        found.append(image)
    return found


class SharedValues:
    """The values of the clusters that are origins, each solved once in a process."""

    def __init__(
        self, found: dict[int, Origin], layout: Layout, catalogue: Catalogue, lanes: Lanes
    ) -> None:
        self._origins, self._layout, self._catalogue, self._lanes = found, layout, catalogue, lanes
        self._values: dict[int, tuple[np.ndarray, Effort]] = {}
        self._locks: dict[int, threading.Lock] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_values": {}, "_locks": {}}

    def of(self, numbers: list[int], solve: Solve, effort: Effort) -> list[np.ndarray]:
        """Each counts the effort of its origin, so that no count depends on who came first."""
        needed = [self._origins[n].number if n in self._origins else n for n in numbers]
        # Those that another thread is solving are left until there is nothing else to do.
        for may_wait in (False, True):
            for number in needed:
                lock = self._locks.setdefault(number, threading.Lock())
                if lock.acquire(blocking=may_wait):
                    try:
                        if number not in self._values:
                            self._values[number] = solve(number, own := Effort()), own
                    finally:
                        lock.release()
        for number in needed:
            effort.add(self._values[number][1])
        return [self._value(number) for number in numbers]

    def _value(self, number: int) -> np.ndarray:
        if number not in self._origins:
            return self._values[number][0]
        origin, lanes = self._origins[number], self._lanes
        values = self._values[origin.number][0][origin.rows]
        colours = np.array(self._layout.expanded(self._catalogue.cluster(number)).colours)
        ends = colours[self._catalogue.pairs_of(number)[:, :2]]
        for t, s in np.unique(ends, axis=0).tolist():
            own, factors = (ends == (t, s)).all(axis=1), origin.maps[t, s]
            matrix = lanes.encode([x for row in factors for x in row])
            terms = matrix.reshape(len(factors), len(factors), -1) * values[own][:, :, None]
            values[own] = lanes.reduce(lanes.reduce(terms).sum(axis=3))
        return values
