"""Gives the bands of one particle. Their quantity is in `expansion.eigenvalues`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar, Unpack

from lce.checks.closure import check_closure
from lce.checks.denominators import mixing_coincidence
from lce.errors import warn
from lce.model.geometry.wavevectors import wavevector
from lce.quantities.commuting_bands import commuting_bands
from lce.quantities.composite_bands import bands_of_operator
from lce.requests.cautions import composite_note, report_lower_level, warn_if_not_closed
from lce.requests.documentation import estimable, explained
from lce.requests.excitation import chosen_excitation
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

_Outcome = TypeVar("_Outcome")
# From the request, the level, and whether only eigenvalues are needed.
_Solve = Callable[[Request, Any, bool], Dispersion]


@estimable
@explained()
def dispersion(
    model: ModelLike,
    order: int,
    *,
    k: Any = None,
    q: Any = None,
    level: Any = None,
    excite: str | Mapping[str, str] | None = None,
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

    def work(solve: _Solve, request: Request) -> Dispersion:
        momentum = wavevector(k, q, request.model.lattice.vectors).k
        result = solve(request, level, False)
        if any(x is not None for x in (k, q, at)):
            if request.symbolic:
                result = Dispersion(*in_regime(result._blocks, result.info, momentum))
            result._show_bands(momentum, coupling)
        return result

    return _served("dispersion", model, order, options, work, (level, excite), dry_run)


@estimable
@explained()
def gap(
    model: ModelLike,
    order: int,
    *,
    k: Any = None,
    q: Any = None,
    level: Any = None,
    excite: str | Mapping[str, str] | None = None,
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

    def work(solve: _Solve, request: Request) -> Bands:
        momentum = wavevector(k, q, request.model.lattice.vectors)
        return solve(request, level, True).at(momentum.in_radians(), coupling)

    return _served("gap", model, order, options, work, (level, excite), dry_run)


def _served(
    command: str,
    model: ModelLike,
    order: int,
    options: Options,
    work: Callable[[_Solve, Request], _Outcome],
    particle: tuple[Any, Any],
    dry_run: bool,
) -> _Outcome:
    """`particle` has the options `level` and `excite`, which with H0 decide how it is solved."""
    level, excite = particle
    model, options, excitation = chosen_excitation(model, options, excite)
    commuting = partial(work, partial(commuting_bands, excitation))
    plain = commuting if isinstance(excitation, str) else partial(work, _one_site_bands)
    if isinstance(excitation, Mapping):
        plain = partial(work, partial(bands_of_operator, excitation))
    asked: Any = {"with_bands": not excitation, "any_range": not excitation, "dry_run": dry_run}
    return serve(command, model, order, options, plain, level, commuting=commuting, **asked)


def _one_site_bands(request: Request, level: Any, for_gap: bool) -> Dispersion:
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
        warn_if_not_closed(conversion)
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
    request.notes += composite_note(system, sectors) if level is None else []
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
