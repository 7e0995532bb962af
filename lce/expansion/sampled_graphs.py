"""Expands a quantity as a polynomial in the strengths of all edges of the lattice.

A random sample can then put in its own strengths. This follows Hörmann, Wunderlich and Schmidt,
Phys. Rev. Lett. 121, 167201 (2018).
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress
from math import comb, factorial
from typing import Any

import numpy as np

from lce.arithmetic.modular.lanes import Lanes
from lce.clusters.catalogue import Catalogue
from lce.clusters.cluster import Cluster
from lce.expansion.decomposition import AsWritten
from lce.expansion.layout import Layout
from lce.expansion.ledgers.ledger import Ledger
from lce.expansion.ledgers.sample_ledger import SampleLedger
from lce.expansion.quantity import Solvers
from lce.expansion.settings import Settings
from lce.expansion.white_graphs import Polynomials
from lce.solvers.solver import Mirror, Problem
from lce.solvers.white.monomials import Monomials

SAMPLED_GRAPHS = AsWritten(absorbing=False)


@dataclass(frozen=True, kw_only=True)
class ByEdge(Polynomials):
    """Of a quantity that two sites label, in floats. A SampleLedger says what its labels are.

    Its order n is homogeneous of degree n in the strengths. So the coefficient of a monomial is a
    finite difference among whole strengths, which a cluster gets by repeating its edges.
    """

    stored_as = "ByEdge"
    solves_often = True
    grades_itself = True  # the powers of the small parameter go into the strengths

    def choices(self) -> dict[str, Any]:
        return {"of": (self.plain.stored_as, sorted(self.plain.choices().items()))}

    def solvers(self, order: int, settings: Settings, **tree_options: Any) -> Solvers:
        return self.plain.solvers(order, settings, **tree_options)

    def on_cluster(
        self, solver: Any, cluster: Cluster, pairs: np.ndarray, mirror: Mirror
    ) -> Monomials:
        couplings = self.system.couplings
        own = [n for n, edge in enumerate(cluster.edges) if edge[0] < len(couplings)]
        costs = np.array([couplings[cluster.edges[n][0]].power for n in own], np.int64)
        points = _strengths(costs, solver.order)
        repeats = np.ones((len(points), len(cluster.edges)), np.int64)
        repeats[:, own] = points
        supports, numbers = np.unique(repeats > 0, axis=0, return_inverse=True)
        counts = np.array([_counts(cluster, each) for each in supports])[numbers.ravel()]
        points, repeats = points[counts], repeats[counts]

        def solve(counts: list[int]) -> np.ndarray:
            edges = tuple(x for x, n in zip(cluster.edges, counts, strict=True) for _ in range(n))
            return self.plain.on_cluster(solver, Cluster(cluster.colours, edges), pairs, tuple)

        values, parts = np.array(list(map(solve, repeats.tolist()))), []
        shares = _difference_shares(solver.order)
        for goal in np.flatnonzero(points.all(axis=1)):
            actions = int(points[goal].sum())
            found = np.tensordot(
                shares[points[goal], points].prod(axis=1), values[:, :, actions], 1
            )
            kept = np.flatnonzero((pairs[:, 2] <= actions) & found.any(axis=(1, 2)))
            rows = np.column_stack([pairs[kept, :2], np.full(len(kept), actions)])
            parts.append((rows, np.tile(repeats[goal], (len(kept), 1)), found[kept]))
        return Monomials(*map(np.concatenate, zip(*parts, strict=True)))

    def ledger(
        self, catalogue: Catalogue, layout: Layout, problem: Problem, lanes: Lanes
    ) -> Ledger:
        return SampleLedger(catalogue, problem.order, lanes)


def _counts(cluster: Cluster, present: np.ndarray) -> bool:
    """Whether the present edges form one piece, which touches all others.

    A value depends only on the piece that holds its two sites. If an edge lies apart from that, the
    difference in its strength vanishes.
    """
    edges = [set(edge[1:]) for edge in cluster.edges]
    pending, piece = list(compress(edges, present)), set[int]()
    while joined := [sites for sites in pending if sites & (piece or pending[0])]:
        piece, pending = piece.union(*joined), [x for x in pending if x not in joined]
    return not pending and all(sites & piece for sites in edges)


def _strengths(costs: np.ndarray, order: int) -> np.ndarray:
    """All that lie below the powers of some monomial that holds every edge, within the order."""
    points, spare = np.zeros((1, 0), np.int64), np.array([max(order - costs.sum(), 0)])
    for cost in costs.tolist():
        rows, powers = np.indices((len(points), order + 2)).reshape(2, -1)
        spare = spare[rows] - np.maximum(powers - 1, 0) * cost
        points, spare = np.column_stack([points[rows], powers])[spare >= 0], spare[spare >= 0]
    return points


def _difference_shares(order: int) -> np.ndarray:
    """[m, k]: of f(k), in the m-th difference of f at 0 over m!."""
    powers = range(order + 2)
    return np.array([[(-1) ** (m + k) * comb(m, k) / factorial(m) for k in powers] for m in powers])
