"""Expands an operator's elements between the vacuum and one particle, and sorts them by band."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from lce.arithmetic.conversions import to_sympy
from lce.arithmetic.linalg import eigen, matrices
from lce.arithmetic.linalg.matrices import Matrix
from lce.arithmetic.perturbation.matrix_series import multiply_series
from lce.arithmetic.perturbation.one_space import trace_on
from lce.arithmetic.scalars import ONE, ZERO, Scalar
from lce.clusters.bounds.rules import Ends
from lce.clusters.cluster import Cluster
from lce.errors import LceError
from lce.expansion.checkpoints.keys import quantity_key
from lce.expansion.eigenvalues import OfSector
from lce.expansion.layout import Layout
from lce.expansion.planning import expand, resumed
from lce.expansion.probes import alone, anchored_groups
from lce.expansion.quantity import Quantity
from lce.expansion.selection import particle_end, probe_end
from lce.expansion.settings import Settings
from lce.model.geometry.lattice import shifted
from lce.model.geometry.wavevectors import Position, Wavevector
from lce.particles.fourier import Located, located_sum
from lce.runtime.progress import steps
from lce.solvers.solver import Problem, Solver
from lce.system.excitations.sectors import Sector
from lce.system.system import Probe, System

_CREATED, _ABSORBED = 0, 1
_NO_SERIES = "the bands have no series at this momentum, so neither have their weights"


class ParticleElements(OfSector):
    """Between the vacuum and a level on site t, of the probes anchored on site s.

    Inner numbers are by slot, and then for creating and for absorbing the particle.
    """

    stored_as = "Weights"

    def ends(self, layout: Layout) -> Ends:
        probe = probe_end(self.system, layout, self.probes.couplings)
        return Ends(probe, particle_end(self.system, layout, self.sector.species))

    def inner_size(self, problem: Problem) -> int:
        return 2 * problem.slots

    def on_cluster(
        self, solver: Solver, cluster: Cluster, pairs: np.ndarray, *_: Any
    ) -> np.ndarray:
        states, exists = self._states(cluster, pairs[:, 0])
        values = solver.weights(cluster)[:, states, pairs[:, 1:2]] * exists[:, :, None, None]
        return values.reshape(len(values), len(pairs), -1, values.shape[-1]).swapaxes(0, 1)


@dataclass(frozen=True)
class WeightMatrix:
    """Columns over a sector's states, by the particle's cell as seen from the operator's term."""

    created: Located
    absorbed: Located
    site_count: int

    def at(self, momentum: Wavevector) -> list[Matrix]:
        """<a, k| O(k) |0> <0| O(k)+ |b, k> per physical site, as a series of matrices."""
        absorbed = located_sum(self.absorbed, -momentum)
        rows = [[[entry / self.site_count for (entry,) in term]] for term in absorbed]
        return multiply_series(located_sum(self.created, momentum), rows)


@dataclass
class WeightPlan:
    """Expands the probes of compiled systems."""

    order: int
    settings: Settings
    by_position: bool = False  # whether weights serve momenta with q
    digits_lost: list[float | None] = field(default_factory=list)
    _done: dict[str, dict] = field(default_factory=dict)

    def _totals(self, quantity: Quantity) -> dict:
        key = quantity_key(quantity, self.settings)
        if key not in self._done:
            recovered = expand(quantity, self.order, self.settings)
            self._done[key] = recovered.series
            self.digits_lost.append(recovered.digits_lost)
        return self._done[key]

    def weights(
        self, system: System, sector: Sector, method: str
    ) -> list[tuple[ParticleElements, dict[int, Probe]]]:
        """The parts of the operator, each with its probes by the supersite of their first leg."""
        make = partial(ParticleElements, system=system, method=method, sector=sector)
        singles = [(make(probes=alone(x)), {x.places[0][0]: x}) for x in system.probes]
        if any(resumed(quantity, self.order, self.settings) for quantity, _ in singles):
            return singles
        return [
            (make(probes=group), probes)
            for group, probes in anchored_groups(system, self.by_position)
        ]

    def weight_matrix(
        self, system: System, adjoint: System, sector: Sector, method: str
    ) -> WeightMatrix:
        # A common phase cancels, and more sums are exact without it.
        origin = next((probe.position for probe in system.probes), ())
        created = self._elements(system, sector, method, _CREATED, origin)
        absorbed = self._elements(adjoint, sector, method, _ABSORBED, origin)
        return WeightMatrix(created, absorbed, system.site_count)

    def _elements(
        self, system: System, sector: Sector, method: str, direction: int, origin: Position
    ) -> Located:
        states = sector.states(system)

        def empty() -> list[Matrix]:
            return [[[ZERO] for _ in states] for _ in range(self.order + 1)]

        amplitudes = {((0,) * system.dimension, origin, origin): empty()}
        for quantity, probes in self.weights(system, sector, method):
            for ((anchor, site, *cell), inner), series in self._totals(quantity).items():
                rows = [row for row, (u, _) in enumerate(states) if u == site]
                if inner % 2 != direction or inner // 2 >= len(rows):
                    continue
                row = rows[inner // 2]
                scale = system.scale(*states[row]) ** (1 if direction == _CREATED else -1)
                away = system.lattice_cell(shifted(tuple(cell), probes[anchor].places[0][1]))
                key = shifted(away, probes[anchor].home, -1), origin, probes[anchor].position
                terms = amplitudes.setdefault(key, empty())
                for term, value in zip(terms, series, strict=True):
                    term[row][0] += value * scale
        return amplitudes


def first_order_spaces(bloch: list[Matrix]) -> list[eigen.Eigenspace]:
    """The groups of bands that agree to first order."""
    try:
        return eigen.eigenspaces(bloch[1])
    except eigen.NotRational:
        names = ", ".join(_symbols_in(bloch[1]))
        raise LceError(
            f"the bands that mix have no series at this momentum that is rational in {names}, so "
            f"neither have their weights; leave {names} out of --symbolic"
        ) from None
    except (eigen.Defective, ZeroDivisionError):
        raise LceError(_NO_SERIES) from None


def _symbols_in(matrix: Matrix) -> list[str]:
    """Those on which the differences of its eigenvalues can depend."""
    shifted_matrix = matrices.add(matrix, matrices.identity(len(matrix), matrix[0][0]), -ONE)
    used = {str(name) for row in shifted_matrix for x in row for name in to_sympy(x).free_symbols}
    return sorted(used)


def split_by_band(
    weights: list[Matrix], bloch: list[Matrix]
) -> list[tuple[list[Scalar], list[Scalar]]]:
    """For each group of bands that agree to first order, those two terms and its weight.

    Their projector needs the Bloch matrix, of one unperturbed energy, to one order more.
    """
    spaces = first_order_spaces(bloch)
    try:
        shares = [
            trace_on(bloch[1:], space, weights)
            if len(spaces) > 1
            else list(map(matrices.trace, weights))
            for space in steps(spaces, "weighing bands")
        ]
    except (eigen.Defective, ZeroDivisionError):
        raise LceError(_NO_SERIES) from None
    return [([bloch[0][0][0], s.value], share) for s, share in zip(spaces, shares, strict=True)]
