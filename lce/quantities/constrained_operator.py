"""Expands the operator among the lowest states of a diagonal H0 that joins the whole lattice."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lce.arithmetic.modular.lanes import Lanes
from lce.arithmetic.modular.recovery import Recovered
from lce.arithmetic.scalars import ZERO, Scalar
from lce.clusters.catalogue import Catalogue
from lce.clusters.cluster import Cluster
from lce.expansion.layout import Layout
from lce.expansion.ledgers.constraint_ledger import ConstraintLedger, GroupedCluster, SparseOperator
from lce.expansion.ledgers.ledger import Ledger
from lce.expansion.planning import expand
from lce.expansion.settings import Settings
from lce.model.expressions.operators import collect
from lce.quantities.level_operator import LevelOperator
from lce.runtime.progress import steps
from lce.solvers.solver import Mirror, Problem, Solver
from lce.solvers.unconnected import unconnected_parts
from lce.system.constraints.products import ProductSums, in_site_operators
from lce.system.reference.constraint import ConstrainedSystem


@dataclass(frozen=True, kw_only=True)
class ConstrainedOperator(LevelOperator):
    model: ConstrainedSystem
    stored_as = "ConstrainedOperator"

    def choices(self) -> dict[str, Any]:
        contents = [(colour, each.levels) for colour, each in self.model.contents.items()]
        return {"model": (contents, self.model.members)}

    def ledger(
        self, catalogue: Catalogue, layout: Layout, problem: Problem, lanes: Lanes
    ) -> Ledger:
        return ConstraintLedger(catalogue, layout, problem.order, lanes, self.model)

    def on_cluster(  # type: ignore[override]
        self, solver: Solver, cluster: Cluster, _: np.ndarray, mirror: Mirror
    ) -> SparseOperator:
        levels = GroupedCluster(self.model, cluster).states
        states = [tuple((n, x) for n, x in enumerate(row) if x) for row in levels.tolist()]
        parts = []
        for part in unconnected_parts(solver, cluster, states):
            block = solver.block(cluster, [states[n] for n in part], mirror)
            rows, columns = np.nonzero(block.any(axis=(0, 3)))
            values = block[:, rows, columns].swapaxes(0, 1)
            parts.append((levels[part[rows]], levels[part[columns]], values))
        return SparseOperator(*map(np.concatenate, zip(*parts, strict=True)))

    def terms(self, order: int, settings: Settings) -> Recovered:
        """As `effective_terms`. Their sum is right between the states that obey the constraint."""
        reference, recovered = self.model.reference, expand(self, order, settings)
        sums, sizes = ProductSums(reference), [len(each.levels) for each in reference.sites]
        on_sites = [(sums.on_sites(key[1]), x) for key, x in recovered.series.items() if any(x)]
        terms: dict[tuple, list[Scalar]] = {(): [reference.constant, *[ZERO] * order]}
        for n in steps(range(1, order + 1), "simplifying"):
            products = collect(
                (key, x * series[n])
                for own, series in on_sites
                if series[n]
                for key, x in own.items()
            )
            named = collect(
                (names, x * value)
                for key, value in sums.simplified(products).items()
                for names, x in in_site_operators(key, sizes)
            )
            for names, value in named.items():
                terms.setdefault(names, [ZERO] * (order + 1))[n] = value
        return replace(recovered, series={key: x for key, x in terms.items() if any(x)})
