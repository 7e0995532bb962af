"""Gives the bands of one particle. Their quantity is in `expansion.eigenvalues`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Unpack

from lce.checks.closure import check_closure
from lce.checks.denominators import mixing_coincidence
from lce.errors import warn
from lce.model.geometry.wavevectors import wavevector
from lce.requests.cautions import report_lower_level
from lce.requests.documentation import estimable, explained
from lce.requests.options import ModelLike, Options, coupling_value
from lce.requests.request import Request
from lce.requests.serving import serve
from lce.requests.symbol_resonances import require_no_zeros
from lce.results.bands.bands import Bands, Block
from lce.results.bands.dispersion import Dispersion
from lce.results.bands.regime import in_regime
from lce.system.advice import small_denominator
from lce.system.excitations.sectors import Sector, choose_sectors
from lce.system.symmetries.quantum_numbers import particle_numbers

_ASKED: dict[str, Any] = {"with_bands": True, "any_range": True}


@estimable
@explained()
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
) -> Dispersion:
    """The one-particle effective operator, for all momenta.

    With `k`, `q` or `at`, the result also prints and saves the bands there.

    Returns
    -------
    Dispersion
        It has the `hoppings`; `at(k)` gives the bands' series, and a call gives numbers.
    """
    coupling = coupling_value(at)

    def work(request: Request) -> Dispersion:
        momentum = wavevector(k, q, request.model.lattice.vectors).k
        result = _solve(request, level)
        if any(x is not None for x in (k, q, at)):
            if request.symbolic:
                result = Dispersion(*in_regime(result._blocks, result.info, momentum))
            result._show_bands(momentum, coupling)
        return result

    return serve("dispersion", model, order, options, work, level, dry_run=dry_run, **_ASKED)


@estimable
@explained()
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
) -> Bands:
    """Each one-particle band's series at one momentum.

    Returns
    -------
    Bands
        A list of Series in ascending order, each with its `multiplicity`, whether it is `closed`
        and, if the model conserves any, its `quantum_numbers`. With `at`, it has the Bloch matrix's
        eigenvalues as `values`, and their `weights`.
    """
    coupling = coupling_value(at)

    def work(request: Request) -> Bands:
        momentum = wavevector(k, q, request.model.lattice.vectors)
        return _solve(request, level, for_gap=True).at(momentum.in_radians(), coupling)

    return serve("gap", model, order, options, work, level, dry_run=dry_run, **_ASKED)


def _solve(request: Request, level: Any, for_gap: bool = False) -> Dispersion:
    system, order, settings = request.compile(), request.order, request.settings
    sectors = request.sectors(system, level)
    if request.symbolic:
        require_no_zeros(mixing_coincidence(system, each, order, settings) for each in sectors)
    request.check(system, sectors)
    lower_level = report_lower_level(system, sectors, level)
    plans = request.plan_bands(system, sectors, for_gap)
    request.begin(system, [plan.quantity for plan in plans], sectors)
    solved = sorted(request.solve_bands(plans), key=lambda each: sectors.index(each.sector))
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
    return request.dispersion(blocks, info)


def _conversions_at_the_values(request: Request, sectors: list[Sector]) -> dict[tuple, str]:
    """The symbols' values can lie on a resonance before it shows as a pole."""
    numeric, settings = replace(request, symbolic=[]).compile(), request.settings
    return {
        sector.species: conversion
        for sector in sectors
        for twin in choose_sectors(numeric, sector.energy.numeric(), settings.width)
        if (conversion := check_closure(numeric, twin, request.order, settings).conversion)
    }
