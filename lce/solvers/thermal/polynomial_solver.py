"""Gives a white graph's series in beta as a polynomial in the strengths of its edges."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from lce.arithmetic.modular.lanes import Lanes
from lce.arithmetic.scalars import ONE
from lce.clusters.cluster import Cluster
from lce.errors import LceError
from lce.jit.bit_strings import WORD_BITS
from lce.jit.packs import PACK, from_packs, in_packs
from lce.runtime.budget import claim_memory
from lce.solvers.solver import BaseSolver, Effort, Mirror, Problem, Resources
from lce.solvers.states.listing import EncodedCluster, encode_cluster
from lce.solvers.thermal.product_kernel import (
    FIELDS,
    FIRST,
    MOST_ACTIONS,
    SECOND,
    ProductTask,
    ProductWorkspace,
    cumulants,
)
from lce.solvers.thermal.trace_solver import taylor_factors
from lce.solvers.white.monomials import Monomials, compositions
from lce.system.thermal.operator_space import OperatorSpace

_FIRST_STRINGS, _WORK_A_MOVE = 2**14, 2


class PolynomialSolver(BaseSolver):
    """The problem is that of the `space`."""

    def __init__(
        self,
        problem: Problem,
        lanes: Lanes,
        resources: Resources,
        space: OperatorSpace,
        responds: bool = False,
    ) -> None:
        """If it `responds`, the second probe is averaged over imaginary time."""
        super().__init__(problem, lanes, resources)
        distances, types = np.minimum(space.distances, MOST_ACTIONS), self.transitions.types
        needs = [
            distances[x.colours, x.after] @ (1 << 8 * np.arange(len(x.colours))) for x in types
        ]
        self._shared: dict[str, Any] = {
            "distances": distances,
            "charges": space.charges,
            "needs": np.concatenate([np.zeros(0, np.int64), *needs]),
            "most_moves": self.transitions.most_moves,
            "responds": responds,
            "probes_are_neutral": space.probes_are_neutral,
        }
        self._factors = in_packs(taylor_factors(lanes, self.order))
        self._workspaces: dict[int, ProductWorkspace] = {}  # by thread

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_workspaces": {}}

    def cumulant(self, cluster: Cluster, insertions: int, mirror: Mirror) -> Monomials:
        """Of ln Z, of <O>, or of T chi; O is the sum of the cluster's probes."""
        graph = _Graph(self, cluster)
        goals = graph.goals([graph.probes] * insertions)
        images = graph.mirrored(goals, mirror())
        solved, numbers = np.unique(np.minimum(images, np.arange(len(goals))), return_inverse=True)
        values = self._solve(graph, goals[solved], [graph.probes] * insertions)[numbers]
        return graph.monomials(goals, values[:, :, None], 0, 0)

    def correlations(
        self,
        cluster: Cluster,
        pairs: np.ndarray,
        left: Sequence[Sequence[int]],
        right: Sequence[Sequence[int]],
    ) -> Monomials:
        """Connected and at equal times; inner numbers are by the left and the right group."""
        graph, parts = _Graph(self, cluster), []
        for t, s, _ in pairs.tolist():
            ends = [[x for x in graph.probes if cluster.edges[x][1] == site] for site in (s, t)]
            goals = graph.goals(ends)
            values = [
                self._solve(graph, goals, [graph.among(ends[0], b), graph.among(ends[1], a)])
                for a, b in product(left, right)
            ]
            parts.append(graph.monomials(goals, np.stack(values, axis=2), t, s))
        columns = zip(*((x.rows, x.powers, x.values) for x in parts), strict=True)
        return Monomials(*map(np.concatenate, columns))

    @cached_property
    def _reciprocals(self) -> np.ndarray:
        return self.lanes.encode([ONE / max(n, 1) for n in range(2 * self.order + 3)])

    def _solve(self, graph: _Graph, goals: np.ndarray, probes: list[list[int]]) -> np.ndarray:
        """[goal, actions of one-site terms, lane], with the edges of the first probe and second."""
        lanes, spare = self.lanes, int(goals[:, FIELDS].max(initial=0))
        first, second = [*probes, [], []][:2]
        groups = [*([edge] for edge in graph.bonds), graph.fields, second, first]
        divisors, packs = int(np.prod(goals + 1.0, axis=1).max(initial=1)), []
        for pack, moduli in enumerate(lanes.packed_moduli):
            task = ProductTask(
                *graph.encoded,
                members=np.array([edge for group in groups for edge in group], np.int64),
                starts=np.cumsum([0, *map(len, groups)]),
                sites=graph.touches[graph.bonds] @ (1 << np.arange(graph.touches.shape[1])),
                amplitudes=self.amplitudes.outgoing[pack],
                moduli=moduli,
                factors=self._factors[pack],
                **self._shared,
            )
            packs.append(np.zeros((len(goals), spare + 1, PACK), lanes.dtype))
            work, done = self._workspace(_FIRST_STRINGS, divisors), 0
            while (done := cumulants(goals, done, task, work, packs[-1])) < len(goals):
                work = self._workspace(4 * len(work.strings), divisors)
            self.effort.add(Effort(_WORK_A_MOVE * float(work.moves[0]), work.values.nbytes))
            work.moves[0] = 0
        degrees = (goals.sum(axis=1) - goals[:, FIELDS])[:, None] + np.arange(spare + 1)
        return lanes.reduce(from_packs(packs, len(lanes)) * self._reciprocals[degrees])

    def _workspace(self, strings: int, divisors: int) -> ProductWorkspace:
        work = self._workspaces.get(thread := threading.get_ident())
        if work:
            strings, divisors = max(strings, len(work.strings)), max(divisors, work.series.shape[1])
        claim_memory(
            (strings + 2 * divisors) * (PACK * self.lanes.itemsize + 24), self.resources.memory
        )
        if not work or (strings, divisors) != (len(work.strings), work.series.shape[1]):
            work = self._workspaces[thread] = ProductWorkspace.empty(
                strings, divisors, self.lanes.dtype
            )
        return work


