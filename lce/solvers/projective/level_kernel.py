"""Runs Bloch's recursion for all states of a degenerate level, in one lane.

    H_n = P V psi_(n-1)        psi_n = R (V psi_(n-1) - sum_j psi_(n-j) H_j)

A pack holds eight of the level's states side by side, so one pass over the moves serves them all.
"""

import numpy as np

from lce.arithmetic.modular.residues import LAZY_TERMS
from lce.jit.decorators import flat_kernel, subroutine
from lce.jit.packs import (
    PACK,
    load,
    multiply_add,
    negated,
    reduce_pack,
    spread,
    spread_at,
    store,
    zero_like,
)
from lce.solvers.states.listing import Rows
from lce.solvers.states.waves import STATE_GROUP, Waves, gather


@subroutine
def _scatter(rows: Rows, amplitudes: np.ndarray, psi: Waves, order: int) -> None:
    """psi[order] = V psi[order - 1], from the smaller side while the states still spread."""
    values, width = psi.values, psi.values.shape[1]
    source, target = psi.starts[order - 1], psi.starts[order]
    for place in range(target * width, psi.starts[order + 1] * width, PACK):
        store(values, place, zero_like(values))
    for state in range(psi.sizes[order - 1]):
        start, stop = rows.starts[state], rows.stops[state]
        for column in range(0, width, PACK):
            value = load(values, (source + state) * width + column)
            for entry in range(start, stop):
                place = (target + rows.neighbours[np.uint64(entry)]) * width + column
                amplitude = spread(amplitudes[np.uint64(rows.moves[np.uint64(entry)])])
                store(values, place, multiply_add(load(values, place), amplitude, value))


@subroutine
def _renormalise(
    psi: Waves, order: int, minus_h: np.ndarray, modulus: float, reciprocal: float
) -> None:
    """psi[order] -= sum_j psi[order - j] H_j, four states at a time to fill the pipeline."""
    values, width, columns, reach = psi.values, psi.values.shape[1], psi.columns, 0
    primes, reciprocals = spread(modulus), spread(reciprocal)
    for lower in range(1, order):
        reach = max(reach, min(psi.sizes[lower], psi.sizes[order]))
    for state in range(0, reach, STATE_GROUP):
        for column in range(0, width, PACK):
            place, terms_left = (psi.starts[order] + state) * width + column, 0
            sum0, sum1 = load(values, place), load(values, place + width)
            sum2, sum3 = load(values, place + 2 * width), load(values, place + 3 * width)
            for lower in range(1, order):
                row = (psi.starts[lower] + state) * width
                for inner in range(columns if state < psi.sizes[lower] else 0):
                    if not terms_left:
                        sum0 = reduce_pack(sum0, primes, reciprocals)
                        sum1 = reduce_pack(sum1, primes, reciprocals)
                        sum2 = reduce_pack(sum2, primes, reciprocals)
                        sum3 = reduce_pack(sum3, primes, reciprocals)
                        terms_left = LAZY_TERMS - 1
                    term = load(minus_h, ((order - lower) * columns + inner) * width + column)
                    sum0 = multiply_add(sum0, spread_at(values, row + inner), term)
                    sum1 = multiply_add(sum1, spread_at(values, row + width + inner), term)
                    sum2 = multiply_add(sum2, spread_at(values, row + 2 * width + inner), term)
                    sum3 = multiply_add(sum3, spread_at(values, row + 3 * width + inner), term)
                    terms_left -= 1
            store(values, place, sum0)
            store(values, place + width, sum1)
            store(values, place + 2 * width, sum2)
            store(values, place + 3 * width, sum3)


@flat_kernel
def bloch_level(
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
    minus_h: np.ndarray,
) -> None:
    """Fills psi, and -H as [order, source after, source before], as wide as psi.

    For a move from x to y, `outgoing` holds <y|V|x> and `incoming` <x|V|y>. `length` is the
    state space's.
    """
    values, width, orders = psi.values, psi.values.shape[1], len(psi.sizes)
    zero, primes, reciprocals = zero_like(values), spread(modulus), spread(reciprocal)
    for column in range(len(sources)):
        values[sources[column], column] = 1
    for order in range(1, orders):
        start = psi.starts[order]
        if 2 * order <= length:
            _scatter(rows, outgoing, psi, order)
        else:
            gather(rows, incoming, psi, order - 1, psi, order)
        for row in range(len(sources)):
            for column in range(0, width, PACK):
                value = load(values, (start + sources[row]) * width + column)
                place = (order * len(sources) + row) * width + column
                store(minus_h, place, negated(reduce_pack(value, primes, reciprocals)))
        _renormalise(psi, order, minus_h, modulus, reciprocal)
        for state in range(psi.sizes[order]):
            factor = spread(resolvent[np.uint64(classes[state])])
            for place in range((start + state) * width, (start + state + 1) * width, PACK):
                value = reduce_pack(load(values, place), primes, reciprocals)
                store(
                    values,
                    place,
                    reduce_pack(multiply_add(zero, value, factor), primes, reciprocals),
                )
        for place in range((start + psi.sizes[order]) * width, psi.starts[order + 1] * width, PACK):
            store(values, place, zero)
        for state in sources:
            for place in range((start + state) * width, (start + state + 1) * width, PACK):
                store(values, place, zero)
