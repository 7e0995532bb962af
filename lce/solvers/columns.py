"""Bloch's operator on one cluster, column by column."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lce.arithmetic.lanes import Lanes
from lce.arithmetic.packed_series import in_packs, series_product
from lce.arithmetic.packs import PACK, aligned_zeros
from lce.solvers.column_kernel import Level, bloch_column, empty_planes, lay_out_powers
from lce.solvers.resolvent import Resolvent
from lce.solvers.space import StateSpace

_ALL_SEEDS = np.zeros(0, np.int64)


class Columns:
    """Of the level at which the resolvent vanishes. Series are [order, state, lane] in one pack."""

    def __init__(
        self, space: StateSpace, resolvent: Resolvent, amplitudes: np.ndarray, lanes: Lanes
    ) -> None:
        """`amplitudes` are the incoming ones, for each pack."""
        self._space, self._amplitudes, self.lanes = space, amplitudes, lanes
        self._classes, self._resolvents = resolvent.classes, in_packs(resolvent.values)
        self._sizes, self.in_level = space.alive(space.length), resolvent.resonant[self._classes]
        self._depths, self._planes = np.empty(len(space), np.uint8), empty_planes(space.length)
        queue = np.empty(len(space) + 1, int)
        self._pause = lay_out_powers(
            space.rows, self.in_level, self._sizes, self._depths, self._planes, queue
        )
        self._stored = np.dtype(lanes.stored_dtype)
        self.nbytes = 2 * int(self._planes[-1]) * self._stored.itemsize
        self._rooms: dict[int, Level] = {}
        self.mean_powers = int(self._planes[-1]) / len(space) / PACK

    def room(self) -> Level:
        """Each thread has its own, for all packs."""
        if (thread := threading.get_ident()) not in self._rooms:
            self._rooms[thread] = self._new_room()
        return self._rooms[thread]

    def _new_room(self) -> Level:
        rows = self._space.rows
        return Level(
            rows.starts, rows.stops, rows.neighbours, rows.moves, self._classes, self._sizes,
            self._depths, np.array([self._pause]), self._planes,
            aligned_zeros((2, int(self._planes[-1])), self._stored),
            np.zeros((2, len(self._depths)), np.uint8),
            aligned_zeros((len(self._sizes) + 8, PACK), self.lanes.dtype),
            np.empty(len(self._depths), np.uint8), np.empty(len(self._depths) + 1, np.int32),
        )  # fmt: skip

    def dressed(
        self,
        room: Level,
        pack: int,
        sources: np.ndarray,
        watched: np.ndarray,
        weights: np.ndarray | None = None,
        targets: np.ndarray = _ALL_SEEDS,
    ) -> np.ndarray:
        """W s and W H s on the watched states. Within the level, the second is H s."""
        dtype, moduli = self.lanes.dtype, self.lanes.packed_moduli[pack]
        found = np.empty((2, len(self._sizes), len(watched), PACK), dtype)
        weights = np.ones((1, 1, PACK), dtype) if weights is None else weights
        amplitudes, resolvents = self._amplitudes[pack], self._resolvents[pack]
        bloch_column(
            room, amplitudes, resolvents, moduli, sources, weights, watched, targets, found
        )
        return found

    def of(
        self, pack: int, starts: np.ndarray, seeds: np.ndarray, wanted: np.ndarray
    ) -> Iterator[np.ndarray]:
        """Only the elements with wanted[seed, start] are right."""
        room = self.room()
        for start in starts[:, None]:
            yield self.dressed(room, pack, start, seeds, targets=seeds[wanted[:, start[0]]])[1]


@dataclass(frozen=True)
class MixedColumns:
    """Of X H / X, for X = 1 - g a. The vacuum is the last seed.

    g is the perturbed vacuum on the level's one-particle states, and a is W on the vacuum.
    """

    particles: Columns
    vacuum: Columns
    states: np.ndarray

    def of(
        self, pack: int, starts: np.ndarray, seeds: np.ndarray, wanted: np.ndarray
    ) -> Iterator[np.ndarray]:
        moduli, count = self.vacuum.lanes.packed_moduli[pack], len(self.states)
        watched = np.append(self.states, seeds)
        g = self.vacuum.dressed(self.vacuum.room(), pack, seeds[-1:], watched)[0]
        room = self.particles.room()
        w_g, h_g = self.particles.dressed(room, pack, self.states, seeds, g[:, :count].copy())
        # 1 / X = 1 + g a / (1 - y) with y = a g, and 1 / (1 - y) = (1 + y)(1 + y**2)(1 + y**4)...
        y = w_g[:, -1:]
        for _ in range(len(g).bit_length() - 1):
            h_g, y = series_product(y, h_g, moduli, h_g), series_product(y, y, moduli)
        for start in starts[:, None]:
            targets = np.append(seeds[wanted[:, start[0]]], seeds[-1])
            w, h = self.particles.dressed(room, pack, start, seeds, targets=targets)
            moved = series_product(w[:, -1:], h_g, moduli, h)
            yield series_product(-moved[:, -1:], g[:, count:], moduli, moved)
