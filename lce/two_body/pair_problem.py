"""At a fixed total momentum, two particles are one body that moves in their relative distance.

This module sorts the effective operator of one shell into free hops and contact terms.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from lce.arithmetic.digits import error_of
from lce.arithmetic.linalg.matrices import total
from lce.arithmetic.scalars import IMAGINARY, ONE, ZERO, Exact, Rounded, Scalar
from lce.model.expressions.operators import collect
from lce.model.geometry.lattice import Cell, shifted
from lce.model.geometry.momenta import Momentum
from lce.particles.normal_order import LatticeProcess, Side
from lce.system.excitations.shells import Shell
from lce.system.symmetries.quantum_numbers import Conserved
from lce.system.system import System

ALONE = -1  # as the second particle of a state that has one


class PairState(NamedTuple):
    """Two kinds of particle, and the second's cell as seen from the first's.

    It stands for the sum of its translates by R, with the phases exp(i K . R).
    """

    first: int
    second: int
    distance: Cell


class Hop(NamedTuple):
    after: int
    before: int
    step: Cell
    term: int


class Contact(NamedTuple):
    """All that is not the hop of one of two particles."""

    after: PairState
    before: PairState
    step: Cell  # of the first particle
    term: int


class PairProblem:
    """A kind of particle is a supersite of the cell with a level. Energies are from the shell's."""

    def __init__(
        self,
        system: System,
        shell: Shell,
        amplitudes: Mapping[LatticeProcess, list[Scalar]],
        order: int,
        conserved: Conserved,
    ) -> None:
        self.system, self.shell, self.order, self.conserved = system, shell, order, conserved
        self.kinds = sorted({kind for content in shell.contents for kind in content})
        self.sites = np.array([u for u, _ in self.kinds])
        self.odd = np.array([system.parities[system.colours[u]][a] for u, a in self.kinds])
        self.origin = (0,) * system.dimension
        self.terms: list[list[Scalar]] = []
        self.hops: list[Hop] = []
        self.contacts: list[Contact] = []
        paired = {kind for content in shell.contents if len(content) == 2 for kind in content}
        for (after, before), series in amplitudes.items():
            if not (after and before and any(series[1:])):
                continue
            term, step = len(self.terms), after[0][0][1]
            kinds = [(u, level) for (u, _), level in (*after, *before)]
            if is_hop := len(kinds) == 2 and set(kinds) <= paired:
                final, initial = map(self.kinds.index, kinds)
                self.hops.append(Hop(final, initial, step, term))
            if is_contact := self.holds(after) and self.holds(before):
                self.contacts.append(Contact(self.state(after), self.state(before), step, term))
            if is_hop or is_contact:
                self.terms.append([ZERO, *series[1:]])

    def holds(self, side: Side) -> bool:
        content = tuple(sorted((u, level) for (u, _), level in side))
        if content not in self.shell.contents:
            return False
        reference = self.system.reference
        return reference.is_additive or reference.pair_energy(side) == self.shell.energy

    def state(self, side: Side) -> PairState:
        first, second = ([self.kinds.index((u, level)) for (u, _), level in side] + [ALONE])[:2]
        return PairState(first, second, shifted(side[-1][0][1], side[0][0][1], -1))

    @cached_property
    def free_pairs(self) -> list[tuple[int, int]]:
        """The ordered pairs of kinds that the shell holds at any large distance."""
        far = (10**6, *self.origin[1:])
        return [
            (first, second)
            for (first, (u, a)), (second, (v, b)) in product(enumerate(self.kinds), repeat=2)
            if self.holds((((u, self.origin), a), ((v, far), b)))
        ]

    @cached_property
    def exceptions(self) -> dict[PairState, bool]:
        """Whether the shell holds each state that is no free pair, or that H0's bonds act on."""
        found = {
            PairState(self.kinds.index(content[0]), ALONE, self.origin): True
            for content in self.shell.contents
            if len(content) == 1
        }
        for side in self.system.reference.binding_energies:
            if all((u, level) in self.kinds for (u, _), level in side):
                found[self.state(side)] = self.holds(side)
        return found

    def reach(self, order: int | None = None) -> int:
        """Up to this order, the longest step or distance in a term, in cells along one axis."""
        cells = [state.distance for state in self.exceptions]
        cells += [x.step for x in self.hops if any(self.terms[x.term][: (order or self.order) + 1])]
        for contact in self.contacts:
            if any(self.terms[contact.term][: (order or self.order) + 1]):
                cells += [contact.after.distance, contact.before.distance]
        return int(np.abs(cells).max(initial=1))

    @cached_property
    def coefficients(self) -> np.ndarray:
        """[order, term] in doubles."""
        table = [list(map(complex, series)) for series in self.terms]
        return np.array(table, complex).reshape(-1, self.order + 1).T

    def values_at(self, coupling: float) -> np.ndarray:
        """By term, the sum of its series."""
        return coupling ** np.arange(self.order + 1) @ self.coefficients

    @cached_property
    def errors(self) -> np.ndarray:
        table = [list(map(error_of, series)) for series in self.terms]
        return np.array(table, float).reshape(-1, self.order + 1).T

    def per_cell(self, momentum: Momentum) -> Momentum:
        """The phases of the reference state's vectors."""
        return tuple(
            total(k * n for k, n in zip(momentum, row, strict=True)) for row in self.system.cell
        )

    @cached_property
    def spin_squares(self) -> dict[tuple[int, int], dict[tuple[int, int], Scalar]] | None:
        """The total spin's square by the kinds before and after; None if it is no use here."""
        if not self.conserved.has_multiplets:
            return None
        found = {}
        for pair in [*self.free_pairs, *(state[:2] for state in self.exceptions)]:
            own = tuple(self.kinds[kind] for kind in pair if kind != ALONE)
            m = self.conserved.of(own)["Sz"]
            images = collect(
                (lowered, x * y)
                for raised, x in self._ladder(own, up=True)
                for lowered, y in self._ladder(raised, up=False)
            )
            images[own] = images.get(own, ZERO) + m * (m + 1)
            if any(tuple(sorted(image)) not in self.shell.contents for image in images):
                return None  # a further symmetry has cut the shell smaller
            numbered = ((*map(self.kinds.index, image), ALONE)[:2] for image in images)
            found[pair] = dict(zip(numbered, images.values(), strict=True))
        return found  # type: ignore[return-value]

    def _ladder(
        self, particles: Sequence[tuple[int, int]], up: bool
    ) -> Iterator[tuple[tuple, Scalar]]:
        for (u, a, b), value in self.conserved.raising.items():
            before, after = ((u, b), (u, a)) if up else ((u, a), (u, b))
            for index in (n for n, particle in enumerate(particles) if particle == before):
                moved = (*particles[:index], after, *particles[index + 1 :])
                yield moved, value if up else value.conjugate()


def phase(momentum: Momentum, step: Sequence[int]) -> Scalar:
    """exp(-i K . step), exact if it is a power of i."""
    angle = -total(k * n for k, n in zip(momentum, step, strict=True) if n)
    quarters = angle * 2
    if isinstance(quarters, Exact) and quarters.rational and quarters.re.q == 1:
        return ONE * IMAGINARY ** (int(quarters.re.p) % 4)
    return Rounded(angle.ball().exp_pi_i())


def in_radians(momentum: Momentum) -> np.ndarray:
    return np.pi * np.array([complex(k).real for k in momentum])
