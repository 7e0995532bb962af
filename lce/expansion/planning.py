"""Which decomposition to take, and what it will cost, from trial runs at lower orders."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf

from lce.arithmetic.recovery import Recovered, extrapolate_bits
from lce.clusters.catalogue import BYTES_PER_VISITED_CLUSTER
from lce.errors import LceError, warn
from lce.expansion.decompositions import (
    DECOMPOSITIONS,
    BondGraphs,
    Decomposition,
    SiteClusters,
    WhiteGraphs,
)
from lce.expansion.engine import Expansion
from lce.expansion.processes import PROCESS_BYTES
from lce.expansion.quantities import Quantity
from lce.expansion.released import AS_RELEASED, released_bits
from lce.expansion.remote import connect
from lce.expansion.settings import Settings
from lce.expansion.white import obstacle
from lce.machine import OutOfMemory, free_memory, gigabytes
from lce.progress import stage
from lce.system.strengths import whitened

# Trials this large show the asymptotic growth; the margin covers what is left of the error.
_TELLING_CLUSTERS, _TELLING_BYTES, _MARGIN = 300, 2**21, 2
_EARLY_MARGIN = 10_000
_DRY_RUN_SECONDS = 0.7
_ANY_WORKER_BYTES = 2**26
_DAY = 86400
# In the solvers' units of work, of which a core does some 3e8 a second.
_SOLVING_WORK, _FINDING_WORK, _WORTH_COMPARING, _TELLING_WORK = 1e5, 3e4, 3e8, 2e8
_WORTH_SHARING = 1e8


@dataclass(frozen=True)
class Cost:
    order: int
    graphs: float
    visited: float
    cluster_bytes: float
    work: float
    seconds: float
    bits: list[int]

    def memory(self, with_cluster: bool = True) -> float:
        """Of the calling machine, which solves no cluster if there is a scheduler."""
        own = PROCESS_BYTES + self.visited * BYTES_PER_VISITED_CLUSTER
        return own + (self.cluster_bytes if with_cluster else 0)

    @property
    def total_work(self) -> float:
        return self.work + _SOLVING_WORK * self.graphs + _FINDING_WORK * self.visited


def shortage(cost: Cost, settings: Settings, margin: float = 1) -> str | None:
    """In words, the memory that is needed, if it is more than `margin` times what is free."""
    needed, free = cost.memory(not settings.scheduler), free_memory()
    # This process is loaded already.
    if needed - PROCESS_BYTES > margin * free:
        return f"{gigabytes(needed)} of memory, and {gigabytes(free)} are free"
    if settings.scheduler and cost.cluster_bytes > margin * _ANY_WORKER_BYTES:
        with connect(settings.scheduler) as remote:
            free = remote.memory()
        if cost.cluster_bytes > margin * free:
            return (
                f"{gigabytes(cost.cluster_bytes)} of memory for one of them, and the largest "
                f"Dask worker has {gigabytes(free)} free"
            )
    return None


class Trials:
    """Runs of one decomposition at increasing orders. Odd and even ones grow differently."""

    def __init__(
        self, quantity: Quantity, decomposition: Decomposition, order: int, settings: Settings
    ) -> None:
        self.decomposition, self.costs = decomposition, list[Cost]()
        self._quantity, self._order, self._settings = quantity, order, settings

    @property
    def next_order(self) -> int:
        return self.costs[-1].order + 2 if self.costs else min(self._order, 2 + self._order % 2)

    def step(self, may_share: bool = False) -> None:
        """If it `may_share`, a long trial runs on the Dask workers, if there are any."""
        order, start = self.next_order, time.perf_counter()
        is_long = len(self.costs) > 1 and self.expected(order).total_work > _WORTH_SHARING
        scheduler = self._settings.scheduler if may_share and is_long else None
        settings = replace(self._settings, cache=None, scheduler=scheduler, may_spawn=False)
        with stage("trial run"):
            expansion = Expansion(self._quantity, self.decomposition, order, settings)
            bits = expansion.recover(expansion.totals, self.bits(order)).bits
        catalogue, effort = expansion.catalogue, expansion.effort
        sizes = len(catalogue.contributing), catalogue.forms.size, effort.peak_bytes
        work = effort.work / max(expansion.passes, 1)
        self.costs.append(Cost(order, *sizes, work, time.perf_counter() - start, bits))

    def bits(self, order: int) -> int:
        known = self.costs[-1].bits if self.costs else []
        return extrapolate_bits(known, order) if known else 0

    def expected(self, order: int | None = None) -> Cost:
        before, last = self.costs[max(0, len(self.costs) - 2)], self.costs[-1]
        order = self._order if order is None else order

        def grown(name: str) -> float:
            now, earlier = getattr(last, name), getattr(before, name)
            steps = min((order - last.order) / 2, 80)
            return now * min(max(1, now / earlier if earlier else 1), 1e3) ** steps

        names = ("graphs", "visited", "cluster_bytes", "work", "seconds")
        return Cost(order, **{name: grown(name) for name in names}, bits=[])


def _candidates(quantity: Quantity, settings: Settings) -> list[Decomposition]:
    """The likelier first. Without loops, bond graphs and site clusters are the same."""
    system = quantity.system
    if quantity.anywhere:
        return [BondGraphs()]
    if settings.decomposition:
        return [DECOMPOSITIONS[settings.decomposition]]
    joins = sum(len(bond) - 1 for _, bond in system.edges)
    if system.links:
        return [SiteClusters(), *([BondGraphs()] if joins else [])]
    plain = [BondGraphs(), *([SiteClusters()] if joins > len(system.colours) else [])]
    if obstacle(quantity):
        return plain
    white, strengths = whitened(system)
    if any(strength.symbols for strength in strengths):
        return [WhiteGraphs()]  # the others need a run for each of many values of the symbols
    return [*plain, *[WhiteGraphs()] * (len(white.couplings) < len(system.couplings))]


def _race(
    quantity: Quantity,
    among: list[Decomposition],
    order: int,
    last: int,
    settings: Settings,
    may_share: bool = False,
) -> Iterator[Trials]:
    """The best so far, after each round of trials up to the order `last`.

    Work is counted, not timed, so that a run that resumes makes the same choice.
    """
    racing = [Trials(quantity, each, order, settings) for each in among]
    while (best := racing[0]).next_order <= last:
        try:
            # Workers have other room, and count work a little differently: not while racing.
            best.step(may_share and len(racing) == 1)
        except OutOfMemory:
            if settings.scheduler and best.costs:  # the workers may have more than this machine
                return
            raise
        if (
            len(racing) > 1
            and len(best.costs) > 1
            and best.expected().total_work > _WORTH_COMPARING
        ):
            racing = [best, *(other for other in racing[1:] if _keeps_up(other, best))]
            racing.sort(key=lambda trials: trials.expected().total_work)
        yield racing[0]


def _keeps_up(other: Trials, best: Trials) -> bool:
    """Brings it to the same order, unless it is too slow already for that to be worth it."""
    reached = best.costs[-1]
    while other.next_order <= reached.order:
        if len(other.costs) > 1:
            work = other.expected(other.next_order).total_work
            behind = other.expected().total_work / best.expected().total_work
            if behind > 1 and work * min(behind, 10) > max(_TELLING_WORK, reached.total_work):
                return False
        try:
            other.step()
        except LceError:  # as when its clusters are too large
            return False
    return True


def estimate(quantity: Quantity, order: int, settings: Settings) -> Cost:
    among = _candidates(quantity, settings)
    warm_up = Expansion(
        quantity, among[0], min(order, 4), replace(settings, cache=None, scheduler=None)
    )
    warm_up.recover(warm_up.totals)  # loads or compiles the kernels
    for best in _race(quantity, among, order, order, settings):
        if len(best.costs) > 1 and best.costs[-1].seconds > _DRY_RUN_SECONDS:
            break
    return best.expected()


def plan(
    quantity: Quantity, order: int, settings: Settings, among: list[Decomposition] | None = None
) -> tuple[Decomposition, int]:
    """Refuses an expansion that cannot fit. Also returns the size of modulus to start it with."""
    among = among or _candidates(quantity, settings)
    if among != [SiteClusters()] and (bits := released_bits(quantity, order, settings)):
        return AS_RELEASED, bits
    chosen, warned = (among[0], 0), False
    # Reconstructing symbolic results takes many runs, so trials pay only at high orders.
    last = order - (10 if quantity.system.symbols else 4)
    for best in _race(quantity, among, order, last, settings, may_share=True):
        chosen, costs = (best.decomposition, best.bits(order)), best.costs
        if len(costs) < 2:
            continue
        latest, expected = costs[-1], best.expected()
        telling = latest.visited >= _TELLING_CLUSTERS or latest.cluster_bytes >= _TELLING_BYTES
        margin = _MARGIN if telling else _EARLY_MARGIN if len(costs) > 3 else inf
        if margin < inf and (lack := shortage(expected, settings, margin)):
            raise OutOfMemory(
                f"order {order} cannot fit: it needs some {expected.graphs:.0e} graphs or more, "
                f"with {lack}. Lower the order"
            )
        if not warned and costs[-2].seconds > _DRY_RUN_SECONDS and expected.seconds > _DAY:
            warned = True
            where = "these workers" if settings.scheduler else "this machine"
            warn(f"order {order} may take about {expected.seconds / _DAY:.1g} days on {where}")
    return chosen


def expand(quantity: Quantity, order: int, settings: Settings) -> Recovered:
    """The quantity's series per cell, labelled as by its ledger."""
    decomposition, bits = plan(quantity, order, settings)
    expansion = Expansion(quantity, decomposition, order, settings)
    recovered = expansion.recover(expansion.totals, bits, generous=decomposition != AS_RELEASED)
    return expansion.quantity.finished(recovered, order)
