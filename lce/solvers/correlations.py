"""Connected correlations of two probes in one cluster's perturbed vacuum."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from lce.arithmetic.packed_series import from_packs, series_product, series_solution
from lce.arithmetic.packs import PACK, aligned_zeros
from lce.clusters.cluster import Cluster
from lce.solvers.response import Vectors, add_overlap, apply_probe, energy_of, respond
from lce.solvers.solver import Solver
from lce.solvers.wigner import Vacuum

# Each group lists the numbers of its probes' couplings. A site anchors at most one of a group.
Groups = Sequence[Sequence[int]]
_Column = tuple[int, int]  # a site and a group


@dataclass(frozen=True)
class Correlator:
    """<A B> - <A><B>; if it `responds`, with 1 / (E - H) between the two."""

    solver: Solver
    left: Groups
    right: Groups
    responds: bool

    def between(self, cluster: Cluster, pairs: np.ndarray) -> np.ndarray:
        """[pair, order, A's group, B's group, lane], with A anchored on t and B on s."""
        solver, first = self.solver, self.solver.transitions.table.first_probe
        ends, probes = set(pairs[:, :2].ravel().tolist()), range(first, self._last_probe)
        # Other probes would only enlarge the state space.
        edges = tuple(edge for edge in cluster.edges if edge[0] not in probes or edge[1] in ends)
        anchored = {(edge[1], edge[0] - first) for edge in edges if edge[0] in probes}
        targets, sources = (_columns(groups, anchored) for groups in (self.left, self.right))
        wanted = [
            (pair, targets[t, a], sources[s, b], a, b)
            for pair, (t, s) in enumerate(pairs[:, :2].tolist())
            for a, b in product(range(len(self.left)), range(len(self.right)))
            if (t, a) in targets and (s, b) in sources
        ]
        shape = len(pairs), solver.order + 1, len(self.left), len(self.right), len(solver.lanes)
        result = np.zeros(shape, solver.lanes.dtype)
        if wanted:
            pair, rows, columns, a, b = np.array(wanted).T
            needed = np.ones((1 + len(targets), 1 + len(sources)), bool)
            needed[1:, 1:] = False
            needed[rows, columns] = True
            space, vacua = solver.vacuum_states(cluster._replace(edges=edges), len(targets) + 2)
            steps = range(1, solver.order + 2)
            starts = np.cumsum([0, *(space.within(min(n, space.length - n)) for n in steps)])
            packs = [self._matrix(*each, starts, targets, sources, needed) for each in vacua]
            found = from_packs(packs, len(solver.lanes))[:, rows - 1, columns - 1]
            result[pair, :, a, b] = found.swapaxes(0, 1)
        return result

    @property
    def _last_probe(self) -> int:
        return self.solver.transitions.table.first_link

    def _moves(self, group: Sequence[int]) -> np.ndarray:
        """By signed move, whether it belongs to the group."""
        moves = self.solver.transitions
        kinds = [number - moves.table.first_probe in group for number in range(len(moves.types))]
        return moves.with_signs(np.repeat(kinds, [len(x.sources) for x in moves.types]), True)

    def _matrix(
        self,
        vacuum: Vacuum,
        kets: np.ndarray,
        bras: np.ndarray,
        starts: np.ndarray,
        targets: dict[_Column, int],
        sources: dict[_Column, int],
        needed: np.ndarray,
    ) -> np.ndarray:
        """[order, target, source, lane] in one pack. Row and column 0 of `needed` have no probe."""
        rows, moduli, orders, dtype = vacuum.rows, vacuum.moduli, len(starts) - 1, kets.dtype
        ket, lefts = Vectors(kets, vacuum.starts), [Vectors(bras, vacuum.starts)]
        room = aligned_zeros((len(targets) + 1, int(starts[-1]), PACK), dtype)
        left, right = (list(map(self._moves, groups)) for groups in (self.left, self.right))
        for (site, group), values in zip(targets, room, strict=False):
            lefts.append(Vectors(values, starts))
            apply_probe(rows, vacuum.incoming, left[group], site, moduli, lefts[0], lefts[-1])
        probed, overlaps = Vectors(room[-1], starts), np.zeros((*needed.shape, orders, PACK), dtype)
        for row, bra in enumerate(lefts):
            add_overlap(bra, ket, moduli, overlaps[row, 0])
        energy, mean = np.zeros((2, orders, PACK), dtype)
        spare = np.empty((np.diff(starts).max(), PACK), dtype)
        if self.responds:
            energy_of(vacuum, ket, energy)
        for (site, group), column in sources.items():
            probed.values[:] = 0
            apply_probe(rows, vacuum.outgoing, right[group], site, moduli, ket, probed)
            if self.responds:
                respond(vacuum, energy, ket, probed, mean, spare)
            for row in np.flatnonzero(needed[:, column]).tolist():
                add_overlap(lefts[row], probed, moduli, overlaps[row, column])
        series = overlaps.transpose(2, 0, 1, 3)
        flat = series.reshape(orders, 1, -1, PACK)
        means = series_solution(flat[:, :, :1], flat, moduli).reshape(series.shape)
        return series_product(-means[:, 1:, :1], means[:, :1, 1:], moduli, means[:, 1:, 1:])


def _columns(groups: Groups, anchored: set[tuple[int, int]]) -> dict[_Column, int]:
    """Those that the cluster has, numbered from 1."""
    found = {(site, n) for site, kind in anchored for n, own in enumerate(groups) if kind in own}
    return {column: number for number, column in enumerate(sorted(found), 1)}
