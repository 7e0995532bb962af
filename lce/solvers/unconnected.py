"""Finds the states that a cluster keeps apart, as local conservation laws do."""

from __future__ import annotations

import numpy as np

from lce.clusters.cluster import Cluster
from lce.jit.packs import PACK
from lce.solvers.solver import Solver
from lce.solvers.states.space import StateSpace
from lce.solvers.states.transitions import Particles

_FEW_STATES = 16


def unconnected_parts(
    solver: Solver, cluster: Cluster, states: list[Particles]
) -> list[np.ndarray]:
    """Sets of the states' numbers, between which no path of the solver's order leads."""
    if len(states) <= _FEW_STATES:
        return [np.arange(len(states))]
    from scipy.sparse import coo_array, csgraph

    space = StateSpace(cluster, solver.transitions, states, solver.order, solver.resources.memory)
    sources = np.repeat(
        np.arange(space.row_count), np.diff(space.rows.starts[: space.row_count + 1])
    )
    moves = np.ones(len(sources), bool), (sources, space.rows.neighbours[: space.move_count])
    graph = coo_array(moves, shape=(len(space), len(space)))
    parts = csgraph.connected_components(graph, directed=False)[1][: len(states)]
    # Small ones share a pack.
    sizes = np.bincount(parts)
    shared = ((sizes.cumsum() - sizes) // PACK)[parts]
    return [np.flatnonzero(shared == number) for number in np.unique(shared)]
