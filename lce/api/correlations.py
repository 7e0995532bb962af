"""Static structure factors and susceptibilities."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, Unpack, overload

from lce.api.cautions import report_near_resonances
from lce.api.documentation import explained
from lce.api.estimates import dry_run_of
from lce.api.observables import adjoint_terms, as_terms
from lce.api.request import ModelLike, Options, Request, coupling_value, serve
from lce.api.values import series_at
from lce.errors import LceError
from lce.expansion.closure import vacuum_method
from lce.expansion.correlations import CorrelationPlan
from lce.expansion.stability import check_stability
from lce.model.model import model_terms
from lce.model.numbers import located
from lce.model.operators import odd_legs
from lce.model.wavevectors import wavevector
from lce.results.result import Records
from lce.results.series import Series
from lce.system.compiler import compile_system
from lce.system.excitations import has_free_particles


@overload
def structure_factor(
    model: ModelLike,
    order: int,
    operator: str | Mapping[str, str],
    *,
    dry_run: Literal[True],
    **options: Any,
) -> Records: ...
@overload
def structure_factor(
    model: ModelLike,
    order: int,
    operator: str | Mapping[str, str],
    *,
    k: Any = None,
    q: Any = None,
    at: Any = None,
    dry_run: Literal[False] = False,
    **options: Unpack[Options],
) -> Series: ...
@explained()  # type: ignore[misc]
def structure_factor(
    model: ModelLike,
    order: int,
    operator: str | Mapping[str, str],
    *,
    k: Any = None,
    q: Any = None,
    at: Any = None,
    dry_run: bool = False,
    **options: Unpack[Options],
) -> Series | Records:
    """The sum of exp(i k . (R - R')) <O(R)+ O(R')>, connected, per physical site.

    Returns
    -------
    Series
        Its coefficients are exact unless `exact` is False. With `at`, it has a `value`.
    """
    terms, coupling = as_terms(operator), coupling_value(at)
    both = [terms, adjoint_terms(terms)]

    def work(request: Request) -> Any:
        momentum = wavevector(k, q, request.model.lattice.vectors)
        system = request.compile(*both)
        method = vacuum_method(system, request.settings)
        request.check(system)
        plan = CorrelationPlan(system, method, by_position=any(momentum.q or ()))
        if dry_run:
            return dry_run_of(request, plan.quantities)
        report_near_resonances(request, system, for_states=True)
        correlations = plan.expand(request.order, request.settings)
        values = correlations.at(momentum)
        request.require_regular(values)
        info = request.info([method], [correlations.digits_lost], operator=terms, **momentum.info())
        return series_at(values, info, coupling)

    return serve("structure-factor", model, order, options, work, observables=both, insertions=2)


@overload
def susceptibility(
    model: ModelLike,
    order: int,
    operator: str | Mapping[str, str],
    *,
    dry_run: Literal[True],
    **options: Any,
) -> Records: ...
@overload
def susceptibility(
    model: ModelLike,
    order: int,
    operator: str | Mapping[str, str],
    *,
    at: Any = None,
    dry_run: Literal[False] = False,
    **options: Unpack[Options],
) -> Series: ...
@explained()  # type: ignore[misc]
def susceptibility(
    model: ModelLike,
    order: int,
    operator: str | Mapping[str, str],
    *,
    at: Any = None,
    dry_run: bool = False,
    **options: Unpack[Options],
) -> Series | Records:
    """-d^2 e / df^2 at f = 0, for the energy e per physical site of H - f sum O.

    Returns
    -------
    Series
        Its coefficients are exact unless `exact` is False. With `at`, it has a `value`.
    """
    terms, coupling = as_terms(operator), coupling_value(at)

    def work(request: Request) -> Any:
        system = request.compile(terms)
        method = vacuum_method(system, request.settings)
        request.check(system)
        _check_field(request, terms)
        plan = CorrelationPlan(system, method, by_position=False, responds=True)
        if dry_run:
            return dry_run_of(request, plan.quantities)
        report_near_resonances(request, system, for_states=True)
        response = plan.expand(request.order, request.settings)
        values = [-2 * x for x in response.at(wavevector(0, None, request.model.lattice.vectors))]
        request.require_regular(values)
        info = request.info([method], [response.digits_lost], operator=terms)
        return series_at(values, info, coupling)

    return serve("susceptibility", model, order, options, work, observables=[terms], insertions=2)


def _check_field(request: Request, operator: Mapping[str, str]) -> None:
    """The model with the field must have an energy, and a series for it."""
    terms = model_terms(request.model)
    if terms.is_lindbladian:
        raise LceError(
            "a Lindbladian has no ground-state energy, and so no susceptibility; put the field "
            "into the model, and take `expectation` with its strength in --symbolic"
        )
    field = [term for term in terms.observable(operator) if term.monomials]
    if any(len(odd_legs(x, term.odd)) % 2 for term in field for x in term.monomials):
        raise LceError("the operator is odd in fermions, so no field can couple to it")
    if not has_free_particles(compile_system(terms)):
        with located("with the field as a part of V"):
            system = compile_system(replace(terms, perturbation=terms.perturbation + field))
            check_stability(system, request.order + 1, replace(request.settings, width=None))
