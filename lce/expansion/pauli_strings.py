"""Defines the quantities of a commuting H0. They are white graphs of V's Pauli strings."""

from __future__ import annotations

from abc import abstractmethod
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import mul
from typing import Any, ClassVar, cast

import numpy as np

from lce.arithmetic.modular.lanes import Lanes
from lce.clusters.bounds.rules import Ends, Rules
from lce.clusters.catalogue import Catalogue
from lce.clusters.cluster import Cluster
from lce.expansion.decomposition import AsWritten
from lce.expansion.layout import Layout
from lce.expansion.ledgers.ledger import Ledger
from lce.expansion.ledgers.string_ledger import EDGES, NO_ENDS, SITES, Placed, StringLedger
from lce.expansion.quantity import Quantity, Solvers
from lce.expansion.selection import particle_end
from lce.expansion.settings import Settings
from lce.model.geometry.lattice import Bond, Lattice, Place, shifted
from lce.solvers.solver import Problem, Solver
from lce.solvers.white.monomials import Monomials
from lce.solvers.white.strings import StringCluster
from lce.system.commuting.carriers import Particle
from lce.system.commuting.flips import FlipSystem, joins_ground_states
from lce.system.commuting.group import Product, StabilizerGroup
from lce.system.commuting.pauli import Pauli
from lce.system.reference.stabilizers import Stabilizers

STRING_GRAPHS = AsWritten(absorbing=False)


@dataclass(frozen=True, kw_only=True)
class OfStrings(Quantity):
    """Its series are labelled by a StringLabel, and lack the strengths of the strings."""

    strings: FlipSystem
    classes: tuple[int, ...]  # by flip; those of one class have the same strengths
    lattice: Lattice  # for messages
    further_actions: int = 0  # the most by strings that V lacks

    labelled_by: ClassVar[int] = NO_ENDS
    grades_itself = True  # through the strengths, which are polynomials

    @property
    def _group(self) -> StabilizerGroup:
        return cast(Stabilizers, self.system.reference).group

    def choices(self) -> dict[str, Any]:
        flips = [(_spelled(x.string), x.in_v, x.is_end) for x in self.strings.flips]
        return {
            "strings": (flips, list(map(_spelled, self._group.stabilizers))),
            "classes": self.classes,
            "lattice": None,
            "further_actions": self.further_actions,
        }

    @property
    def is_paired(self) -> bool:
        return self.labelled_by == SITES

    def ends(self, layout: Layout) -> Ends:
        return Ends()

    def rules(self, layout: Layout, prune: bool) -> Rules:
        scarce = [not self.strings.types[kind][1].in_v for ((kind, _),) in layout.members]
        rules = super().rules(layout, prune)
        return replace(rules, scarce=np.array(scarce, bool), most_scarce=self.further_actions)

    def solvers(self, order: int, settings: Settings, **tree_options: Any) -> Solvers:
        own = self.sector.species if self.sector else ()
        return super().solvers(
            order, settings, **{"species": [*own, *self.system.partners]} | tree_options
        )

    def on_cluster(self, solver: Solver, cluster: Cluster, pairs: np.ndarray, *_: Any) -> Monomials:
        return self._monomials(StringCluster(solver, cluster, self.strings.types), pairs)

    def ledger(
        self, catalogue: Catalogue, layout: Layout, problem: Problem, lanes: Lanes
    ) -> Ledger:
        ends = self.labelled_by
        return StringLedger(catalogue, problem.order, lanes, ends, self.classes, self._evaluate)

    @abstractmethod
    def _monomials(self, cluster: StringCluster, pairs: np.ndarray) -> Monomials: ...

    @abstractmethod
    def _evaluate(
        self, odd: list[Placed], source: Placed, target: Placed
    ) -> list[tuple[int, int, int]]:
        """As a StringLedger takes it."""

    def _value(self, odd: list[Placed], before: Pauli = Pauli()) -> Product:  # noqa: B008
        """Of `before` times the string that a monomial with these odd edges stands for."""
        flips = self.strings.flips
        string = reduce(mul, (flips[number].string.moved(step) for number, step in odd), Pauli())
        closed = before * replace(string, phase=-self.strings.real_phase(string) % 4)
        if not (found := self._group.as_product(closed)):
            keys = (flips[number].key for number, _ in odd)
            raise joins_ground_states(keys, self.lattice.describe(closed.places))
        return found


