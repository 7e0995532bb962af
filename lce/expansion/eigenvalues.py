"""Defines the energy and a particle's hopping, the two quantities that all checks rest on."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from lce.arithmetic.linalg import matrices
from lce.arithmetic.scalars import ONE
from lce.clusters.bounds.rules import Ends
from lce.clusters.cluster import Cluster
from lce.expansion.layout import Layout
from lce.expansion.quantity import InnerMaps, Quantity, Solvers
from lce.expansion.selection import particle_end
from lce.expansion.settings import Settings
from lce.solvers.solver import Mirror, Problem, Solver
from lce.system.excitations.sectors import Sector
from lce.system.symmetries.charges import Charges, with_own_colours
from lce.system.symmetries.spin_flip import unflipped_partner
from lce.system.symmetries.turns import Turn


class Energy(Quantity):
    """The vacuum's, less that of H0."""

    stored_as = "Energy"
    monomial_obstacle = None
    can_be_swept = True

    def ends(self, layout: Layout) -> Ends:
        return Ends()

    def on_cluster(self, solver: Solver, cluster: Cluster, *_: Any) -> np.ndarray:
        return solver.energy(cluster)[None, :, None]

    def turned(self, turn: Turn) -> InnerMaps:
        return {(colour, colour): [[ONE]] for colour in range(len(turn.matrices))}


@dataclass(frozen=True, kw_only=True)
class OfSector(Quantity):
    """A quantity of the states of one particle."""

    sector: Sector

    @cached_property
    def _counts(self) -> np.ndarray:
        return np.array([len(self.sector.levels(c)) for c in range(len(self.system.energies))])

    def _states(self, cluster: Cluster, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[site, slot] -> the number of that state among the solver's sources; and if it exists."""
        counts, slots = self._counts[list(cluster.colours)], np.arange(self._counts.max())
        exists = slots < counts[sites, None]
        return ((counts.cumsum() - counts)[sites, None] + slots) * exists, exists


@dataclass(frozen=True, kw_only=True)
class Hopping(OfSector):
    """From a level on site s to one on site t; inner numbers are by those two slots."""

    orthonormal: bool = False  # asks for the symmetric choice among similar matrices
    stored_as = "Hopping"
    can_be_swept = True

    def choices(self) -> dict[str, Any]:
        return {"orthonormal": self.orthonormal}

    @property
    def monomial_obstacle(self) -> str | None:
        if self.method == "pcst" or not self.orthonormal:
            return None
        return "they give Bloch's matrix, which is not Hermitian for these bands; use --method pcst"

    @property
    def is_orthonormal(self) -> bool:
        return self.orthonormal

    @property
    def idle_lanes_are_free(self) -> bool:
        return self.method == "pcst" or not self.orthonormal

    def ends(self, layout: Layout) -> Ends:
        particle = particle_end(self.system, layout, self.sector.species)
        return Ends(particle, particle)

    @cached_property
    def connected_ends(self) -> np.ndarray | None:
        """A magnon of an antiferromagnet stays on its sublattice, though both have one colour."""
        system = self.system
        if len(set(system.colours)) == len(system.colours):
            return None
        charges = Charges(with_own_colours(system))
        own = [
            {charges.of([(site, level)]) for level in self.sector.levels(colour)}
            for site, colour in enumerate(system.colours)
        ]
        table = np.array([[bool(a & b) or not (a and b) for b in own] for a in own])
        return None if table.all() else table

    def turned(self, turn: Turn) -> InnerMaps | None:
        blocks = []
        for colour, matrix in enumerate(turn.matrices):
            own = self.sector.levels(colour)
            if any(row[b] for a, row in enumerate(matrix) if a not in own for b in own):
                return None
            blocks.append(matrices.identity(self._counts.max()))
            for row, a in zip(blocks[-1], own, strict=False):
                row[: len(own)] = [matrix[a][b] for b in own]
        duals = [matrices.transpose(matrices.invert(block)) for block in blocks]
        return {
            (t, s): [[x * y for x, y in product(*rows)] for rows in product(blocks[t], duals[s])]
            for t, s in product(range(len(blocks)), repeat=2)
        }

    def solvers(self, order: int, settings: Settings, **tree_options: Any) -> Solvers:
        found = super().solvers(order, settings, **tree_options)
        if self.method == "pcst" or self.orthonormal or not settings.use_multiplets:
            return found
        sector = unflipped_partner(self.system, self.sector)
        return replace(found, problem=replace(found.problem, sector=sector))

    def inner_size(self, problem: Problem) -> int:
        return problem.slots**2

    def on_cluster(
        self,
        solver: Solver,
        cluster: Cluster,
        pairs: np.ndarray,
        mirror: Mirror,
    ) -> np.ndarray:
        (rows, columns), (after, before) = self._states(cluster, pairs[:, :2].T)
        wanted = after[:, :, None] & before[:, None]
        rows, columns = np.broadcast_arrays(rows[:, :, None], columns[:, None])
        values = solver.hopping(cluster, rows[wanted], columns[wanted], mirror)
        if (diagonal := rows[wanted] == columns[wanted]).any():
            values[:, diagonal] -= solver.energy(cluster)[:, None]
        result = np.zeros((len(values), *wanted.shape, values.shape[-1]), values.dtype)
        result[:, wanted] = values
        return result.reshape(len(values), len(pairs), -1, values.shape[-1]).swapaxes(0, 1)
