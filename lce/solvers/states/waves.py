"""Holds series of vectors in a cluster's state space, in one lane, and takes their overlaps."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from lce.arithmetic.modular.residues import LAZY_TERMS
from lce.jit.decorators import flat_kernel, kernel, subroutine
from lce.jit.packs import (
    PACK,
    aligned_zeros,
    load,
    multiply_add,
    padded,
    reduce_pack,
    spread,
    spread_at,
    store,
    zero_like,
)
from lce.solvers.states.listing import Rows

# Kernels take this many states at a time, so each order's states are padded to a multiple.
STATE_GROUP = 4


class Waves(NamedTuple):
    """values[starts[n] + state, column] is the term of order n, for state < sizes[n]."""

    values: np.ndarray
    starts: np.ndarray
    sizes: np.ndarray
    columns: int

    @staticmethod
    def allocate(sizes: np.ndarray, columns: int, dtype: Any) -> Waves:
        starts = np.cumsum([0, *(-(-sizes // STATE_GROUP) * STATE_GROUP)])
        return Waves(
            aligned_zeros((int(starts[-1]), padded(columns)), dtype), starts, sizes, columns
        )

    def term(self, order: int) -> np.ndarray:
        return self.values[self.starts[order] :][: self.sizes[order], : self.columns]

    def on_states(self, states: Any) -> np.ndarray:
        """The series [order, state, column] on some of the seeds."""
        return self.values[np.add.outer(self.starts[:-1], states), : self.columns]


@subroutine
def gather(
    rows: Rows, amplitudes: np.ndarray, source: Waves, order: int, target: Waves, into: int
) -> None:
    """target[into][x] = sum over x's moves of amplitude * source[order][neighbour], unreduced."""
    width, size = source.values.shape[1], source.sizes[order]
    values, origin = source.values, source.starts[order]
    for state in range(target.sizes[into]):
        start, stop = rows.starts[state], rows.stops[state]
        for column in range(0, width, PACK):
            total = zero_like(values)
            for entry in range(start, stop):
                neighbour = rows.neighbours[np.uint64(entry)]
                if neighbour < size:
                    amplitude = spread(amplitudes[np.uint64(rows.moves[np.uint64(entry)])])
                    total = multiply_add(
                        total, amplitude, load(values, (origin + neighbour) * width + column)
                    )
            store(target.values, (target.starts[into] + state) * width + column, total)


@flat_kernel
def apply_probes(rows: Rows, amplitudes: np.ndarray, source: Waves, target: Waves) -> None:
    """Adds the probes' action on a single column, each to the column of its anchor; unreduced."""
    for order in range(len(source.sizes)):
        for state in range(source.sizes[order]):
            value = source.values[source.starts[order] + state, 0]
            for entry in range(rows.stops[state], rows.starts[state + 1]):
                if rows.neighbours[entry] < target.sizes[order]:
                    row = target.starts[order] + rows.neighbours[entry]
                    target.values[row, rows.anchors[entry]] += amplitudes[rows.moves[entry]] * value


@kernel
def overlap(bra: Waves, ket: Waves, modulus: float, reciprocal: float) -> np.ndarray:
    """The series [order, column of bra, column of ket] of their inner products."""
    orders, height, width = len(bra.sizes), bra.values.shape[1], ket.values.shape[1]
    result = np.zeros((orders, height, width), ket.values.dtype)
    primes, reciprocals = spread(modulus), spread(reciprocal)
    for a in range(orders):
        for b in range(orders - a):
            size = min(bra.sizes[a], ket.sizes[b])
            for first in range(0, size, LAZY_TERMS - 1):
                # Four rows at a time fill the pipeline.
                for row in range(0, bra.columns, 4):
                    for column in range(0, width, PACK):
                        place = ((a + b) * height + row) * width + column
                        sum0, sum1 = load(result, place), load(result, place + width)
                        sum2 = load(result, place + 2 * width)
                        sum3 = load(result, place + 3 * width)
                        for state in range(first, min(size, first + LAZY_TERMS - 1)):
                            right = load(ket.values, (ket.starts[b] + state) * width + column)
                            left = (bra.starts[a] + state) * height + row
                            sum0 = multiply_add(sum0, spread_at(bra.values, left), right)
                            sum1 = multiply_add(sum1, spread_at(bra.values, left + 1), right)
                            sum2 = multiply_add(sum2, spread_at(bra.values, left + 2), right)
                            sum3 = multiply_add(sum3, spread_at(bra.values, left + 3), right)
                        store(result, place, reduce_pack(sum0, primes, reciprocals))
                        store(result, place + width, reduce_pack(sum1, primes, reciprocals))
                        store(result, place + 2 * width, reduce_pack(sum2, primes, reciprocals))
                        store(result, place + 3 * width, reduce_pack(sum3, primes, reciprocals))
    return result[:, : bra.columns, : ket.columns]
