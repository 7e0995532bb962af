"""Chooses a decomposition and estimates its cost, from trial runs at lower orders."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import NamedTuple

from numba.core.event import install_timer

from lce.arithmetic.modular.recovery import Recovered, forecast_bits
from lce.errors import LceError, warn
from lce.expansion.checkpoints.basic_runs import holds_basic_runs, stored_basic_run
from lce.expansion.checkpoints.graph_records import StoredGraphs, stored_bits
from lce.expansion.costs import Cost, factor_count, forecast, geometric
from lce.expansion.decomposition import plain_decomposition
from lce.expansion.engine import Expansion
from lce.expansion.outermost import expansions, recover_sum
from lce.expansion.quantity import Quantity
from lce.expansion.routes import Route, routes
from lce.expansion.settings import Settings
from lce.runtime.dask_cluster import connect
from lce.runtime.machine import OutOfMemory, free_memory, gigabytes
from lce.runtime.process_pool import PROCESS_BYTES
from lce.runtime.progress import stage

# Trials this large show the asymptotic growth; the margin covers what is left of the error.
_TELLING_CLUSTERS, _TELLING_BYTES, _MARGIN = 300, 2**21, 2
_EARLY_MARGIN = 10_000
_TELLING_TERMS, _TERM_MARGIN = 300, 10
_DOUBTS = {1: 1e4, 2: 100}  # by how much so few trials may underrate the terms
_DRY_RUN_SECONDS, _LONGEST_TRIAL = 0.7, 5  # the second in units of the first
_ANY_WORKER_BYTES = 2**26
_DAY = 86400
# In the solvers' units of work.
_WORTH_COMPARING, _TELLING_WORK, _WORTH_SHARING = 3e8, 2e8, 1e8


def shortage(cost: Cost, settings: Settings, margin: float = 1) -> str | None:
    """In words, the memory that is needed, if it is more than `margin` times what is free."""
    needed, free = cost.memory(not settings.scheduler), free_memory()
    # This process is loaded already.
    if needed - PROCESS_BYTES > margin * free:
        _, cause = max(
            (cost.catalogue_bytes, f"some {cost.graphs:.0e} graphs"),
            (cost.term_bytes, f"the result's {cost.terms:.0e} terms or more"),
            (cost.cluster_bytes * (not settings.scheduler), "the states of its largest graph"),
        )
        return f"{gigabytes(needed)} of memory, mostly for {cause}, and {gigabytes(free)} are free"
    if settings.scheduler and cost.cluster_bytes > margin * _ANY_WORKER_BYTES:
        with connect(settings.scheduler) as remote:
            free = remote.memory()
        if cost.cluster_bytes > margin * free:
            return (
                f"{gigabytes(cost.cluster_bytes)} of memory for the states of its largest graph, "
                f"and the largest Dask worker has {gigabytes(free)} free"
            )
    return None


def cost_of(parts: list[Expansion]) -> Cost:
    """What these solved expansions counted. Their result and their time are left out."""
    return Cost(
        parts[0].order,
        graphs=sum(len(x.catalogue.contributing) for x in parts),
        visited=sum(x.catalogue.forms.size for x in parts),
        cluster_bytes=max(x.effort.peak_bytes for x in parts),
        work=sum(x.effort.work / max(x.passes, 1) for x in parts),
        terms=0,
        factors=0,
        seconds=0,
        bits=[],
    )


class Trials:
    """Runs of one route at increasing orders. Odd and even ones grow differently."""

    def __init__(self, route: Route, order: int, settings: Settings) -> None:
        self.route, self.costs = route, list[Cost]()
        self._order, self._settings = order, settings

    @property
    def next_order(self) -> int:
        return self.costs[-1].order + 2 if self.costs else min(self._order, 2 + self._order % 2)

    def step(self, may_share: bool = False) -> None:
        """If it `may_share`, a long trial runs on the Dask workers, if there are any."""
        order = self.next_order
        is_long = len(self.costs) > 1 and self.expected(order).total_work > _WORTH_SHARING
        scheduler = self._settings.scheduler if may_share and is_long else None
        settings = replace(self._settings, cache=None, scheduler=scheduler, may_spawn=False)
        compiling, start = list[float](), time.perf_counter()
        # Kernels are compiled or loaded on first use, which says nothing of the growth.
        with stage("trial run"), install_timer("numba:compiler_lock", compiling.append):
            parts = expansions(self.route, order, settings)
            found = recover_sum(parts, self.bits(order))
        seconds = time.perf_counter() - start - sum(compiling)
        terms, factors = len(found.series), factor_count(found.series)
        sizes = replace(cost_of(parts), terms=terms, factors=factors)
        self.costs.append(replace(sizes, seconds=seconds, bits=found.bits))

    def bits(self, order: int) -> int:
        known = self.costs[-1].bits if self.costs else []
        return forecast_bits(known, order) if known else 0

    def expected(self, order: int | None = None) -> Cost:
        return geometric(self.costs, self._order if order is None else order)

    def require_fit(self, cost: Cost, margin: float) -> None:
        """Refuses the job, and names an order that is expected to fit."""
        if margin < inf and (lack := shortage(cost, self._settings, margin)):
            highest = self.costs[-1].order
            while highest + 1 < self._order and not shortage(
                forecast(self.costs, highest + 1), self._settings
            ):
                highest += 1
            asked, advised = (n - self._settings.extra_orders for n in (self._order, highest))
            raise OutOfMemory(
                f"order {asked} cannot fit: it needs {lack}. Lower the order; {advised} should fit"
            )


def _race(
    among: list[Route],
    order: int,
    last: int,
    settings: Settings,
    may_share: bool = False,
) -> Iterator[Trials]:
    """The best so far, after each round of trials up to the order `last`.

    Work is counted, not timed, so that a run that resumes makes the same choice.
    """
    racing = [Trials(each, order, settings) for each in among]
    while (best := racing[0]).next_order <= last:
        try:
            # Workers have other memory, and count work a little differently: not while racing.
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


def _last_trial(quantity: Quantity, order: int) -> int:
    # Reconstructing symbolic results takes many runs, so trials pay only at high orders.
    return order - (10 if quantity.system.symbols else 4)


def estimate(quantity: Quantity, order: int, settings: Settings) -> Cost:
    """From the trials of a real run, and further ones as long as they are short."""

    def is_enough(trials: Trials) -> bool:
        costs = trials.costs
        return len(costs) > 1 and (
            costs[-1].seconds > _DRY_RUN_SECONDS
            or forecast(costs, trials.next_order).seconds > _LONGEST_TRIAL * _DRY_RUN_SECONDS
        )

    among = routes(quantity, order, settings)
    best = Trials(among[0], order, settings)
    for best in _race(among, order, _last_trial(quantity, order), settings):
        if is_enough(best):
            break
    while best.next_order <= order and not is_enough(best):
        try:
            best.step()
        except OutOfMemory:
            if len(best.costs) < 2:
                raise
            break
    return best.route.decomposition.full_cost(quantity, forecast(best.costs, order), settings)


class Plan(NamedTuple):
    route: Route
    bits: int  # the size of modulus to start with
    is_resumed: bool = False  # from a basic run, whose checkpoints no other size finds


def resumed(quantity: Quantity, order: int, settings: Settings) -> Plan | None:
    """The plan of a stored run that `plan` would no longer make, if there is one.

    Callers that can choose among equivalent quantities ask this, so that stored work is used.
    """
    bits = stored_bits(quantity, order, settings)
    return Plan(Route(quantity, StoredGraphs()), bits, is_resumed=True) if bits else None


def _basic_plan(quantity: Quantity, order: int, settings: Settings) -> Plan | None:
    if not holds_basic_runs(settings.cache):
        return None
    among = routes(quantity, order, replace(settings, is_basic=True))
    stored = stored_basic_run(quantity, [x.decomposition for x in among], order, settings)
    return Plan(Route(quantity, stored[0]), stored[1], is_resumed=True) if stored else None


def is_stored_as_basic(quantity: Quantity, order: int, settings: Settings) -> bool:
    """For callers that would otherwise take a quantity that basic runs did not have."""
    return bool(_basic_plan(quantity, order, settings))


def plan(quantity: Quantity, order: int, settings: Settings) -> Plan:
    """Refuses an expansion that cannot fit."""
    if earlier := resumed(quantity, order, settings) or _basic_plan(quantity, order, settings):
        return earlier
    among = routes(quantity, order, settings)
    chosen, warned, best = Plan(among[0], 0), False, None
    last = _last_trial(quantity, order)
    for best in _race(among, order, last, settings, may_share=True):
        chosen, costs = Plan(best.route, best.bits(order)), best.costs
        if len(costs) < 2:
            continue
        _require_fit_early(best, order)
        seconds = forecast(costs, order).seconds
        if not warned and costs[-2].seconds > _DRY_RUN_SECONDS and seconds > _DAY:
            warned = True
            where = "these workers" if settings.scheduler else "this machine"
            asked = order - settings.extra_orders
            warn(f"order {asked} may take about {seconds / _DAY:.1g} days on {where}")
    if best and not quantity.system.symbols:
        _require_fit_for_terms(best, order)
    return chosen


def _require_fit_early(trials: Trials, order: int) -> None:
    """The fewer and smaller the trials, the wider the margin."""
    costs, least = trials.costs, forecast(trials.costs, order, at_least=True)
    latest = costs[-1]
    telling = latest.visited >= _TELLING_CLUSTERS or latest.cluster_bytes >= _TELLING_BYTES
    trials.require_fit(least, _MARGIN if telling else _EARLY_MARGIN if len(costs) > 3 else inf)
    if latest.terms >= _TELLING_TERMS and costs[-2].terms >= _TELLING_TERMS / 10:
        trials.require_fit(_only_terms(least), _TERM_MARGIN)


def _require_fit_for_terms(trials: Trials, order: int) -> None:
    """They are made last. So if they may not fit, one more trial decides, without a margin."""
    doubt = _DOUBTS.get(len(trials.costs), _MARGIN)
    is_in_doubt = doubt * forecast(trials.costs, order).term_bytes > free_memory()
    if is_in_doubt and trials.next_order == order - 2:
        trials.require_fit(_only_terms(forecast(trials.costs, order, at_least=True)), _MARGIN)
        trials.step(may_share=True)
        expected = forecast(trials.costs, order, at_least=len(trials.costs) < 3)
        trials.require_fit(_only_terms(expected), 1)


def _only_terms(cost: Cost) -> Cost:
    return replace(cost, visited=0, cluster_bytes=0)


def expand(quantity: Quantity, order: int, settings: Settings) -> Recovered:
    """The quantity's series per cell, labelled as by its ledger."""
    route, bits, is_resumed = plan(quantity, order, settings)
    settings = replace(settings, is_basic=settings.is_basic or is_resumed)
    parts = expansions(route, order, settings)
    found = recover_sum(parts, bits, generous=not is_resumed)
    return route.decomposition.finished(parts[0].quantity, found, order, settings)


def expand_by_cluster(quantity: Quantity, order: int, settings: Settings) -> Recovered:
    """Its reduced contributions, each labelled by an `engine.Contribution`."""
    asked = (settings.decomposition or plain_decomposition(quantity)).itemised
    # The graphs are listed with the user's own terms.
    settings = replace(settings, decomposition=asked, is_basic=True)
    route, bits, _ = plan(quantity, order, settings)
    expansion = Expansion(*route, order, settings)
    return expansion.recover(expansion.by_cluster, bits)
