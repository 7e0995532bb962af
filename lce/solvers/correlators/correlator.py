"""Forms the connected correlation <A B> - <A><B> of two probes on one cluster."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from lce.arithmetic.modular.series_algebra import SeriesAlgebra
from lce.clusters.cluster import Cluster
from lce.jit.packs import PACK, from_packs
from lce.solvers.solver import Solver

# Each group lists the numbers of its probes' couplings. A site anchors at most one of a group.
Groups = Sequence[Sequence[int]]


@dataclass(frozen=True)
class Correlator(ABC):
    solver: Solver

    @abstractmethod
    def _elements(
        self, bare: Cluster, probes: list[tuple[int, ...]], wanted: np.ndarray
    ) -> Iterator[np.ndarray]:
        """By pack, [row of wanted, order, lane] between the unnormalised vacua of a cluster.

        A row has the numbers of its left and right probe, from 1; or 0 if it has none there.
        """

    def between(
        self, cluster: Cluster, pairs: np.ndarray, left: Groups, right: Groups
    ) -> np.ndarray:
        """[pair, order, left group, right group, lane], for probes anchored on t and on s."""
        solver, table = self.solver, self.solver.transitions.table
        ends, kinds = set(pairs[:, :2].ravel().tolist()), range(table.first_probe, table.first_link)
        bare = cluster._replace(edges=tuple(x for x in cluster.edges if x[0] not in kinds))
        probes = [edge for edge in cluster.edges if edge[0] in kinds and edge[1] in ends]
        targets, sources = (
            {
                (edge[1], group): number
                for (number, edge), (group, own) in product(enumerate(probes, 1), enumerate(side))
                if edge[0] - kinds.start in own
            }
            for side in (left, right)
        )
        found = [
            (pair, a, b, targets[t, a], sources[s, b])
            for pair, (t, s) in enumerate(pairs[:, :2].tolist())
            for a, b in product(range(len(left)), range(len(right)))
            if (t, a) in targets and (s, b) in sources
        ]
        shape = len(pairs), solver.order + 1, len(left), len(right), len(solver.lanes)
        result = np.zeros(shape, solver.lanes.dtype)
        if found:
            pair, a, b, *both = np.array(found).T
            result[pair, :, a, b] = self._connected(bare, probes, np.stack(both, axis=1))
        return result

    def _connected(
        self, bare: Cluster, probes: list[tuple[int, ...]], wanted: np.ndarray
    ) -> np.ndarray:
        """<A B> - <A><B>, as [row of wanted, order, lane]."""
        lanes, size, packs = self.solver.lanes, 1 + len(probes), []
        parts = [wanted * sides for sides in product((0, 1), repeat=2)]
        rows = np.unique(np.concatenate(parts), axis=0)
        for values, moduli in zip(
            self._elements(bare, probes, rows), lanes.packed_moduli, strict=True
        ):
            flat, algebra = values.swapaxes(0, 1)[:, None], SeriesAlgebra(moduli)
            means = np.zeros((len(flat), size, size, PACK), lanes.dtype)
            normalised = algebra.multiply(algebra.inverse(flat[:, :, :1]), flat)
            means[:, rows[:, 0], rows[:, 1]] = normalised[:, 0]
            connected = algebra.reduce(means - algebra.multiply(means[:, :, :1], means[:, :1]))
            packs.append(connected[:, wanted[:, 0], wanted[:, 1]].swapaxes(0, 1))
        return from_packs(packs, len(lanes))
