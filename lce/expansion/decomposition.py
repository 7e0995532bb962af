"""Defines a decomposition, and the two plain ones: bond graphs and site clusters."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from lce.arithmetic.modular.recovery import Recovered
from lce.expansion.costs import Cost
from lce.expansion.layout import CHOSEN, HELD, INDUCED, ROOT, Layout, Part, lay_out
from lce.expansion.ledgers.ledger import Arrays, Ledger
from lce.expansion.quantity import Quantity
from lce.expansion.settings import Settings
from lce.system.normal_form import normal_ordered, with_diagonal_apart
from lce.system.system import System

# A decomposition's precedence: taken without a race, or its place at the start of one.
SOLE, LIKELY, SECOND, LAST = range(4)


class Decomposition(ABC):
    """A way to cut the lattice into clusters. All give the same series, with different work.

    A subclass is a frozen dataclass that implements `role`. If it changes what is computed on a
    cluster, it also overrides `adapt`, and `finished` to get the original quantity back. To offer
    it to users, list it in `routes.DECOMPOSITIONS` and give it a `precedence`.
    """

    name: ClassVar[str]
    on_lattice: ClassVar[bool] = True  # else its clusters are all graphs, whether they embed or not

    @abstractmethod
    def role(self, legs: int, is_probe: bool) -> int:
        """Of a term of V, or of a probe, on so many supersites: one of the roles in `layout`."""

    def precedence(self, quantity: Quantity) -> int | None:
        """Its place in the race of trial runs, as one of the constants above; None to stay out."""
        return None

    def obstacle(self, quantity: Quantity) -> str | None:
        """Why it cannot serve this quantity, if it cannot."""
        return None

    def normal_form(self, system: System) -> System:
        """The form of V that it needs the least work for. The sum of the terms must not change."""
        return with_diagonal_apart(normal_ordered(system))

    def adapt(self, quantity: Quantity) -> Quantity:
        """What the engine expands in the quantity's place. Raises an LceError at an obstacle."""
        return quantity

    def finished(
        self, adapted: Quantity, recovered: Recovered, order: int, settings: Settings
    ) -> Recovered:
        """From the series of the adapted quantity to those of the original, with its labels."""
        return recovered

    def full_cost(self, quantity: Quantity, cost: Cost, settings: Settings) -> Cost:
        """The engine's cost, with that of `finished` added."""
        return cost

    def earlier_results(
        self, quantity: Quantity, settings: Settings, ledger: Ledger
    ) -> Callable[[np.ndarray], Arrays | None]:
        """Looks up clusters' reduced contributions by their numbers, besides the checkpoints."""
        return lambda _: None

    @property
    def itemised(self) -> Decomposition:
        """The variant whose clusters `contributions` lists."""
        return self

    def variables(self, system: System) -> list[list[Any]] | None:
        """If its contributions are polynomials: each bond's type, sites and variable's value."""
        return None

    def lay_out(self, quantity: Quantity) -> Layout:
        """Interactions and V's diagonal terms are induced, as are probes that act twice."""
        system, probes = quantity.system, quantity.probes
        roles = self if quantity.insertions == 1 else SiteClusters()
        couplings = [*system.couplings, *probes.couplings, *system.interactions]
        first_probe, first_link = len(system.couplings), len(couplings) - len(system.interactions)
        parts = [
            Part(kind, bond, INDUCED if kind in system.diagonal else self.role(len(bond), False))
            for kind, bond in system.edges
        ]
        parts += [Part(first_probe + k, x, roles.role(len(x), True)) for k, x in probes.edges]
        parts += [Part(first_link + kind, bond, INDUCED) for kind, bond in system.links]
        return lay_out(system, couplings, parts)


@dataclass(frozen=True)
class BondGraphs(Decomposition):
    """A cluster is a connected set of V's terms. Best with few types of bond, or parity rules."""

    name = "bonds"
    absorbing: bool = True  # sites hold their one-site terms, which are otherwise edges

    def role(self, legs: int, is_probe: bool) -> int:
        return HELD if legs == 1 and self.absorbing else ROOT if is_probe else CHOSEN

    def precedence(self, quantity: Quantity) -> int | None:
        system = quantity.system
        return LIKELY if system.reference.is_additive else SECOND if _joins(system) else None

    @property
    def itemised(self) -> Decomposition:
        return BondGraphs(absorbing=False)


class AsWritten(BondGraphs):
    """For a quantity that knows its system's edges, which must therefore stay as they are."""

    def normal_form(self, system: System) -> System:
        return system


@dataclass(frozen=True)
class SiteClusters(Decomposition):
    """A cluster is a connected set of supersites. Best on dense lattices, or if H0 has bonds."""

    name = "sites"

    def role(self, legs: int, is_probe: bool) -> int:
        return HELD if legs == 1 else INDUCED

    def precedence(self, quantity: Quantity) -> int | None:
        """Without loops, site clusters are bond graphs."""
        system = quantity.system
        return (
            LIKELY if not system.reference.is_additive else SECOND if _has_loops(system) else None
        )


def plain_decomposition(quantity: Quantity) -> Decomposition:
    """The likelier of the two."""
    return BondGraphs() if BondGraphs().precedence(quantity) == LIKELY else SiteClusters()


def _has_loops(system: System) -> bool:
    return _joins(system) > len(system.colours)


def _joins(system: System) -> int:
    return sum(len(sites) - 1 for sites in {frozenset(bond) for _, bond in system.edges})
