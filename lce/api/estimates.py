"""What a dry run returns."""

from __future__ import annotations

from collections.abc import Sequence

from lce.api.request import Request
from lce.expansion.planning import estimate
from lce.expansion.quantities import Quantity, free_memory
from lce.results.result import Records


def dry_run_of(request: Request, quantities: Sequence[Quantity]) -> Records:
    costs = [estimate(quantity, request.order, request.settings) for quantity in quantities]
    memory = max((cost.memory() for cost in costs), default=0.0)
    row = {
        "graphs": int(float(f"{sum(cost.graphs for cost in costs):.2g}")),
        "memory_gb": float(f"{memory / 2**30:.2g}"),
        "seconds": float(f"{sum(cost.seconds for cost in costs):.2g}"),
        "fits": memory <= free_memory(),
    }
    info = request.info(q.method for q in quantities) | {"command": "dry-run"}
    return Records("estimate", [row], info, exact=False)
