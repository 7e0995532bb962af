"""Builds Bloch's operator on one cluster column by column, so that few vectors are held."""

from __future__ import annotations

import threading
from dataclasses import dataclass

import numpy as np

from lce.arithmetic.modular.lanes import Lanes
from lce.arithmetic.modular.series_algebra import SeriesAlgebra
from lce.jit.packs import PACK, in_packs
from lce.solvers.projective.column_kernel import (
    Column,
    ColumnSpace,
    bloch_column,
    column_space,
    empty_planes,
    lay_out_powers,
)
from lce.solvers.states.resolvent import Resolvent
from lce.solvers.states.space import StateSpace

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
        self.nbytes = 2 * int(self._planes[-1]) * np.dtype(lanes.stored_dtype).itemsize
        self._workspaces: dict[int, ColumnSpace] = {}
        self.mean_powers = int(self._planes[-1]) / len(space) / PACK

    def _workspace(self) -> ColumnSpace:
        """Each thread has its own, for all packs."""
        if (thread := threading.get_ident()) not in self._workspaces:
            self._workspaces[thread] = column_space(
                self._space.rows,
                int(self._planes[-1]),
                self.lanes,
                classes=self._classes,
                sizes=self._sizes,
                depths=self._depths,
                pause=np.array([self._pause]),
                planes=self._planes,
            )
        return self._workspaces[thread]

    def dressed(
        self,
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
        column = Column(sources, weights, watched, targets)
        bloch_column(self._workspace(), amplitudes, resolvents, moduli, column, found)
        return found

    def of(
        self, pack: int, starts: np.ndarray, seeds: np.ndarray, wanted: np.ndarray
    ) -> np.ndarray:
        """[order, seed, start, lane]. Only the elements with wanted[seed, start] are right."""
        return self.aimed(pack, starts, seeds, wanted)[1]

    def aimed(
        self, pack: int, starts: np.ndarray, seeds: np.ndarray, wanted: np.ndarray
    ) -> np.ndarray:
        """Likewise W and W H."""
        found = [
            self.dressed(pack, start, seeds, targets=seeds[wanted[:, start[0]]])
            for start in starts[:, None]
        ]
        return np.stack(found, axis=3)


@dataclass(frozen=True)
class MixedColumns:
    """Of X H / X, for X = 1 - g (1 / b) a. The lower states are the last seeds.

    g and b are the perturbed lower states, on the level's `states` and on themselves, and a is W
    on the lower states.
    """

    particles: Columns
    lower: list[Columns]  # by lower state: those of its level
    states: np.ndarray

    def of(
        self, pack: int, starts: np.ndarray, seeds: np.ndarray, wanted: np.ndarray
    ) -> np.ndarray:
        moduli = self.particles.lanes.packed_moduli[pack]
        watched, low = np.append(self.states, seeds), slice(-len(self.lower), None)
        perturbed = [
            columns.dressed(pack, start, watched)[0]
            for columns, start in zip(self.lower, seeds[low, None], strict=True)
        ]
        sources = (each[:, : len(self.states)].copy() for each in perturbed)
        w_g, h_g = np.stack(
            [self.particles.dressed(pack, self.states, seeds, x) for x in sources], axis=3
        )
        g = np.stack(perturbed, axis=2)[:, len(self.states) :]
        wanted = wanted.copy()
        wanted[low] = True
        w, h = self.particles.aimed(pack, starts, seeds, wanted)
        # 1 / X = 1 + g (1 / (b - a g)) a
        algebra = SeriesAlgebra(moduli)
        rest = algebra.inverse(algebra.reduce(g[:, low] - w_g[:, low]))
        moved = algebra.reduce(h + algebra.multiply(h_g, algebra.multiply(rest, w[:, low])))
        lower = algebra.multiply(algebra.inverse(g[:, low]), moved[:, low])
        return algebra.reduce(moved - algebra.multiply(g, lower))