class _Graph:
    """A cluster's edges by their numbers: `bonds` and `fields` of H, and `probes`."""

    def __init__(self, solver: BaseSolver, cluster: Cluster) -> None:
        self.encoded: EncodedCluster = encode_cluster(cluster, solver.transitions)
        if self.encoded.shifts[-1] > WORD_BITS:
            raise LceError("white graphs of this order have too many sites; lower the order")
        self._edges, self._order = cluster.edges, solver.order
        self._first_probe = self.encoded.table.first_probe
        self.probes = [n for n, edge in enumerate(cluster.edges) if edge[0] >= self._first_probe]
        terms = [n for n in range(len(cluster.edges)) if n not in self.probes]
        self.bonds = [n for n in terms if len(cluster.edges[n]) > 2]
        self.fields = [n for n in terms if n not in self.bonds]
        self.touches = np.zeros((len(cluster.edges), len(cluster.colours)), np.int64)
        for row, (_, *sites) in zip(self.touches, cluster.edges, strict=True):
            row[sites] = 1

    def among(self, edges: list[int], group: Sequence[int]) -> list[int]:
        """Those of these probes whose couplings are in the group."""
        return [x for x in edges if self._edges[x][0] - self._first_probe in group]

    def goals(self, probes: list[list[int]]) -> np.ndarray:
        """The monomials that hold every bond, and can touch every site twice."""
        powers = compositions(len(self.bonds), self._order)
        goals = np.zeros((len(powers), len(self.bonds) + 3), np.int64)
        goals[:, :FIELDS], goals[:, FIRST], goals[:, SECOND] = powers, bool(probes), len(probes) > 1
        goals[:, FIELDS] = (self._order - powers.sum(axis=1)) * bool(self.fields)
        lacking = powers @ self.touches[self.bonds] == 1
        mended = [(lacking @ self.touches[x].T).max(axis=1, initial=0) for x in probes]
        return goals[lacking.sum(axis=1) <= goals[:, FIELDS] + sum(mended)]

    def mirrored(self, goals: np.ndarray, sites: Sequence[int]) -> np.ndarray:
        """The number of each goal's image, under an automorphism of the sites."""
        own = [(self._edges[n][0], frozenset(self._edges[n][1:])) for n in self.bonds]
        images = [own.index((kind, frozenset(sites[x] for x in legs))) for kind, legs in own]
        numbers = {row.tobytes(): number for number, row in enumerate(goals[:, :FIELDS])}
        return np.array([numbers[row.tobytes()] for row in goals[:, images]], np.int64)

    def monomials(self, goals: np.ndarray, values: np.ndarray, t: int, s: int) -> Monomials:
        """From values [goal, actions of one-site terms, inner, lane]."""
        goal, actions = np.nonzero(values.any(axis=(2, 3)))
        long = [n for n, edge in enumerate(self._edges) if len(edge) > 2]
        powers = np.ones((len(goal), len(long)), np.int64)
        powers[:, self.bonds] = goals[goal, :FIELDS]
        rows = np.full((len(goal), 3), (t, s, 0))
        rows[:, 2] = goals[goal, :FIELDS].sum(axis=1) + actions
        return Monomials(rows, powers, values[goal, actions])
