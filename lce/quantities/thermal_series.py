"""Expands ln Z and its derivatives in beta, per physical site."""

from __future__ import annotations

from collections.abc import Mapping

from lce.arithmetic.scalars import Scalar
from lce.expansion.probes import summed_groups
from lce.expansion.quantity import Quantity
from lce.expansion.thermal import METHOD, LogPartition, ThermalAverage, ThermalResponse
from lce.quantities.two_probes import require_even
from lce.requests.high_temperature import ThermalRequest
from lce.system.system import System

Plan = tuple[System, list[Quantity]]


def plan_log_partition(request: ThermalRequest) -> Plan:
    system = request.compile()
    return system, [LogPartition(system=system, method=METHOD)]


def plan_average(request: ThermalRequest, operator: Mapping[str, str]) -> Plan:
    system = request.compile(operator)
    groups = summed_groups(system)
    return system, [ThermalAverage(system=system, method=METHOD, probes=x) for x in groups]


def plan_response(request: ThermalRequest, operator: Mapping[str, str]) -> Plan:
    """Of T chi."""
    require_even(request.terms, operator)
    system = request.compile(operator)
    groups = summed_groups(system, together=True)
    return system, [ThermalResponse(system=system, method=METHOD, probes=x) for x in groups]


def thermal_series(request: ThermalRequest, *plans: Plan) -> list[list[Scalar]]:
    """One for each plan."""
    request.estimate([each for _, quantities in plans for each in quantities])
    found = []
    for system, quantities in plans:
        found.append(request.per_site(system, *quantities))
        if request.order and any(type(each) is LogPartition for each in quantities):
            found[-1][1] -= system.reference.constant / system.site_count
    return found
