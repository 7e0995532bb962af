"""A box holds a shell's states up to some distance, and its operator's entries among them."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, partial
from itertools import product

import numpy as np
from scipy import sparse

from lce.arithmetic.scalars import Scalar
from lce.model.expressions.operators import collect
from lce.model.geometry.momenta import Momentum
from lce.runtime.machine import require_memory
from lce.two_body.pair_problem import ALONE, PairProblem, PairState, phase

_NO_STATE = -1
_BYTES_PER_ENTRY = 150

# By row and column.
Entries = dict[tuple[int, int], Scalar]


class RelativeBox:
    """A state's first particle is the one on the lesser supersite, or else in the lesser cell.

    Entry i is signs[i] * (term terms[i]) * exp(-i K . steps[i]), at rows[i] and columns[i].
    """

    def __init__(self, problem: PairProblem, radius: int) -> None:
        self.problem, self.radius = problem, radius
        count, dimension = len(problem.kinds), problem.system.dimension
        require_memory(entry_count(problem, radius) * _BYTES_PER_ENTRY, "the pair's distances")
        cells = np.indices((2 * radius + 1,) * dimension).reshape(dimension, -1)
        self._strides = (2 * radius + 1) ** np.arange(dimension)[::-1]
        # [first, second, cell]; the last row of `second` is ALONE.
        held = np.zeros((count, count + 1, cells.shape[1]), bool)
        for first, second in problem.free_pairs:
            if (gap := problem.sites[second] - problem.sites[first]) >= 0:
                held[first, second, 0 if gap else cells.shape[1] // 2 + 1 :] = True
        for state, is_held in problem.exceptions.items():
            held[state.first, state.second, self._cell(state.distance)] = is_held
        self.firsts, seconds, places = np.nonzero(held)
        self.seconds = np.where(seconds == count, ALONE, seconds)
        self.distances = cells.T[places] - radius
        self._numbers = np.full(held.shape, _NO_STATE)
        self._numbers[held] = np.arange(len(places))
        parts = [self._contacts(), *self._hops()]
        self.rows, self.columns, self.terms, self.signs, self.steps = map(
            np.concatenate, zip(*parts, strict=True)
        )

    def __len__(self) -> int:
        return len(self.firsts)

    def _cell(self, distances: np.ndarray | tuple[int, ...]) -> np.ndarray:
        return (np.array(distances) + self.radius) @ self._strides

    def number(self, state: PairState) -> int:
        if max(map(abs, state.distance)) > self.radius:
            return _NO_STATE
        return int(self._numbers[state.first, state.second, self._cell(state.distance)])

    def state(self, number: int) -> PairState:
        distance = tuple(self.distances[number].tolist())
        return PairState(int(self.firsts[number]), int(self.seconds[number]), distance)

    def _contacts(self) -> tuple[np.ndarray, ...]:
        table = np.array(
            [
                (self.number(x.after), self.number(x.before), x.term, 1, *x.step)
                for x in self.problem.contacts
            ],
            np.int64,
        ).reshape(-1, 4 + self.distances.shape[1])
        table = table[(table[:, :2] != _NO_STATE).all(axis=1)]
        return *table.T[:4], table[:, 4:]

    def _hops(self) -> Iterator[tuple[np.ndarray, ...]]:
        problem, pairs = self.problem, np.array([self.firsts, self.seconds])
        having = cache(lambda side, kind: np.flatnonzero((pairs[side] == kind) & (pairs[1] >= 0)))
        for hop, side in product(problem.hops, (0, 1)):
            columns, step = having(side, hop.before), np.array(hop.step)
            kinds, distances = pairs[:, columns], self.distances[columns] + step * (2 * side - 1)
            kinds[side] = hop.after
            gaps, cells = np.diff(problem.sites[kinds], axis=0)[0], distances @ self._strides
            swapped = np.where(gaps, gaps, cells) < 0
            inside = np.abs(distances).max(axis=1) <= self.radius
            cells = self._cell(problem.origin) + np.where(swapped, -cells, cells) * inside
            rows = self._numbers[*np.where(swapped, kinds[::-1], kinds), cells]
            signs = 1 - 2 * swapped * problem.odd[kinds].prod(axis=0)
            steps = step * (1 - side) + distances * swapped[:, None]
            kept = inside & (rows != _NO_STATE)
            yield rows[kept], columns[kept], np.full(kept.sum(), hop.term), signs[kept], steps[kept]

    def matrix(self, values: np.ndarray, momentum: np.ndarray) -> sparse.csr_array:
        """With these numbers for the terms, at a momentum in radians."""
        own = np.flatnonzero(values[self.terms])
        data = self.signs[own] * values[self.terms[own]] * np.exp(-1j * self.steps[own] @ momentum)
        return sparse.csr_array((data, (self.rows[own], self.columns[own])), (len(self),) * 2)

    def entries(self, order: int, momentum: Momentum, among: np.ndarray | None = None) -> Entries:
        """Of one order, as exact as the terms and phases are; perhaps only among some states."""
        values, phase_of = [x[order] for x in self.problem.terms], cache(partial(phase, momentum))
        wanted = np.array([not x.exact or bool(x) for x in values], bool)[self.terms]
        if among is not None:
            wanted &= among[self.rows] & among[self.columns]
        found: Entries = {}
        arrays = (self.rows, self.columns, self.terms, self.signs, self.steps)
        for row, column, term, sign, step in zip(
            *(x[wanted].tolist() for x in arrays), strict=True
        ):
            value = values[term] * phase_of(tuple(step))
            value = value if sign > 0 else -value
            found[row, column] = found[row, column] + value if (row, column) in found else value
        return {place: value for place, value in found.items() if value or not value.exact}

    def spin_squares(self, among: np.ndarray | None = None) -> Entries:
        squares = self.problem.spin_squares or {}
        numbers = range(len(self)) if among is None else np.flatnonzero(among).tolist()
        return collect(
            ((self.number(PairState(*pair, state.distance)), column), value)
            for column, state in zip(numbers, map(self.state, numbers), strict=True)
            for pair, value in squares.get(state[:2], {}).items()
        )


def state_count(problem: PairProblem, radius: int) -> int:
    return len(problem.free_pairs) * (2 * radius + 1) ** problem.system.dimension // 2


def entry_count(problem: PairProblem, radius: int) -> int:
    return state_count(problem, radius) * (1 + 2 * len(problem.hops) // len(problem.kinds))
