"""Bloch's recursion for a degenerate level, in one lane.

    H_n = P V psi_(n-1)        psi_n = R (V psi_(n-1) - sum_j psi_(n-j) H_j)

A pack holds eight of the level's states side by side, so one pass over the moves serves them all.

If every move changes a state's grade, 0 or 1, then after n moves a state of grade g holds only
what came from the sources of grade (g + n) % 2. The two grades' sources then share their columns.
"""

from typing import NamedTuple

import numpy as np

from lce.arithmetic.jit import kernel
from lce.arithmetic.modular import reduce
from lce.arithmetic.packs import PACK, load, multiply_add, reduce_pack, spread, store, zero_like
from lce.solvers.space import Rows
from lce.solvers.waves import STATE_GROUP, Waves, gather


class Sources(NamedTuple):
    states: np.ndarray
    columns: np.ndarray
    grades: np.ndarray  # of all states, with padding; zero throughout if there is no grading
    graded: bool

    @staticmethod
    def arrange(states: np.ndarray, count: int, grades: np.ndarray | None = None) -> "Sources":
        padded = np.zeros(count + STATE_GROUP, np.int8)
        padded[:count] = 0 if grades is None else grades
        odd = padded[states] == 1
        columns = np.where(odd, np.cumsum(odd), np.cumsum(~odd)) - 1
        return Sources(states, columns, padded, grades is not None)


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
def _renormalise(psi: Waves, order: int, minus_h: np.ndarray, sources: Sources) -> None:
    """psi[order] -= sum_j psi[order - j] H_j, four states at a time to fill the pipeline."""
    values, width, columns, grades = psi.values, psi.values.shape[1], psi.columns, sources.grades
    flat, block = values.reshape(-1), columns * width
    for state in range(0, min(psi.sizes[order], psi.sizes[:order].max()), STATE_GROUP):
        for column in range(0, width, PACK):
            place = (psi.starts[order] + state) * width + column
            first, second = load(values, place), load(values, place + width)
            third, fourth = load(values, place + 2 * width), load(values, place + 3 * width)
            for lower in range(1, order):
                if state >= psi.sizes[lower]:
                    continue
                row = (psi.starts[lower] + state) * width
                h, shift = 2 * (order - lower) * block + column, lower & sources.graded
                h0, h1 = (
                    h + (grades[state] ^ shift) * block,
                    h + (grades[state + 1] ^ shift) * block,
                )
                h2, h3 = (
                    h + (grades[state + 2] ^ shift) * block,
                    h + (grades[state + 3] ^ shift) * block,
                )
                for inner in range(columns):
                    at, step = np.uint64(row + inner), inner * width
                    first = multiply_add(first, spread(flat[at]), load(minus_h, h0 + step))
                    at += np.uint64(width)
                    second = multiply_add(second, spread(flat[at]), load(minus_h, h1 + step))
                    at += np.uint64(width)
                    third = multiply_add(third, spread(flat[at]), load(minus_h, h2 + step))
                    at += np.uint64(width)
                    fourth = multiply_add(fourth, spread(flat[at]), load(minus_h, h3 + step))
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
    sources: Sources,
    psi: Waves,
    length: int,
    modulus: float,
    reciprocal: float,
) -> np.ndarray:
    """Fills psi and returns H as [order, source after, source before].

    For a move from x to y, `outgoing` holds <y|V|x> and `incoming` <x|V|y>. `length` is the
    state space's.
    """
    values, width, orders = psi.values, psi.values.shape[1], len(psi.sizes)
    states, columns, grades, count = (
        sources.states,
        sources.columns,
        sources.grades,
        len(sources.states),
    )
    zero, primes, reciprocals = zero_like(values), spread(modulus), spread(reciprocal)
    operator = np.zeros((orders, count, count), values.dtype)
    minus_h = np.zeros((orders, 2, psi.columns, width), values.dtype)
    for source in range(count):
        values[states[source], columns[source]] = 1
    for order in range(1, orders):
        start = psi.starts[order]
        if 2 * order <= length:
            _scatter(rows, outgoing, psi, order)
        else:
            gather(rows, incoming, psi, order - 1, psi, order)
        for after in range(count):
            grade = grades[states[after]]
            for before in range(count):
                if grades[states[before]] == grade ^ (order & sources.graded):
                    element = reduce(
                        values[start + states[after], columns[before]], modulus, reciprocal
                    )
                    operator[order, after, before] = element
                    minus_h[order, grade, columns[after], columns[before]] = -element
        _renormalise(psi, order, minus_h, sources)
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
        for state in states:
            for place in range((start + state) * width, (start + state + 1) * width, PACK):
                store(values, place, zero)
    return operator
