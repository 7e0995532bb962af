"""Quantities: what is computed on each cluster, and which of its sites label the result."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from lce.arithmetic.lanes import Lanes
from lce.arithmetic.recovery import Recovered
from lce.arithmetic.scalars import Scalar
from lce.clusters.catalogue import Catalogue
from lce.clusters.cluster import Cluster
from lce.clusters.rules import Ends, Rules
from lce.expansion.decompositions import Decomposition
from lce.expansion.layout import Layout
from lce.expansion.ledger import Ledger
from lce.expansion.pair_ledger import PairLedger
from lce.expansion.selection import particle_end, probe_end, rules_of
from lce.expansion.settings import Settings
from lce.model.lattice import Bond
from lce.solvers.pcst import PcstSolver
from lce.solvers.projective import ProjectiveSolver
from lce.solvers.solver import Problem, Resources, Solver
from lce.solvers.word_trees import plant_trees
from lce.system.couplings import Coupling
from lce.system.sectors import Sector
from lce.system.system import System


@dataclass(frozen=True)
class Solvers:
    """A solver for any lanes."""

    problem: Problem
    make: Callable[[Problem, Lanes, Resources], Solver]
    numbers: Sequence[Scalar] = ()  # that it uses besides the problem's own


@dataclass(frozen=True)
class Probes:
    """Terms of an observable: the couplings, and where each acts in a cell."""

    couplings: tuple[Coupling, ...] = ()
    edges: tuple[tuple[int, Bond], ...] = ()


@dataclass(frozen=True, kw_only=True)
class Quantity(ABC):
    system: System
    method: str
    sector: Sector | None = None
    probes: Probes = Probes()
    can_be_swept: ClassVar[bool] = False
    anywhere: ClassVar[bool] = False  # whether its clusters are all graphs, not the lattice's
    insertions: ClassVar[int] = 1  # how often the probes act in one process

    @property
    def is_paired(self) -> bool:
        """Whether two sites label the result."""
        return self.sector is not None

    @property
    def is_orthonormal(self) -> bool:
        """Whether the projective solver makes the symmetric choice among similar operators."""
        return False

    @property
    def idle_lanes_are_free(self) -> bool:
        """Whether a whole pack of lanes takes no longer than a part of it."""
        return not self.is_orthonormal

    @abstractmethod
    def ends(self, layout: Layout) -> Ends:
        """Where its processes may begin and end."""

    @abstractmethod
    def on_cluster(
        self, solver: Any, cluster: Cluster, pairs: np.ndarray, mirror: Callable[[], Sequence[int]]
    ) -> Any:
        """What the ledger takes. `pairs` are those that can contribute, as in a catalogue."""

    def inner_size(self, problem: Problem) -> int:
        """Numbers for each pair of sites and order."""
        return 1

    def ledger(
        self, catalogue: Catalogue, layout: Layout, problem: Problem, lanes: Lanes
    ) -> Ledger:
        return PairLedger(catalogue, problem.order, lanes, self.inner_size(problem), self.is_paired)

    def finished(self, recovered: Recovered, order: int) -> Recovered:
        """From its ledger's series to its own."""
        return recovered

    def lay_out(self, decomposition: Decomposition) -> Layout:
        return decomposition.lay_out(self.system, self.probes.couplings, self.probes.edges)

    def rules(self, layout: Layout, prune: bool) -> Rules:
        return rules_of(self.system, layout, self.ends(layout), prune)

    def solvers(self, order: int, settings: Settings, **tree_options: Any) -> Solvers:
        problem = Problem(self.system, self.sector, order, self.probes.couplings, self.insertions)
        if self.method == "projective":
            return Solvers(problem, partial(ProjectiveSolver, orthonormal=self.is_orthonormal))
        trees = plant_trees(problem, settings.width, settings.workers, **tree_options)
        return Solvers(problem, partial(PcstSolver, trees=trees), trees.values)


class Energy(Quantity):
    can_be_swept = True

    def ends(self, layout: Layout) -> Ends:
        return Ends()

    def on_cluster(self, solver: Solver, cluster: Cluster, *_: Any) -> np.ndarray:
        return solver.energy(cluster)[None, :, None]


class Expectation(Quantity):
    """Of the sum of the probes."""

    def ends(self, layout: Layout) -> Ends:
        return Ends(probe_end(self.system, layout, self.probes.couplings))

    def on_cluster(self, solver: Solver, cluster: Cluster, *_: Any) -> np.ndarray:
        return solver.expectation(cluster)[None, :, None]


@dataclass(frozen=True, kw_only=True)
class _OfSector(Quantity):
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
class Hopping(_OfSector):
    """From a level on site s to one on site t; inner numbers are by those two slots."""

    orthonormal: bool = False  # asks for the symmetric choice among similar matrices
    can_be_swept = True

    @property
    def is_orthonormal(self) -> bool:
        return self.orthonormal

    @property
    def idle_lanes_are_free(self) -> bool:
        return self.method == "pcst" or not self.orthonormal

    def ends(self, layout: Layout) -> Ends:
        particle = particle_end(self.system, layout, self.sector.species)
        return Ends(particle, particle)

    def inner_size(self, problem: Problem) -> int:
        return problem.slots**2

    def on_cluster(
        self,
        solver: Solver,
        cluster: Cluster,
        pairs: np.ndarray,
        mirror: Callable[[], Sequence[int]],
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


class Weights(_OfSector):
    """Between the vacuum and a level on site t, of the probes anchored on site s.

    Inner numbers are by slot, and then for creating and for absorbing the particle.
    """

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
