"""Correlates two probes with 1 / (E - H) between them, as in a susceptibility."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lce.arithmetic.modular.residues import reduce
from lce.arithmetic.modular.series_algebra import by_total_order
from lce.clusters.cluster import Cluster
from lce.jit.packs import PACK, aligned_zeros
from lce.solvers.correlators.correlator import Correlator
from lce.solvers.correlators.response_kernels import (
    Vectors,
    add_overlaps,
    apply_probe,
    energy_of,
    respond,
)


class Response(Correlator):
    def _elements(
        self, bare: Cluster, probes: list[tuple[int, ...]], wanted: np.ndarray
    ) -> Iterator[np.ndarray]:
        solver, moves, orders = self.solver, self.solver.transitions, self.solver.order + 1
        cluster, count = bare._replace(edges=(*bare.edges, *probes)), len(probes) + 1
        space, vacua = solver.vacuum_states(cluster, orders + 1, count, count)
        sizes = space.alive(orders)[1:]
        starts, dtype = np.cumsum([0, *sizes]), solver.lanes.dtype
        kinds = np.repeat(np.arange(len(moves.types)), [len(x.sources) for x in moves.types])
        chosen = [(moves.with_signs(kinds, 1) == kind, site) for kind, site, *_ in probes]
        spare = np.empty((sizes.max(), PACK), dtype)
        for vacuum, kets, bras in vacua:
            ket, bra = Vectors(kets, vacuum.starts), Vectors(bras, vacuum.starts)
            vectors = aligned_zeros((count, int(starts[-1]), PACK), dtype)
            response, *lefts = (Vectors(values, starts) for values in vectors)
            for probe, left in zip(chosen, lefts, strict=True):
                apply_probe(vacuum, vacuum.incoming, probe, bra, left)
            out = aligned_zeros((len(wanted), orders, orders, PACK), dtype)
            energy, mean = np.zeros((2, orders, PACK), dtype)
            energy_of(vacuum, ket, energy)
            for right in np.unique(wanted[:, 1]).tolist():
                if right:
                    response.values[:] = 0
                    apply_probe(vacuum, vacuum.outgoing, chosen[right - 1], ket, response)
                    respond(vacuum, energy, ket, response, mean, spare)
                for row in np.flatnonzero(wanted[:, 1] == right):
                    sides = [bra, *lefts][wanted[row, 0]], response if right else ket
                    add_overlaps(*sides, vacuum.moduli, out[row])
            yield reduce(by_total_order(out.transpose(1, 2, 0, 3)), *vacuum.moduli).swapaxes(0, 1)
