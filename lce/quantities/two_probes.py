"""Expands the correlations of two local operators in real space, and Fourier transforms them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lce.arithmetic.scalars import ZERO, Scalar
from lce.clusters.bounds.rules import Ends
from lce.clusters.cluster import Cluster
from lce.errors import LceError
from lce.expansion.layout import Layout
from lce.expansion.probes import anchored_groups
from lce.expansion.quantity import Probes, Quantity
from lce.expansion.selection import probe_end
from lce.expansion.thermal import METHOD, LogPartition
from lce.model.expressions.operators import odd_legs
from lce.model.geometry.lattice import shifted
from lce.model.geometry.wavevectors import Wavevector
from lce.model.terms import Terms
from lce.particles.fourier import Located, located_sum
from lce.solvers.correlators.equal_time import EqualTime
from lce.solvers.correlators.response import Response
from lce.solvers.solver import Problem, Solver
from lce.system.system import Probe, System


@dataclass(frozen=True, kw_only=True)
class Correlation(Quantity):
    """Of a left probe anchored on site t and a right one on s; inner numbers are by two groups."""

    left: tuple[tuple[int, ...], ...]  # by group: the numbers of its couplings
    right: tuple[tuple[int, ...], ...]
    responds: bool  # with 1 / (E - H) between the probes
    stored_as = "Correlation"
    insertions = 2

    def choices(self) -> dict[str, Any]:
        return {"left": self.left, "right": self.right, "responds": self.responds}

    @property
    def is_paired(self) -> bool:
        return True

    def ends(self, layout: Layout) -> Ends:
        probe = probe_end(self.system, layout, self.probes.couplings)
        return Ends(probe, probe)

    def inner_size(self, problem: Problem) -> int:
        return len(self.left) * len(self.right)

    def on_cluster(
        self, solver: Solver, cluster: Cluster, pairs: np.ndarray, *_: Any
    ) -> np.ndarray:
        correlator = Response(solver) if self.responds else EqualTime(solver)
        values = correlator.between(cluster, pairs, self.left, self.right)
        return values.reshape(*values.shape[:2], -1, values.shape[-1])


class ThermalCorrelation(LogPartition, Correlation):
    """The same at equal times and high temperature."""

    stored_as = "ThermalCorrelation"
    derivatives = insertions = 2

    def on_cluster(self, solver: Any, cluster: Cluster, pairs: np.ndarray, *_: Any) -> Any:
        return solver.correlations(cluster, pairs, self.left, self.right)

    def as_polynomial(self, solver: Any, cluster: Cluster, pairs: np.ndarray, *_: Any) -> Any:
        return self.on_cluster(solver, cluster, pairs)


@dataclass(frozen=True)
class Correlations:
    """Per physical site, as 1 x 1 matrices: by the right probe's cell as seen from the left one's,
    and by their two positions."""

    amplitudes: Located
    order: int

    def at(self, momentum: Wavevector) -> list[Scalar]:
        """The sum of exp(i k . (left - right)) times the correlation."""
        if not self.amplitudes:
            return [ZERO] * (self.order + 1)
        return [term[0][0] for term in located_sum(self.amplitudes, momentum)]


class CorrelationPlan:
    """For a system's first observable on the right, and its last on the left.

    Unless it is `by_position`, the result serves only momenta without q.
    """

    def __init__(
        self, system: System, method: str, by_position: bool = True, responds: bool = False
    ) -> None:
        last = max((probe.observable for probe in system.probes), default=0)
        own = ([x for x in system.probes if x.observable == n] for n in (last, 0))
        sides = [anchored_groups(replace(system, probes=x), by_position) for x in own]
        self._left, self._right = ([probes for _, probes in side] for side in sides)
        joined, placed, numbers = Probes(), list[Probes](), list[tuple[int, ...]]()

        def place(group: Probes) -> tuple[int, ...]:
            """The two sides of a Hermitian operator share their couplings."""
            nonlocal joined
            for other, kinds in zip(placed, numbers, strict=True):
                if _alike(other, group):
                    return kinds
            first = len(joined.couplings)
            edges = tuple((first + kind, bond) for kind, bond in group.edges)
            joined = Probes(joined.couplings + group.couplings, joined.edges + edges)
            placed.append(group)
            numbers.append(tuple(range(first, len(joined.couplings))))
            return numbers[-1]

        left, right = (tuple(place(group) for group, _ in side) for side in sides)
        self.quantity = (ThermalCorrelation if method == METHOD else Correlation)(
            system=system, method=method, probes=joined, left=left, right=right, responds=responds
        )

    @property
    def quantities(self) -> list[Correlation]:
        """None if the operator is zero."""
        return [self.quantity] if self._left and self._right else []

    def expand(self, expand: Callable[[Quantity], dict], order: int) -> Correlations:
        if not self.quantities:
            return Correlations({}, order)
        system = self.quantity.system
        amplitudes: Located = {}
        for ((s, t, *cell), inner), series in expand(self.quantity).items():
            a, b = divmod(inner, len(self._right))
            if t in self._left[a] and s in self._right[b]:
                left, right = self._left[a][t], self._right[b][s]
                homes = shifted(_home(system, right), _home(system, left), -1)
                key = shifted(homes, system.lattice_cell(cell), -1), right.position, left.position
                terms = amplitudes.setdefault(key, [[[ZERO]] for _ in series])
                for term, value in zip(terms, series, strict=True):
                    term[0][0] += value / system.site_count
        return Correlations(amplitudes, order)


def _home(system: System, probe: Probe) -> tuple[int, ...]:
    """Of the translate that is anchored in the cell at the origin."""
    return shifted(probe.home, system.lattice_cell(probe.places[0][1]), -1)


def _alike(first: Probes, second: Probes) -> bool:
    matrices = ([(x.colours, x.elements) for x in each.couplings] for each in (first, second))
    return first.edges == second.edges and next(matrices) == next(matrices)


def require_even(terms: Terms, operator: Mapping[str, str]) -> None:
    field = terms.observable(operator)
    if any(len(odd_legs(x, term.odd)) % 2 for term in field for x in term.monomials):
        raise LceError("the operator is odd in fermions, so no field can couple to it")
