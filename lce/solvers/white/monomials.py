"""Finds a cluster's contribution as a polynomial, with a variable on each edge of V.

Only monomials that hold every variable count. The others are the subclusters', so none is
subtracted.
"""

from __future__ import annotations

import threading
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from lce.clusters.cluster import Cluster
from lce.errors import LceError
from lce.jit.bit_strings import WORD_BITS
from lce.jit.packs import PACK, aligned_zeros, from_packs
from lce.runtime.budget import claim_memory
from lce.solvers.solver import LISTING_WORK, Solver
from lce.solvers.states.listing import encode_cluster
from lce.solvers.white.walks import (
    FEW_NODES,
    FEW_VALUES,
    NO_END,
    Nodes,
    Stage,
    Walks,
    WalkWorkspace,
)
from lce.system.symmetries.site_parity import site_parity

_FIRST_NODES, _FIRST_VALUES = 2**12, 2**19
_kept = threading.local()


@dataclass(frozen=True)
class Monomials:
    rows: np.ndarray  # (t, s, order); the order exceeds the powers by the one-site terms' actions
    powers: np.ndarray  # [row, edge on several sites]; 1 for a probe
    values: np.ndarray  # [row, inner, lane]


def monomials(solver: Solver, cluster: Cluster, pairs: np.ndarray) -> Monomials:
    """Of the energy, the probes' value, or the hoppings less the energy, for a catalogue's pairs.

    Edges on several sites come first in the cluster.
    """
    stage, goals, actions = staged(solver, cluster)
    fits = _keeps_parity(solver, cluster, goals, pairs) & (
        (actions + goals[:, -1])[:, None] >= pairs[:, 2]
    )
    count, slots = len(cluster.colours), max(1, int(stage.slots.max()) + 1)
    is_vacuum = (fits & (pairs[:, 0] == pairs[:, 1])).any(axis=1)
    walks = [(goal, 0, 0) for goal in np.flatnonzero(is_vacuum).tolist()]
    targets = np.zeros((len(goals), count), np.int64)
    goal, pair = np.nonzero(fits)
    np.bitwise_or.at(targets, (goal, pairs[pair, 1]), np.int64(1) << pairs[pair, 0])
    hops = np.full((len(goals), count, slots), -1)
    for number, site in np.argwhere(targets).tolist() if solver.sector else ():
        for slot, level in enumerate(solver.levels[cluster.colours[site]]):
            hops[number, site, slot] = len(walks)
            walks.append((number, level << int(stage.shifts[site]), targets[number, site]))
    found = follow(solver, cluster, stage, goals, np.array(walks, np.int64).reshape(-1, 3), slots)
    t, s = pairs[pair, 0], pairs[pair, 1]
    values = found[np.where(t == s, np.cumsum(is_vacuum)[goal] - 1, -1), 0, 0][:, :, None, None]
    if solver.sector:
        stays = np.eye(slots) * (hops[goal, s] >= 0)[:, None]
        moved = found[hops[goal, s], t[:, None]].transpose(0, 3, 2, 1, 4)
        values = solver.lanes.reduce(moved - values * stays[:, None, :, :, None])
    row, spare = np.nonzero(values.any(axis=(2, 3, 4)))
    rows = np.column_stack([t[row], s[row], actions[goal[row]] + spare])
    kept = values[row, spare].reshape(len(row), slots**2, len(solver.lanes))
    return Monomials(rows, goals[goal[row], :-2], kept)


@cache
def compositions(edges: int, order: int) -> np.ndarray:
    """[monomial, edge]: powers of at least 1 that add up to at most the order."""
    ends = list(combinations(range(1, order + 1), edges))
    return np.diff(np.array(ends, np.int64).reshape(len(ends), edges), prepend=0)


