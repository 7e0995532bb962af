"""Lists a model's reduced contributions graph by graph, as papers tabulate them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Unpack

from lce.checks.closure import vacuum_method
from lce.clusters.cluster import Cluster
from lce.errors import unknown
from lce.expansion.eigenvalues import Energy, Hopping
from lce.expansion.engine import Contribution
from lce.expansion.planning import expand_by_cluster
from lce.expansion.quantity import Quantity
from lce.particles.hoppings import plan_sectors
from lce.requests.documentation import explained
from lce.requests.options import ModelLike, Options
from lce.requests.request import Request
from lce.requests.serving import serve
from lce.results.series import Series, SeriesList
from lce.runtime.progress import steps
from lce.solvers.solver import Problem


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
        plans = plan_sectors(system, sectors, request.order, settings, system.is_hermitian)
        quantities: list[Quantity] = [each.quantity for each in plans] or [
            Energy(system=system, method=vacuum_method(system, settings))
        ]
        found, numbers, chosen = [], dict[Cluster, int](), settings.decomposition
        for each in quantities:
            if chosen and chosen.obstacle(each) and isinstance(each, Hopping):
                each = replace(each, orthonormal=False)
            recovered = expand_by_cluster(each, request.order, settings)
            request.losses.append(recovered.digits_lost)
            found += [
                _labelled(each, numbers, key, series)
                for key, series in steps(recovered.series.items(), "labelling")
                if any(series)
            ]
        of_h0 = [len(system.couplings) + n for n in range(len(system.interactions))] or None
        info = request.info(
            (q.method for q in quantities),
            quantity=quantity,
            h0_types=of_h0,
            strengths=chosen and chosen.variables(system),
        )
        return SeriesList("contributions", [Series(s, info, labels) for s, labels in found], info)

    return serve(
        "contributions", model, order, options, work, level, with_bands=quantity == "hopping"
    )


def _labelled(
    quantity: Quantity, numbers: dict[Cluster, int], key: Contribution, series: list
) -> tuple[list, dict]:
    """`numbers` has the graphs that were met before."""
    (cluster, embeddings, item), system, sector = key, quantity.system, quantity.sector
    labels: dict[str, Any] = {
        "graph": numbers.setdefault(cluster, len(numbers) + 1),
        "bonds": list(map(list, cluster.edges)),
        "embeddings_per_cell": embeddings,
    } | ({} if item.powers is None else {"powers": list(item.powers)})
    if not sector:
        return series, labels
    after, before = divmod(item.inner, Problem(system, sector, 0).slots)
    ends = ("target", item.target, after, 1), ("source", item.source, before, -1)
    for name, site, slot, power in ends:
        supersite = system.colours.index(cluster.colours[site])
        level = sector.levels(cluster.colours[site])[slot]
        labels[name] = [site, system.label(supersite, level)]
        series = [value * system.scale(supersite, level) ** power for value in series]
    return series, labels
