"""What a dry run returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from lce.api.request import Request
from lce.expansion.costs import Cost
from lce.expansion.lattice_sums import cost_of_sums
from lce.expansion.planning import estimate, shortage
from lce.expansion.processes import PROCESS_BYTES
from lce.expansion.quantities import Quantity
from lce.results.result import Records


def _two_digits(value: float) -> float:
    rounded = float(f"{value:.2g}")
    return int(rounded) if rounded.is_integer() and rounded < 1e6 else rounded


def _estimate(request: Request, quantity: Quantity) -> Cost:
    cost = estimate(quantity, request.order, request.settings)
    if not quantity.anywhere:
        return cost
    # A multigraph has about one term for each band, and is summed once for all.
    graphs = cost.terms / (len(quantity.sector.species) if quantity.sector else 1)
    seconds, size = cost_of_sums(graphs, request.terms.lattice.dimension, request.settings.workers)
    return replace(cost, seconds=cost.seconds + seconds, sum_bytes=size)


def dry_run_of(request: Request, quantities: Sequence[Quantity]) -> Records:
    settings = request.settings
    costs = [_estimate(request, quantity) for quantity in quantities]
    memory = max((cost.memory(not settings.scheduler) for cost in costs), default=0.0)
    row = {
        "graphs": _two_digits(sum(cost.graphs for cost in costs)),
        "memory_gb": _two_digits(memory / 2**30),
        "seconds": _two_digits(sum(cost.seconds for cost in costs)),
        "fits": not any(shortage(cost, settings) for cost in costs),
    }
    if settings.scheduler:
        largest = max((cost.cluster_bytes for cost in costs), default=0.0)
        row["worker_memory_gb"] = _two_digits((PROCESS_BYTES + largest) / 2**30)
    info = request.info(q.method for q in quantities) | {"command": "dry-run"}
    return Records("estimate", [row], info, exact=False)
