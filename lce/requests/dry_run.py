"""Builds the estimate of graphs, memory and time that a dry run returns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from lce.expansion.planning import estimate, shortage
from lce.expansion.quantity import Quantity
from lce.expansion.settings import Settings
from lce.runtime.process_pool import PROCESS_BYTES


def _two_digits(value: float) -> float:
    rounded = float(f"{value:.2g}")
    return int(rounded) if rounded.is_integer() and rounded < 1e6 else rounded


def estimated_row(
    jobs: Sequence[tuple[Quantity, int, Settings]], settings: Settings
) -> dict[str, Any]:
    """Each job has its own order and settings."""
    costs = [estimate(*job) for job in jobs]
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
    return row
