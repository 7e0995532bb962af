"""Gathers the terms that share a draw, and writes them out for each of its outcomes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

from lce.arithmetic.scalars import ONE, Scalar
from lce.errors import LceError
from lce.model.distributions import Distribution, names_in
from lce.model.expressions.evaluator import Evaluator
from lce.model.expressions.numbers import Source, located
from lce.model.expressions.operators import collect
from lce.model.geometry.lattice import Bond, translated
from lce.model.geometry.supercell import Supercell
from lce.model.purification import commutator
from lce.model.terms import Term, terms_of

_HIGHEST_DEGREE = 4


class DrawnTerms(NamedTuple):
    weights: dict[int, Scalar]  # by level, as those of a QuadraturePoint
    terms: list[Term]


@dataclass(frozen=True)
class RandomTerms:
    """All the random terms on one set of sites of the cell."""

    places: Bond
    sources: list[tuple[str, Source, Bond]]  # each with its key, and its order of the sites
    distributions: Mapping[str, Distribution]  # of the names that they hold
    lattice: Supercell
    evaluator: Evaluator
    is_purified: bool

    def at(self, values: Mapping[str, Scalar]) -> list[Term]:
        evaluator, terms = self.evaluator.with_draws(values), []
        drawn = [f"with {name} = {value}" for name, value in values.items()]
        for key, source, places in self.sources:
            with located(", ".join([f"hamiltonian.{key}", *drawn])):
                operator = evaluator.on_bond(source, places, self.lattice.direction)
            legs = evaluator.legs(places)
            if self.is_purified:
                operator = commutator(operator, legs)
            operator = operator.normal_form([x.dimension ** (1 + self.is_purified) for x in legs])
            terms += terms_of(key, self.lattice.origin, places, operator)
        return terms

    @cached_property
    def degrees(self) -> dict[str, int]:
        """Of the terms, as polynomials in each uniform name."""
        return {name: self._degree(name) for name, x in self.distributions.items() if not x.weights}

    def _degree(self, name: str) -> int:
        degree = max(self.evaluator.degree(name, source) for _, source, _ in self.sources)
        if degree > _HIGHEST_DEGREE:
            raise LceError(
                f"disorder.{name}: a uniform name must enter the terms as a polynomial, of degree "
                f"{_HIGHEST_DEGREE} at most; otherwise list values and weights"
            )
        return int(degree)

    def outcomes(self, order: int) -> list[DrawnTerms]:
        """Enough to average a product of so many terms. The last name varies fastest."""
        levels = {name: (max(order, 1) * degree + 1) // 2 for name, degree in self.degrees.items()}
        rules = (each.points(levels.get(name, 0)) for name, each in self.distributions.items())
        found = []
        for points in product(*rules):
            weights = {0: ONE}
            for point in points:
                pairs = product(weights.items(), enumerate(point.weights))
                weights = collect((a + b, x * y) for (a, x), (b, y) in pairs)
            values = zip(self.distributions, (point.value for point in points), strict=True)
            found.append(DrawnTerms(weights, self.at(dict(values))))
        return found


def random_terms(
    lattice: Supercell,
    evaluator: Evaluator,
    hamiltonian: Mapping[str, Source],
    distributions: Mapping[str, Distribution],
    is_purified: bool,
) -> list[RandomTerms]:
    """Of the entries of the Hamiltonian that hold a random name."""
    groups: dict[Bond, list[tuple[str, Source, Bond]]] = {}
    for key, source in hamiltonian.items():
        for _, places in lattice.named_by(key):
            moved = translated(places, min(places)[1], -1)
            groups.setdefault(tuple(sorted(moved)), []).append((key, source, moved))
    found = []
    for places, sources in groups.items():
        names = names_in(" ".join(str(source) for _, source, _ in sources), distributions)
        own = {name: distributions[name] for name in names}
        found.append(RandomTerms(places, sources, own, lattice, evaluator, is_purified))
    return found
