"""Quantum numbers by the names that physicists use: particle number, Sz and the total spin."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from lce.arithmetic.matrices import total
from lce.arithmetic.scalars import ZERO, Scalar
from lce.model.terms import Terms
from lce.system.excitations import excitations_of
from lce.system.level_basis import Tensor, on_supersite
from lce.system.multiplets import Operator, commutator_keys
from lce.system.system import System

_CHARGES = ("N", "Sz")


@dataclass(frozen=True)
class Conserved:
    """Lattice sums that commute with H0 and V, by (supersite, level after, level before)."""

    charges: dict[str, Operator]  # which are diagonal
    raising: Operator  # S+, between normalised levels; empty unless the total spin is conserved

    def of(self, particles: Iterable[tuple[int, int]]) -> dict[str, Scalar]:
        """What these supersites and levels add to the charges of the reference state."""
        own = list(particles)
        return {
            name: total(x.get((u, a, a), ZERO) - x.get((u, 0, 0), ZERO) for u, a in own)
            for name, x in self.charges.items()
        }

    @property
    def has_multiplets(self) -> bool:
        """Whether the reference state is a singlet, so that excitations have a total spin."""
        return bool(self.raising) and all(a and b for _, a, b in self.raising)


def conserved(terms: Terms, system: System) -> Conserved:
    if system.is_lindbladian:
        return Conserved({}, {})
    charges = {
        name: operator
        for name in _CHARGES
        if (operator := _summed(terms, system, name))
        and all(a == b for _, a, b in operator)
        and _commutes(system, operator)
    }
    raising, lowering = (_summed(terms, system, name) for name in ("Sp", "Sm"))
    rotates = "Sz" in charges and not system.links
    rotates = rotates and _commutes(system, raising) and _commutes(system, lowering)
    return Conserved(charges, raising if rotates else {})


def _summed(terms: Terms, system: System, name: str) -> Operator:
    """Over all sites that have an operator of this name."""
    found: Operator = {}
    for u, supersite in enumerate(system.supersites):
        tensor: Tensor = {
            (((member, a, b),),): value
            for member, (site, _) in enumerate(supersite.members)
            for (a, b), value in terms.evaluator.kinds[site].operators.get(name, {}).items()
        }
        for ((a,), (b,)), value in on_supersite(tensor, supersite).items() if tensor else ():
            found[u, a, b] = value
    return found


def _commutes(system: System, operator: Operator) -> bool:
    apart = excitations_of(system).system
    if any(apart.energy((u, a)) != apart.energy((u, b)) for u, a, b in operator):
        return False
    rescaled = {
        (u, a, b): x * system.scale(u, b) / system.scale(u, a) for (u, a, b), x in operator.items()
    }
    return not any(len(commutator_keys(coupling, rescaled)) for coupling in apart.couplings)


def spin_of(square: Scalar) -> Scalar:
    """S from S (S + 1), which may be rounded."""
    return (ZERO + round((1 + 4 * complex(square).real) ** 0.5 - 1)) / 2