def staged(solver: Solver, cluster: Cluster) -> tuple[Stage, np.ndarray, np.ndarray]:
    """Also the counters of each monomial: its edges', the one-site probes' and the one-site
    terms'; and its order without those."""
    encoded = encode_cluster(cluster, solver.transitions)
    table, shifts = encoded.table, encoded.shifts
    is_probe = np.array([edge[0] >= table.first_probe for edge in cluster.edges], bool)
    is_long = np.array([len(edge) > 2 for edge in cluster.edges], bool)
    count, powers = (
        int(is_long.sum()),
        compositions(int((is_long & ~is_probe).sum()), solver.order),
    )
    goals, actions = np.ones((len(powers), count + 2), np.int64), powers.sum(axis=1)
    goals[:, np.flatnonzero(is_long & ~is_probe)] = powers
    goals[:, -2] = (is_probe & ~is_long).any()
    goals[:, -1] = (solver.order - actions) * (~is_probe & ~is_long).any()
    if shifts[-1] + np.ceil(np.log2(goals + 1)).sum(axis=1).max(initial=0) >= WORD_BITS:
        raise LceError("white graphs of this order have too many edges and levels; lower the order")
    bits = (np.int64(1) << shifts[1:]) - (np.int64(1) << shifts[:-1])
    slots = np.full(table.parities.shape, NO_END)
    for colour, own in enumerate(slots):
        own[solver.levels[colour]] = range(len(solver.levels[colour]))
    stage = Stage(
        *encoded,
        counters=np.where(is_long, np.arange(len(is_long)), count + 1 - is_probe),
        spans=np.array([bits[list(edge[1:])].sum() for edge in cluster.edges], np.int64),
        slots=slots,
    )
    return stage, goals, actions


def _keeps_parity(
    solver: Solver, cluster: Cluster, goals: np.ndarray, pairs: np.ndarray
) -> np.ndarray:
    """[monomial, pair]: False if it leaves a site with a parity that its ends cannot explain."""
    (odd_levels, flips), odd = site_parity(solver.system), np.zeros(len(goals), np.int64)
    free = certain = probed = 0
    for index, (kind, *sites) in enumerate(cluster.edges):
        if kind >= len(flips):
            free |= sum(1 << site for site in sites) * (len(sites) > 1)
            probed |= len(sites) == 1
        elif len(sites) == 1:
            free |= flips[kind][0] << sites[0]
        else:
            odd ^= (
                goals[:, index]
                % 2
                * sum(x << site for x, site in zip(flips[kind], sites, strict=True))
            )
    unsure = 0
    for site, colour in enumerate(cluster.colours if solver.sector else ()):
        own = {(colour, level) in odd_levels for level in solver.levels[colour]}
        certain, unsure = certain | (own == {True}) << site, unsure | (len(own) > 1) << site
    t, s = (np.int64(1) << pairs[:, end] for end in (0, 1))
    left = (odd[:, None] ^ (t ^ s) & certain) & ~(free | (t | s) & unsure)
    return (left & left - 1 if probed else left) == 0


def follow(
    solver: Solver, cluster: Cluster, stage: Stage, goals: np.ndarray, walks: np.ndarray, slots: int
) -> np.ndarray:
    """[walk, site, slot, actions of one-site terms, lane], and zeros for one walk more."""
    lanes, spare = solver.lanes, int(goals[:, -1].max(initial=0))
    shape = len(lanes.packed_moduli), len(walks) + 1, len(cluster.colours), slots, spare + 1, PACK
    workspace = getattr(_kept, "workspace", None)
    if not workspace or workspace.values.dtype != lanes.dtype:
        workspace = _new_workspace(solver, _FIRST_NODES, _FIRST_VALUES)
    task, done = Walks(stage, goals, walks, workspace, np.zeros(shape, lanes.dtype)), 0
    while done < len(walks):
        done, workspace = solver.follow_walks(cluster, task, done), task.workspace
        solver.effort.work += LISTING_WORK * int(workspace.report[1])
        workspace.report[1], cause = 0, int(workspace.report[0])
        if done < len(walks):
            nodes = (len(workspace.nodes.keys) - 1) * (4 if cause == FEW_NODES else 1)
            values = len(workspace.values) * (4 if cause == FEW_VALUES else 1)
            task.workspace = _new_workspace(solver, nodes, values)
    return from_packs(list(task.out), len(lanes))


def _new_workspace(solver: Solver, nodes: int, values: int) -> WalkWorkspace:
    claim_memory(160 * nodes + values * solver.lanes.itemsize, solver.resources.memory)
    classes, counts = np.empty((2, 2, nodes), np.int32)
    numbers = aligned_zeros((values,), solver.lanes.dtype)
    _kept.workspace = WalkWorkspace(
        Nodes.empty(nodes), classes, counts, numbers, np.zeros(2, np.int64)
    )
    return _kept.workspace
