"""Defines the quantities at high temperature, whose series are in beta."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from lce.clusters.bounds.rules import (
    ACTS,
    CHARGED,
    FLIPS,
    NEEDS_EXCITATION,
    TOGGLES,
    End,
    Ends,
    Rules,
)
from lce.clusters.cluster import Cluster
from lce.expansion.layout import Layout
from lce.expansion.quantity import Quantity, Solvers
from lce.expansion.selection import probe_end, rules_from
from lce.expansion.settings import Settings
from lce.solvers.solver import Mirror, Problem
from lce.solvers.thermal.polynomial_solver import PolynomialSolver
from lce.solvers.thermal.trace_solver import TraceSolver
from lce.solvers.white.monomials import Monomials
from lce.system.normal_form import has_value_in_reference
from lce.system.symmetries.site_parity import site_parity
from lce.system.thermal.operator_space import OperatorSpace, operator_obstacle
from lce.system.thermal.traceless import is_conserved, time_odd_legs

METHOD = "traces"


class LogPartition(Quantity):
    """ln Z of a system from `compile_thermal`, less its value at infinite temperature.

    The subclasses are its derivatives by a field that couples to the sum of the probes. For the
    bounds, a site is excited while the product of the terms so far has no trace on it.
    """

    stored_as = "LogPartition"
    derivatives: ClassVar[int] = 0

    def ends(self, layout: Layout) -> Ends:
        return Ends(*[self._probe_end(layout)] * self.derivatives) if self.derivatives else Ends()

    def _probe_end(self, layout: Layout) -> End:
        """A probe spares each of its sites one action, or both if it may leave the site alone."""
        probes = self.probes.couplings
        end = probe_end(self.system, layout, probes)
        spared = 1 + any(has_value_in_reference(self.system, x) for x in probes if x.colours[1:])
        return replace(
            end,
            spared=[int(each > 0) for each in end.parities],
            spared_on_legs=[[spared] * len(legs) for legs in end.spared_on_legs],
        )

    def rules(self, layout: Layout, prune: bool) -> Rules:
        system = self.system
        legs = zip(system.couplings, site_parity(system)[1], time_odd_legs(system), strict=True)
        flags = []
        for coupling, flips, odd in legs:
            # Only a random bond keeps its trace, which must stay with its draw.
            is_bond = len(coupling.colours) > 1
            has_trace = system.disorder and is_bond and has_value_in_reference(system, coupling)
            shared = ACTS | TOGGLES | NEEDS_EXCITATION * (not has_trace)
            flags.append(
                [shared | FLIPS * a | CHARGED * b for a, b in zip(flips, odd, strict=True)]
            )
        rules = rules_from(flags, layout, self.ends(layout), prune)
        return replace(rules, is_summed=not self.is_paired)

    def covers(self, layout: Layout, rules: Rules) -> None:
        return None

    @cached_property
    def _is_conserved(self) -> bool:
        return is_conserved(self.system, self.probes.couplings, self.probes.edges)

    def solvers(self, order: int, settings: Settings, **_: Any) -> Solvers:
        problem = Problem(self.system, None, order, self.probes.couplings, self.insertions)
        return Solvers(problem, partial(TraceSolver, is_conserved=self._is_conserved))

    def on_cluster(
        self, solver: TraceSolver, cluster: Cluster, pairs: np.ndarray, *_: Any
    ) -> np.ndarray:
        return solver.cumulant(cluster, self.derivatives)[None, :, None]

    @property
    def monomial_obstacle(self) -> str | None:
        if self.derivatives > 1 and any(len(x.colours) > 1 for x in self.probes.couplings):
            return "they correlate only operators on single sites"
        return operator_obstacle(self.system, self.probes.couplings)

    @property
    def favours_monomials(self) -> bool:
        """A trace over all states is quick only if a cluster has few."""
        legs = max((len(each.colours) for each in self.system.couplings), default=0)
        return max(legs, *map(len, self.system.energies)) > 2

    def polynomial_solvers(self, order: int, settings: Settings, **_: Any) -> Solvers:
        space = OperatorSpace.of(self.system, self.probes.couplings, order + self.derivatives)
        responds = self.derivatives == 2 and not (self.is_paired or self._is_conserved)
        make = partial(PolynomialSolver, space=space, responds=responds)
        return Solvers(Problem(space.system, None, order, space.probes, self.insertions), make)

    def as_polynomial(
        self, solver: PolynomialSolver, cluster: Cluster, pairs: np.ndarray, mirror: Mirror
    ) -> Monomials:
        return solver.cumulant(cluster, self.derivatives, mirror)


class ThermalAverage(LogPartition):
    """<O>, for the sum O of the probes."""

    stored_as = "ThermalAverage"
    derivatives = 1


class ThermalResponse(LogPartition):
    """T chi: the connected <O(tau) O>, averaged over imaginary time."""

    stored_as = "ThermalResponse"
    derivatives = insertions = 2
