"""Finds Tr H^n in each block of a symmetric matrix of small integers, for all lanes at once.

The trace is the sum over states s of (H^a s) . (H^b s) with a + b = n, so half the order suffices.
The vectors are exact in doubles. Their products are not, and so are summed twice: modulo 2**64,
which gives the low bits, and rounded, which gives the high ones.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from lce.jit.bundles import Bundle
from lce.jit.decorators import flat_kernel, subroutine
from lce.jit.packs import (
    PACK,
    add_wrapped,
    aligned_zeros,
    load,
    multiply_add,
    spread_at,
    store,
    zero_like,
)
from lce.solvers.states.listing import Rows

WIDTH = 4 * PACK  # the states s that are followed together


@dataclass(frozen=True, eq=False)
class TraceWorkspace(Bundle):
    """One block as a sparse matrix, and vectors on it."""

    starts: np.ndarray
    columns: np.ndarray
    elements: np.ndarray
    vectors: np.ndarray  # [step % 2, (state, source)]; zero between groups of sources
    queue: np.ndarray
    is_reached: np.ndarray
    rounded: np.ndarray  # sums of products, as [order, lane of the pack]
    wrapped: np.ndarray

    @staticmethod
    def empty(states: int, moves: int, order: int) -> TraceWorkspace:
        return TraceWorkspace(
            starts=np.zeros(states + 1, np.int64),
            columns=np.empty(moves + states, np.uint32),
            elements=np.empty(moves + states),
            vectors=aligned_zeros((2, states * WIDTH), np.float64),
            queue=np.empty(states + 1, np.uint32),
            is_reached=np.zeros(states, bool),
            rounded=np.zeros((order + 2, PACK)),
            wrapped=aligned_zeros((order + 2, PACK), np.int64),
        )


@flat_kernel
def label_blocks(rows: Rows, labels: np.ndarray, queue: np.ndarray) -> None:
    """Numbers the sets of states that H connects. `labels` starts as -1."""
    label = 0
    for first in range(len(labels)):
        if labels[first] >= 0:
            continue
        labels[first], queue[0], done, count = label, first, 0, 1
        while done < count:
            for entry in range(rows.starts[queue[done]], rows.stops[queue[done]]):
                if labels[rows.neighbours[entry]] < 0:
                    labels[rows.neighbours[entry]], queue[count] = label, rows.neighbours[entry]
                    count += 1
            done += 1
        label += 1


@subroutine
def _fill_matrix(
    rows: Rows, multiples: np.ndarray, members: np.ndarray, places: np.ndarray, work: TraceWorkspace
) -> None:
    """Each row starts with its diagonal element, to which all edges add."""
    filled = 0
    for row in range(len(members)):
        state, diagonal = members[row], filled
        work.columns[diagonal], work.elements[diagonal], filled = row, 0, filled + 1
        for entry in range(rows.starts[state], rows.stops[state]):
            if rows.neighbours[entry] == state:
                work.elements[diagonal] += multiples[rows.moves[entry]]
            else:
                work.columns[filled] = places[rows.neighbours[entry]]
                work.elements[filled], filled = multiples[rows.moves[entry]], filled + 1
        work.starts[row + 1] = filled


@subroutine
def _spread_out(done: int, count: int, work: TraceWorkspace) -> int:
    """Queues the neighbours of the latest states, and returns the new length of the queue."""
    for row in work.queue[done:count]:
        for entry in range(work.starts[row], work.starts[row + 1]):
            column = work.queue[np.uint64(count)] = work.columns[np.uint64(entry)]
            count += not work.is_reached[column]
            work.is_reached[column] = True
    return count


@subroutine
def _keep(place: int, value: Any, step: int, work: TraceWorkspace) -> None:
    before = load(work.vectors[~step & 1], place)
    store(work.vectors[step & 1], place, value)
    add_wrapped(work.wrapped, (2 * step - 1) * PACK, value, before)
    add_wrapped(work.wrapped, 2 * step * PACK, value, value)


@subroutine
def _advance(count: int, step: int, work: TraceWorkspace) -> None:
    """Applies H on the queued states, and sums the products of two orders."""
    old, zero = work.vectors[~step & 1], zero_like(work.elements)
    odd = even = zero
    for row in work.queue[:count]:
        a = b = c = d = zero
        for entry in range(work.starts[row], work.starts[row + 1]):
            element, first = spread_at(work.elements, entry), work.columns[np.uint64(entry)] * WIDTH
            a = multiply_add(a, element, load(old, first))
            b = multiply_add(b, element, load(old, first + PACK))
            c = multiply_add(c, element, load(old, first + 2 * PACK))
            d = multiply_add(d, element, load(old, first + 3 * PACK))
        place = row * WIDTH
        for value in (a, b, c, d):
            odd, even = multiply_add(odd, value, load(old, place)), multiply_add(even, value, value)
            _keep(place, value, step, work)
            place += PACK
    store(work.rounded, (2 * step - 1) * PACK, odd)
    store(work.rounded, 2 * step * PACK, even)


@subroutine
def _follow(first: int, count: int, size: int, order: int, work: TraceWorkspace) -> int:
    """From so many sources, in a block of this size. Returns the rows that it computed."""
    for source in range(count):
        work.queue[source], work.is_reached[first + source] = first + source, True
        work.vectors[0, (first + source) * WIDTH + source] = 1
    work.rounded[0, 0] = work.wrapped[0, 0] = count
    done = computed = 0
    for step in range(1, (order + 1) // 2 + 1):
        if count < size and 2 * step <= order:
            done, count = count, _spread_out(done, count, work)
        _advance(count, step, work)
        computed += count
    for row in work.queue[:count]:
        work.is_reached[row] = False
        for place in range(row * WIDTH, (row + 1) * WIDTH, PACK):
            store(work.vectors[0], place, zero_like(work.elements))
            store(work.vectors[1], place, zero_like(work.elements))
    return computed


@flat_kernel
def block_traces(
    rows: Rows,
    multiples: np.ndarray,
    blocks: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    work: TraceWorkspace,
    rounded: np.ndarray,
    wrapped: np.ndarray,
) -> int:
    """Adds to both results, as [block, order], and returns the rows that it computed.

    `blocks` has the states block by block, where each block starts, each state's place in its
    block, and for each block how many of its first states are summed over.
    """
    (members, starts, places, sources), computed = blocks, 0
    for block in range(len(sources)):
        own = members[starts[block] : starts[block + 1]]
        _fill_matrix(rows, multiples, own, places, work)
        for first in range(0, sources[block], WIDTH):
            count = min(WIDTH, sources[block] - first)
            computed += _follow(first, count, len(own), rounded.shape[1] - 1, work)
            for order in range(rounded.shape[1]):
                for lane in range(PACK):
                    rounded[block, order] += work.rounded[order, lane]
                    wrapped[block, order] += work.wrapped[order, lane]
                    work.wrapped[order, lane] = 0
    return computed
