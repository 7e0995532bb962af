"""Times ln Z of `heisenberg` with each graph diagonalised in its blocks of Sz, by LAPACK.

The graphs, the subtraction and the embedding are lce's own, so only the solver differs.
"""

import json
import sys
import time
from math import factorial

import numpy as np
from threadpoolctl import threadpool_limits

import lce
from lce.expansion.thermal import LogPartition


def by_diagonalisation(_, solver, cluster, *__):
    states, energies = np.arange(2 ** len(cluster.colours)), []
    for ups in range(len(cluster.colours) // 2 + 1):
        own = states[np.bitwise_count(states) == ups]
        matrix, rows = np.zeros((len(own), len(own))), np.arange(len(own))
        for _, a, b in cluster.edges:
            swapped = own ^ ((own >> a ^ own >> b) & 1) * (1 << a | 1 << b)
            matrix[rows, np.searchsorted(own, swapped)] += 1 / 2
            matrix[rows, rows] -= 1 / 4
        energies += [np.linalg.eigvalsh(matrix)] * (1 + (2 * ups < len(cluster.colours)))
    orders = np.arange(solver.order + 1)
    partition = [((-np.concatenate(energies)) ** n).mean() / factorial(n) for n in orders]
    slope = orders * partition
    for n in orders[1:]:
        slope[n] -= slope[:n] @ partition[n:0:-1]
    series = slope / np.maximum(orders, 1)
    return (series[:, None] * solver.lanes.couplings ** orders[:, None])[None, :, None]


if __name__ == "__main__":
    LogPartition.on_cluster = by_diagonalisation
    options = {"float": True, "decomposition": "bonds", "no_cache": True}
    with threadpool_limits(1):
        lce.thermodynamics("heisenberg", 4, **options)
        start = time.perf_counter()
        series = lce.thermodynamics("heisenberg", int(sys.argv[1]), **options)
    print(json.dumps({"seconds": time.perf_counter() - start, "values": list(series)}))
