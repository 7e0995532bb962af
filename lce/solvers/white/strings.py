"""Finds the monomials of a cluster whose edges are Pauli strings.

A monomial's powers fix the state that it leads to. So each has one walk from each start, and its
coefficient is that of one string: the product of its edges' X, times the product of their Z.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from lce.clusters.cluster import Cluster
from lce.solvers.solver import Solver
from lce.solvers.white.connected_products import connected_products
from lce.solvers.white.monomials import Monomials, follow, staged
from lce.system.commuting.flips import Flip, Leg
from lce.system.commuting.pauli import X, Z


@dataclass
class StringCluster:
    """Each site has one bit, so a set of sites is also a state."""

    solver: Solver
    cluster: Cluster
    types: Sequence[tuple[Sequence[Leg], Flip]]

    def __post_init__(self) -> None:
        colours, energies = self.cluster.colours, self.solver.system.energies
        self._registers = sum(1 << n for n, c in enumerate(colours) if not energies[c][1])
        self._x, self._z = (np.array(list(self._masks(letter)), np.int64) for letter in (X, Z))
        stage, self._goals, _ = staged(self.solver, self.cluster)
        self._stage = replace(stage, registers=self._registers, ends_anywhere=True)
        flips = (self._goals[:, : len(self._x)] & 1) * (self._x & ~self._registers)
        self._flipped = np.bitwise_xor.reduce(flips, axis=1)
        flags = [(self.types[k][1].in_v, self.types[k][1].is_end) for k, *_ in self.cluster.edges]
        self._in_v, self._is_end = np.array(flags, bool).reshape(-1, 2).T

    def _masks(self, letter: int) -> list[int]:
        return [
            sum(
                1 << n
                for n, leg in zip(sites, self.types[k][0], strict=True)
                if leg.letter & letter
            )
            for k, *sites in self.cluster.edges
        ]

    def energies(self) -> Monomials:
        goals = self._goals[self._flipped == 0]
        ends = np.zeros((len(goals), 2), np.int64)
        return self._kept(ends, goals, self._walked(goals, ends[:, 0]))

    def hoppings(self, pairs: np.ndarray) -> Monomials:
        """Of one violated stabilizer, between these sites (t, s, ...)."""
        t, s = (np.int64(1) << pairs[:, end] for end in (0, 1))
        goal, pair = np.nonzero(self._flipped[:, None] == t ^ s)
        return self._less_energy(pairs[pair, :2], self._goals[goal], s[pair])

    def composite_hoppings(self) -> Monomials:
        """From the state that one edge makes to that of another. These edges label the rows."""
        ends, goals = self._between_ends()
        return self._less_energy(ends, goals, self._x[ends[:, 1]] & ~self._registers)

    def correlations(self) -> Monomials:
        """<A B> - <A><B> for two edges, which label the rows and are not among the powers."""
        (ends, goals), lanes, count = self._between_ends(), self.solver.lanes, len(self._x)
        whole = goals[:, :count] + np.eye(count, dtype=np.int64)[ends].sum(axis=1)
        values = np.zeros((len(goals), len(lanes)), lanes.dtype)
        energies = [self.solver.system.energies[colour][1] for colour in self.cluster.colours]
        for powers in np.unique(whole, axis=0):
            own = (whole == powers).all(axis=1)
            letters = self._x, self._z, self._registers
            values[own] = connected_products(powers, ends[own], letters, energies, lanes)
            self.solver.effort.work += float(np.prod(powers + 1)) ** 2
        return self._kept(ends, goals, values * lanes.couplings ** goals.sum(axis=1)[:, None])

    def _between_ends(self) -> tuple[np.ndarray, np.ndarray]:
        """Each choice of two actions of a closed monomial, and the actions of V that are left."""
        closed, count = self._goals[self._flipped == 0], len(self._x)
        ends = np.array(list(product(np.flatnonzero(self._is_end), repeat=2)), np.int64)
        ends = ends.reshape(-1, 2)
        rests = closed[:, None] - np.eye(closed.shape[1], dtype=np.int64)[ends].sum(axis=1)
        fits = (rests >= 0).all(axis=2) & ~rests[..., :count][..., ~self._in_v].any(axis=2)
        return ends[np.nonzero(fits)[1]], rests[fits]

    def _less_energy(self, ends: np.ndarray, goals: np.ndarray, starts: np.ndarray) -> Monomials:
        values, stays = self._walked(goals, starts), ends[:, 0] == ends[:, 1]
        closed, numbers = np.unique(goals[stays], axis=0, return_inverse=True)
        values[stays] -= self._walked(closed, np.zeros(len(closed), np.int64))[numbers.ravel()]
        return self._kept(ends, goals, self.solver.lanes.reduce(values))

    def _walked(self, goals: np.ndarray, starts: np.ndarray) -> np.ndarray:
        """[goal, lane]."""
        if not len(goals):
            return np.zeros((0, len(self.solver.lanes)), self.solver.lanes.dtype)
        walks = np.column_stack([np.arange(len(goals)), starts, starts])
        return follow(self.solver, self.cluster, self._stage, goals, walks, 1)[:-1, 0, 0, 0]

    def _kept(self, ends: np.ndarray, goals: np.ndarray, values: np.ndarray) -> Monomials:
        kept = values.any(axis=1)
        rows = np.column_stack([ends, goals.sum(axis=1)])
        return Monomials(rows[kept], goals[kept, : len(self._x)], values[kept, None])
