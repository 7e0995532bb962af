"""Defines a quantity: what is computed on a cluster, and which sites label the result."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from lce.arithmetic.linalg.matrices import Matrix
from lce.arithmetic.modular.lanes import Lanes
from lce.arithmetic.scalars import Scalar
from lce.clusters.bounds.covers import Covers
from lce.clusters.bounds.rules import Ends, Rules
from lce.clusters.catalogue import Catalogue
from lce.clusters.cluster import Cluster
from lce.expansion.layout import Layout
from lce.expansion.ledgers.ledger import Ledger
from lce.expansion.ledgers.pair_ledger import PairLedger
from lce.expansion.selection import covers_of, rules_of
from lce.expansion.settings import Settings
from lce.model.geometry.lattice import Bond
from lce.solvers.pcst.pcst_solver import PcstSolver
from lce.solvers.pcst.word_trees import plant_trees
from lce.solvers.projective.projective_solver import ProjectiveSolver
from lce.solvers.solver import BaseSolver, Mirror, Problem, Resources
from lce.solvers.white.monomials import Monomials, monomials
from lce.system.couplings import Coupling
from lce.system.excitations.multiparticle import is_resonant
from lce.system.excitations.sectors import Sector
from lce.system.symmetries.turns import Turn
from lce.system.system import System

# By the colours of the sites t and s: a matrix that acts on their inner numbers.
InnerMaps = dict[tuple[int, int], Matrix]


@dataclass(frozen=True)
class Solvers:
    """A solver for any lanes."""

    problem: Problem
    make: Callable[[Problem, Lanes, Resources], BaseSolver]
    numbers: Sequence[Scalar] = ()  # that it uses besides the problem's own


@dataclass(frozen=True)
class Probes:
    """Terms of an observable: the couplings, and where each acts in a cell."""

    couplings: tuple[Coupling, ...] = ()
    edges: tuple[tuple[int, Bond], ...] = ()


@dataclass(frozen=True, kw_only=True)
class Quantity(ABC):
    """Something that is additive: on two separate clusters, it is the sum of its values on each.

    A subclass sets `stored_as`, and implements `ends` and `on_cluster`. The engine then finds the
    clusters, subtracts, embeds and stores, in any arithmetic. White graphs need more; see
    `monomial_obstacle`. A subclass with further fields is a frozen dataclass too, and lists them
    in `choices`.
    """

    system: System
    method: str  # the solver: "projective" or "pcst"
    sector: Sector | None = None  # the particles whose states the solver starts from
    probes: Probes = Probes()

    stored_as: ClassVar[str]  # names its checkpoints, and so must never change
    needs_states: ClassVar[bool] = False  # the perturbed ones, even though it has no probes
    insertions: ClassVar[int] = 1  # how often the probes act in one process
    can_be_swept: ClassVar[bool] = False  # whether `on_cluster` is what `Solver.sweep` gives
    # Else its orders count actions of V, which the engine sorts by the small parameter's power.
    grades_itself: ClassVar[bool] = False
    solves_often: ClassVar[bool] = False  # on each cluster, so that most of its time is Python's

    @abstractmethod
    def ends(self, layout: Layout) -> Ends:
        """Where its processes start and finish. `selection` builds the ends that have particles or
        probes. The bounds drop a cluster if no process can involve all of it within the order."""

    @abstractmethod
    def on_cluster(self, solver: Any, cluster: Cluster, pairs: np.ndarray, mirror: Mirror) -> Any:
        """Its value on the whole cluster, with nothing subtracted, as its ledger takes it.

        By default that is an array [pair, order, inner, lane], reduced by `solver.lanes`. `pairs`
        has a row (t, s, first order) for each label that can contribute; just one, unless it
        `is_paired`. The solver is of the kind that `solvers` makes. This may run on any thread or
        machine, so it must change nothing.
        """

    def choices(self) -> dict[str, Any]:
        """Its further fields, as data that `keys.spelled` takes, under names that never change."""
        return {}

    @property
    def is_paired(self) -> bool:
        """Whether two sites label the result."""
        return self.sector is not None

    def inner_size(self, problem: Problem) -> int:
        """Numbers for each pair of sites and order."""
        return 1

    @property
    def is_orthonormal(self) -> bool:
        """Whether the projective solver makes the symmetric choice among similar operators."""
        return False

    @property
    def idle_lanes_are_free(self) -> bool:
        """Whether a whole pack of lanes takes no longer than a part of it."""
        return not self.is_orthonormal

    @property
    def monomial_obstacle(self) -> str | None:
        """Why white graphs cannot serve it; None if `as_polynomial` computes it."""
        return "they serve energies, expectation values and bands only"

    @property
    def favours_monomials(self) -> bool:
        """Whether white graphs are so much faster that nothing else should be tried."""
        return False

    def as_polynomial(
        self, solver: Any, cluster: Cluster, pairs: np.ndarray, mirror: Mirror
    ) -> Monomials:
        """Its terms that hold every edge of a white graph, by one of the `polynomial_solvers`."""
        return monomials(solver, cluster, pairs)

    def polynomial_solvers(self, order: int, settings: Settings, **tree_options: Any) -> Solvers:
        return Quantity.solvers(self, order, settings, **tree_options)

    @property
    def connected_ends(self) -> np.ndarray | None:
        """If it `is_paired`, by the sites of the cell that t and s are: False if that gives 0."""
        return None

    def turned(self, turn: Turn) -> InnerMaps | None:
        """If it `can_be_swept`: from its values on a cluster to those on the turned cluster.

        None if the turn makes it another quantity.
        """
        return None

    def may_resonate(self, order: int) -> bool:
        """Whether other states may have the energy and the charges of those that it starts from.

        If so, the checks have searched V's terms as they are written, and no other form will do.
        """
        system, order = self.system, order + self.insertions * bool(self.probes.edges)
        starts: list[Sector | None] = [None] * system.reference.may_be_unstable
        starts += [self.sector] if self.sector and self.method != "pcst" else []
        return any(is_resonant(system, each, order, None) is not False for each in starts)

    def ledger(
        self, catalogue: Catalogue, layout: Layout, problem: Problem, lanes: Lanes
    ) -> Ledger:
        """What subtracts and embeds its values, and labels the series that `expand` returns."""
        return PairLedger(catalogue, problem.order, lanes, self.inner_size(problem), self.is_paired)

    def rules(self, layout: Layout, prune: bool) -> Rules:
        return rules_of(self.system, layout, self.ends(layout), prune)

    def covers(self, layout: Layout, rules: Rules) -> Covers | None:
        """A sharper bound, where one applies."""
        return covers_of(self.system, layout, rules)

    def solvers(self, order: int, settings: Settings, **tree_options: Any) -> Solvers:
        """A subclass whose states have several particles passes on `plant_trees`'s options."""
        problem = Problem(self.system, self.sector, order, self.probes.couplings, self.insertions)
        if self.method == "projective":
            return Solvers(problem, partial(ProjectiveSolver, orthonormal=self.is_orthonormal))
        trees = plant_trees(
            problem, settings.width, settings.workers, for_states=self.needs_states, **tree_options
        )
        return Solvers(problem, partial(PcstSolver, trees=trees), trees.values)
