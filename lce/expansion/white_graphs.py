"""Solves each graph once, as a polynomial in the strengths of its edges (a white graph)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import comb, prod
from typing import Any, Self, cast

import numpy as np

from lce.arithmetic.conversions import to_text
from lce.arithmetic.linalg.matrices import total
from lce.arithmetic.modular.lanes import Lanes
from lce.arithmetic.modular.recovery import Recovered
from lce.arithmetic.scalars import ONE, ZERO, Scalar
from lce.clusters.bounds.rules import Ends, Rules
from lce.clusters.catalogue import Catalogue
from lce.clusters.cluster import Cluster
from lce.errors import LceError
from lce.expansion.checkpoints.keys import Verbatim, spelled
from lce.expansion.decomposition import LAST, SOLE, BondGraphs, Decomposition
from lce.expansion.layout import Layout
from lce.expansion.ledgers.ledger import Ledger
from lce.expansion.ledgers.white_ledger import Variable, WhiteLedger
from lce.expansion.quantity import Quantity, Solvers
from lce.expansion.settings import Settings
from lce.solvers.solver import Mirror, Problem
from lce.solvers.white.monomials import Monomials
from lce.system.disorder.moments import random_strengths
from lce.system.normal_form import normal_ordered
from lce.system.strengths import is_plain, symbols_in, whitened
from lce.system.system import System

_MOST_MONOMIALS = 50_000  # in strengths that are no plain numbers; else they go into the lanes


@dataclass(frozen=True)
class WhiteGraphs(Decomposition):
    """Bond graphs with a variable on each edge. Best with many strengths of one operator."""

    name = "white"

    def role(self, legs: int, is_probe: bool) -> int:
        return BondGraphs().role(legs, is_probe)

    def precedence(self, quantity: Quantity) -> int | None:
        if self.obstacle(quantity):
            return None
        if quantity.system.disorder:
            return SOLE  # the others need a run for each draw
        white, strengths = whitened(quantity.system)
        if quantity.favours_monomials or any(strength.symbols for strength in strengths):
            return SOLE  # the others need a run for each of many values of the symbols
        return LAST if len(white.couplings) < len(quantity.system.couplings) else None

    def obstacle(self, quantity: Quantity) -> str | None:
        if not quantity.system.reference.is_additive:
            return "H0 has bonds, which join sites without a variable"
        if quantity.system.disorder and not random_strengths(quantity.system):
            return "they average only a random factor on a bond of V"
        return quantity.monomial_obstacle

    def normal_form(self, system: System) -> System:
        """Strengths that pass from the bonds to one-site terms must not take symbols or roots."""
        normal = normal_ordered(system)
        before, after = (whitened(each).system for each in (system, normal))
        is_exact = [Problem(each, None, 0).field().exact for each in (before, after)]
        is_harmless = symbols_in(after) <= symbols_in(before) and is_exact[1] >= is_exact[0]
        return normal if is_harmless else system

    def adapt(self, quantity: Quantity) -> Quantity:
        if cause := self.obstacle(quantity):
            raise LceError(f"white graphs cannot be used here: {cause}")
        random = random_strengths(quantity.system) if quantity.system.disorder else None
        system, strengths = whitened(random.system if random else quantity.system)
        bonds = [edge for edge, (_, bond) in enumerate(system.edges) if len(bond) > 1]
        plain, own = replace(quantity, system=system), tuple(strengths[edge] for edge in bonds)
        if not random:
            return OnLattice.of(plain, strengths=own)
        factors = (
            [(value * strengths[edge], weight) for value, weight in random.factors.get(edge, ())]
            for edge in bonds
        )
        return OverDraws.of(plain, strengths=own, factors=tuple(map(tuple, factors)))

    def finished(
        self, adapted: Quantity, recovered: Recovered, order: int, settings: Settings
    ) -> Recovered:
        classes, series = cast(OnLattice, adapted).classes(order), dict[Any, list[Scalar]]()
        factors: dict[tuple[int, ...], Scalar] = {}
        for (label, powers), values in recovered.series.items():
            if powers not in factors:
                factors[powers] = prod(
                    (x**n for x, n in zip(classes, powers, strict=True) if n), start=ONE
                )
            sums = series.setdefault(label, [ZERO] * len(values))
            for n, value in enumerate(values):
                sums[n] += value * factors[powers] if value or not value.exact else ZERO
        return replace(recovered, series=series)

    def variables(self, system: System) -> list[list[Any]]:
        white, strengths = whitened(system)
        edges = zip(white.edges, strengths, strict=True)
        return [
            [kind, system.describe(bond), to_text(strength, for_sympify=True)]
            for (kind, bond), strength in edges
            if len(bond) > 1
        ]


@dataclass(frozen=True, kw_only=True)
class Polynomials(Quantity):
    """Of another quantity, on a system whose bonds are operators without their strengths."""

    plain: Quantity

    @classmethod
    def of(cls, plain: Quantity, **fields: Any) -> Self:
        shared: Any = {x: getattr(plain, x) for x in ("system", "method", "sector", "probes")}
        return cls(**shared, plain=plain, **fields)

    def choices(self) -> dict[str, Any]:
        name = f"<class 'lce.expansion.quantities.{self.plain.stored_as}'>"
        # Polynomials are the same whether or not orthonormal states are asked for.
        further = sorted(x for x in self.plain.choices().items() if x[0] != "orthonormal")
        return {"of": Verbatim(name + spelled(further) * bool(further))}

    @property
    def is_paired(self) -> bool:
        return self.plain.is_paired

    def ends(self, layout: Layout) -> Ends:
        return self.plain.ends(layout)

    def rules(self, layout: Layout, prune: bool) -> Rules:
        return self.plain.rules(layout, prune)

    def solvers(self, order: int, settings: Settings, **tree_options: Any) -> Solvers:
        return self.plain.polynomial_solvers(order, settings, **tree_options)

    def on_cluster(
        self, solver: Any, cluster: Cluster, pairs: np.ndarray, mirror: Mirror
    ) -> Monomials:
        return self.plain.as_polynomial(solver, cluster, pairs, mirror)


@dataclass(frozen=True, kw_only=True)
class OnLattice(Polynomials):
    """On the lattice. Symbols and irrational strengths enter last, so the run is free of them."""

    strengths: tuple[Scalar, ...]  # by edge on several sites

    stored_as = "White"

    def choices(self) -> dict[str, Any]:
        return super().choices() | {"strengths": self.strengths}

    def variables(self, order: int) -> list[Variable]:
        """By edge on several sites."""
        return [Variable(strength) for strength in self.strengths]

    def _numbers(self, order: int) -> list[Scalar]:
        return [x for each in self.variables(order) for x in each.moments or [each.strength]]

    def classes(self, order: int) -> list[Scalar]:
        """The strengths and moments that stay in the labels: all but 1, or none."""
        numbers = self._numbers(order)
        distinct = [x for n, x in enumerate(numbers) if x not in (ONE, *numbers[:n])]
        is_mixed = self.system.symbols and not all(is_plain(x.numeric()) for x in distinct)
        too_many = comb(order + len(distinct), order) > _MOST_MONOMIALS or len(distinct) > 10
        return [] if all(map(is_plain, distinct)) or is_mixed or too_many else distinct

    def solvers(self, order: int, settings: Settings, **tree_options: Any) -> Solvers:
        found = super().solvers(order, settings, **tree_options)
        in_lanes = () if self.classes(order) else self._numbers(order)
        return replace(found, numbers=[*found.numbers, *in_lanes])

    def ledger(
        self, catalogue: Catalogue, layout: Layout, problem: Problem, lanes: Lanes
    ) -> Ledger:
        # A layout lists the edges of V in their order, and then the probes'.
        variables = self.variables(problem.order)
        variables += [Variable(ONE)] * (len(layout.pattern.edges) - len(variables))
        classes = self.classes(problem.order)
        return WhiteLedger(catalogue, problem.order, lanes, self.is_paired, variables, classes)


@dataclass(frozen=True, kw_only=True)
class OverDraws(OnLattice):
    """Averaged over random strengths, whose moments take the place of their powers."""

    # By edge on several sites, if it is random: each value of its strength, with its weight.
    factors: tuple[tuple[tuple[Scalar, Scalar], ...], ...]

    stored_as = "WhiteAverage"

    def choices(self) -> dict[str, Any]:
        return super().choices() | {"factors": self.factors}

    def variables(self, order: int) -> list[Variable]:
        def moments(factors: tuple[tuple[Scalar, Scalar], ...]) -> tuple[Scalar, ...]:
            powers = range(1, max(order, 1) + 1)
            return tuple(total(x**n * weight for x, weight in factors if x) for n in powers)

        pairs = zip(self.strengths, self.factors, strict=True)
        return [Variable(ONE, moments(own)) if own else Variable(x) for x, own in pairs]
