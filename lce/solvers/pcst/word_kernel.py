"""Applies a sum of words in the T operators to some states, in eight lanes.

The tree is walked depth first, so words that end alike share their vector. A vector has one
energy, so those of a node's children lie on different states, and one pass over the moves makes
them all.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lce.jit.bundles import Bundle
from lce.jit.decorators import flat_kernel, subroutine
from lce.jit.packs import (
    PACK,
    aligned_zeros,
    load,
    multiply_add,
    reduce_pack,
    spread,
    store,
    zero_like,
)
from lce.solvers.pcst.word_trees import Tree
from lce.solvers.states.listing import Rows

_END, _UNWANTED = -1, -2


@dataclass(frozen=True, eq=False)
class Path(Bundle):
    """The children of each node on the way from the root. Each has a linked list of its states."""

    starts: np.ndarray  # by depth: its first row; it has the states that can still return
    vectors: np.ndarray  # [row, source, lane]
    nexts: np.ndarray  # by row
    heads: np.ndarray  # [depth, 1 + letter]
    cursors: np.ndarray  # [depth, (next node, end)]
    parents: np.ndarray  # by state: the last node that reached it

    @staticmethod
    def empty(sizes: np.ndarray, sources: int, letters: int, dtype: type) -> Path:
        starts = np.cumsum([0, *sizes])
        return Path(
            starts,
            aligned_zeros((int(starts[-1]), sources, PACK), dtype),
            np.empty(starts[-1], np.int32),
            np.full((len(sizes), 1 + letters), _UNWANTED, np.int32),
            np.zeros((len(sizes) + 1, 2), np.int64),
            np.full(sizes.max(), _END),
        )


@flat_kernel
def nearest_first(rows: Rows, letters: np.ndarray, within: np.ndarray) -> None:
    """Orders each row, and its letters, by the neighbours' distance from the seeds."""
    for distance in range(len(within) - 1):
        first = within[distance - 1] if distance else 0
        for state in range(first, within[distance]):
            place = rows.starts[state]
            for bound in (first, within[distance]):
                for entry in range(place, rows.stops[state]):
                    if rows.neighbours[entry] < bound:
                        for array in (rows.neighbours, rows.moves, letters):
                            array[place], array[entry] = array[entry], array[place]
                        place += 1


@subroutine
def _branch(
    node: int,
    first: int,
    depth: int,
    rows: Rows,
    letters: np.ndarray,
    factors: np.ndarray,
    path: Path,
) -> None:
    """From the node's states, of which `first` heads the list, to its children at `depth`."""
    vectors, heads, width = path.vectors, path.heads[depth], path.vectors.shape[1] * PACK
    above, here = path.starts[depth - 1], path.starts[depth]
    state, size, zero = first, path.starts[depth + 1] - here, zero_like(factors)
    while state != _END:
        for entry in range(rows.starts[state], rows.stops[state]):
            neighbour = np.uint32(rows.neighbours[np.uint64(entry)])
            if neighbour >= size:
                break
            letter = np.uint64(1 + letters[np.uint64(entry)])
            if heads[letter] == _UNWANTED:
                continue
            source, target = (above + state) * width, (here + neighbour) * width
            factor = load(factors, rows.moves[np.uint64(entry)] * PACK)
            is_new = path.parents[neighbour] != node
            if is_new:
                path.parents[neighbour] = node
                path.nexts[here + neighbour], heads[letter] = heads[letter], neighbour
            for column in range(0, width, PACK):
                total = zero if is_new else load(vectors, target + column)
                total = multiply_add(total, factor, load(vectors, source + column))
                store(vectors, target + column, total)
        state = path.nexts[above + state]


@flat_kernel
def apply_words(
    rows: Rows,
    letters: np.ndarray,
    amplitudes: np.ndarray,
    tree: Tree,
    values: np.ndarray,
    sources: np.ndarray,
    moduli: np.ndarray,
    path: Path,
    result: np.ndarray,
) -> None:
    """Adds the sum to result[order, state, source, lane]. Rows and letters are `nearest_first`."""
    primes, reciprocals, zero = load(moduli, 0), load(moduli, PACK), zero_like(amplitudes)
    vectors, cursors, kept, width = path.vectors, path.cursors, result.shape[1], len(sources) * PACK
    for column in range(len(sources)):
        store(vectors, sources[column] * width + column * PACK, spread(values[0, 0] + 1))
        path.nexts[sources[column]] = sources[column - 1] if column else _END
    path.heads[0, 0], cursors[0, 1], depth = sources[-1], 1, 0
    while depth >= 0:
        node = cursors[depth, 0]
        if node == cursors[depth, 1]:
            depth -= 1
            continue
        cursors[depth, 0] += 1
        state = first = path.heads[depth, 1 + tree.letters[node]]
        path.heads[depth, 1 + tree.letters[node]] = _UNWANTED
        value = load(values, tree.value_numbers[node] * PACK)
        coefficient = multiply_add(zero, spread(values[0, 0] + tree.signs[node]), value)
        while state != _END:
            row = path.starts[depth] + state
            for column in range(0, width, PACK):
                value = reduce_pack(load(vectors, row * width + column), primes, reciprocals)
                store(vectors, row * width + column, value)
                if state < kept:
                    place = (depth * kept + state) * width + column
                    total = multiply_add(load(result, place), coefficient, value)
                    store(result, place, reduce_pack(total, primes, reciprocals))
            state = path.nexts[row]
        start, stop = tree.child_starts[node], tree.child_starts[node + 1]
        if first != _END and start < stop:
            depth += 1
            cursors[depth, 0], cursors[depth, 1] = start, stop
            for child in range(start, stop):
                path.heads[depth, 1 + tree.letters[child]] = _END
            _branch(node, first, depth, rows, letters, amplitudes, path)
