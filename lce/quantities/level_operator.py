"""Expands the operator within a degenerate lowest level, in products of one-site operators.

The ledger takes a product for a process that annihilates its operators' labels, so it signs those
that move fermions.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from math import prod
from typing import Any

import numpy as np

from lce.arithmetic.modular.lanes import Lanes
from lce.arithmetic.modular.recovery import Recovered
from lce.arithmetic.scalars import ONE, ZERO, Scalar
from lce.clusters.bounds.rules import Ends
from lce.clusters.catalogue import Catalogue
from lce.clusters.cluster import Cluster
from lce.expansion.costs import term_bytes
from lce.expansion.layout import Layout
from lce.expansion.ledgers.ledger import Arrays, Ledger, Sums
from lce.expansion.ledgers.process_ledger import Processes, ProcessLedger
from lce.expansion.ledgers.process_table import LEVELS, NOBODY
from lce.expansion.planning import expand
from lce.expansion.quantity import Quantity, Solvers
from lce.expansion.settings import Settings
from lce.model.geometry.lattice import Place
from lce.runtime.budget import claim_memory
from lce.runtime.machine import OutOfMemory, free_memory, gigabytes
from lce.runtime.progress import steps
from lce.solvers.solver import Effort, Mirror, Problem, Solver
from lce.solvers.unconnected import unconnected_parts
from lce.system.site_operators import in_products, label_meanings

OperatorProduct = tuple[tuple[Place, Any], ...]


class ProductLedger(ProcessLedger):
    def reduce(self, numbers: np.ndarray, raws: Sequence[Processes]) -> Arrays:
        """Pads each to the sites of the largest cluster."""
        most = int(self.catalogue.forms.site_counts[self.catalogue.contributing].max())

        def widened(raw: Processes) -> Processes:
            padding = [(0, 0), (1, 0), (0, most - raw.odd.shape[2])]
            labels = np.pad(raw.particles, padding, constant_values=NOBODY)
            return Processes(labels, np.pad(raw.odd, padding), raw.values)

        return super().reduce(numbers, list(map(widened, raws)))

    def series(self, sums: Sums) -> dict[Any, np.ndarray]:
        needed = term_bytes(len(sums.keys), int(np.count_nonzero(sums.keys != NOBODY)), self.order)
        if needed > (free := free_memory()):
            raise OutOfMemory(
                f"the {len(sums.keys)} terms of the effective model need {gigabytes(needed)} of "
                f"memory, and {gigabytes(free)} are free. Lower the order"
            )
        return super().series(sums)


class LevelOperator(Quantity):
    """Its processes lead from the lowest level back to it, as the energy's do."""

    stored_as = "LevelOperator"

    @property
    def is_orthonormal(self) -> bool:
        return True

    def ends(self, layout: Layout) -> Ends:
        return Ends()

    def solvers(self, order: int, settings: Settings, **tree_options: Any) -> Solvers:
        return super().solvers(order, settings, species=self.system.partners, **tree_options)

    def ledger(
        self, catalogue: Catalogue, layout: Layout, problem: Problem, lanes: Lanes
    ) -> Ledger:
        return ProductLedger(catalogue, problem.order, lanes)

    def on_cluster(
        self, solver: Solver, cluster: Cluster, _: np.ndarray, mirror: Mirror
    ) -> Processes:
        parities = [self.system.lowest_parities(colour) for colour in cluster.colours]
        sizes, lanes = list(map(len, parities)), solver.lanes
        size = 4 * prod(sizes) ** 2 * (solver.order + 1) * len(lanes) * lanes.itemsize
        claim_memory(size, solver.resources.memory)
        solver.effort.add(Effort(size / lanes.itemsize, size))
        states = [
            tuple((site, level) for site, level in enumerate(levels) if level)
            for levels in product(*map(range, sizes))
        ]
        matrix = np.zeros((solver.order + 1, len(states), len(states), len(lanes)), lanes.dtype)
        for part in unconnected_parts(solver, cluster, states):
            matrix[:, part[:, None], part] = solver.block(
                cluster, [states[n] for n in part], mirror
            )
        orders = np.flatnonzero(matrix.any(axis=(1, 2, 3)))
        coefficients = in_products(matrix[orders], parities, lanes)
        found = np.flatnonzero(coefficients.any(axis=(0, 2)))
        values = np.zeros((len(found), len(matrix), len(lanes)), lanes.dtype)
        values[:, orders] = coefficients[:, found].swapaxes(0, 1)
        labels = np.column_stack(np.unravel_index(found, np.square(sizes)))
        odd = [
            np.bitwise_xor.outer(p, p).ravel()[x] for p, x in zip(parities, labels.T, strict=True)
        ]
        factors = np.where(labels, np.arange(len(sizes)) * LEVELS + labels, NOBODY)
        ranks = np.argsort(factors, axis=1)
        sides = (np.take_along_axis(x, ranks, 1)[:, None] for x in (factors, np.transpose(odd) > 0))
        return Processes(next(sides), next(sides), values)


def effective_terms(quantity: LevelOperator, order: int, settings: Settings) -> Recovered:
    """Series by product of (place, operator's name), one for each class of translates."""
    system, recovered = quantity.system, expand(quantity, order, settings)
    terms: dict[OperatorProduct, list[Scalar]] = {key[1]: x for key, x in recovered.series.items()}
    terms[()] = [system.reference.constant, *terms.get((), [ZERO] * (order + 1))[1:]]
    meanings = [label_meanings(system, colour) for colour in system.colours]
    for leg in steps(range(max(map(len, terms))), "normalising"):
        earlier, terms = terms, {}
        for key, series in earlier.items():
            if leg >= len(key):
                terms[key] = series
                continue
            place, label = key[leg]
            for name, factor in meanings[place[0]][label]:
                named = (*key[:leg], (place, name), *key[leg + 1 :])
                part = series if factor is ONE else [x and x * factor for x in series]
                if named in terms:
                    part = [a + b for a, b in zip(terms[named], part, strict=True)]
                terms[named] = part
    return replace(recovered, series={key: values for key, values in terms.items() if any(values)})
