"""Decomposes a model of unbounded range into multigraphs, whose lattice sums are taken last."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

from lce.arithmetic.linalg import matrices
from lce.arithmetic.linalg.matrices import Matrix
from lce.arithmetic.modular.recovery import Recovered
from lce.arithmetic.scalars import ZERO
from lce.errors import LceError
from lce.expansion.costs import Cost
from lce.expansion.eigenvalues import Hopping
from lce.expansion.planning import expand
from lce.expansion.quantity import Probes, Quantity
from lce.expansion.settings import Settings
from lce.expansion.white_graphs import WhiteGraphs
from lce.long_range.lattice_sums import POINT, LatticeSums, cost_of_sums
from lce.long_range.multigraphs import Multigraph, OnAllGraphs
from lce.long_range.profiles import Profile, require_even, span, unserved
from lce.model.geometry.lattice import Bond
from lce.particles.hoppings import SectorPlan, plan_sectors
from lce.system.couplings import Coupling
from lce.system.excitations.multiparticle import may_convert
from lce.system.excitations.sectors import Sector
from lce.system.system import System


@dataclass(frozen=True)
class AnyDistance(WhiteGraphs):
    """White graphs whose edges join any two supersites. Their weights serve any lattice.

    A quantity of the whole cluster is summed at once. A band's weights stay by multigraph, as its
    sums depend on the momentum.
    """

    name = "any distance"
    on_lattice = False
    vectors: Sequence[Sequence[float]] = ()
    profiles: Sequence[Profile] = ()  # by coupling of V

    def normal_form(self, system: System) -> System:
        """Its bonds only stand for the terms, so they cannot be summed over the lattice."""
        return system

    def adapt(self, quantity: Quantity) -> Quantity:
        system, probes = quantity.system, quantity.probes
        for kind, bond in probes.edges:
            require_even(system, probes.couplings[kind], bond)
        if cause := self.obstacle(quantity):
            raise LceError(f"a long-range model needs white graphs, but {cause}")
        assert len(system.colours) == 1
        assert all(x.classes in ((0,), (0, 0)) for x in system.couplings)
        on_chain = replace(system, edges=_stand_ins(system.couplings), cell=((1,),))
        return OnAllGraphs(
            system=on_chain,
            method=quantity.method,
            sector=quantity.sector,
            probes=Probes(probes.couplings, tuple(_stand_ins(probes.couplings))),
            plain=quantity,
        )

    def finished(
        self, adapted: Quantity, recovered: Recovered, order: int, settings: Settings
    ) -> Recovered:
        if adapted.is_paired:
            return recovered
        probes = cast(OnAllGraphs, adapted).plain.probes
        profiles = [*self.profiles, *(_profile(probes, n) for n in range(len(probes.couplings)))]
        weights = {graph: series for (graph, _), series in recovered.series.items()}
        sums = LatticeSums(self.vectors, profiles, settings)
        total = sums.with_errors({POINT: [ZERO] * (order + 1)} | weights)
        return replace(recovered, series={(): total})

    def full_cost(self, quantity: Quantity, cost: Cost, settings: Settings) -> Cost:
        # A multigraph has about one term for each band, and is summed once for all.
        graphs = cost.terms / (len(quantity.sector.species) if quantity.sector else 1)
        seconds, size = cost_of_sums(graphs, len(self.vectors), settings.workers)
        return replace(cost, seconds=cost.seconds + seconds, sum_bytes=size)


def _stand_ins(couplings: Sequence[Coupling]) -> list[tuple[int, Bond]]:
    """Edges on a chain, with two distances so that no bound takes it for one without loops."""
    return [
        (kind, ((0, (0,)), (0, (distance,)))[: len(coupling.colours)])
        for kind, coupling in enumerate(couplings)
        for distance in range(1, len(coupling.colours) + 1)
    ]


def _profile(probes: Probes, kind: int) -> Profile:
    return Profile(bonds=tuple((span(x), 1.0) for k, x in probes.edges if k == kind and len(x) > 1))


def plan_closed_sectors(
    system: System, sectors: Sequence[Sector], order: int, settings: Settings
) -> list[SectorPlan]:
    """Energies and charges must close them, as a search would see only the stand-in edges."""
    for sector in sectors:
        if order and may_convert(system, sector, order, settings.width):
            raise unserved(
                f"the band of energy {sector.energy}, which may not be closed: several particles "
                "have its energy and charges together"
            )
    return plan_sectors(system, sectors, order, settings, orthonormal=False)


def hopping_weights(
    quantity: Hopping, order: int, settings: Settings
) -> tuple[dict[Multigraph, list[Matrix]], float | None]:
    """Each graph's series of matrices, H0 included, and the digits that were lost."""
    recovered = expand(quantity, order, settings)
    size = len(quantity.sector.species)
    weights = {
        graph: [matrices.zeros(size, size) for _ in range(order + 1)]
        for graph in (POINT, *(graph for graph, _ in recovered.series))
    }
    for (graph, inner), series in recovered.series.items():
        for term, value in zip(weights[graph], series, strict=True):
            term[inner // size][inner % size] = value if value or not value.exact else ZERO
    for index, species in enumerate(quantity.sector.species):
        weights[POINT][0][index][index] = quantity.system.energy(species)
    return weights, recovered.digits_lost
