"""Lists the walks through a cluster's states on which each edge acts a given number of times.

A node is a state, with counters above it for the actions that are left. Every move lowers one, so
the nodes, in the order found, come after all that lead to them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lce.jit.bits import count_bits
from lce.jit.bundles import Bundle
from lce.jit.decorators import flat_kernel, subroutine
from lce.jit.hashing import EMPTY, slot_of
from lce.solvers.states.listing import (
    CODE,
    ClusterBundle,
    fermion_sites,
    level_on,
    local_state,
    signed_move,
    toggled,
)

NO_END = -1
# Of a walk: its row of counters, its first state, and the sites on which a particle may end.
GOAL, START, TARGETS = range(3)
MOVES_A_NODE = 12
# Why a solver stopped before a walk. Any other number is a state whose energy it does not know.
FEW_NODES, FEW_VALUES = -1, -2


@dataclass(frozen=True, eq=False)
class Stage(ClusterBundle):
    """A cluster. The last counter is that of all one-site terms of V, and need not be used up."""

    counters: np.ndarray  # by edge: the one that it lowers
    spans: np.ndarray  # by edge: its sites' bits in a state
    slots: np.ndarray  # [colour, level]: its place in the sector, or NO_END
    registers: int = 0  # the bits of the sites whose levels all count as the vacuum
    ends_anywhere: bool = False  # if the goal alone fixes a walk's last state


@dataclass(frozen=True, eq=False)
class Nodes(Bundle):
    """Node x reaches children[i] by moves[i], for starts[x] <= i < starts[x + 1]."""

    keys: np.ndarray
    slots: np.ndarray
    starts: np.ndarray
    children: np.ndarray
    moves: np.ndarray
    places: np.ndarray  # by counter: its lowest bit in a key; and the end of the last

    @staticmethod
    def empty(capacity: int) -> Nodes:
        keys, starts = np.empty((2, capacity + 1), np.int64)
        children, moves = np.empty((2, capacity * MOVES_A_NODE), np.int32)
        slots = np.full(4 * capacity, EMPTY, np.int32)
        return Nodes(keys, slots, starts, children, moves, np.empty(66, np.int64))


@dataclass(frozen=True, eq=False)
class WalkWorkspace(Bundle):
    nodes: Nodes
    classes: np.ndarray  # [(particle, vacuum), node]
    counts: np.ndarray  # likewise: the powers k, and those of u_k
    values: np.ndarray  # [node, 1 + power of u_k or else 0, k, lane], flat
    report: np.ndarray  # why it stopped, and the moves that it has made


@dataclass
class Walks:
    """All that are to be followed on one cluster."""

    stage: Stage
    goals: np.ndarray  # [monomial, counter]: the actions that a walk must use up
    rows: np.ndarray  # [walk, (GOAL, START, TARGETS)]
    workspace: WalkWorkspace
    out: np.ndarray  # [pack, walk, site, slot, actions of one-site terms, lane]

    def ends(self, number: int, count: int) -> list[tuple[int, ...]]:
        """Those of the first `count` nodes that end this walk, each with its site and slot."""
        nodes, counters, walk = self.workspace.nodes, self.goals.shape[1], self.rows[number]
        left = nodes.keys[:count] % (1 << int(nodes.places[counters - 1])) >> nodes.places[0]
        spent = (node for node in np.flatnonzero(left == 0).tolist() if node)
        ends = ((x, end_of(nodes.keys[x], walk, counters, self.stage, nodes)) for x in spent)
        return [(x, *divmod(end, self.stage.slots.shape[1])) for x, end in ends if end != NO_END]


@subroutine
def _left(key: int, counter: int, places: np.ndarray) -> int:
    return (key & (1 << places[counter + 1]) - 1) >> places[counter]


@subroutine
def _unwanted(state: int, targets: int, stage: Stage) -> int:
    """The number of excited sites, less one that may be the walk's end."""
    excited = ends = 0
    for site in range(len(stage.colours)):
        level = level_on(state, site, stage.shifts)
        excited += level > 0
        ends |= targets >> site & (stage.slots[stage.colours[site], level] != NO_END)
    return excited - ends


