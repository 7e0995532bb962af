"""On a torus, V can turn a state into another of the same energy. This finds the order.

An ordered state shares its energy with its symmetry partners. On the lattice no order reaches
them, but on a torus one does, and from there on the spectrum has no likeness to the series.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from math import inf

import numpy as np
from scipy import sparse

from lce.analysis.finite.finite_cluster import torus_cells, wrapped
from lce.model.geometry.lattice import Bond, shifted
from lce.system.elements import Elements
from lce.system.system import System

_SAME_ENERGY = 1e-12  # relative to the largest


class Mixing:
    """Arrays over the torus's states have an axis for the level of each supersite."""

    def __init__(self, system: System, periods: np.ndarray) -> None:
        self._system, self._periods = system, periods
        self._cells = torus_cells(periods)
        colours = system.colours * len(self._cells)
        self._shape = [len(system.energies[colour]) for colour in colours]
        levels = np.indices(self._shape, sparse=True)
        self._excited = np.asarray(sum(each > 0 for each in levels))
        self._energies = np.zeros(self._shape, complex)
        for colour, each in zip(colours, levels, strict=True):
            self._energies += np.array(list(map(complex, system.energies[colour])))[each]
        for kind, bond in system.links:
            elements = system.interactions[kind].elements
            values = np.array(list(map(complex, elements.values.to_list())))
            matrix = _matrix(elements, values)
            for axes in self._copies(bond):
                self._energies += _applied(matrix, axes, np.ones(self._shape))
        self._moves = []
        for kind, bond in system.edges:
            elements = system.couplings[kind].elements
            matrix = _matrix(elements, np.ones(len(elements)))
            self._moves += [(matrix + matrix.T, axes) for axes in self._copies(bond)]

    def undisturbed(
        self, order: int, particles: Collection[str] | None = None
    ) -> tuple[int, float]:
        """How many steps of V, up to `order`, reach no such state; and the least gap on the way.

        The steps start from the reference state, or from one of these particles.
        """
        starts: dict[complex, np.ndarray] = {}
        for state in self._states(particles):
            starts.setdefault(self._energies[state], np.zeros(self._shape, bool))[state] = True
        return self._walk(order, starts, self._excited == int(particles is not None))

    def undisturbed_pairs(self, order: int, energies: Collection[complex]) -> tuple[int, float]:
        """Likewise, from the states of one or two particles that have one of these energies."""
        few = np.isin(self._excited, (1, 2))
        return self._walk(order, {x: few & self._same(x) for x in energies}, few)

    def _same(self, energy: complex) -> np.ndarray:
        gaps = abs(self._energies - energy)
        return gaps <= _SAME_ENERGY * gaps.max()

    def _walk(
        self, order: int, starts: dict[complex, np.ndarray], harmless: np.ndarray
    ) -> tuple[int, float]:
        least = inf
        for energy, reached in starts.items():
            gaps, same = abs(self._energies - energy), self._same(energy)
            degenerate = same & ~harmless
            for steps in range(order):
                moved = sum(_applied(matrix, axes, reached) for matrix, axes in self._moves)
                reached = reached | (moved > 0)
                if (reached & degenerate).any():
                    order = steps
                    break
            least = min(least, gaps[reached & ~same].min(initial=inf))
        return order, least

    def _states(self, particles: Collection[str] | None) -> Iterator[tuple[int, ...]]:
        axes = range(len(self._shape))
        if particles is None:
            yield tuple(0 for _ in axes)
        for site in range(len(self._system.supersites)):
            for level in range(1, self._shape[site]):
                if self._system.label(site, level) in (particles or ()):
                    yield tuple(level * (axis == site) for axis in axes)

    def _copies(self, bond: Bond) -> Iterator[list[int]]:
        for cell in self._cells:
            yield [
                self._cells.index(wrapped(shifted(cell, offset), self._periods))
                * len(self._system.supersites)
                + site
                for site, offset in bond
            ]


def _matrix(elements: Elements, values: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array((values, np.divmod(elements.keys, elements.size)), (elements.size,) * 2)


def _applied(matrix: sparse.csr_array, axes: list[int], states: np.ndarray) -> np.ndarray:
    first = list(range(len(axes)))
    turned = np.moveaxis(states, axes, first)
    result = matrix @ turned.reshape(matrix.shape[1], -1)
    return np.moveaxis(result.reshape(turned.shape), first, axes)
