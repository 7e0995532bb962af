"""Runs the linked-cluster expansion of one quantity, in one decomposition, to one order.

Clusters are solved in waves of increasing size, each cut into batches. A worker solves a batch,
subtracts the subclusters and embeds what is left, so the caller only adds up and stores.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from lce.arithmetic.modular.grading import grading_node, regraded
from lce.arithmetic.modular.lanes import Lanes
from lce.arithmetic.modular.recovery import (
    Computation,
    Field,
    Recovered,
    basic_retry,
    filling_packs,
    pack_bits,
    recover,
    retry_in_steps,
    starting_lanes,
)
from lce.clusters.canonical import mirror_of
from lce.clusters.catalogue import enumerate_clusters
from lce.clusters.cluster import ALL_SIZES, Cluster
from lce.clusters.embedding.embedder import Embedder
from lce.clusters.finder import Finder
from lce.expansion.averages import Averager
from lce.expansion.batches import Batch, Batches
from lce.expansion.checkpoints.basic_runs import MARK
from lce.expansion.checkpoints.keys import job_key, sizes_entry
from lce.expansion.decomposition import Decomposition
from lce.expansion.grades import Grade, delays_of, grades_of
from lce.expansion.layout import Layout, as_solvers_take
from lce.expansion.ledgers.ledger import Arrays, Item, Ledger, Sums
from lce.expansion.orbits import Origin, SharedValues, origins
from lce.expansion.quantity import Quantity
from lce.expansion.settings import Settings
from lce.runtime.executors import Workers
from lce.runtime.machine import free_memory
from lce.runtime.progress import stage
from lce.runtime.store import Store
from lce.solvers.solver import BaseSolver, Effort, Resources

_WORTH_A_SWEEP, _MANY_CLUSTERS = 400, 2500
_FEW_THREADS, _REMOTE_SPARE = 8, 2**26
_MERGED_AT_ONCE = 64
_CALLS_A_CLUSTER = 12  # at least, where each is solved for many draws or strengths
_WORTH_A_WHOLE_PACK = 1e9
# The costs of a job, and of its mean cluster, from which turned clusters share their results.
_WORTH_TURNING, _WORTH_A_CALL = 1e9, 3e6

ByGrade = dict[Grade, dict[Any, np.ndarray]]


class Contribution(NamedTuple):
    cluster: Cluster
    embeddings: int  # in a cell
    item: Item


@dataclass(frozen=True)
class Job:
    """All that a worker needs, in one set of lanes."""

    quantity: Quantity
    layout: Layout
    solver: BaseSolver
    ledger: Ledger
    shared: SharedValues | None = None
    averager: Averager | None = None

    def solve(self, numbers: np.ndarray, reduced: Arrays | None = None) -> Batch:
        """Unless the reduced contributions are given, finds them first."""
        effort = Effort()
        if reduced is None:
            reduced = self.ledger.reduce(numbers, self._raws(numbers, effort))
        sums = self.ledger.embed(numbers, reduced)
        effort.work += sums.work
        return Batch(numbers, reduced, sums, effort)

    @property
    def sweeps(self) -> bool:
        """With few clusters it is not worth compiling."""
        many = self.ledger.catalogue.forms.size > _WORTH_A_SWEEP
        return many and self.quantity.can_be_swept and self.solver.sweeps and not self.averager

    def _raws(self, numbers: np.ndarray, effort: Effort) -> list[Any]:
        if not self.shared:
            return self._solved(numbers, effort)
        return self.shared.of(
            numbers.tolist(), lambda n, own: self._solved(np.array([n]), own)[0], effort
        )

    def _solved(self, numbers: np.ndarray, effort: Effort) -> list[Any]:
        catalogue, solver = self.ledger.catalogue, self.solver.counting(effort)

        def alone(index: int) -> Any:
            number = numbers[index]
            cluster = self.layout.expanded(catalogue.cluster(number))
            if self.averager:
                return self.averager.value(solver, cluster, catalogue.pairs_of(number))
            mirror = partial(mirror_of, catalogue.forms.form(number), catalogue.pattern.shapes)
            return self.quantity.on_cluster(solver, cluster, catalogue.pairs_of(number), mirror)

        if self.sweeps:
            return [solver.sweep(as_solvers_take(self.layout, catalogue, numbers), alone)]
        return list(map(alone, range(len(numbers))))

    def learn(self, numbers: np.ndarray, reduced: Arrays) -> None:
        self.ledger.learn(numbers, reduced)


class Expansion:
    """The clusters of one job, which `totals` or `by_cluster` solves in any lanes."""

    def __init__(
        self,
        quantity: Quantity,
        decomposition: Decomposition,
        order: int,
        settings: Settings,
        sizes: range = ALL_SIZES,
    ) -> None:
        """`totals` sums the site clusters of these `sizes`."""
        quantity = decomposition.adapt(quantity)
        self.quantity, self.order, self.settings = quantity, order, settings
        self.decomposition, self.layout = decomposition, decomposition.lay_out(quantity)
        disorder = quantity.system.disorder
        self._drawn = replace(quantity, system=disorder.drawn) if disorder else quantity
        self.solvers, self.effort = self._drawn.solvers(order, settings), Effort()
        self._ledger: Ledger | None = None
        self._sizes = sizes
        self.passes = 0  # through all clusters, each in other lanes
        rules = replace(quantity.rules(self.layout, settings.prune_clusters), most_sites=sizes[-1])
        if settings.prune_clusters:
            rules = replace(rules, delays=delays_of(quantity.system, self.layout))
        finder = Finder(Embedder(self.layout.pattern), rules, order, not decomposition.on_lattice)
        if settings.prune_clusters and not settings.is_basic and decomposition.on_lattice:
            ends, covers = quantity.connected_ends, quantity.covers(self.layout, rules)
            finder = replace(finder, connected_ends=ends, covers=covers)
        with Workers(finder, settings, light=True) as workers:
            self.catalogue = enumerate_clusters(finder, workers.run)
        self._grades = np.tile(Grade(), (self.catalogue.forms.size, 1))
        if quantity.system.degree > 1 and not quantity.grades_itself:
            self._grades = grades_of(quantity.system, self.layout, self.catalogue, order)
        self.batches = Batches(self.catalogue, self.layout, self.solvers.problem, self._grades)
        largest = self.batches.most_edges, self.batches.most_sites
        field = self.solvers.problem.field(settings.floats, *largest)
        self.field = field.including(
            [*self.solvers.numbers, *(disorder.weights if disorder else ())]
        )

    def recover(
        self,
        compute: Computation,
        bits: int = 0,
        generous: bool = False,
        field: Field | None = None,
    ) -> Recovered:
        """If `generous`, lanes that are idle in the last pack guard against a second pass."""
        field = field or self.field
        if generous and self.quantity.idle_lanes_are_free:
            bits = self._generous_bits(field, bits)
        step = pack_bits(field) if self.quantity.idle_lanes_are_free else 1
        retry = basic_retry if self.settings.is_basic else partial(retry_in_steps, step)
        with stage(f"order {self.order}"):
            return recover(compute, field, bits, retry)

    def _generous_bits(self, field: Field, bits: int) -> int:
        """Without a guess, a whole pack for a costly job. Checkpoints in the fewest lanes win."""
        is_cheap = self.batches.cost < _WORTH_A_WHOLE_PACK
        if field.symbols or not field.exact or (not bits and is_cheap):
            return bits
        if self._store(starting_lanes(field, bits)).load():
            return bits
        return filling_packs(bits, field) if bits else int(pack_bits(field)) - 1

    def _store(self, lanes: Lanes) -> Store:
        key = job_key(self.quantity, self.layout, self.order, self.settings, lanes)
        return Store(self.settings.cache, key + sizes_entry(self._sizes))

    def totals(self, lanes: Lanes) -> dict[Any, np.ndarray]:
        """Series per cell, labelled as by the quantity's ledger."""
        self.passes += 1
        return self._regraded(self._totals_at, lanes)

    def by_cluster(self, lanes: Lanes) -> dict[Contribution, np.ndarray]:
        """The reduced contributions, in the order of the clusters' sizes."""
        found = self._regraded(self._itemised_at, lanes)
        places = {
            number: place for place, number in enumerate(self.catalogue.contributing.tolist())
        }
        return {key[1]: found[key] for key in sorted(found, key=lambda key: places[key[0]])}

    def _regraded(self, compute: Callable[[Job, int], ByGrade], lanes: Lanes) -> dict:
        """From the series that the clusters of each grade have at each of their nodes."""
        at_nodes = [
            compute(self.job(replace(lanes, grading=grading_node(node))), node)
            for node in range(self.batches.nodes)
        ]
        found: dict[Any, np.ndarray] = {}
        for grade, own in at_nodes[0].items():
            if grade != Grade():
                parts = [each[grade] for each in at_nodes[: grade.nodes]]
                labels = list({label: None for part in parts for label in part})
                zero = np.zeros((self.order + 1, len(lanes)), lanes.dtype)
                values = np.array([[part.get(x, zero) for x in labels] for part in parts])
                values = values.reshape(len(parts), len(labels), *zero.shape).swapaxes(1, 2)
                series = regraded(values, lanes, grade.delay).swapaxes(0, 1)
                own = dict(zip(labels, series, strict=True))
            for label, series in own.items():
                found[label] = lanes.reduce(found[label] + series) if label in found else series
        return found

    def _totals_at(self, job: Job, node: int) -> ByGrade:
        lanes, sites = job.ledger.lanes, self.catalogue.forms.site_counts.tolist()
        parts: dict[Grade, list[Sums]] = {}
        for batch in self.run(job, node):
            if sites[batch.numbers[0]] in self._sizes:
                own = parts.setdefault(self._grade(batch), [])
                own.append(batch.sums)
                if len(own) == _MERGED_AT_ONCE:
                    own[:] = [Sums.merged(own, lanes)]
        with stage("summing"):
            return {grade: job.ledger.series(Sums.merged(x, lanes)) for grade, x in parts.items()}

    def _itemised_at(self, job: Job, node: int) -> ByGrade:
        catalogue, found = self.catalogue, dict[Grade, dict]()
        for batch in self.run(job, node):
            counts = job.ledger.embedder.counts(catalogue.forms.chosen(batch.numbers))
            items = job.ledger.itemised(batch.numbers, batch.reduced)
            for number, count, own in zip(batch.numbers.tolist(), counts, items, strict=True):
                cluster = self.layout.expanded(catalogue.cluster(number))
                labelled = {(number, Contribution(cluster, count, x)): own[x] for x in own}
                found.setdefault(self._grade(batch), {}).update(labelled)
        return found

    def _grade(self, batch: Batch) -> Grade:
        return Grade(*self._grades[batch.numbers[0]].tolist())

    def job(self, lanes: Lanes) -> Job:
        problem, settings = self.solvers.problem, self.settings
        free = free_memory()
        resources = Resources(settings.workers, free, free / settings.workers / 6)
        if settings.scheduler:
            resources = Resources(memory=free, spare=_REMOTE_SPARE)
        ledger = self.quantity.ledger(self.catalogue, self.layout, problem, lanes)
        if self._ledger:
            ledger.continue_from(self._ledger)
        self._ledger = ledger
        solver, found = self.solvers.make(problem, lanes, resources), self._origins
        shared = SharedValues(found, self.layout, self.catalogue, lanes) if found else None
        disorder = self.quantity.system.disorder
        averager = Averager(disorder, self._drawn, self.order, lanes) if disorder else None
        return Job(self.quantity, self.layout, solver, ledger, shared, averager)

    @cached_property
    def _origins(self) -> dict[int, Origin]:
        least = max(_WORTH_TURNING, _WORTH_A_CALL * len(self.catalogue.contributing))
        if (
            not self.settings.use_multiplets
            or self.batches.cost < least
            or self.quantity.system.disorder
        ):
            return {}
        with stage("finding symmetries"):
            return origins(self.quantity, self.layout, self.catalogue)

    def run(self, job: Job, node: int = 0) -> Iterator[Batch]:
        """Each batch that needs this node, from the checkpoints or else from the workers."""
        settings, lanes = self.settings, job.ledger.lanes
        needed = ([each for each in wave if each.grade.nodes > node] for wave in self.batches.waves)
        waves = list(filter(None, needed))
        store = self._store(lanes)
        records = {name.removeprefix(MARK): x for name, x in store.load().items()}
        earlier = self.decomposition.earlier_results(self.quantity, settings, job.ledger)
        missing = [each for wave in waves for each in wave if each.name not in records]
        count = sum(len(each.numbers) for each in missing)
        calls = count * (_CALLS_A_CLUSTER if job.averager or self.quantity.solves_often else 1)
        many_small = settings.may_spawn and calls > _MANY_CLUSTERS
        # A sweep needs the GIL so seldom that a few threads do not queue for it.
        many_small &= not job.sweeps or settings.workers > _FEW_THREADS
        if many_small:
            job.solver.resources = replace(job.solver.resources, threads=1)
        workers = Workers(job, settings, many_small)
        try:
            with (
                workers,
                stage(f"solving {count} clusters", sum(x.cost for x in missing)) as advance,
            ):
                for index, wave in enumerate(waves):
                    tasks = [
                        (each.numbers, earlier(each.numbers))
                        for each in wave
                        if each.name not in records
                    ]
                    solved, done = workers.run("solve", tasks), []
                    for each in wave:
                        if each.name in records:
                            done.append(Batch.from_bytes(each.numbers, records[each.name]))
                        else:
                            done.append(next(solved))
                            self.effort.add(done[-1].effort)
                            store.add(MARK + each.name, done[-1].to_bytes)
                            store.commit_if_due()
                            advance(each.cost)
                        yield done[-1]
                    if index + 1 < len(waves):
                        workers.tell("learn", *Batch.joined(done))
        finally:
            store.commit()
