"""Holds one call of a public function, and takes the steps that all quantities share."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from lce.arithmetic.conversions import to_text
from lce.arithmetic.linalg.matrices import total
from lce.arithmetic.scalars import Scalar
from lce.checks.stability import check_stability, require_stable_draws
from lce.errors import LceError, warn
from lce.expansion.planning import expand
from lce.expansion.quantity import Quantity
from lce.expansion.settings import Settings
from lce.model.expressions.numbers import located
from lce.model.model import Model, chosen_cutoff, model_number, model_terms
from lce.model.terms import Terms
from lce.particles.hoppings import (
    SectorHoppings,
    SectorPlan,
    cheaper_twin,
    plan_sectors,
    solve_sectors,
)
from lce.requests.cautions import near_resonance_notes
from lce.requests.cutoffs import Purpose, cutoff_warnings
from lce.requests.dry_run import estimated_row
from lce.requests.precision import coupling_scale, report_losses
from lce.requests.symbol_resonances import require_no_poles
from lce.results.bands.bands import Block
from lce.results.bands.dispersion import Dispersion
from lce.results.impossible import warn_if_impossible
from lce.results.result import Records, new_info, texts
from lce.results.series import Series
from lce.system.advice import model_warnings
from lce.system.compiler import compile_system
from lce.system.disorder.assembly import compile_disordered
from lce.system.excitations.sectors import Sector, choose_sectors
from lce.system.system import System


class Estimated(Exception):
    """Ends a dry run, and carries its result."""


@dataclass
class Request:
    """A quantity's `work` calls `compile`, `check` and `begin`, expands, and builds its result."""

    command: str
    model: Model
    order: int
    symbolic: list[str]
    settings: Settings
    purpose: Purpose
    is_dry_run: bool = False
    notes: list[str] = field(default_factory=list)  # for the result
    losses: list[float | None] = field(default_factory=list)  # of digits, by expansion in floats

    @cached_property
    def terms(self) -> Terms:
        return model_terms(self.model, self.symbolic)

    def compile(self, *observables: Mapping[str, object]) -> System:
        """The terms of the observables become the system's probes."""
        with located(self.model.name):
            if self.terms.random:
                return compile_disordered(self.terms, self.order, *observables)
            return compile_system(self.terms, *observables, degenerate=self.purpose.degenerate)

    def sectors(self, system: System, level: Any) -> list[Sector]:
        with located("level"):
            energy = None if level is None else model_number(self.model, level)
            sectors = choose_sectors(system, energy, self.settings.width)
        if not sectors:
            raise LceError("the model has no excited levels")
        return sectors

    def check(self, system: System, sectors: Sequence[Sector] = ()) -> None:
        """Warns of what may not be meant, and refuses a reference state that has no series."""
        for message in [
            *cutoff_warnings(self.model, self.symbolic, system, sectors, self.purpose),
            *model_warnings(self.terms, system),
        ]:
            warn(message)
        if not system.reference.may_be_unstable:
            return
        observed = self.purpose.observables[:1]
        numeric = replace(self, symbolic=[]).compile(*observed) if self.symbolic else system
        with located(self.model.name):
            if numeric.disorder and numeric.disorder.envelope:
                require_stable_draws(numeric.disorder.envelope, self.order, self.settings)
            lower = check_stability(numeric, self.order, self.settings)
        if lower:
            warn(
                f"an excitation on {lower.sites} has the negative energy {lower.energy}: the "
                "series continues the reference state, which is not the ground state of H0"
            )

    def begin(
        self,
        system: System,
        quantities: Sequence[Quantity],
        sectors: Sequence[Sector] = (),
        for_states: bool = False,
    ) -> None:
        """Before these are expanded. `for_states` says that the result depends on eigenvectors."""
        self.estimate(quantities)
        if system.has_random_energies:
            return  # its own energies are those of no draw
        self.notes += near_resonance_notes(system, sectors, self.order, self.settings, for_states)

    def estimate(self, quantities: Sequence[Quantity]) -> None:
        """Ends a dry run."""
        self.estimate_each([(each, self) for each in quantities])

    def estimate_each(self, jobs: Sequence[tuple[Quantity, Request]]) -> None:
        """Likewise, with each quantity in a request of its own."""
        if self.is_dry_run:
            row = estimated_row([(x, own.order, own.settings) for x, own in jobs], self.settings)
            info = self.info(each.method for each, _ in jobs) | {"command": "dry-run"}
            raise Estimated(Records("estimate", [row], info, exact=False))

    def expand(self, quantity: Quantity) -> dict[Any, list[Scalar]]:
        """Its series per cell, labelled as by its ledger."""
        recovered = expand(quantity, self.order, self.settings)
        self.losses.append(recovered.digits_lost)
        return recovered.series

    def per_site(self, system: System, *quantities: Quantity) -> list[Scalar]:
        """The sum of quantities that belong to whole clusters, per physical site."""
        parts = [series for each in quantities for series in self.expand(each).values()]
        return [total(x[n] for x in parts) / system.site_count for n in range(self.order + 1)]

    def series(
        self, values: list[Scalar], method: str, coupling: Scalar | None, **details: Any
    ) -> Series:
        """The result, with its value at the coupling. The details go into its `info`."""
        self.require_regular(values)
        return series_at(values, self.info([method], **details), coupling)

    def plan_bands(self, system: System, sectors: list[Sector], for_gap: bool) -> list[SectorPlan]:
        """Eigenvalues need no orthonormal states."""
        order, settings = self.order, self.settings
        plans = plan_sectors(system, sectors, order, settings, system.is_hermitian)
        twins = (cheaper_twin(x.quantity, order, settings) if for_gap else None for x in plans)
        return [replace(x, quantity=y or x.quantity) for x, y in zip(plans, twins, strict=True)]

    def solve_bands(self, plans: list[SectorPlan]) -> Iterator[SectorHoppings]:
        return solve_sectors(plans, self.order, self.settings)

    def dispersion(self, blocks: list[Block], info: dict[str, Any]) -> Dispersion:
        return Dispersion(blocks, info)

    def require_regular(self, values: Iterable[Scalar]) -> None:
        """Restarts the request if the symbols' values make a denominator vanish."""
        if self.symbolic:
            require_no_poles(values)

    def coupling_scale(self) -> float | None:
        return coupling_scale(self.terms)

    def info(
        self, methods: Iterable[str], losses: Iterable[float | None] = (), **details: Any
    ) -> dict[str, Any]:
        lost = report_losses([*self.losses, *losses], self.settings.floats, self.notes)
        width = self.settings.width
        return new_info(
            self.command,
            model=self.model.name,
            parameters=self.model.parameters,
            method="+".join(sorted(set(methods))),
            expand_in=self.model.expand_in,
            order=self.order - self.settings.extra_orders,
            symbolic={name: to_text(model_number(self.model, name)) for name in self.symbolic}
            or None,
            broad=to_text(width) if width else None,
            boson_cutoff=chosen_cutoff(self.model),
            digits_lost=lost,
            coupling_scale=None if lost is None else self.coupling_scale(),
            **details,
            notes=self.notes or None,
            definition=self.model.to_dict(),
        )


def series_at(values: list[Scalar], info: dict[str, Any], coupling: Scalar | None) -> Series:
    if coupling is None:
        return Series(values, info)
    value = Series([v.numeric() for v in values], info)._sum(coupling)
    warn_if_impossible(info["command"], [value], coupling, info, values)
    return Series(values, info | {"at": to_text(coupling)}, {"value": texts([value])[0]})
