"""Writes the outcomes of a draw as matrices between the levels of its supersites."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lce.arithmetic.scalars import ONE, ZERO, Scalar
from lce.errors import LceError
from lce.model.distributions import generic_shares
from lce.model.geometry.lattice import MAX_LEGS, Bond
from lce.model.random_terms import DrawnTerms, RandomTerms
from lce.system.couplings import Coupling
from lce.system.disorder.draws import Shift
from lce.system.elements import Elements, Levels
from lce.system.strengths import leg_orders
from lce.system.supersites.level_basis import LevelBasis
from lce.system.system import System


def mixture(parts: Sequence[Elements]) -> Elements:
    shares = generic_shares(len(parts))
    return Elements.sum([part.times(x) for part, x in zip(parts, shares, strict=True)])


def changes_reference(source: RandomTerms, cause: str) -> LceError:
    names = ", ".join(source.distributions)
    return LceError(
        f"a draw of {names} on {source.lattice.describe(source.places)} {cause}. All draws must "
        "have the same reference state, and the same excited levels apart from their energies"
    )


@dataclass(frozen=True)
class Matrices:
    bond: Bond
    weights: list[dict[int, Scalar]]  # by outcome
    by_power: dict[int, list[Coupling]]  # and by outcome. For H0, less its mixture.

    @staticmethod
    def of(source: RandomTerms, outcomes: Sequence[DrawnTerms], system: System) -> Matrices:
        basis = LevelBasis(system.supersites)
        bond = basis.supersites_of(source.places)
        if len(bond) > MAX_LEGS:
            raise LceError(f"a term acts on {len(bond)} supersites, and the limit is {MAX_LEGS}")
        colours = tuple(system.colours[site] for site, _ in bond)
        zero, by_power = Elements.zero([len(system.energies[c]) for c in colours]), {}
        for power in sorted({term.power for each in outcomes for term in each.terms}):
            chosen = ([x for x in each.terms if x.power == power] for each in outcomes)
            parts = [
                Elements.sum([basis.matrix(x, bond)[1] for x in own] or [zero]) for own in chosen
            ]
            if not power:
                mean = mixture(parts).times(-ONE)
                parts = [Elements.sum([part, mean]) for part in parts]
            if any(parts):
                own = (Coupling.of(colours, x, system.parities, power) for x in parts)
                by_power[power] = [x.rescaled(system.scales) if x.elements else x for x in own]
        found = Matrices(bond, [each.weights for each in outcomes], by_power)
        if 0 in by_power:
            found._require_diagonal(source)
        return found

    def _require_diagonal(self, source: RandomTerms) -> None:
        if len(self.bond) > 2:
            raise LceError("a random term of H0 may act on two supersites at most")
        for elements in (each.elements for each in self.by_power[0] if each.elements):
            moves = (elements.after != elements.before).any(axis=1)
            if (moves & ~elements.before.any(axis=1)).any():
                raise changes_reference(source, "changes the reference state")
            if moves.any():
                raise changes_reference(source, "mixes the excited levels of H0")

    def reordered(self, order: Sequence[int]) -> Matrices:
        """New leg i is the old leg order[i]."""

        def moved(each: Coupling) -> Coupling:
            shape = [each.elements.shape[leg] for leg in order]
            return replace(
                each,
                colours=tuple(each.colours[leg] for leg in order),
                elements=each.permuted(order) if each.elements else Elements.zero(shape),
                parities=tuple(each.parities[leg] for leg in order) if each.parities else (),
            )

        by_power = {power: list(map(moved, own)) for power, own in self.by_power.items()}
        return Matrices(tuple(self.bond[leg] for leg in order), self.weights, by_power)

    def is_like(self, other: Matrices) -> bool:
        def looks(each: Matrices) -> list:
            return [(x.power, x.colours, x.elements) for own in each.by_power.values() for x in own]

        return self.weights == other.weights and looks(self) == looks(other)

    def like(self, other: Matrices) -> Matrices | None:
        """With its legs in an order that makes it so, if there is one."""
        orders = leg_orders(len(self.bond))
        return next((x for x in map(self.reordered, orders) if x.is_like(other)), None)

    def classes(self) -> tuple[int, ...]:
        """As those of a Coupling, for all outcomes at once."""
        legs = range(len(self.bond))

        def swappable(i: int, j: int) -> bool:
            return self.is_like(self.reordered([{i: j, j: i}.get(leg, leg) for leg in legs]))

        return tuple(next(j for j in legs if swappable(i, j)) for i in legs)

    def energy_changes(self, outcome: int) -> tuple[Scalar, list[Shift], Elements]:
        """Of H0: its constant, each leg's levels, and what two excited legs have besides."""
        elements = self.by_power[0][outcome].elements
        table = np.full(elements.shape, ZERO, object)
        for (levels, _), value in elements.items() if elements else ():
            table[levels] = value
        constant = table.flat[0]
        lines = [table] if table.ndim == 1 else [table[:, 0], table[0]]
        shifts = [tuple(value - constant for value in line) for line in lines]
        pairs: dict[Levels, Scalar] = {
            (a, b): rest
            for a, b in (np.ndindex(table.shape) if table.ndim == 2 else ())
            if (rest := table[a, b] - constant - shifts[0][a] - shifts[1][b])
        }
        link = Elements.diagonal(table.shape, pairs) if pairs else Elements.zero(table.shape)
        return constant, shifts, link
