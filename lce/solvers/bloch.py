"""Bloch's recursion for a degenerate level, in one lane.

    H_n = P V psi_(n-1)        psi_n = R (V psi_(n-1) - sum_j psi_(n-j) H_j)

A pack holds eight of the level's states side by side, so one pass over the moves serves them all.
"""

import numpy as np

from lce.arithmetic.jit import kernel
from lce.arithmetic.modular import reduce
from lce.arithmetic.packs import PACK, load, multiply_add, reduce_pack, spread, store, zero_like
from lce.solvers.space import Rows
from lce.solvers.waves import STATE_GROUP, Waves, gather


@kernel
def _scatter(rows: Rows, amplitudes: np.ndarray, psi: Waves, order: int) -> None:
    """psi[order] = V psi[order - 1], from the smaller side while the states still spread."""
    values, width = psi.values, psi.values.shape[1]
    source, target = psi.starts[order - 1], psi.starts[order]
    for place in range(target * width, psi.starts[order + 1] * width, PACK):
        store(values, place, zero_like(values))
    for state in range(psi.sizes[order - 1]):
        start, stop = rows.starts[state], rows.starts[state + 1]
        for column in range(0, width, PACK):
            value = load(values, (source + state) * width + column)
            for entry in range(start, stop):
                place = (target + rows.neighbours[np.uint64(entry)]) * width + column
                amplitude = spread(amplitudes[np.uint64(rows.moves[np.uint64(entry)])])
                store(values, place, multiply_add(load(values, place), amplitude, value))


@kernel
def _renormalise(psi: Waves, order: int, minus_h: np.ndarray) -> None:
    """psi[order] -= sum_j psi[order - j] H_j, four states at a time to keep the multipliers busy."""
    values, width, columns = psi.values, psi.values.shape[1], psi.columns
    flat = values.reshape(-1)
    for state in range(0, min(psi.sizes[order], psi.sizes[:order].max()), STATE_GROUP):
        for column in range(0, width, PACK):
            place = (psi.starts[order] + state) * width + column
            first, second = load(values, place), load(values, place + width)
            third, fourth = load(values, place + 2 * width), load(values, place + 3 * width)
            for lower in range(1, order):
                if state >= psi.sizes[lower]:
                    continue
                row = (psi.starts[lower] + state) * width
                for inner in range(columns):
                    h = load(minus_h, ((order - lower) * columns + inner) * width + column)
                    first = multiply_add(first, spread(flat[np.uint64(row + inner)]), h)
                    second = multiply_add(second, spread(flat[np.uint64(row + width + inner)]), h)
                    third = multiply_add(third, spread(flat[np.uint64(row + 2 * width + inner)]), h)
                    fourth = multiply_add(
                        fourth, spread(flat[np.uint64(row + 3 * width + inner)]), h
                    )
            store(values, place, first)
            store(values, place + width, second)
            store(values, place + 2 * width, third)
            store(values, place + 3 * width, fourth)


@kernel
def bloch_recursion(
    rows: Rows,
    outgoing: np.ndarray,
    incoming: np.ndarray,
    classes: np.ndarray,
    resolvent: np.ndarray,
    sources: np.ndarray,
    psi: Waves,
    length: int,
    modulus: float,
    reciprocal: float,
) -> np.ndarray:
    """Fills psi, whose column c starts from state sources[c], and returns -H [order, row, column].

    For a move from x to y, `outgoing` holds <y|V|x> and `incoming` <x|V|y>. `length` is the
    state space's.
    """
    values, width, orders = psi.values, psi.values.shape[1], len(psi.sizes)
    zero = zero_like(values)
    primes, reciprocals = spread(modulus), spread(reciprocal)
    minus_h = np.zeros((orders, psi.columns, width), values.dtype)
    for column in range(psi.columns):
        values[sources[column], column] = 1
    for order in range(1, orders):
        start = psi.starts[order]
        if 2 * order <= length:
            _scatter(rows, outgoing, psi, order)
        else:
            gather(rows, incoming, psi, order - 1, psi, order)
        for row in range(psi.columns):
            for column in range(psi.columns):
                minus_h[order, row, column] = -reduce(
                    values[start + sources[row], column], modulus, reciprocal
                )
        _renormalise(psi, order, minus_h)
        for state in range(psi.sizes[order]):
            factor = spread(resolvent[np.uint64(classes[state])])
            for place in range((start + state) * width, (start + state + 1) * width, PACK):
                value = multiply_add(
                    zero, reduce_pack(load(values, place), primes, reciprocals), factor
                )
                store(values, place, reduce_pack(value, primes, reciprocals))
        for place in range((start + psi.sizes[order]) * width, psi.starts[order + 1] * width, PACK):
            store(values, place, zero)
        for source in sources:
            for place in range((start + source) * width, (start + source + 1) * width, PACK):
                store(values, place, zero)
    return minus_h
