"""This module labels states by the usual quantum numbers: particle number, Sz and total spin."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lce.arithmetic.linalg.matrices import total
from lce.arithmetic.scalars import ZERO, Scalar, scalar
from lce.model.kinds import Kind
from lce.model.terms import Terms
from lce.system.excitations.sectors import Sector
from lce.system.supersites.level_basis import Tensor, on_supersite
from lce.system.symmetries.charges import with_own_colours
from lce.system.symmetries.multiplets import OneSiteOperator, commutator_keys
from lce.system.system import System

_CHARGES = ("N", "Sz")


@dataclass(frozen=True)
class Conserved:
    """Lattice sums that commute with H0 and V, by (supersite, level after, level before)."""

    charges: dict[str, OneSiteOperator]  # which are diagonal
    # S+ and S-, between normalised levels; empty unless the total spin is conserved.
    raising: OneSiteOperator
    lowering: OneSiteOperator

    def of(self, particles: Iterable[tuple[int, int]]) -> dict[str, Scalar]:
        """What these supersites and levels add to the charges of the reference state."""
        own = list(particles)
        return {
            name: total(x.get((u, a, a), ZERO) - x.get((u, 0, 0), ZERO) for u, a in own)
            for name, x in self.charges.items()
        }

    def of_level(self, supersite: int, level: int) -> dict[str, Scalar]:
        """Those of the state itself; S only if the level has one."""
        found = {x: own.get((supersite, level, level), ZERO) for x, own in self.charges.items()}
        return found | self._spin(supersite, level)

    def of_particle(self, supersite: int, level: int) -> dict[str, Scalar]:
        spin = self._spin(supersite, level) if self.has_multiplets else {}
        return self.of([(supersite, level)]) | spin

    @cached_property
    def _columns(self) -> list[dict[tuple[int, int], dict[int, Scalar]]]:
        both: list[dict] = [defaultdict(dict), defaultdict(dict)]
        for columns, operator in zip(both, (self.raising, self.lowering), strict=True):
            for (u, a, b), value in operator.items():
                columns[u, b][a] = value
        return both

    def _spin(self, supersite: int, level: int) -> dict[str, Scalar]:
        """S (S + 1) = S- S+ + Sz (Sz + 1)."""
        if not self.raising:
            return {}
        (up, down), m = self._columns, self.charges["Sz"].get((supersite, level, level), ZERO)
        image = {level: m * (m + 1)}
        for raised, first in up[supersite, level].items():
            for after, second in down[supersite, raised].items():
                image[after] = image.get(after, ZERO) + second * first
        square = image.pop(level)
        return {} if any(image.values()) else {"S": spin_of(square)}

    @property
    def has_multiplets(self) -> bool:
        """Whether the reference state is a singlet, so that excitations have a total spin."""
        return bool(self.raising) and all(a and b for _, a, b in self.raising)


def conserved(terms: Terms, system: System) -> Conserved:
    if system.is_lindbladian:
        return Conserved({}, {}, {})
    sums = {name: _summed(terms, system, name) for name in _CHARGES}
    diagonal = {name: x for name, x in sums.items() if x and all(a == b for _, a, b in x)}
    has_spin = (
        "Sz" in diagonal
        and system.reference.is_additive
        and all(map(_is_spin, terms.evaluator.kinds))
    )
    raising, lowering = (_summed(terms, system, x) if has_spin else {} for x in ("Sp", "Sm"))
    # Each test is slow on large supersites. With S+ and S-, their commutator Sz is conserved too.
    rotates = has_spin and _commutes(system, raising)
    rotates = rotates and (system.is_hermitian or _commutes(system, lowering))
    charges = {
        name: operator
        for name, operator in diagonal.items()
        if (rotates and name == "Sz") or _commutes(system, operator)
    }
    return Conserved(charges, raising, lowering) if rotates else Conserved(charges, {}, {})


def _is_spin(kind: Kind) -> bool:
    """An own kind may give these names to other matrices. Without them it has spin 0."""
    up, down, z = matrices = np.zeros((3, kind.dimension, kind.dimension), complex)
    for matrix, name in zip(matrices, ("Sp", "Sm", "Sz"), strict=True):
        for place, value in kind.operators.get(name, {}).items():
            matrix[place] = complex(value)
    found = [up @ down - down @ up, z @ up - up @ z, up.conj().T]
    return np.allclose(found, [2 * z, up, down], rtol=1e-12, atol=1e-12)


def _summed(terms: Terms, system: System, name: str) -> OneSiteOperator:
    """Over all sites that have an operator of this name."""
    found: OneSiteOperator = {}
    for u, supersite in enumerate(system.supersites):
        tensor: Tensor = {
            (((member, a, b),),): value
            for member, (site, _) in enumerate(supersite.members)
            for (a, b), value in terms.evaluator.kinds[site].operators.get(name, {}).items()
        }
        for ((a,), (b,)), value in on_supersite(tensor, supersite).items() if tensor else ():
            found[u, a, b] = value
    return found


def _commutes(system: System, operator: OneSiteOperator) -> bool:
    apart = with_own_colours(system)
    if any(apart.energy((u, a)) != apart.energy((u, b)) for u, a, b in operator):
        return False
    rescaled = {
        (u, a, b): x * system.scale(u, b) / system.scale(u, a) for (u, a, b), x in operator.items()
    }
    return not any(len(commutator_keys(coupling, rescaled)) for coupling in apart.couplings)


def spin_of(square: Scalar) -> Scalar:
    """S from S (S + 1), which may be rounded."""
    return (ZERO + round((1 + 4 * complex(square).real) ** 0.5 - 1)) / 2


def number_texts(numbers: dict[str, Scalar]) -> dict[str, str]:
    """Quantum numbers are multiples of 1/2, even if the levels are rounded."""
    halves = {name: scalar(round(2 * complex(x).real)) / 2 for name, x in numbers.items()}
    return {name: str(x) for name, x in halves.items() if x == numbers[name]} | {
        name: str(x) for name, x in numbers.items() if x.exact
    }


def particle_numbers(
    terms: Terms, system: System, sectors: Iterable[Sector]
) -> dict[str, dict[str, str]] | None:
    """By the labels of the sectors' states; None if nothing is conserved."""
    known = conserved(terms, system)
    states = (
        [state for sector in sectors for state in sector.states(system)] if known.charges else []
    )
    return {
        system.label(*state): number_texts(known.of_particle(*state)) for state in states
    } or None
