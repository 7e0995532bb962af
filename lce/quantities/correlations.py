"""Computes static structure factors and susceptibilities, which correlate two operators."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

from lce.checks.closure import vacuum_method
from lce.checks.stability import check_stability
from lce.errors import LceError
from lce.expansion.thermal import METHOD
from lce.model.expressions.numbers import located
from lce.model.geometry.wavevectors import wavevector
from lce.model.model import model_terms
from lce.quantities.commuting_ground_state import correlations, energy_derivative
from lce.quantities.thermal_series import plan_response, thermal_series
from lce.quantities.two_probes import CorrelationPlan, require_even
from lce.requests.documentation import estimable, explained
from lce.requests.high_temperature import ThermalRequest, serve_thermal
from lce.requests.options import ModelLike, Options, adjoint_terms, as_terms, coupling_value
from lce.requests.request import Request
from lce.requests.serving import serve
from lce.results.series import Series
from lce.system.compiler import compile_system


@estimable
@explained()
def structure_factor(
    model: ModelLike,
    order: int,
    operator: str | Mapping[str, str],
    *,
    k: Any = None,
    q: Any = None,
    thermal: bool = False,
    at: Any = None,
    dry_run: bool = False,
    **options: Unpack[Options],
) -> Series:
    """The sum of exp(i k . (R - R')) <O(R)+ O(R')>, connected, per physical site.

    Returns
    -------
    Series
        Its coefficients are exact unless `exact` is False. With `at`, it has a `value`.
    """
    terms, coupling = as_terms(operator), coupling_value(at)
    both = [terms, adjoint_terms(terms)]

    def work(request: Request) -> Series:
        momentum = wavevector(k, q, request.model.lattice.vectors)
        system = request.compile(*both)
        method = vacuum_method(system, request.settings)
        request.check(system)
        plan = CorrelationPlan(system, method, by_position=any(momentum.q or ()))
        request.begin(system, plan.quantities, for_states=True)
        values = plan.expand(request.expand, request.order).at(momentum)
        return request.series(values, method, coupling, operator=terms, **momentum.info())

    def commuting(request: Request) -> Series:
        momentum = wavevector(k, q, request.model.lattice.vectors)
        values = correlations(request, *both).at(momentum)
        return request.series(values, "projective", coupling, operator=terms, **momentum.info())

    def at_high_temperature(request: ThermalRequest) -> Series:
        momentum = wavevector(k, q, request.model.lattice.vectors)
        plan = CorrelationPlan(request.compile(*both), METHOD, by_position=any(momentum.q or ()))
        request.estimate(plan.quantities)
        values = plan.expand(request.expand, request.order).at(momentum)
        return request.series(values, METHOD, coupling, operator=terms, **momentum.info())

    if thermal:
        return serve_thermal(
            "structure-factor", model, order, options, at_high_temperature, dry_run
        )
    asked: Any = {"dry_run": dry_run, "observables": both, "insertions": 2, "averages": True}
    return serve("structure-factor", model, order, options, work, commuting=commuting, **asked)


@estimable
@explained()
def susceptibility(
    model: ModelLike,
    order: int,
    operator: str | Mapping[str, str],
    *,
    thermal: bool = False,
    at: Any = None,
    dry_run: bool = False,
    **options: Unpack[Options],
) -> Series:
    """-d^2 e / df^2 at f = 0, for the energy e per physical site of H - f sum O.

    If `thermal`, e is the free energy, and the series is that of T times this.

    Returns
    -------
    Series
        Its coefficients are exact unless `exact` is False. With `at`, it has a `value`.
    """
    terms, coupling = as_terms(operator), coupling_value(at)

    def work(request: Request) -> Series:
        system = request.compile(terms)
        method = vacuum_method(system, request.settings)
        request.check(system)
        _check_field(request, terms)
        plan = CorrelationPlan(system, method, by_position=False, responds=True)
        request.begin(system, plan.quantities, for_states=True)
        response = plan.expand(request.expand, request.order)
        values = [-2 * x for x in response.at(wavevector(0, None, request.model.lattice.vectors))]
        return request.series(values, method, coupling, operator=terms)

    def commuting(request: Request) -> Series:
        values, method = energy_derivative(request, terms, 2)
        return request.series([-2 * x for x in values], method, coupling, operator=terms)

    def at_high_temperature(request: ThermalRequest) -> Series:
        (values,) = thermal_series(request, plan_response(request, terms))
        return request.series(values, METHOD, coupling, operator=terms)

    if thermal:
        return serve_thermal("susceptibility", model, order, options, at_high_temperature, dry_run)
    asked: Any = {"dry_run": dry_run, "observables": [terms], "insertions": 2, "averages": True}
    return serve("susceptibility", model, order, options, work, commuting=commuting, **asked)


def _check_field(request: Request, operator: Mapping[str, str]) -> None:
    """The model with the field must have an energy, and a series for it."""
    terms = model_terms(request.model)
    if terms.is_lindbladian:
        raise LceError(
            "a Lindbladian has no ground-state energy, and so no susceptibility; put the field "
            "into the model, and take `expectation` with its strength in --symbolic"
        )
    field = [replace(term, power=1) for term in terms.observable(operator) if term.monomials]
    require_even(terms, operator)
    if compile_system(terms).reference.may_be_unstable:
        with located("with the field as a part of V"):
            system = compile_system(replace(terms, perturbation=terms.perturbation + field))
            check_stability(system, request.order + 1, replace(request.settings, width=None))
