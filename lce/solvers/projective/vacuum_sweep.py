"""Finds the vacuum's energy on many small clusters in one kernel, by Wigner's rule."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lce.arithmetic.modular.lanes import Lanes
from lce.jit.bundles import Bundle
from lce.jit.decorators import flat_kernel, subroutine
from lce.jit.packs import PACK, aligned_zeros, store, zero_like
from lce.solvers.projective.sweep import Clusters, SweepProblem, SweepWorkspace, encode, list_level
from lce.solvers.projective.wigner import Vacuum, vacuum_energy, weigh_states
from lce.solvers.states.listing import COUNT, ROW, EncodedCluster, Rows

_MEAN_VECTORS = 4  # that have a state


@dataclass(frozen=True, eq=False)
class VacuumWorkspace(Bundle):
    outgoing: np.ndarray  # [pack, move, lane]
    incoming: np.ndarray
    level_weights: np.ndarray  # [pack, colour, level, lane]; empty unless they turn kets into bras
    state_weights: np.ndarray
    starts: np.ndarray
    kets: np.ndarray
    bras: np.ndarray
    overlaps: np.ndarray
    energy: np.ndarray

    @staticmethod
    def empty(states: int, order: int, lanes: Lanes, **numbers: np.ndarray) -> VacuumWorkspace:
        """`numbers` are the first three fields."""
        half = order // 2
        kets, bras = aligned_zeros((2, _MEAN_VECTORS * states, PACK), lanes.dtype)
        kets[0] = bras[0] = 1
        return VacuumWorkspace(
            **numbers,
            state_weights=aligned_zeros((states, PACK), lanes.dtype),
            starts=np.zeros(half + 3, np.int64),
            kets=kets,
            bras=bras,
            overlaps=aligned_zeros((half + 1, half + 1, PACK), lanes.dtype),
            energy=aligned_zeros((order + 1, PACK), lanes.dtype),
        )


@subroutine
def _solve_pack(
    cluster: EncodedCluster,
    pack: int,
    task: SweepProblem,
    work: SweepWorkspace,
    own: VacuumWorkspace,
) -> None:
    level, moduli, zero = work.level, task.moduli[pack], zero_like(own.energy)
    weights = own.state_weights[: work.counters[COUNT] if len(own.level_weights) else 0]
    if len(weights):
        states = work.states[: len(weights)]
        weigh_states(states, cluster, own.level_weights[pack], moduli, weights)
    for place in range(0, own.overlaps.size, PACK):
        store(own.overlaps, place, zero)
    for place in range(0, own.energy.size, PACK):
        store(own.energy, place, zero)
    vacuum = Vacuum(
        Rows(level.starts, level.stops, level.neighbours, level.moves, work.anchors),
        own.outgoing[pack],
        own.incoming[pack],
        level.classes,
        task.vacuum.resolvents[pack],
        weights,
        moduli,
        own.starts,
    )
    vacuum_energy(vacuum, own.kets, own.bras, own.overlaps, own.energy)


@flat_kernel
def sweep_energies(
    clusters: Clusters,
    start: int,
    task: SweepProblem,
    work: SweepWorkspace,
    out: np.ndarray,
    own: VacuumWorkspace,
) -> int:
    """To out[cluster, order, 0, lane]. Returns the number of the first cluster that it leaves."""
    order, starts = len(own.energy) - 1, own.starts
    for number in range(start, len(clusters.colours)):
        cluster, work.states[0] = encode(number, clusters, task, work), 0
        if not list_level(cluster, 1, 1 + (order + 1) // 2, task.vacuum, task, work):
            return number
        for n in range(order // 2 + 2):
            starts[n + 1] = starts[n] + work.within[min(n, order // 2)]
        if starts[-1] > len(own.kets):
            return number
        for pack in range(len(task.moduli)):
            _solve_pack(cluster, pack, task, work, own)
            for n in range(order + 1):
                for lane in range(pack * PACK, min(out.shape[3], (pack + 1) * PACK)):
                    out[number, n, 0, lane] = own.energy[n, lane % PACK]
        work.effort[1] += 2 * work.level.starts[work.counters[ROW]]
    return len(clusters.colours)
