"""Holds the states of a cluster that lie on a short path between given ones, and their moves."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lce.clusters.cluster import Cluster
from lce.errors import LceError
from lce.jit.bit_strings import WORD_BITS
from lce.jit.hashing import EMPTY, build_index, enlarged
from lce.runtime.budget import claim_memory
from lce.solvers.states.listing import (
    COUNT,
    DIRECT_BITS,
    MOVES_NEEDED,
    ROW,
    Rows,
    encode_cluster,
    list_moves,
)
from lce.solvers.states.transitions import Particles, Transitions, pack_states, unpack_state

_MOST_STATES = 2**31 - 1
_FIRST_STATES, _FIRST_MOVES = 2**12, 2**16


class StateSpace:
    """States are numbered by their distance from the seeds, which come first.

    A path of `length` moves between seeds stays within half that distance, so nothing else is
    kept. The outermost states get rows only if the path can move among them, or if `all_rows`.
    """

    def __init__(
        self,
        cluster: Cluster,
        transitions: Transitions,
        seeds: Sequence[Particles],
        length: int,
        memory: float,
        *,
        all_rows: bool = False,
        joining: Sequence[np.ndarray] = (),
        up_to_flip: bool = False,
    ) -> None:
        """The packed states of joining[d] count as at most d moves from the seeds.

        If `up_to_flip`, a state may stand for its image under the spin flip too. The rows then
        serve to apply V to vectors that the flip leaves alone, but not to take their overlaps.
        """
        self.cluster, self.length = cluster, length
        self._folds = up_to_flip and transitions.shifts(cluster.colours)[-1] <= WORD_BITS
        # Sorted, so that V's edges come first and H0's last.
        self.encoded = encode_cluster(
            cluster._replace(edges=tuple(sorted(cluster.edges))), transitions
        )
        self.edges, self.colours, self.shifts, _ = self.encoded
        shifts = self.shifts
        most_moves, count = transitions.most_moves * len(cluster.edges), len(seeds)
        direct = shifts[-1] <= DIRECT_BITS
        capacity = 1 << int(shifts[-1]) if direct else _FIRST_STATES
        states = enlarged(pack_states(seeds, shifts), capacity + count + most_moves)
        slots = np.full(capacity, EMPTY, np.int32) if direct else build_index(states, count)
        if direct:
            slots[states[:count]] = np.arange(count)
        entries = _FIRST_MOVES + most_moves
        starts, stops = np.empty((2, len(states) + 1), np.int64)
        neighbours, moves = np.empty((2, entries), np.int32)
        anchors = np.empty(entries * transitions.has_probes, np.int8)
        rows = Rows(starts, stops, neighbours, moves, anchors)
        rows.starts[0], counters = 0, np.array([0, count, 0, 0])
        within = np.full(1 + length // 2 + (all_rows or length % 2), count)
        self.states, self.slots, self.rows = states, slots, rows
        for distance, arrivals in enumerate(joining):
            self._list(transitions, counters, within[: distance + 1], memory)
            within[distance] = counters[COUNT] = self._join(arrivals, counters, memory)
        self._list(transitions, counters, within, memory)
        self.layers = within  # the ends of those that have rows, and of one more
        self._within = within.tolist()
        self.states = self.states[: counters[COUNT]]
        self.row_count = int(counters[ROW])
        self.move_count = int(self.rows.starts[self.row_count])
        self.nbytes = (16 + self.states.itemsize) * len(self.states) + 8 * self.move_count

    def _list(
        self, transitions: Transitions, counters: np.ndarray, within: np.ndarray, memory: float
    ) -> None:
        most_moves = transitions.most_moves * len(self.cluster.edges)
        while not list_moves(
            self.encoded,
            self.states,
            self.slots,
            rows := self.rows,
            targets=np.empty(most_moves, self.states.dtype),
            counters=counters,
            within=within,
            length=self.length,
            is_fixed=np.empty(len(self.states) if self._folds else 0, bool),
        ):
            row, count = int(counters[ROW]), int(counters[COUNT])
            filled, needed = int(rows.starts[row]), int(counters[MOVES_NEEDED])
            if filled + needed > len(rows.moves):
                growth = min(max(1.3 * count / row, 1.5), 4) if needed == most_moves else 1
                entries = int(filled * growth) + needed
                claim_memory(8 * (entries + filled) + 32 * len(self.states), memory)
                grown = (enlarged(a[:filled], entries if len(a) else 0) for a in rows[2:])
                self.rows = Rows(rows.starts, rows.stops, *grown)
            else:
                self._enlarge(counters, memory)
                self.slots = build_index(self.states, count)

    def _enlarge(self, counters: np.ndarray, memory: float) -> None:
        row, count, rows = int(counters[ROW]), int(counters[COUNT]), self.rows
        size = min(len(self.states) * (4 if count < 2**20 else 2), _MOST_STATES)
        if size <= len(self.states):
            raise LceError("a cluster has more than 2**31 states; lower the order")
        claim_memory((24 + self.states.itemsize) * size + 8 * len(rows.moves), memory)
        self.states = enlarged(self.states[:count], size)
        starts, stops = (enlarged(a[: row + 1], size + 1) for a in rows[:2])
        self.rows = rows._replace(starts=starts, stops=stops)

    def _join(self, arrivals: np.ndarray, counters: np.ndarray, memory: float) -> int:
        """Adds those that are new, and returns the number of states."""
        count = int(counters[COUNT])
        new = np.setdiff1d(arrivals, self.states[:count], assume_unique=True)
        total = count + len(new)
        while total > len(self.states):
            self._enlarge(counters, memory)
        self.states[count:total] = new
        if self.shifts[-1] <= DIRECT_BITS:
            self.slots[new] = np.arange(count, total)
        else:
            self.slots = build_index(self.states, total)
        return total

    def __len__(self) -> int:
        return len(self.states)

    def particles(self, number: int) -> Particles:
        return unpack_state(self.states[number], self.shifts)

    def within(self, distance: int) -> int:
        """The number of states at most so far from the seeds."""
        return self._within[min(distance, len(self._within) - 1)]

    def alive(self, steps: int) -> np.ndarray:
        """For 0 to `steps` moves made, the number of states that are reached and can return."""
        within, last = self._within, len(self._within) - 1
        return np.array([within[min(n, self.length - n, last)] for n in range(steps + 1)])
