"""Computes one column of Bloch's operator H, in eight lanes.

Bloch's recursion couples all columns of the wave operator W. The vectors w_k = W H**k s of one
source s close among themselves, at each order n:

    within the level     w_(k+1)[n] = V w_k[n-1]
    outside it           w_k[n] = R (V w_k[n-1] - w_(k+1)[n])

Each term is a walk from s, whose power k counts its visits to the level. Only the states that
s has reached are visited, while they can still reach a target. The farther from the level they
lie, the fewer powers they have.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lce.arithmetic.modular.lanes import Lanes
from lce.jit.bundles import Bundle
from lce.jit.decorators import flat_kernel, subroutine
from lce.jit.packs import (
    PACK,
    add_move,
    aligned_zeros,
    difference,
    is_zero,
    load,
    multiply_add,
    negated,
    reduce_pack,
    store,
    store_pair,
    zero_like,
    zero_pair,
)
from lce.solvers.states.listing import Rows

_UNREACHED, _REACHED, _VISITED = range(3)
_NO_DEPTH = 255
_PAIR = 2 * PACK


@dataclass(frozen=True, eq=False)
class ColumnSpace(Bundle):
    """A degenerate level on one cluster, and a workspace for its vectors. All states have rows."""

    starts: np.ndarray
    stops: np.ndarray
    neighbours: np.ndarray
    moves: np.ndarray
    classes: np.ndarray
    sizes: np.ndarray  # by order: the states that can still return to a seed
    depths: np.ndarray  # by state: its distance from the level, at least
    pause: np.ndarray  # [1] if no move leads from the level to the level, so that visits take two
    planes: np.ndarray  # by pair of powers: where it starts in a row of `values`
    values: np.ndarray  # [order % 2, (plane, state, power % 2, lane)]; zero between columns
    marks: np.ndarray  # [order % 2, state]; likewise
    sums: np.ndarray  # [power, lane]
    remaining: np.ndarray  # by state: its distance from the column's targets, at least
    queue: np.ndarray


class Column(NamedTuple):
    """The vector s, and what is wanted of it."""

    sources: np.ndarray  # the states that it has
    weights: np.ndarray  # [order, source, lane]
    watched: np.ndarray  # the states on which the result is read
    targets: np.ndarray  # distinct seeds; if there are any, only their values are right


def empty_planes(order: int) -> np.ndarray:
    """For every power that a kernel may ask the place of. The last is the end of all."""
    return np.zeros(order // 2 + 8, np.int64)


def column_space(rows: Rows, numbers: int, lanes: Lanes, **level: np.ndarray) -> ColumnSpace:
    """With vectors of so many numbers. `level` has the fields from `classes` to `planes`."""
    states, orders = len(level["depths"]), len(level["sizes"])
    return ColumnSpace(
        *rows[:4],
        **level,
        values=aligned_zeros((2, numbers), lanes.stored_dtype),
        marks=np.zeros((2, states), np.uint8),
        sums=aligned_zeros((orders + 8, PACK), lanes.dtype),
        remaining=np.empty(states, np.uint8),
        queue=np.empty(states + 1, np.int32),
    )


@flat_kernel
def lay_out_powers(
    rows: Rows,
    in_level: np.ndarray,
    sizes: np.ndarray,
    depths: np.ndarray,
    planes: np.ndarray,
    queue: np.ndarray,
) -> int:
    """Fills in a ColumnSpace's depths and planes, and returns its pause.

    Most steps use few powers. With a plane for each pair of them, those lie close in memory.
    """
    count, pause = 0, 1
    for state in range(len(depths)):
        depths[state], queue[count] = 0 if in_level[state] else _NO_DEPTH, state
        count += in_level[state]
    for index in range(len(depths)):
        state = queue[index] if index < count else queue[0]
        for entry in range(rows.starts[state], rows.stops[state]):
            neighbour = np.uint32(rows.neighbours[np.uint64(entry)])
            pause &= depths[state] + depths[neighbour] > 0
            if depths[neighbour] == _NO_DEPTH:
                depths[neighbour], queue[count] = depths[state] + 1, neighbour
                count += 1
    last, plane, planes[0] = (len(sizes) - 1) // 2, 0, 0  # the last order that a state lives to
    for state in range(len(depths) - 1, -1, -1):
        while last + 1 < len(sizes) and state < sizes[last + 1]:
            last += 1
        # A neighbour reads as many as it has itself.
        while 2 * plane <= max(last - depths[state] + 2, 0) >> pause:
            # An odd length keeps a state's planes in different sets of the cache.
            planes[plane + 1], plane = planes[plane] + (state + 1 | 1) * _PAIR, plane + 1
    for unused in range(plane + 1, len(planes)):
        planes[unused] = planes[plane]
    return pause


@subroutine
def _place(state: int, power: int, level: ColumnSpace) -> int:
    return level.planes[np.uint64(power >> 1)] + state * _PAIR + (power & 1) * PACK


@subroutine
def _gather(
    state: int, plane: int, level: ColumnSpace, amplitudes: np.ndarray, w: np.ndarray
) -> None:
    """sums[k] = (V w_k)(state), for the powers of one plane."""
    total, first = zero_pair(amplitudes), level.planes[np.uint64(plane)]
    for entry in range(level.starts[state], level.stops[state]):
        place = first + np.uint32(level.neighbours[np.uint64(entry)]) * _PAIR
        total = add_move(total, amplitudes, level.moves[np.uint64(entry)], w, place)
    store_pair(level.sums, plane * _PAIR, total)


@subroutine
def _gather_two(
    state: int, plane: int, level: ColumnSpace, amplitudes: np.ndarray, w: np.ndarray
) -> None:
    """Likewise for this plane and the next, which share the work of finding a neighbour."""
    low = high = zero_pair(amplitudes)
    first, second = level.planes[np.uint64(plane)], level.planes[np.uint64(plane + 1)]
    for entry in range(level.starts[state], level.stops[state]):
        place = np.uint32(level.neighbours[np.uint64(entry)]) * _PAIR
        move = level.moves[np.uint64(entry)]
        low = add_move(low, amplitudes, move, w, first + place)
        high = add_move(high, amplitudes, move, w, second + place)
    store_pair(level.sums, plane * _PAIR, low)
    store_pair(level.sums, (plane + 1) * _PAIR, high)


@subroutine
def _aim(level: ColumnSpace, targets: np.ndarray) -> None:
    """Fills in `remaining`, as far out as that spares many states. No targets means all seeds."""
    remaining, queue, half = level.remaining, level.queue, (len(level.sizes) - 1) // 2
    size, done, count, distance = level.sizes[half], 0, len(targets), 0
    for state in range(size):
        remaining[state] = _NO_DEPTH
    for index in range(count):
        remaining[targets[index]], queue[index] = 0, targets[index]
    while done < count and distance + 1 < half and 3 * count < size:
        distance, first, done = distance + 1, done, count
        for state in queue[first:done]:
            for entry in range(level.starts[state], level.stops[state]):
                neighbour = np.uint32(level.neighbours[np.uint64(entry)])
                queue[np.uint64(count)] = neighbour
                count += remaining[neighbour] == _NO_DEPTH
                remaining[neighbour] = min(remaining[neighbour], distance)
    farther = min(distance + 1, half) if len(targets) else 0
    for state in range(size):
        remaining[state] = min(remaining[state], farther)


@subroutine
def _mark_neighbours(state: int, level: ColumnSpace, order: int) -> None:
    level.marks[order & 1, state], marks = _VISITED, level.marks[~order & 1]
    for entry in range(level.starts[state], level.stops[state]):
        marks[np.uint32(level.neighbours[np.uint64(entry)])] |= _REACHED


@subroutine
def _list_active(level: ColumnSpace, order: int) -> int:
    """Queues the states that matter at this order, and counts them."""
    marks, queue, count = level.marks[order & 1], level.queue, 0
    steps_left = len(level.sizes) - 1 - order
    # Without a branch, since the processor cannot guess which states these are.
    for state in range(level.sizes[order]):
        queue[np.uint64(count)] = state
        count += (marks[state] != _UNREACHED) & (level.remaining[state] <= steps_left)
    for index in range(count):
        state = int(np.uint32(queue[index]))
        if marks[state] == _REACHED:
            _mark_neighbours(state, level, order)
    return count


@subroutine
def _advance(
    level: ColumnSpace,
    amplitudes: np.ndarray,
    resolvents: np.ndarray,
    moduli: np.ndarray,
    order: int,
) -> None:
    primes, reciprocals, zero = load(moduli, 0), load(moduli, PACK), zero_like(resolvents)
    w, before = level.values[order & 1], level.values[~order & 1]
    for index in range(_list_active(level, order)):
        state = int(np.uint32(level.queue[index]))
        depth = level.depths[state]
        powers = (order - depth >> level.pause[0]) + (depth > 0)
        planes = powers + 1 >> 1
        for plane in range(0, planes - 1, 2):
            _gather_two(state, plane, level, amplitudes, before)
        if planes & 1:
            _gather(state, planes - 1, level, amplitudes, before)
        if not depth:
            store(w, _place(state, 0, level), zero)
            for power in range(powers):
                total = reduce_pack(load(level.sums, power * PACK), primes, reciprocals)
                store(w, _place(state, power + 1, level), total)
            continue
        above, resolvent = zero, load(resolvents, level.classes[state] * PACK)
        square = reduce_pack(multiply_add(zero, resolvent, resolvent), primes, reciprocals)
        # Each power waits for the one above, so the two of a plane are found side by side.
        for plane in range(planes - 1, -1, -1):
            low, high = load(level.sums, plane * _PAIR), load(level.sums, plane * _PAIR + PACK)
            if amplitudes.ndim > 1:
                low = reduce_pack(low, primes, reciprocals)
                high = reduce_pack(high, primes, reciprocals)
            high, place = difference(high, above), _place(state, 2 * plane, level)
            low = multiply_add(multiply_add(zero, low, resolvent), high, negated(square))
            above, high = reduce_pack(low, primes, reciprocals), multiply_add(zero, high, resolvent)
            store(w, place, above)
            store(w, place + PACK, reduce_pack(high, primes, reciprocals))


@subroutine
def _clear(level: ColumnSpace) -> None:
    """Only where a column has been, which is often a small part."""
    orders, zero = len(level.sizes), zero_like(level.sums)
    last = orders - 1
    for state in range(level.sizes[orders // 2]):
        while state >= level.sizes[last]:
            last -= 1
        latest = min(last, orders - 1 - level.remaining[state])
        for order in range(max(latest - 1, 0), latest + 1):
            if level.marks[order & 1, state] & _VISITED:
                for plane in range((order - level.depths[state] >> level.pause[0]) // 2 + 1):
                    place = _place(state, 2 * plane, level)
                    store(level.values[order & 1], place, zero)
                    store(level.values[order & 1], place + PACK, zero)
        level.marks[0, state] = level.marks[1, state] = _UNREACHED


@flat_kernel
def bloch_column(
    level: ColumnSpace,
    amplitudes: np.ndarray,
    resolvents: np.ndarray,
    moduli: np.ndarray,
    column: Column,
    found: np.ndarray,
) -> None:
    """Fills in w_0 and w_1, as found[k, order, watched state].

    A move from x to y has the amplitude <x|V|y>, in either form that `add_move` takes.
    """
    sources, weights, watched, orders = (
        column.sources,
        column.weights,
        column.watched,
        len(level.sizes),
    )
    _aim(level, column.targets)
    for order in range(orders):
        _advance(level, amplitudes, resolvents, moduli, order)
        w = level.values[order & 1]
        for index in range(len(sources) if order < len(weights) else 0):
            state, weight = sources[index], load(weights, (order * len(sources) + index) * PACK)
            if state < level.sizes[order] and not is_zero(weight):
                store(w, state * _PAIR, weight)
                _mark_neighbours(state, level, order)
        for index in range(len(watched)):
            place, row = watched[index] * _PAIR, order * len(watched) + index
            store(found, row * PACK, load(w, place))
            store(found, (orders * len(watched) + row) * PACK, load(w, place + PACK))
    _clear(level)
