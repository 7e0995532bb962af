"""Finds traces of H^n with up to two probes for any amplitudes, in one pack of lanes.

From each state s it builds H^n s, and reads off the part that the probes lead back to s. For a
response it also builds the sum of H^a O H^b s over a + b = n.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from lce.jit.bundles import Bundle
from lce.jit.decorators import flat_kernel, subroutine
from lce.jit.packs import PACK, load, multiply_add, reduce_pack, spread, store, zero_like
from lce.solvers.states.listing import Rows


@dataclass(frozen=True, eq=False)
class ProbedTraces(Bundle):
    """A probe's slot is `stride` times its anchor, plus that of its move."""

    amplitudes: np.ndarray  # incoming
    moduli: np.ndarray
    slots: np.ndarray  # by move
    stride: int
    insertions: int
    responds: bool  # the second probe stands anywhere among the factors H, not beside the first
    plain: np.ndarray  # the results, as [order, lane]
    with_one: np.ndarray  # [order, slot, lane]
    with_two: np.ndarray  # [order, left slot, right slot, lane]
    vectors: np.ndarray  # [(H^n s, with O), order % 2, state, lane]; zero between states s
    queue: np.ndarray
    is_reached: np.ndarray
    within: np.ndarray  # by distance from s: the length of the queue


@subroutine
def _reduced(value: Any, task: ProbedTraces) -> Any:
    return reduce_pack(value, load(task.moduli, 0), load(task.moduli, PACK))


@subroutine
def _gathered(first: int, last: int, vector: np.ndarray, rows: Rows, task: ProbedTraces) -> Any:
    """The sum over these entries of a row."""
    total = zero_like(vector)
    for entry in range(first, last):
        amplitude = load(task.amplitudes, rows.moves[np.uint64(entry)] * PACK)
        total = multiply_add(
            total, amplitude, load(vector, rows.neighbours[np.uint64(entry)] * PACK)
        )
    return total


@subroutine
def _add(sums: np.ndarray, slot: int, factor: Any, value: Any, task: ProbedTraces) -> None:
    store(sums, slot * PACK, _reduced(multiply_add(load(sums, slot * PACK), factor, value), task))


@subroutine
def _search(source: int, rows: Rows, task: ProbedTraces) -> None:
    """Queues the states by their distance, counting the moves of H and of the probes."""
    task.queue[0], task.is_reached[source], done, count = source, True, 0, 1
    task.within[0] = 1
    for distance in range(1, len(task.within)):
        for state in task.queue[done:count]:
            for neighbour in rows.neighbours[rows.starts[state] : rows.starts[state + 1]]:
                task.queue[count] = neighbour
                count += not task.is_reached[neighbour]
                task.is_reached[neighbour] = True
        done, task.within[distance] = task.within[distance - 1], count


@subroutine
def _read_off(source: int, order: int, rows: Rows, task: ProbedTraces) -> None:
    plain, probed = task.vectors[0, order & 1], task.vectors[1, order & 1]
    one = spread(plain[0, 0] * 0 + 1)
    _add(task.plain, order, one, load(plain, source * PACK), task)
    for entry in range(rows.stops[source], rows.starts[source + 1]):
        left = rows.anchors[entry] * task.stride + task.slots[rows.moves[entry]]
        factor, middle = load(task.amplitudes, rows.moves[entry] * PACK), rows.neighbours[entry]
        _add(task.with_one[order], left, factor, load(plain, middle * PACK), task)
        if task.responds:
            _add(task.with_two[order, left], 0, factor, load(probed, middle * PACK), task)
        elif task.insertions == 2:
            for other in range(rows.stops[middle], rows.starts[middle + 1]):
                right = rows.anchors[other] * task.stride + task.slots[rows.moves[other]]
                value = _reduced(_gathered(other, other + 1, plain, rows, task), task)
                _add(task.with_two[order, left], right, factor, value, task)


@subroutine
def _advance(order: int, rows: Rows, task: ProbedTraces) -> int:
    """Only on the states that are reached and can still return. Returns their number."""
    length = len(task.plain) - 1 + task.insertions
    plain, probed, count = task.vectors[0], task.vectors[1], task.within[min(order, length - order)]
    for state in task.queue[: count if order else 0]:
        total = _gathered(rows.starts[state], rows.stops[state], plain[~order & 1], rows, task)
        store(plain[order & 1], state * PACK, _reduced(total, task))
    if not task.responds:
        return count
    for state in task.queue[: task.within[min(order + 1, length - order - 1)]]:
        moved = _gathered(rows.starts[state], rows.stops[state], probed[~order & 1], rows, task)
        store(probed[order & 1], state * PACK, _reduced(moved, task))
        added = _gathered(rows.stops[state], rows.starts[state + 1], plain[order & 1], rows, task)
        _add(probed[order & 1], state, spread(plain[0, 0, 0] * 0 + 1), added, task)
    return 3 * count


@flat_kernel
def probed_traces(rows: Rows, task: ProbedTraces) -> int:
    """Adds to the task's results, and returns the rows that it computed."""
    computed = 0
    for source in range(len(task.is_reached)):
        _search(source, rows, task)
        store(task.vectors[0, 0], source * PACK, spread(task.plain[0, 0] * 0 + 1))
        for order in range(len(task.plain)):
            computed += _advance(order, rows, task)
            _read_off(source, order, rows, task)
        for state in task.queue[: task.within[-1]]:
            task.is_reached[state] = False
            for vector in range(4):
                store(task.vectors[vector // 2, vector % 2], state * PACK, zero_like(task.plain))
    return computed
