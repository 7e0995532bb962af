"""Leads from a public function's arguments to its result, and restarts it where needed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from lce.clusters.cluster import MAX_EDGES
from lce.errors import LceError, unknown, warn
from lce.expansion.settings import Settings
from lce.model.expressions.numbers import located
from lce.model.model import Model, for_lattice_sums, model_number, model_terms, with_cutoff
from lce.requests.cutoffs import Purpose, TooFewBosons, with_safe_cutoff
from lce.requests.options import (
    ModelLike,
    Options,
    name_list,
    resolve_model,
    settings_of,
    whole_number,
)
from lce.requests.precision import report_lost_coefficients
from lce.requests.request import Estimated, Request
from lce.requests.symbol_resonances import OnResonance
from lce.requests.unbounded import UnboundedRequest
from lce.runtime.machine import blas_threads
from lce.runtime.progress import showing, stage
from lce.system.reference.stabilizers import is_commuting

_Outcome = TypeVar("_Outcome")


def serve(
    command: str,
    model: ModelLike,
    order: Any,
    options: Options,
    work: Callable[[Request], _Outcome],
    level: Any = None,
    *,
    commuting: Callable[[Request], _Outcome] | None = None,
    dry_run: bool = False,
    any_range: bool = False,
    averages: bool = False,
    extra_orders: int = 0,
    **asked: Any,
) -> _Outcome:
    """Reads the model and the options, and returns what `work` makes of the request.

    `work` is called again if the bosons need a larger cutoff, or the symbols' values lie on a
    resonance. In a `dry_run` it ends at `Request.begin`, and the estimate is returned instead.
    If H0 is a sum of commuting Pauli strings, `commuting` takes its place, or else the model is
    refused. So is a model of unbounded range, unless `work` serves `any_range`, and one with
    [disorder], unless it `averages`. The request's order exceeds the user's by `extra_orders`.
    `level` and what is `asked` are fields of the Purpose.
    """
    with showing(bool(options.get("progress"))), stage("reading the model"):
        resolved = resolve_model(model, options.get("set"), options.get("lattice"))
    require_small_parameter(resolved)
    symbolic = name_list(options.get("symbolic"))
    order, settings = request_settings(resolved, order, options, extra_orders)
    with located("level"):
        energy = None if level is None else model_number(resolved, level)
    purpose = Purpose(order, level=energy, width=settings.width, extra_orders=extra_orders, **asked)
    while True:
        try:
            with showing(settings.progress), blas_threads(settings.workers):
                resolved = for_lattice_sums(resolved) if any_range else resolved
                with located(resolved.name):
                    resolved = with_safe_cutoff(resolved, symbolic, purpose)
                kind = UnboundedRequest if model_terms(resolved).exponents else Request
                request = kind(
                    command, resolved, order, symbolic, settings, purpose, is_dry_run=dry_run
                )
                _require_average(request, averages)
                own = commuting if commuting and is_commuting(request.terms) else work
                return report_lost_coefficients(own(request))
        except Estimated as estimated:
            return estimated.args[0]
        except TooFewBosons as lacking:
            resolved = with_cutoff(resolved, *lacking.args)
        except OnResonance as resonance:
            name, expression = resonance.args
            warn(
                f"the values lie on the resonance {name} = {expression}; the series holds "
                "only there"
            )
            # A symbol may have been defined through the one that is now defined through it.
            values = {other: model_number(resolved, other) for other in symbolic}
            resolved = resolved.replace(**values | {name: expression})
            symbolic = [other for other in symbolic if other != name]


def _require_average(request: Request, averages: bool) -> None:
    if not model_terms(request.model).random:
        return
    if not averages:
        raise LceError(
            f"{request.model.name} has [disorder], so momentum is not conserved and its terms "
            "differ from place to place. `plot spectrum` shows its excitations, and `energy`, "
            "`expectation`, `structure-factor`, `susceptibility` and `fidelity` give averages"
        )
    if is_commuting(request.terms):
        raise LceError("an H0 of commuting Pauli strings allows no [disorder]")


def request_settings(
    model: Model, order: Any, options: Options, extra_orders: int = 0
) -> tuple[int, Settings]:
    """The order to expand to, and how."""
    for name in options:
        if name not in Options.__annotations__:
            raise unknown("option", name, Options.__annotations__)
    if name_list(options.get("symbolic")) and options.get("float"):
        raise LceError("symbolic results are exact; leave out --float")
    order = whole_number("order", order, most=MAX_EDGES - extra_orders) + extra_orders
    return order, replace(settings_of(model, options), extra_orders=extra_orders)


def require_small_parameter(model: Model) -> None:
    if not model.expand_in:
        raise LceError(
            f"{model.name}: the key 'expand_in' is missing, so the model has no small parameter. "
            "Without one it has only series in 1/T: `thermodynamics`, `fit`, and --thermal"
        )
