"""Computes the expectation value of a local operator, such as a magnetisation."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, Unpack

import numpy as np

from lce.checks.closure import vacuum_method
from lce.clusters.bounds.rules import Ends
from lce.clusters.cluster import Cluster
from lce.expansion.layout import Layout
from lce.expansion.planning import resumed
from lce.expansion.probes import alone, summed_groups
from lce.expansion.quantity import Quantity
from lce.expansion.selection import probe_end
from lce.expansion.thermal import METHOD
from lce.quantities.commuting_ground_state import energy_derivative
from lce.quantities.thermal_series import plan_average, thermal_series
from lce.requests.documentation import estimable, explained
from lce.requests.high_temperature import ThermalRequest, serve_thermal
from lce.requests.options import ModelLike, Options, as_terms, coupling_value
from lce.requests.request import Request
from lce.requests.serving import serve
from lce.results.series import Series
from lce.solvers.solver import Solver


class Expectation(Quantity):
    """Of the sum of the probes."""

    stored_as = "Expectation"

    @property
    def monomial_obstacle(self) -> str | None:
        return (
            "their expectation values need the projective solver" if self.method == "pcst" else None
        )

    def ends(self, layout: Layout) -> Ends:
        return Ends(probe_end(self.system, layout, self.probes.couplings))

    def on_cluster(self, solver: Solver, cluster: Cluster, *_: Any) -> np.ndarray:
        return solver.expectation(cluster)[None, :, None]


@estimable
@explained()
def expectation(
    model: ModelLike,
    order: int,
    operator: str | Mapping[str, str],
    *,
    thermal: bool = False,
    at: Any = None,
    dry_run: bool = False,
    **options: Unpack[Options],
) -> Series:
    """The ground-state, steady-state or thermal value of an operator's lattice sum, per site.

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
        make = partial(Expectation, system=system, method=method)
        parts = [make(probes=alone(probe)) for probe in system.probes]
        if not any(resumed(part, request.order, request.settings) for part in parts):
            parts = [make(probes=group) for group in summed_groups(system)]
        request.begin(system, parts, for_states=True)
        return request.series(request.per_site(system, *parts), method, coupling, operator=terms)

    def commuting(request: Request) -> Series:
        return request.series(*energy_derivative(request, terms, 1), coupling, operator=terms)

    def at_high_temperature(request: ThermalRequest) -> Series:
        (values,) = thermal_series(request, plan_average(request, terms))
        return request.series(values, METHOD, coupling, operator=terms)

    if thermal:
        return serve_thermal("expectation", model, order, options, at_high_temperature, dry_run)
    asked: Any = {"dry_run": dry_run, "any_range": True, "observables": [terms]}
    asked |= {"averages": True}
    return serve("expectation", model, order, options, work, commuting=commuting, **asked)
