"""Multiply-adds a second on one core: of a tight loop, and of the main kernel. Prints JSON."""

from __future__ import annotations

import json
import timeit
from itertools import islice

import numba
import numpy as np

import lce
from lce.arithmetic.modular.lanes import Lanes
from lce.arithmetic.modular.residues import primes
from lce.clusters.cluster import Cluster
from lce.jit.packs import PACK
from lce.model.model import model_terms
from lce.solvers.projective.columns import Columns
from lce.solvers.projective.projective_solver import ProjectiveSolver
from lce.solvers.solver import Problem, Resources
from lce.system.compiler import compile_system
from lce.system.excitations.sectors import choose_sectors


@numba.njit
def tight_loop(left: np.ndarray, right: np.ndarray, repeats: int) -> int:
    """28-bit residues from the cache, summed in 64 bits and reduced every 256 products."""
    result = np.uint64(0)
    for repeat in range(repeats):
        total, row = np.uint64(0), left[repeat & 15]
        for index in range(len(right)):
            total += np.uint64(row[index]) * np.uint64(right[index])
        result += total % np.uint64(268435399)
    return result


def limit() -> float:
    values = np.random.default_rng(0).integers(0, 2**28, (17, 256), np.uint32)
    return 256e6 / min(timeit.repeat(lambda: tight_loop(values[1:], values[0], 10**6), number=1))


def recursion_rate(name: str, sites: int, order: int) -> float:
    """From one end of an open chain to the other. Padding is not counted as work."""
    system = compile_system(model_terms(lce.load(name)))
    problem = Problem(system, choose_sectors(system, None, None)[0], order)
    lanes = Lanes.residues(list(islice(primes(), PACK)), False)
    solver = ProjectiveSolver(problem, lanes, Resources())
    cluster = Cluster((0,) * sites, tuple((0, site, site + 1) for site in range(sites - 1)))
    space = solver._space(cluster, solver.sources(cluster)[:: sites - 1], order, all_rows=True)
    resolvent = solver._denominators.on(space)
    columns = Columns(space, resolvent, solver.amplitudes.for_columns(sites)[0], lanes)
    level, seeds = columns._workspace(), np.arange(2)
    lengths, reached, work = np.diff(level.starts[: len(space) + 1]), np.arange(len(space)) == 0, 0
    for n in range(1, order + 1):
        targets = level.neighbours[: space.move_count][np.repeat(reached, lengths)]
        reached = np.bincount(targets[targets < level.sizes[n]], minlength=len(space)) > 0
        depths = level.depths[reached].astype(int)
        work += int(lengths[reached] @ ((n - depths >> level.pause[0]) + (depths > 0))) * PACK
    return work / min(timeit.repeat(lambda: columns.dressed(0, seeds[:1], seeds), number=1))


rates = {
    "tfim, 14 sites, order 16": ("tfim", 14, 16),
    "ladder, 13 rungs, order 12": ("heisenberg-ladder", 13, 12),
}
print(
    json.dumps({"limit": limit()} | {label: recursion_rate(*case) for label, case in rates.items()})
)
