"""Solves a cluster by perturbation theory on vectors, without coefficient tables.

Bloch's operator H is not cluster additive once a level mixes with lower ones. With g and b the
perturbed lower states' components in the level and among themselves, and a the perturbed level's
components on them, X = 1 - g (1 / b) a makes X H / X additive (after Hoermann and Schmidt's
projective cluster-additive transformation). For one particle only the vacuum counts.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import accumulate, product
from typing import Any

import numpy as np

from lce.arithmetic.modular.lanes import Lanes
from lce.clusters.cluster import Cluster
from lce.jit.packs import PACK, aligned_zeros, from_packs, in_packs
from lce.solvers.projective.columns import Columns, MixedColumns
from lce.solvers.projective.dressing import DressingSolver
from lce.solvers.projective.sweep import (
    BYTES_PER_STATE,
    MOST_STATES,
    Clusters,
    SweepProblem,
    SweepWorkspace,
    sweep_hoppings,
)
from lce.solvers.projective.vacuum_sweep import VacuumWorkspace, sweep_energies
from lce.solvers.projective.wigner import perturb_vacuum, vacuum_energy, vacuum_value, weigh_states
from lce.solvers.solver import LISTING_WORK, Mirror, Problem, Resources, Vacua
from lce.solvers.states.resolvent import EnergyClasses, Resolvent
from lce.solvers.states.space import StateSpace
from lce.solvers.states.transitions import Particles, pack_states
from lce.system.symmetries.site_parity import transposition_weights
from lce.system.symmetries.spin_flip import is_unflipped

# A cluster with more moves than this shares its work among threads.
_MANY_MOVES = 2**20
_FEW_STATES = 2**9


class ProjectiveSolver(DressingSolver):
    def __init__(
        self, problem: Problem, lanes: Lanes, resources: Resources, orthonormal: bool = False
    ) -> None:
        """If `orthonormal`, the operators of a Hermitian model are Hermitian, at a cost."""
        super().__init__(problem, lanes, resources)
        self.orthonormal = orthonormal
        self._workspaces: dict[int, tuple[SweepWorkspace, Callable[..., int]]] = {}  # by thread
        self._folds = bool(self.sector and is_unflipped(self.system, self.sector))
        self._weight_packs = None
        if weights := transposition_weights(self.system):
            table = np.ones((*self.transitions.table.parities.shape, len(lanes)), lanes.dtype)
            for colour, by_level in enumerate(weights):
                table[colour, : len(by_level)] = lanes.encode(by_level)
            table[np.isclose(table, 1, rtol=1e-12, atol=0)] = 1
            self._weight_packs = in_packs(table)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_workspaces": {}}

    def energy(self, cluster: Cluster) -> np.ndarray:
        # Beside hoppings, this spares a small job the compiling of a second kernel.
        is_tiny = 2 ** int(self.transitions.shifts(cluster.colours)[-1]) <= _FEW_STATES
        by_column = is_tiny and bool(self.sector) and not self.orthonormal
        space, half = self._space(cluster, [()], self.order, all_rows=by_column), self.order // 2
        resolvent = self._vacuum_resolvent(space)
        if by_column:
            return self._energy_as_a_column(space, resolvent)
        packs = []
        for vacuum, kets, bras in self._vacua(space, resolvent, [*space.alive(half), len(space)]):
            overlaps = np.zeros((half + 1, half + 1, PACK), kets.dtype)
            packs.append(np.zeros((self.order + 1, PACK), kets.dtype))
            vacuum_energy(vacuum, kets, bras, overlaps, packs[-1])
        return from_packs(packs, len(self.lanes))

    def _energy_as_a_column(self, space: StateSpace, resolvent: Resolvent) -> np.ndarray:
        (incoming, units), seed = self.amplitudes.for_columns(len(space.edges)), np.arange(1)
        columns = Columns(space, resolvent, incoming, self.lanes)
        packs = [columns.dressed(pack, seed, seed)[1, :, 0] for pack in range(len(incoming))]
        return self.lanes.reduce(from_packs(packs, len(self.lanes)) * units)

    def expectation(self, cluster: Cluster) -> np.ndarray:
        space, packs = self._probed_space(cluster), []
        resolvent = self._vacuum_denominators.on(space)
        for vacuum, kets, bras in self._vacua(space, resolvent, space.alive(self.order).tolist()):
            series = np.zeros((3, self.order + 1, PACK), kets.dtype)
            vacuum_value(vacuum, kets, bras, np.empty((len(space), PACK), kets.dtype), series)
            packs.append(series[2])
        return from_packs(packs, len(self.lanes))

    def _vacuum_states(self, space: StateSpace, resolvent: Resolvent) -> Vacua:
        for vacuum, kets, bras in self._vacua(space, resolvent, space.alive(self.order).tolist()):
            perturb_vacuum(vacuum, kets, bras, np.zeros((self.order + 1, PACK), kets.dtype))
            yield vacuum, kets, bras

    def _vacua(self, space: StateSpace, resolvent: Resolvent, sizes: list[int]) -> Vacua:
        """For each pack of lanes the problem, and arrays for kets and bras of these sizes."""
        starts, dtype = np.array([0, *accumulate(sizes)]), self.lanes.dtype
        size = 2 * (int(starts[-1]) + len(space)) * PACK * self.lanes.itemsize
        self._reserve(space, size, len(sizes) / (self.order + 1))
        kets, bras = aligned_zeros((2, int(starts[-1]), PACK), dtype)
        kets[0] = bras[0] = 1
        weights = np.empty((0 if self._weight_packs is None else len(space), PACK), dtype)
        for pack, vacuum in enumerate(self._vacuum_packs(space, resolvent, starts, weights)):
            if self._weight_packs is not None:
                by_level = self._weight_packs[pack]
                weigh_states(space.states, space.encoded, by_level, vacuum.moduli, weights)
            yield vacuum, kets, bras

    def hopping(
        self, cluster: Cluster, rows: np.ndarray, columns: np.ndarray, mirror: Mirror = tuple
    ) -> np.ndarray:
        assert self.sector
        if self.orthonormal:
            return self._orthonormal_hoppings(cluster)[:, rows, columns]
        seeds, rows, columns = self._ends(cluster, rows, columns, mirror)
        seeds += [()] * self.sector.mixes_with_vacuum
        space = self._space(cluster, seeds, self.order, all_rows=True, up_to_flip=self._folds)
        wanted = np.zeros((len(seeds), len(seeds)), bool)
        wanted[rows, columns] = True
        starts, columns = np.unique(columns, return_inverse=True)
        classes = EnergyClasses(space)
        resolvents = [self._denominators.on(space, classes)]
        states = np.zeros(0, np.int64)
        if self.sector.mixes_with_vacuum:
            resolvents.append(self._vacuum_denominators.on(space, classes))
            states = np.flatnonzero(resolvents[0].resonant[classes.of_state])
            single = pack_states(self.sources(cluster), space.shifts)
            states = states[np.isin(space.states[states], single)]
        return self._columns(space, starts, wanted, resolvents, states)[:, rows, columns]

    def _block(self, cluster: Cluster, states: list[Particles], starts: np.ndarray) -> np.ndarray:
        span = partial(self._space, cluster, length=self.order, all_rows=not self.orthonormal)
        space, classes, count = self._many.with_lower(cluster, states, span, self.orthonormal)
        if self.orthonormal:
            return self._orthonormal_block(space, classes, count)[:, : len(states), starts]
        level, lower = self._levels_of(space, classes, count)
        by_seed = {seed: each.resolvent for each in lower for seed in each.sources.tolist()}
        resolvents = [level.resolvent, *(by_seed[seed] for seed in sorted(by_seed))]
        members = np.flatnonzero(level.resolvent.resonant[classes.of_state])
        wanted = np.ones((space.within(0), count), bool)
        return self._columns(space, starts, wanted, resolvents, members)[:, :count]

    def _columns(
        self,
        space: StateSpace,
        starts: np.ndarray,
        wanted: np.ndarray,
        resolvents: list[Resolvent],
        states: np.ndarray,
    ) -> np.ndarray:
        """[order, seed, start, lane] of the additive operator, where wanted[seed, seed].

        The resolvents are the level's, and then those of the lower states, which are the last
        seeds. These mix with the level's `states`.
        """
        incoming, units = self.amplitudes.for_columns(len(space.edges))
        distinct = {id(each): each for each in resolvents}
        levels = {key: Columns(space, x, incoming, self.lanes) for key, x in distinct.items()}
        particles, *lower = (levels[id(each)] for each in resolvents)
        columns = MixedColumns(particles, lower, states) if lower else particles
        # Further threads may take only a modest share: other clusters run at the same time.
        threads = min(self.resources.threads, self.resources.memory / 6 / particles.nbytes)
        threads = max(1, int(threads)) if space.move_count > _MANY_MOVES else 1
        count = (len(starts) + 2 * len(lower)) * len(incoming)
        self._reserve(
            space, particles.nbytes * len(levels), count * particles.mean_powers / 4, threads
        )
        shares = np.array_split(starts, min(len(starts), -(-threads // len(incoming))))
        seeds = np.arange(space.within(0))

        def solve(task: tuple[int, np.ndarray]) -> np.ndarray:
            return columns.of(*task, seeds, wanted)

        tasks = product(range(len(incoming)), shares)
        with ThreadPoolExecutor(threads) as pool:
            found = np.concatenate(list((pool.map if threads > 1 else map)(solve, tasks)), axis=2)
        packs = np.split(found, len(incoming), axis=2)
        return self.lanes.reduce(from_packs(packs, len(self.lanes)) * units[:, None, None])

    @property
    def sweeps(self) -> bool:
        return not (self.orthonormal or (self.sector and self.sector.mixes_with_vacuum))

    def sweep(self, clusters: Clusters, alone: Callable[[int], np.ndarray]) -> np.ndarray:
        lanes, moves, count = self.lanes, self.transitions, clusters.forms.size
        levels = np.zeros((len(self.levels), max(1, *map(len, self.levels))), np.int64)
        for row, own in zip(levels, self.levels, strict=True):
            row[: len(own)] = own
        if (thread := threading.get_ident()) not in self._workspaces:
            self._workspaces[thread] = self._workspace_and_kernel(levels.shape[1])
        (workspace, kernel), left, done = self._workspaces[thread], {}, 0
        incoming, units = self.amplitudes.for_columns(int(np.diff(clusters.forms.starts).max()) - 1)
        shape = len(clusters.pairs), self.order + 1, levels.shape[1] ** 2, len(lanes)
        values, workspace.effort[:] = np.zeros(shape, lanes.dtype), 0
        while done < count:
            task = SweepProblem(
                *self.known_energies(),
                table=moves.table,
                most_moves=moves.most_moves,
                bits=np.array(moves.bits),
                levels=levels,
                folds=self._folds,
                amplitudes=incoming,
                moduli=lanes.packed_moduli,
            )
            done = kernel(clusters, done, task, workspace, values)
            # A batch's clusters are of one size, so after one that is too large none is tried.
            for number in range(done, count if workspace.is_full else min(done + 1, count)):
                left[number], done = alone(number), number + 1
        values = lanes.reduce(values * units[:, None]) if self.sector else values
        for number, rows in left.items():
            values[clusters.pair_starts[number] :][: len(rows)] = rows
        self.effort.work += (
            LISTING_WORK * workspace.effort[0] + self.order * workspace.effort[1] / 4
        )
        return values

    def _workspace_and_kernel(self, slots: int) -> tuple[SweepWorkspace, Callable[..., int]]:
        order, lanes, weights = self.order, self.lanes, self._weight_packs
        states = int(np.clip(self.resources.spare / BYTES_PER_STATE, _FEW_STATES, MOST_STATES))
        workspace = SweepWorkspace.empty(states, order, slots, lanes)
        if self.sector:
            return workspace, sweep_hoppings
        own = VacuumWorkspace.empty(
            states,
            order,
            lanes,
            outgoing=self.amplitudes.outgoing,
            incoming=self.amplitudes.incoming,
            level_weights=np.zeros((0, 0, 0, PACK), lanes.dtype) if weights is None else weights,
        )
        return workspace, partial(sweep_energies, own=own)