@flat_kernel
def end_of(key: int, walk: np.ndarray, counters: int, stage: Stage, nodes: Nodes) -> int:
    """site * slots + slot if the node ends the walk, or 0 for the vacuum; else NO_END."""
    state = key & (1 << nodes.places[0]) - 1
    if key & (1 << nodes.places[counters - 1]) - 1 != state:
        return NO_END
    if stage.ends_anywhere:
        return 0
    if not state or _unwanted(state, walk[TARGETS], stage):
        return NO_END if state or walk[TARGETS] else 0
    site = 0
    while state >> stage.shifts[site + 1]:
        site += 1
    return (
        site * stage.slots.shape[1] + stage.slots[stage.colours[site], state >> stage.shifts[site]]
    )


@subroutine
def _grow(
    node: int, count: int, last: int, ends: tuple[int, int], stage: Stage, nodes: Nodes
) -> int:
    """Lists a node's moves, and returns the new number of nodes; negated if they do not fit."""
    table, edges, places, key = stage.table, stage.edges, nodes.places, nodes.keys[node]
    state, entry = key & (1 << places[0]) - 1, nodes.starts[node]
    targets, end_bits = ends  # the sites on which the walk may end, and their bits in a state
    once = twice = -1 if stage.ends_anywhere else 0  # the sites that edges will still act on
    for index in range(len(edges)):
        left = _left(key, stage.counters[index], places) * (stage.counters[index] != last)
        twice |= stage.spans[index] & (-1 if left > 1 else once) if left else 0
        once |= stage.spans[index] if left else 0
    odd_sites = fermion_sites(state, stage) if table.negated else 0
    for index in range(len(edges)):
        edge, counter = edges[index], stage.counters[index]
        if not _left(key, counter, places):
            continue
        rest, local = key - state - (1 << places[counter]), local_state(state, edge)
        alive = once if counter == last else twice | once & ~stage.spans[index]
        # Most moves leave an excitation behind for good, which these two tell at once.
        barred, accepted = ~(alive | end_bits) if rest >> places[last] == 0 else 0, 0
        for move in range(table.starts[local], table.starts[local + np.uint64(1)]):
            target = toggled(state, table.toggles[np.uint64(move)], edge)
            if target & barred or (
                target & ~alive != accepted
                and _unwanted(target & ~alive, targets, stage) > rest >> places[last]
            ):
                continue
            accepted = target & ~alive
            if entry == len(nodes.moves) or count + 1 == len(nodes.keys):
                return -count
            slot = slot_of(rest | target, nodes.keys, nodes.slots)
            if nodes.slots[slot] == EMPTY:
                nodes.slots[slot], nodes.keys[count], count = count, rest | target, count + 1
            signed = signed_move(move, edge[CODE], odd_sites, table) if table.negated else move
            nodes.children[entry], nodes.moves[entry], entry = nodes.slots[slot], signed, entry + 1
    nodes.starts[node + 1] = entry
    return count


@flat_kernel
def list_nodes(walk: np.ndarray, goals: np.ndarray, stage: Stage, nodes: Nodes) -> int:
    """Returns their number, or 0 if they do not fit."""
    goal, key, places = goals[walk[GOAL]], walk[START], nodes.places
    places[0] = stage.shifts[-1]
    for counter in range(len(goal)):
        key, filled = key | goal[counter] << places[counter], goal[counter]
        for step in (1, 2, 4):
            filled |= filled >> step
        places[counter + 1] = places[counter] + count_bits(filled)
    end_bits = 0
    for site in range(len(stage.colours)):
        own = (1 << stage.shifts[site + 1]) - (1 << stage.shifts[site])
        end_bits |= own if walk[TARGETS] >> site & 1 else 0
    ends = walk[TARGETS], end_bits
    nodes.keys[0], nodes.starts[0], node, count = key, 0, 0, 1
    while node < count:
        count, node = _grow(node, count, len(goal) - 1, ends, stage, nodes), node + 1
    for index in range(abs(count) - 1, 0, -1):
        nodes.slots[slot_of(nodes.keys[index], nodes.keys, nodes.slots)] = EMPTY
    return max(count, 0)