def _spelled(string: Pauli) -> tuple:
    return string.letters, string.phase


@dataclass(frozen=True, kw_only=True)
class StringEnergy(OfStrings):
    """The ground state's has the source 0. The source n + 1 has what it gains around the nth of
    the `shapes`: a loop changes its sign if it encloses an anyon, even one that it never touches.
    """

    shapes: Sequence[Bond] = ()
    stored_as = "StringEnergy"

    def choices(self) -> dict[str, Any]:
        return super().choices() | {"shapes": list(self.shapes)}

    def _monomials(self, cluster: StringCluster, pairs: np.ndarray) -> Monomials:
        return cluster.energies()

    def _evaluate(self, odd: list[Placed], *_: Placed) -> list[tuple[int, int, int]]:
        phase, factors = self._value(odd)
        counts = (_places_enclosed(shape, factors) for shape in self.shapes)
        return [(0, 1, phase), *((n, -2 * x, phase) for n, x in enumerate(counts, 1) if x)]


def _places_enclosed(shape: Bond, factors: list[Place]) -> int:
    """The translates of the shape that violate an odd number of these stabilizers."""
    steps = (shifted(cell, own, -1) for kind, cell in factors for u, own in shape if u == kind)
    return sum(count % 2 for count in Counter(steps).values())


@dataclass(frozen=True, kw_only=True)
class StringHopping(OfStrings):
    """Of one violated stabilizer, less the energy that the same strings give beside it."""

    particle: Particle
    stored_as = "StringHopping"
    labelled_by = SITES

    def choices(self) -> dict[str, Any]:
        phases = list(map(_spelled, self.particle.strings()))
        return super().choices() | {"particle": (list(self.particle.shapes), phases)}

    def ends(self, layout: Layout) -> Ends:
        assert self.sector
        particle = particle_end(self.system, layout, self.sector.species)
        return Ends(particle, particle)

    def state_of(self, end: int) -> int:
        """The number of the particle's state that a label names."""
        return [shape[0][0] for shape in self.particle.shapes].index(end)

    def _monomials(self, cluster: StringCluster, pairs: np.ndarray) -> Monomials:
        return cluster.hoppings(pairs)

    def _evaluate(
        self, odd: list[Placed], source: Placed, target: Placed
    ) -> list[tuple[int, int, int]]:
        start, finish = self.state_of(source[0]), self.state_of(target[0])
        phase, factors = self._value(odd, self.particle.carrier(start, finish, target[1]).adjoint())
        violated = sum(place in factors for place in self.particle.shapes[start])
        return [(source[0], 1, (phase + 2 * violated) % 4)]


class CompositeStringHopping(StringHopping):
    """Of several. Each of the particle's states is an edge that violates them, after V's edges.

    So a hop is a closed monomial of two orders more, in which two such edges act.
    """

    stored_as = "CompositeStringHopping"
    labelled_by = EDGES

    def ends(self, layout: Layout) -> Ends:
        return Ends()

    def solvers(self, order: int, settings: Settings, **tree_options: Any) -> Solvers:
        most = max(map(len, self.particle.shapes))
        return super().solvers(order, settings, particles=most, species=self.system.species)

    def state_of(self, end: int) -> int:
        return end - len(self.strings.flips) + len(self.particle.shapes)

    def _monomials(self, cluster: StringCluster, pairs: np.ndarray) -> Monomials:
        return cluster.composite_hoppings()


class StringCorrelation(OfStrings):
    """<A B> - <A><B> for two strings, the target and the source, as two orders more."""

    stored_as = "StringCorrelation"
    labelled_by = EDGES

    def _monomials(self, cluster: StringCluster, pairs: np.ndarray) -> Monomials:
        return cluster.correlations()

    def _evaluate(
        self, odd: list[Placed], source: Placed, target: Placed
    ) -> list[tuple[int, int, int]]:
        return [(source[0], 1, self._value([*odd, source, target]).phase)]
