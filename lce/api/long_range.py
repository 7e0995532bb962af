"""Energies, expectation values and bands of models with terms of unbounded range."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from lce.api.cautions import report_lower_level, report_near_resonances
from lce.api.estimates import dry_run_of
from lce.api.request import Request
from lce.api.values import series_at
from lce.arithmetic.scalars import ZERO, Scalar
from lce.expansion.closure import vacuum_method
from lce.expansion.hoppings import solve_sectors
from lce.expansion.lattice_sums import LatticeSums, cost_of_sums
from lce.expansion.long_range import (
    hopping_weights,
    plan_closed_sectors,
    probe_profiles,
    vacuum_weights,
)
from lce.expansion.multigraphs import AnyDistance
from lce.expansion.probes import summed_groups
from lce.expansion.quantities import Energy, Expectation, Quantity
from lce.expansion.zeta import require_gzl
from lce.machine import require_memory
from lce.model.numbers import located
from lce.results.bands import Block
from lce.results.long_range import SummedDispersion
from lce.results.result import Records
from lce.system.advice import small_denominator
from lce.system.long_range import Profile, compile_long_range
from lce.system.quantum_numbers import particle_numbers
from lce.system.system import System


def _compile(request: Request, *observables: Mapping[str, object]) -> tuple[System, list[Profile]]:
    with located(request.model.name):
        return compile_long_range(request.terms, *observables)


def _dry_run(request: Request, quantities: Sequence[Quantity]) -> Records:
    return dry_run_of(request, list(map(AnyDistance.version_of, quantities)))


def _require_sums(request: Request) -> None:
    """Before the weights, which may take long."""
    require_gzl()
    require_memory(cost_of_sums(0, request.terms.lattice.dimension, 1)[1], "a lattice sum")


def summed_value(
    request: Request, coupling: Scalar | None, dry_run: bool, operator: dict[str, str] | None = None
) -> Any:
    """The energy per physical site, or else the operator's expectation value."""
    system, profiles = _compile(request, *([operator] if operator else []))
    order, settings = request.order, request.settings
    method = vacuum_method(system, settings)
    quantities: list[Quantity] = [Energy(system=system, method=method)]
    if operator:
        groups = summed_groups(system)
        quantities = [Expectation(system=system, method=method, probes=x) for x in groups]
    probed = [probe_profiles(system, quantity.probes) for quantity in quantities]
    request.check(system)
    if dry_run:
        return _dry_run(request, quantities)
    _require_sums(request)
    report_near_resonances(request, system, for_states=bool(operator))
    values, losses = [ZERO] * (order + 1), []
    for quantity, own in zip(quantities, probed, strict=True):
        weights, lost = vacuum_weights(quantity, order, settings)
        sums = LatticeSums(request.model.lattice.vectors, profiles + own, settings)
        values = [a + b for a, b in zip(values, sums.with_errors(weights), strict=True)]
        losses.append(lost)
    if not operator:
        values[0] = system.reference_energy
    info = request.info([method], losses, operator=operator)
    return series_at([value / system.site_count for value in values], info, coupling)


def summed_dispersion(request: Request, level: Any, dry_run: bool) -> Any:
    system, profiles = _compile(request)
    order, settings, sectors = request.order, request.settings, request.sectors(system, level)
    request.check(system, sectors)
    lower_level = report_lower_level(system, sectors, level)
    plans = plan_closed_sectors(system, sectors, order, settings)
    if dry_run:
        return _dry_run(request, [plan.quantity for plan in plans])
    _require_sums(request)
    report_near_resonances(request, system, sectors)
    solved = sorted(
        solve_sectors(plans, order, settings, hopping_weights),
        key=lambda each: sectors.index(each.sector),
    )
    if advice := small_denominator(system, sectors, settings.width):
        request.notes.append(advice)
    blocks = [
        Block([system.label(*s) for s in each.sector.states(system)], each.amplitudes, True)
        for each in solved
    ]
    methods, losses = (x.closure.method for x in plans), (x.digits_lost for x in solved)
    numbers = particle_numbers(request.terms, system, sectors)
    info = request.info(methods, losses, lower_level=lower_level, state_quantum_numbers=numbers)
    return SummedDispersion(
        blocks, info, LatticeSums(request.model.lattice.vectors, profiles, settings)
    )
