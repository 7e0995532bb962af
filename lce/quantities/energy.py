"""Gives the ground-state energy per site. Its quantity is in `expansion.eigenvalues`."""

from __future__ import annotations

from typing import Any, Unpack

from lce.checks.closure import vacuum_method
from lce.expansion.eigenvalues import Energy
from lce.quantities.commuting_ground_state import energy_derivative
from lce.requests.documentation import estimable, explained
from lce.requests.options import ModelLike, Options, coupling_value
from lce.requests.request import Request
from lce.requests.serving import serve
from lce.results.series import Series


@estimable
@explained()
def ground_state_energy(
    model: ModelLike,
    order: int,
    *,
    at: Any = None,
    dry_run: bool = False,
    **options: Unpack[Options],
) -> Series:
    """The ground-state energy per physical site.

    Returns
    -------
    Series
        Its coefficients are exact unless `exact` is False. With `at`, it has a `value`.
    """
    coupling = coupling_value(at)

    def work(request: Request) -> Series:
        system = request.compile()
        quantity = Energy(system=system, method=vacuum_method(system, request.settings))
        request.check(system)
        request.begin(system, [quantity])
        _, *corrections = request.per_site(system, quantity)
        values = [system.reference.constant / system.site_count, *corrections]
        return request.series(values, quantity.method, coupling)

    def commuting(request: Request) -> Series:
        return request.series(*energy_derivative(request), coupling)

    asked: Any = {"dry_run": dry_run, "any_range": True, "averages": True}
    return serve("energy", model, order, options, work, commuting=commuting, **asked)
