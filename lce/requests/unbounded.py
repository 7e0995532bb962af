"""Adapts a request to a model that has a term of unbounded range."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

from lce.errors import LceError
from lce.expansion.quantity import Quantity
from lce.expansion.white_graphs import WhiteGraphs
from lce.long_range.any_distance import AnyDistance, hopping_weights, plan_closed_sectors
from lce.long_range.lattice_sums import LatticeSums, cost_of_sums
from lce.long_range.profiles import compile_long_range
from lce.long_range.zeta import require_gzl
from lce.model.expressions.numbers import located
from lce.particles.hoppings import SectorHoppings, SectorPlan, solve_sectors
from lce.requests.request import Request
from lce.results.bands.bands import Block
from lce.results.bands.dispersion import Dispersion
from lce.results.bands.summed_dispersion import SummedDispersion
from lce.runtime.machine import require_memory
from lce.system.excitations.sectors import Sector
from lce.system.system import System


class UnboundedRequest(Request):
    def compile(self, *observables: Mapping[str, object]) -> System:
        """Also sets the decomposition, which needs the couplings' profiles."""
        if not isinstance(self.settings.decomposition, WhiteGraphs | None):
            raise LceError("a long-range term of unbounded range needs the decomposition white")
        with located(self.model.name):
            system, profiles = compile_long_range(self.terms, *observables)
        decomposition = AnyDistance(self.model.lattice.vectors, profiles)
        self.settings = replace(self.settings, decomposition=decomposition)
        return system

    def estimate(self, quantities: Sequence[Quantity]) -> None:
        """Refuses now what would otherwise fail only after the weights, which may take long."""
        for quantity in quantities:
            self._decomposition.adapt(quantity)
        super().estimate(quantities)
        require_gzl()
        require_memory(cost_of_sums(0, self.terms.lattice.dimension, 1)[1], "a lattice sum")

    def plan_bands(self, system: System, sectors: list[Sector], for_gap: bool) -> list[SectorPlan]:
        return plan_closed_sectors(system, sectors, self.order, self.settings)

    def solve_bands(self, plans: list[SectorPlan]) -> Iterator[SectorHoppings]:
        return solve_sectors(plans, self.order, self.settings, hopping_weights)

    def dispersion(self, blocks: list[Block], info: dict[str, Any]) -> Dispersion:
        sums = LatticeSums(self.model.lattice.vectors, self._decomposition.profiles, self.settings)
        return SummedDispersion(blocks, info, sums)

    @property
    def _decomposition(self) -> AnyDistance:
        return cast(AnyDistance, self.settings.decomposition)
