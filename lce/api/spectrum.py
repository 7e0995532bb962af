"""Ground-state energies and one-particle bands."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal, Unpack, overload

from lce.api.cautions import report_lower_level, report_near_resonances
from lce.api.documentation import explained
from lce.api.estimates import dry_run_of
from lce.api.long_range import summed_dispersion, summed_value
from lce.api.request import ModelLike, Options, Request, coupling_value, serve
from lce.api.resonance import require_no_zeros
from lce.api.values import series_at
from lce.arithmetic.scalars import ZERO
from lce.arithmetic.text import to_text
from lce.errors import warn
from lce.expansion.closure import check_closure, vacuum_method
from lce.expansion.denominators import mixing_coincidence
from lce.expansion.hoppings import cheaper_twin, plan_sectors, solve_sectors
from lce.expansion.planning import expand
from lce.expansion.quantities import Energy
from lce.model.momenta import momentum_text
from lce.model.wavevectors import wavevector
from lce.results.bands import Bands, Block
from lce.results.dispersion import Dispersion
from lce.results.regime import in_regime
from lce.results.result import Records
from lce.results.series import Series
from lce.system.advice import small_denominator
from lce.system.quantum_numbers import particle_numbers
from lce.system.sectors import Sector, choose_sectors


@overload
def ground_state_energy(
    model: ModelLike, order: int, *, dry_run: Literal[True], **options: Any
) -> Records: ...
@overload
def ground_state_energy(
    model: ModelLike,
    order: int,
    *,
    at: Any = None,
    dry_run: Literal[False] = False,
    **options: Unpack[Options],
) -> Series: ...
@explained()  # type: ignore[misc]
def ground_state_energy(
    model: ModelLike,
    order: int,
    *,
    at: Any = None,
    dry_run: bool = False,
    **options: Unpack[Options],
) -> Series | Records:
    """The ground-state energy per physical site.

    Returns
    -------
    Series
        Its coefficients are exact unless `exact` is False. With `at`, it has a `value`.
    """
    coupling = coupling_value(at)

    def work(request: Request) -> Any:
        if request.is_long_range:
            return summed_value(request, coupling, dry_run)
        system = request.compile()
        quantity = Energy(system=system, method=vacuum_method(system, request.settings))
        request.check(system)
        if dry_run:
            return dry_run_of(request, [quantity])
        report_near_resonances(request, system)
        recovered = expand(quantity, request.order, request.settings)
        corrections = next(iter(recovered.series.values()), [ZERO] * (request.order + 1))[1:]
        values = [value / system.site_count for value in (system.reference_energy, *corrections)]
        request.require_regular(values)
        return series_at(values, request.info([quantity.method], [recovered.digits_lost]), coupling)

    return serve("energy", model, order, options, work)


@overload
def dispersion(
    model: ModelLike, order: int, *, dry_run: Literal[True], **options: Any
) -> Records: ...
@overload
def dispersion(
    model: ModelLike,
    order: int,
    *,
    k: Any = None,
    q: Any = None,
    level: Any = None,
    at: Any = None,
    dry_run: Literal[False] = False,
    **options: Unpack[Options],
) -> Dispersion: ...
@explained()  # type: ignore[misc]
def dispersion(
    model: ModelLike,
    order: int,
    *,
    k: Any = None,
    q: Any = None,
    level: Any = None,
    at: Any = None,
    dry_run: bool = False,
    **options: Unpack[Options],
) -> Dispersion | Records:
    """The one-particle effective operator, for all momenta.

    With `k`, `q` or `at`, the result also prints and saves the bands there.

    Returns
    -------
    Dispersion
        It has the `hoppings`; `at(k)` gives the bands' series, and a call gives numbers.
    """
    coupling = coupling_value(at)

    def work(request: Request) -> Any:
        momentum = wavevector(k, q, request.model.lattice.vectors).k
        result = _solve(request, level, dry_run)
        if not dry_run and (request.is_long_range or any(x is not None for x in (k, q, at))):
            if request.symbolic:
                result = Dispersion(*in_regime(result._blocks, result.info, momentum))
            result.info["k"] = momentum_text(momentum)
            result.info |= {} if coupling is None else {"at": to_text(coupling)}
            if request.is_long_range and any(x is not None for x in (k, q, at)):
                result._bands()  # their sums are part of the run, and of its progress
        return result

    return serve("dispersion", model, order, options, work, level, with_bands=True)


@overload
def gap(model: ModelLike, order: int, *, dry_run: Literal[True], **options: Any) -> Records: ...
@overload
def gap(
    model: ModelLike,
    order: int,
    *,
    k: Any = None,
    q: Any = None,
    level: Any = None,
    at: Any = None,
    dry_run: Literal[False] = False,
    **options: Unpack[Options],
) -> Bands: ...
@explained()  # type: ignore[misc]
def gap(
    model: ModelLike,
    order: int,
    *,
    k: Any = None,
    q: Any = None,
    level: Any = None,
    at: Any = None,
    dry_run: bool = False,
    **options: Unpack[Options],
) -> Bands | Records:
    """Each one-particle band's series at one momentum.

    Returns
    -------
    Bands
        A list of Series in ascending order, each with its `multiplicity`, whether it is `closed`
        and, if the model conserves any, its `quantum_numbers`. With `at`, it has the Bloch matrix's
        eigenvalues as `values`, and their `weights`.
    """
    coupling = coupling_value(at)

    def work(request: Request) -> Any:
        momentum = wavevector(k, q, request.model.lattice.vectors)
        result = _solve(request, level, dry_run, eigenvalues_only=True)
        return result if dry_run else result.at(momentum.in_radians(), coupling)

    return serve("gap", model, order, options, work, level, with_bands=True)


def _solve(request: Request, level: Any, dry_run: bool, eigenvalues_only: bool = False) -> Any:
    if request.is_long_range:
        return summed_dispersion(request, level, dry_run)
    system, order, settings = request.compile(), request.order, request.settings
    sectors = request.sectors(system, level)
    if request.symbolic:
        require_no_zeros(mixing_coincidence(system, each, order, settings) for each in sectors)
    request.check(system, sectors)
    lower_level = report_lower_level(system, sectors, level)
    plans = plan_sectors(system, sectors, order, settings, system.is_hermitian)
    if eigenvalues_only:
        plans = [
            replace(x, quantity=cheaper_twin(x.quantity, order, settings) or x.quantity)
            for x in plans
        ]
    if dry_run:
        return dry_run_of(request, [plan.quantity for plan in plans])
    report_near_resonances(request, system, sectors)
    solved = sorted(
        solve_sectors(plans, order, settings), key=lambda each: sectors.index(each.sector)
    )
    request.require_regular(
        x
        for each in solved
        for series in each.amplitudes.values()
        for term in series
        for row in term
        for x in row
    )
    conversions = {each.sector.species: each.closure.conversion for each in solved}
    if request.symbolic:
        conversions |= _conversions_at_the_values(request, sectors)
    for conversion in dict.fromkeys(filter(None, conversions.values())):
        warn(
            f"a band is not closed: {conversion}. Its series is a diagonal element of the "
            "effective operator, not an eigenvalue"
        )
    for energy in dict.fromkeys(
        str(each.sector.energy) for each in solved if each.closure.in_doubt
    ):
        warn(
            f"several particles can have the energy {energy} together. They do not mix with the "
            f"band through order {order}, but if they do later, one-way steps among them can "
            "change its energy at lower orders"
        )
    if advice := small_denominator(system, sectors, settings.width):
        request.notes.append(advice)
    blocks = [
        Block(
            [system.label(*s) for s in each.sector.states(system)],
            each.amplitudes,
            not conversions[each.sector.species],
        )
        for each in solved
    ]
    info = request.info(
        (plan.closure.method for plan in plans),
        (each.digits_lost for each in solved),
        lower_level=lower_level,
        state_quantum_numbers=particle_numbers(request.terms, system, sectors),
    )
    return Dispersion(blocks, info)


def _conversions_at_the_values(request: Request, sectors: list[Sector]) -> dict[tuple, str]:
    """The symbols' values can lie on a resonance before it shows as a pole."""
    numeric, settings = replace(request, symbolic=[]).compile(), request.settings
    return {
        sector.species: conversion
        for sector in sectors
        for twin in choose_sectors(numeric, sector.energy.numeric(), settings.width)
        if (conversion := check_closure(numeric, twin, request.order, settings).conversion)
    }
