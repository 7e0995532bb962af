"""Forecasts the memory and time of an expansion from those of lower orders."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from math import exp, log
from typing import Any

from lce.clusters.catalogue import BYTES_PER_VISITED_CLUSTER
from lce.runtime.process_pool import PROCESS_BYTES

# In the solvers' units of work, of which a core does some 3e8 a second.
_SOLVING_WORK, _FINDING_WORK, _WORK_A_SECOND = 1e5, 3e4, 3e8
# A result's terms are Python objects, from their reconstruction to their output.
_BYTES_PER_FACTOR, _BYTES_PER_COEFFICIENT, _SECONDS_PER_BYTE = 700, 250, 3e-8
_MOST_STEPS, _STEEPEST = 80, 1e3


def term_bytes(terms: float, factors: float, order: int) -> float:
    """Of so many series, whose labels have so many factors together."""
    return factors * _BYTES_PER_FACTOR + terms * (order + 1) * _BYTES_PER_COEFFICIENT


def factor_count(labels: Collection[Any]) -> int:
    """The operators, particles or indices that name the series of a ledger."""
    tuples = (label for label in labels if isinstance(label, tuple))
    return sum(len(part) for label in tuples for part in label if isinstance(part, tuple))


@dataclass(frozen=True)
class Cost:
    order: int
    graphs: float
    visited: float
    cluster_bytes: float
    work: float
    terms: float  # of the result
    factors: float  # of those terms
    seconds: float
    bits: list[int]
    sum_bytes: float = 0  # of lattice sums

    @property
    def catalogue_bytes(self) -> float:
        return self.visited * BYTES_PER_VISITED_CLUSTER

    @property
    def term_bytes(self) -> float:
        return term_bytes(self.terms, self.factors, self.order)

    def memory(self, with_cluster: bool = True) -> float:
        """Of the calling machine, which solves no cluster if there is a scheduler."""
        own = PROCESS_BYTES + self.catalogue_bytes + self.term_bytes + self.sum_bytes
        return own + (self.cluster_bytes if with_cluster else 0)

    @property
    def total_work(self) -> float:
        return self.work + _SOLVING_WORK * self.graphs + _FINDING_WORK * self.visited


def geometric(costs: Sequence[Cost], order: int) -> Cost:
    """Everything keeps its latest ratio. Decompositions are compared by this."""
    before, last = costs[max(0, len(costs) - 2)], costs[-1]
    steps = min((order - last.order) / 2, _MOST_STEPS)
    names = ("graphs", "visited", "cluster_bytes", "work", "terms", "factors", "seconds")
    grown = {x: getattr(last, x) * _ratio(before, last, x) ** steps for x in names}
    return Cost(order, **grown, bits=[])


def forecast(costs: Sequence[Cost], order: int, at_least: bool = False) -> Cost:
    """From trials two orders apart. `at_least` takes the slowest growth of the counts that fits."""
    last, cost = costs[-1], geometric(costs, order)
    counts: dict[str, Any] = {
        name: _count(costs, name, order, at_least) for name in ("graphs", "terms", "factors")
    }
    cost = replace(cost, **counts)
    # The times of short trials are mostly overhead, and so grow more slowly than the work.
    pace = min(last.seconds / max(last.total_work, 1), 1 / _WORK_A_SECOND)
    seconds = max(cost.seconds, pace * cost.total_work) + cost.term_bytes * _SECONDS_PER_BYTE
    return replace(cost, seconds=seconds)


def _ratio(before: Cost, after: Cost, name: str) -> float:
    earlier = getattr(before, name)
    return min(max(1, getattr(after, name) / earlier if earlier else 1), _STEEPEST)


def _count(costs: Sequence[Cost], name: str, order: int, at_least: bool) -> float:
    """Fits growth^n * n^power: a chain's graphs and a pair's terms grow only as a power."""
    last, recent = costs[-1], [cost for cost in costs[-3:] if getattr(cost, name)]
    if len(recent) < 2:
        return getattr(last, name)
    pairs = list(zip(recent, recent[1:], strict=False))
    rises = [log(_ratio(a, b, name)) for a, b in pairs]
    spans = [log(b.order / a.order) for a, b in pairs]
    power = pure = rises[-1] / spans[-1]
    if len(pairs) > 1:
        fitted = (rises[0] - rises[1]) / (spans[0] - spans[1])
        # Ratios that still rise level off sooner than the fit says.
        power = min(pure, max(fitted, 0 if at_least else fitted / 2))
    elif not at_least:
        power = 0
    growth = min(rises[-1] - power * spans[-1], log(_STEEPEST))
    steps = min((order - last.order) / 2, _MOST_STEPS)
    return getattr(last, name) * exp(growth * steps + power * log(order / last.order))
