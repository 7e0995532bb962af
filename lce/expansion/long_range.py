"""The weights of multigraphs that energies, expectation values and bands sum at long range."""

from __future__ import annotations

from collections.abc import Sequence

from lce.arithmetic import matrices
from lce.arithmetic.matrices import Matrix
from lce.arithmetic.scalars import ZERO, Scalar
from lce.expansion.hoppings import SectorPlan, plan_sectors
from lce.expansion.lattice_sums import POINT
from lce.expansion.multigraphs import AnyDistance, Multigraph
from lce.expansion.planning import expand
from lce.expansion.quantities import Hopping, Probes, Quantity
from lce.expansion.settings import Settings
from lce.system.long_range import Profile, require_even, span, unserved
from lce.system.rivals import may_convert
from lce.system.sectors import Sector
from lce.system.system import System


def vacuum_weights(
    quantity: Quantity, order: int, settings: Settings
) -> tuple[dict[Multigraph, list[Scalar]], float | None]:
    """Each graph's series, and the digits that were lost."""
    recovered = expand(AnyDistance.version_of(quantity), order, settings)
    weights = {graph: series for (graph, _), series in recovered.series.items()}
    return {POINT: [ZERO] * (order + 1)} | weights, recovered.digits_lost


def probe_profiles(system: System, probes: Probes) -> list[Profile]:
    for kind, bond in probes.edges:
        require_even(system, probes.couplings[kind], bond)
    return [
        Profile(bonds=tuple((span(x), 1.0) for k, x in probes.edges if k == kind and len(x) > 1))
        for kind in range(len(probes.couplings))
    ]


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
    recovered = expand(AnyDistance.version_of(quantity), order, settings)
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
