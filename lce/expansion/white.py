"""White graphs: each is solved once, as a polynomial in the strengths of its edges."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from math import comb, prod
from typing import Any

import numpy as np

from lce.arithmetic.lanes import Lanes
from lce.arithmetic.recovery import Recovered
from lce.arithmetic.scalars import ONE, ZERO, Scalar
from lce.clusters.catalogue import Catalogue
from lce.clusters.cluster import Cluster
from lce.clusters.rules import Ends
from lce.errors import LceError
from lce.expansion.layout import Layout
from lce.expansion.ledger import Ledger
from lce.expansion.quantities import Energy, Expectation, Hopping, Quantity, Solvers
from lce.expansion.settings import Settings
from lce.expansion.white_ledger import WhiteLedger
from lce.solvers.monomials import Monomials, monomials
from lce.solvers.solver import Problem, Solver
from lce.system.strengths import is_plain, whitened

_MOST_MONOMIALS = 50_000  # in strengths that are no plain numbers; else they go into the lanes


def obstacle(quantity: Quantity) -> str | None:
    """Why white graphs do not serve it."""
    if type(quantity) not in (Energy, Expectation, Hopping):
        return "they serve energies, expectation values and bands only"
    if quantity.system.links:
        return "H0 has bonds, which join sites without a variable"
    if quantity.method == "pcst" and isinstance(quantity, Expectation):
        return "their expectation values need the projective solver"
    if quantity.method == "projective" and quantity.is_orthonormal:
        return "they give Bloch's matrix, which is not Hermitian for these bands; use --method pcst"
    return None


@dataclass(frozen=True, kw_only=True)
class Polynomials(Quantity):
    """Of another quantity, on a system whose bonds are operators without their strengths."""

    of: type[Quantity]

    @cached_property
    def _plain(self) -> Quantity:
        return self.of(
            system=self.system, method=self.method, sector=self.sector, probes=self.probes
        )

    def ends(self, layout: Layout) -> Ends:
        return self._plain.ends(layout)

    def on_cluster(self, solver: Solver, cluster: Cluster, pairs: np.ndarray, *_: Any) -> Monomials:
        return monomials(solver, cluster, pairs)


@dataclass(frozen=True, kw_only=True)
class White(Polynomials):
    """On the lattice. Symbols and irrational strengths enter last, so the run is free of them."""

    strengths: tuple[Scalar, ...]  # by edge on several sites

    @staticmethod
    def version_of(quantity: Quantity) -> White:
        if cause := obstacle(quantity):
            raise LceError(f"white graphs cannot be used here: {cause}")
        system, strengths = whitened(quantity.system)
        own = (x for x, (_, bond) in zip(strengths, system.edges, strict=True) if len(bond) > 1)
        return White(
            system=system,
            method=quantity.method,
            sector=quantity.sector,
            probes=quantity.probes,
            of=type(quantity),
            strengths=tuple(own),
        )

    def _classes(self, order: int) -> list[Scalar]:
        """The strengths that stay in the labels: all but 1, or none."""
        distinct = [x for n, x in enumerate(self.strengths) if x not in (ONE, *self.strengths[:n])]
        is_mixed = self.system.symbols and not all(is_plain(x.numeric()) for x in distinct)
        too_many = comb(order + len(distinct), order) > _MOST_MONOMIALS or len(distinct) > 10
        return [] if all(map(is_plain, distinct)) or is_mixed or too_many else distinct

    def solvers(self, order: int, settings: Settings, **tree_options: Any) -> Solvers:
        found = super().solvers(order, settings, **tree_options)
        in_lanes = () if self._classes(order) else self.strengths
        return replace(found, numbers=[*found.numbers, *in_lanes])

    def ledger(
        self, catalogue: Catalogue, layout: Layout, problem: Problem, lanes: Lanes
    ) -> Ledger:
        # A layout lists the edges of V in their order, and then the probes'.
        strengths = [*self.strengths, *[ONE] * (len(layout.pattern.edges) - len(self.strengths))]
        classes = self._classes(problem.order)
        return WhiteLedger(catalogue, problem.order, lanes, self.is_paired, strengths, classes)

    def finished(self, recovered: Recovered, order: int) -> Recovered:
        classes, series = self._classes(order), dict[Any, list[Scalar]]()
        factors: dict[tuple[int, ...], Scalar] = {}
        for (label, powers), values in recovered.series.items():
            if powers not in factors:
                factors[powers] = prod(
                    (x**n for x, n in zip(classes, powers, strict=True)), start=ONE
                )
            sums = series.setdefault(label, [ZERO] * len(values))
            for n, value in enumerate(values):
                sums[n] += value * factors[powers] if value or not value.exact else ZERO
        return replace(recovered, series=series)
