"""Clusters of a lattice, and a model's reduced contributions graph by graph."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack, cast

import numpy as np

from lce.api.documentation import explained
from lce.api.request import ModelLike, Options, Request, serve, whole_number, worker_count
from lce.arithmetic.lanes import Lanes
from lce.clusters.catalogue import BYTES_PER_VISITED_CLUSTER, enumerate_clusters
from lce.clusters.cluster import MAX_EDGES, Cluster, Pattern
from lce.clusters.embedding import Embedder
from lce.clusters.finder import Finder
from lce.clusters.rules import Rules
from lce.errors import LceError, unknown
from lce.expansion.closure import vacuum_method
from lce.expansion.decompositions import BondGraphs, SiteClusters, WhiteGraphs
from lce.expansion.engine import Expansion
from lce.expansion.executors import Workers
from lce.expansion.hoppings import plan_sectors
from lce.expansion.pair_ledger import PairLedger
from lce.expansion.planning import plan
from lce.expansion.quantities import Energy, Quantity
from lce.expansion.settings import Settings
from lce.expansion.white_ledger import PolynomialLedger
from lce.machine import free_memory
from lce.model.lattice import load_lattice
from lce.model.model import Model
from lce.progress import showing, stage, steps
from lce.results.result import Records, new_info, texts
from lce.results.series import Series, SeriesList
from lce.system.strengths import whitened
from lce.system.system import System

if TYPE_CHECKING:
    from networkx import Graph

_TELLING_GRAPHS, _BATCH = 300, 64


@explained(
    lattice="A built-in name, a file, a table like [lattice], or a Model.",
    bonds="The most bonds in a graph.",
)
def cluster_counts(
    lattice: Any, bonds: int, *, workers: int | None = None, progress: bool = False
) -> Records:
    """The number of connected graphs on a lattice, and of their embeddings per cell.

    Returns
    -------
    Records
        A row for each size, with `bonds`, `graphs` and `embeddings_per_cell`.
    """
    graphs, embeddings = Counter[int](), Counter[int]()
    with showing(progress):
        embedded = _embedded(lattice, bonds, workers)
    for cluster, count in embedded:
        graphs[len(cluster.edges)] += 1
        embeddings[len(cluster.edges)] += count
    rows = [
        {"bonds": b, "graphs": graphs[b], "embeddings_per_cell": embeddings[b]}
        for b in range(1, bonds + 1)
    ]
    name = lattice if isinstance(lattice, str) else "lattice"
    return Records(
        "counts", rows, new_info("clusters", model=name, parameters={}, method="enumeration")
    )


@explained(
    lattice="A built-in name, a file, a table like [lattice], or a Model.",
    bonds="The most bonds in a graph.",
)
def cluster_graphs(
    lattice: Any, bonds: int, *, workers: int | None = None, progress: bool = False
) -> list[Graph]:
    """The connected graphs that fit a lattice.

    Returns
    -------
    list of networkx.Graph
        Each has its `embeddings_per_cell` in `graph.graph`.
    """
    graphs = []
    with showing(progress):
        for cluster, count in steps(_embedded(lattice, bonds, workers), "making graphs"):
            graphs.append(cluster.to_networkx())
            graphs[-1].graph["embeddings_per_cell"] = count
    return graphs


def _embedded(lattice: Any, bonds: int, workers: int | None) -> list[tuple[Cluster, int]]:
    bonds = whole_number("bonds", bonds, 1, MAX_EDGES)
    pattern = Pattern.of_lattice(
        lattice.lattice if isinstance(lattice, Model) else load_lattice(lattice)
    )
    embedder, rules = Embedder(pattern), Rules.unrestricted(pattern)
    previous = 1
    for trial in range(2, bonds - 3):
        count = enumerate_clusters(Finder(embedder, rules, trial)).forms.size
        if count >= _TELLING_GRAPHS:
            expected = count * (count / previous) ** min(bonds - trial, 100)
            if expected * BYTES_PER_VISITED_CLUSTER > free_memory():
                raise LceError(
                    f"{bonds} bonds cannot fit in memory: there are about {expected:.2g} graphs"
                )
            break
        previous = count
    finder, settings = Finder(embedder, rules, bonds), Settings(workers=worker_count(workers))
    with Workers(finder, settings) as pool:
        catalogue = enumerate_clusters(finder, pool.run)
    numbers = catalogue.contributing
    batches = np.split(numbers, range(_BATCH, len(numbers), _BATCH))
    counts: list[int] = []
    with Workers(embedder, settings) as pool, stage("embedding", len(numbers)) as advance:
        for found in pool.run("counts", [(catalogue.forms.chosen(each),) for each in batches]):
            counts += found
            advance(len(found))
    return list(zip(map(catalogue.cluster, numbers), counts, strict=True))


@explained(quantity='"energy", that of a cell, or "hopping".')
def contributions(
    model: ModelLike,
    order: int,
    quantity: str = "energy",
    *,
    level: Any = None,
    **options: Unpack[Options],
) -> SeriesList:
    """The reduced contributions that are not zero, graph by graph.

    Returns
    -------
    SeriesList
        Labels: the `graph`'s number, its `bonds` as [type, sites...], its `embeddings_per_cell`,
        and for a hopping its `target` and `source` as [site of the graph, particle type]. With
        white graphs each is one monomial's coefficient, and `powers` has one for each bond on
        several sites.
    """
    if quantity not in ("energy", "hopping"):
        raise unknown("quantity", quantity, ("energy", "hopping"))

    def work(request: Request) -> SeriesList:
        system, settings = request.compile(), replace(request.settings, use_multiplets=False)
        sectors = request.sectors(system, level) if quantity == "hopping" else []
        request.check(system, sectors)
        orthonormal = system.is_hermitian and settings.decomposition != "white"
        plans = plan_sectors(system, sectors, request.order, settings, orthonormal)
        quantities: list[Quantity] = [each.quantity for each in plans] or [
            Energy(system=system, method=vacuum_method(system, settings))
        ]
        # A one-site term is an edge here, so that its graphs show.
        by_sites = settings.decomposition == "sites" or (
            system.links and not settings.decomposition
        )
        decomposition = SiteClusters() if by_sites else BondGraphs(absorbing=False)
        if is_white := settings.decomposition == "white":
            decomposition = WhiteGraphs()
        found, losses, numbers = [], [], dict[Cluster, int]()
        for each in quantities:
            bits = plan(each, request.order, settings, [decomposition])[1]
            expansion = Expansion(each, decomposition, request.order, settings)
            recovered = expansion.recover(
                partial(_by_monomial if is_white else _by_graph, expansion), bits
            )
            losses.append(recovered.digits_lost)
            found += [
                _labelled(expansion, numbers, *item)
                for item in steps(recovered.series.items(), "labelling")
                if any(item[1])
            ]
        of_h0 = [len(system.couplings) + n for n in range(len(system.interactions))] or None
        info = request.info(
            (q.method for q in quantities),
            losses,
            quantity=quantity,
            h0_types=of_h0,
            strengths=_strengths(system) if is_white else None,
        )
        return SeriesList("contributions", [Series(s, info, labels) for s, labels in found], info)

    return serve(
        "contributions", model, order, options, work, level, with_bands=quantity == "hopping"
    )


def _by_graph(expansion: Expansion, lanes: Lanes) -> dict[Any, np.ndarray]:
    job, catalogue, found = expansion.job(lanes), expansion.catalogue, {}
    ledger = cast(PairLedger, job.ledger)
    for batch in expansion.run(job):
        values = iter(ledger.by_pair(batch.numbers, batch.reduced))
        counts = ledger.embedder.counts(catalogue.forms.chosen(batch.numbers))
        for number, count in zip(batch.numbers.tolist(), counts, strict=True):
            cluster = expansion.layout.expanded(catalogue.cluster(number))
            found[number] = {
                (cluster, count, t, s, inner, None): series
                for t, s, _ in catalogue.pairs_of(number).tolist()
                for inner, series in enumerate(next(values).swapaxes(0, 1))
            }
    return {key: x for number in catalogue.contributing for key, x in found[number].items()}


def _by_monomial(expansion: Expansion, lanes: Lanes) -> dict[Any, np.ndarray]:
    job, catalogue, found = expansion.job(lanes), expansion.catalogue, dict[int, dict]()
    ledger = cast(PolynomialLedger, job.ledger)
    for batch in expansion.run(job):
        for number, own in ledger.by_cluster(batch.numbers, batch.reduced):
            (count,) = ledger.embedder.counts(catalogue.forms.chosen(np.array([number])))
            cluster, series = (
                expansion.layout.expanded(catalogue.cluster(number)),
                found.setdefault(number, {}),
            )
            for (t, s, order), powers, values in zip(
                own.rows.tolist(), own.powers.tolist(), own.values, strict=True
            ):
                for inner, value in enumerate(values):
                    empty = np.zeros((expansion.order + 1, len(lanes)), lanes.dtype)
                    series.setdefault((cluster, count, t, s, inner, tuple(powers)), empty)[
                        order
                    ] = value
    return {key: x for number in catalogue.contributing for key, x in found.get(number, {}).items()}


def _strengths(system: System) -> list[list[Any]]:
    """The values of the variables: for each bond of the cell its type, its sites and its own."""
    white, strengths = whitened(system)
    edges = zip(white.edges, texts(strengths), strict=True)
    return [[kind, system.describe(bond), text] for (kind, bond), text in edges if len(bond) > 1]


def _labelled(
    expansion: Expansion, numbers: dict[Cluster, int], key: Any, series: list
) -> tuple[list, dict]:
    cluster, count, t, s, inner, powers = key
    system, sector = expansion.quantity.system, expansion.quantity.sector
    labels: dict[str, Any] = {
        "graph": numbers.setdefault(cluster, len(numbers) + 1),
        "bonds": list(map(list, cluster.edges)),
        "embeddings_per_cell": count,
    } | ({} if powers is None else {"powers": list(powers)})
    ends = zip(
        ("target", "source"),
        (t, s),
        divmod(inner, expansion.solvers.problem.slots),
        (1, -1),
        strict=True,
    )
    for name, site, slot, power in ends if sector else ():
        supersite = system.colours.index(cluster.colours[site])
        level = sector.levels(cluster.colours[site])[slot] if sector else 0
        labels[name] = [site, system.label(supersite, level)]
        series = [value * system.scale(supersite, level) ** power for value in series]
    return series, labels
