"""Bound states have exact series if their particles do not drift apart at first order.

Then each order has a finite range of distances, and degenerate perturbation theory is finite.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import product

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from lce.arithmetic.linalg import eigen, matrices
from lce.arithmetic.linalg.matrices import Matrix, Vector
from lce.arithmetic.perturbation.bloch import bloch_recursion
from lce.arithmetic.perturbation.eigenvalue_series import eigenvalue_series
from lce.arithmetic.perturbation.one_space import reduced_resolvent
from lce.arithmetic.scalars import ONE, ZERO, Scalar
from lce.model.expressions.operators import collect
from lce.model.geometry.momenta import Momentum
from lce.runtime.progress import steps
from lce.two_body.pair_problem import PairProblem, phase
from lce.two_body.relative_box import Entries, RelativeBox

# A state's S (S + 1), or 0 without a total spin, and its orders from the first on; None if unknown.
Found = Iterator[list[Scalar] | None]
SparseWaves = dict[int, Vector]  # by state, an amplitude for each vector of an eigenspace
_FREE = 1e-6  # the length of a step that costs no order


def finite_series(problem: PairProblem, momentum: Momentum) -> Found:
    """Of a shell that H0 holds together."""
    box = RelativeBox(problem, problem.reach(0))
    terms = [box.spin_squares(), *(box.entries(n + 1, momentum) for n in range(problem.order))]
    return eigenvalue_series([_dense(term, range(len(box))) for term in terms])


def flat_continuum(problem: PairProblem, momentum: Momentum) -> list[Scalar] | None:
    """The first-order energies of distant pairs; None if they drift, so that these form bands."""
    pairs, origin = problem.free_pairs, np.array(problem.origin)
    terms = []
    for hop, side, (before, pair) in product(problem.hops, (0, 1), enumerate(pairs)):
        if pair[side] == hop.before and (value := problem.terms[hop.term][1]):
            after = pairs.index((pair[0], hop.after) if side else (hop.after, pair[1]))
            key = after, before, tuple(x * (2 * side - 1) for x in hop.step)
            terms.append((key, value * (ONE if side else phase(momentum, hop.step))))
    moves = collect(terms)
    graph = nx.Graph()
    for after, before, step in moves:
        graph.add_edge(after, before, moved={after: np.array(step), before: -np.array(step)})
    distances = dict.fromkeys(range(len(pairs)), origin)
    for before, after in nx.dfs_edges(graph):
        distances[after] = distances[before] + graph[before][after]["moved"][after]
    if any((distances[after] - distances[before] != step).any() for after, before, step in moves):
        return None
    matrix = _dense({key[:2]: value for key, value in moves.items()}, range(len(pairs)))
    return [space.value for space in eigen.eigenspaces(matrix)]


@dataclass
class _Space:
    """An eigenspace of the first order, in parts that this does not connect."""

    value: Scalar
    parts: dict[int, tuple[Matrix, Matrix]] = field(default_factory=dict)  # right and left vectors


def compact_series(problem: PairProblem, momentum: Momentum, continuum: list[Scalar]) -> Found:
    """Of the states whose first order lies outside a flat continuum."""
    margin = problem.reach() + len(problem.free_pairs) * problem.reach(1)
    radius = 2 * margin + 2 * problem.reach(1)
    while True:
        region = _Region(RelativeBox(problem, radius), momentum)
        spaces = region.spaces(continuum)
        costs = [region.costs(space) for space in spaces]
        near = np.min(costs, axis=0, initial=np.inf) <= (problem.order - 1) // 2
        if not spaces or np.abs(region.box.distances[near]).max() + margin <= radius:
            break
        radius += margin
    terms = [region.box.entries(n, momentum, near) for n in range(2, problem.order + 1) if spaces]
    for space, cost in steps(list(zip(spaces, costs, strict=True)), "finding bound states"):
        for series in eigenvalue_series(region.effective(space, terms, cost)):
            yield series and [series[0], space.value, *series[1:]]


class _Region:
    def __init__(self, box: RelativeBox, momentum: Momentum) -> None:
        self.box = box
        self._first = {place: x for place, x in box.entries(1, momentum).items() if x}
        self._links = np.array(list(self._first), np.int64).reshape(-1, 2).T
        graph = sparse.coo_array((np.ones(len(self._first)), self._links), (len(box),) * 2)
        self._parts = csgraph.connected_components(graph, directed=False)[1]

    def _members(self, part: int) -> list[int]:
        return np.flatnonzero(self._parts == part).tolist()

    def spaces(self, continuum: list[Scalar]) -> list[_Space]:
        close = np.abs(self.box.distances).max(axis=1) <= 2 * self.box.problem.reach(1)
        found: list[_Space] = []
        for part in np.unique(self._parts[close]).tolist():
            matrix = _dense(self._first, self._members(part))
            for own in (x for x in eigen.eigenspaces(matrix) if x.value not in continuum):
                if not (space := next((x for x in found if x.value == own.value), None)):
                    found.append(space := _Space(own.value))
                space.parts[part] = matrices.transpose(own.vectors), eigen.dual_basis(matrix, own)
        return found

    def costs(self, space: _Space) -> np.ndarray:
        """By state, at least the orders that it takes to get there from the space, or back."""
        box, size = self.box, len(self.box)
        higher = [
            next((n for n, x in enumerate(series[2:], 1) if x or not x.exact), box.problem.order)
            for series in box.problem.terms
        ]
        lengths = np.append(np.full(len(self._first), _FREE), np.array(higher)[box.terms])
        keys = np.append(self._links[0] * size + self._links[1], box.rows * size + box.columns)
        order = np.argsort(lengths, kind="stable")
        keys, shortest = np.unique(keys[order], return_index=True)
        graph = sparse.csr_array((lengths[order][shortest], np.divmod(keys, size)), (size, size))
        starts = np.flatnonzero(np.isin(self._parts, list(space.parts)))
        return np.floor(csgraph.dijkstra(graph, directed=False, indices=starts, min_only=True))

    def effective(self, space: _Space, terms: list[Entries], costs: np.ndarray) -> list[Matrix]:
        """The total spin's square, and Bloch's matrices from the second order on."""
        size = sum(len(left) for _, left in space.parts.values())
        right, duals = SparseWaves(), list[dict[int, Scalar]]()
        for part, (vectors, left) in space.parts.items():
            before, after = [ZERO] * len(duals), [ZERO] * (size - len(duals) - len(left))
            members = self._members(part)
            right |= {n: [*before, *row, *after] for n, row in zip(members, vectors, strict=True)}
            duals += [dict(zip(members, row, strict=True)) for row in left]

        def projected(waves: SparseWaves) -> Matrix:
            return [
                [
                    matrices.total(x * waves[n][column] for n, x in dual.items() if n in waves)
                    for column in range(size)
                ]
                for dual in duals
            ]

        def returning(order: int) -> np.ndarray:
            return costs <= min(order, len(terms) - order)

        def perturb(waves: list[SparseWaves]) -> SparseWaves:
            source = SparseWaves()
            for term, earlier in zip(terms, waves, strict=False):
                _add_product(term, earlier, returning(len(waves)), source)
            return source

        def subtract(
            applied: SparseWaves, waves: list[SparseWaves], effective: list[Matrix]
        ) -> SparseWaves:
            source, wanted = dict(applied), returning(len(waves) + 1)
            for earlier, matrix in zip(waves, effective, strict=True):
                states = [state for state in earlier if wanted[state]]
                rows = matrices.multiply([earlier[n] for n in states], matrix) if states else []
                for state, row in zip(states, rows, strict=True):
                    _add(source, state, row, -ONE)
            return source

        squares, resolve = SparseWaves(), partial(self._resolved, space, resolvents={})
        _add_product(self.box.spin_squares(costs == 0), right, costs == 0, squares)
        _, effective = bloch_recursion(
            right,
            len(terms),
            perturb=perturb,
            project=projected,
            resolve=resolve,
            subtract=subtract,
        )
        return [projected(squares), *effective]

    def _resolved(
        self, space: _Space, source: SparseWaves, resolvents: dict[int, Matrix]
    ) -> SparseWaves:
        result, zero = SparseWaves(), [ZERO] * len(next(iter(source.values()), []))
        for part in np.unique(self._parts[list(source)]).tolist():
            members = self._members(part)
            if part not in resolvents:
                matrix = _dense(self._first, members)
                if part in space.parts:
                    resolvents[part] = reduced_resolvent(matrix, space.value, *space.parts[part])
                else:
                    shift = matrices.identity(len(members), space.value)
                    resolvents[part] = matrices.invert(matrices.add(shift, matrix, -ONE))
            rows = matrices.multiply(resolvents[part], [source.get(n, zero) for n in members])
            result.update(zip(members, rows, strict=True))
        return result


def _dense(entries: Entries, members: list[int] | range) -> Matrix:
    return [[entries.get((row, column), ZERO) for column in members] for row in members]


def _add(waves: SparseWaves, state: int, row: Vector, factor: Scalar) -> None:
    (waves[state],) = matrices.add([waves.get(state) or [ZERO] * len(row)], [row], factor)


def _add_product(term: Entries, waves: SparseWaves, wanted: np.ndarray, out: SparseWaves) -> None:
    is_wanted = wanted.tolist()
    for (row, column), value in term.items():
        if is_wanted[row] and column in waves:
            _add(out, row, waves[column], value)
