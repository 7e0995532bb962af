"""Shells: all states of two particles, or of one, that share an energy and a charge."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

from lce.arithmetic.matrices import total
from lce.arithmetic.scalars import ZERO, Scalar
from lce.model.lattice import Place, up_to_translation
from lce.system.charges import Charge, Charges
from lce.system.couplings import Species
from lce.system.excitations import excitations_of
from lce.system.rivals import energies_of_more
from lce.system.supersites import energy_order
from lce.system.system import System, once_a_system

Content = tuple[tuple[int, int], ...]  # the supersite and level of each particle, sorted
Particle = tuple[Place, int]  # with its level


@dataclass(frozen=True)
class Shell:
    """With bonds in H0, its contents have the energy only at some distances."""

    energy: Scalar
    charge: Charge
    contents: tuple[Content, ...]
    is_finite: bool  # whether the distance of its particles is bounded


def pair_shells(system: System, species: Sequence[Species] | None = None) -> list[Shell]:
    """Those that hold a pair of these species, or any pair; the lowest first."""
    charges = Charges(excitations_of(system).system)
    groups: dict[tuple, list[tuple[Scalar, list[tuple[Content, bool]]]]] = {}
    for content, energy, is_free in _contents(system):
        alike = groups.setdefault(charges.of(content), [])
        members = next((members for known, members in alike if known == energy), None)
        if members is None:
            alike.append((energy, members := []))
        members.append((content, is_free))

    def is_wanted(content: Content) -> bool:
        own = {(system.colours[u], level) for u, level in content}
        return len(content) == 2 and (species is None or own <= set(species))

    shells = [
        Shell(
            energy,
            charge,
            tuple(sorted({content for content, _ in members})),
            not any(is_free for _, is_free in members),
        )
        for charge, alike in groups.items()
        for energy, members in alike
        if any(is_wanted(content) for content, _ in members)
    ]
    return sorted(shells, key=lambda shell: energy_order(system.is_lindbladian)(shell.energy))


def _contents(system: System) -> Iterator[tuple[Content, Scalar, bool]]:
    """Each with an energy that it can have, and whether it has that at any distance."""
    singles = {
        (u, level): energy
        for u, colour in enumerate(system.colours)
        for level, energy in enumerate(system.energies[colour])
        if level
    }
    for single, energy in singles.items():
        yield (single,), energy, False
    for a, b in combinations_with_replacement(singles, 2):
        yield (a, b), singles[a] + singles[b], True
    for state, value in _binding_energies(system).items():
        a, b = sorted((u, level) for (u, _), level in state)
        yield (a, b), singles[a] + singles[b] + value, False


@once_a_system
def _binding_energies(system: System) -> dict[tuple[Particle, ...], Scalar]:
    found: dict[tuple[Particle, ...], Scalar] = {}
    for kind, bond in system.links:
        for (levels, _), value in system.interactions[kind].elements.items():
            if len(bond) == 2:
                state = _at_home(list(zip(bond, levels, strict=True)))
                found[state] = found.get(state, ZERO) + value
    return found


def _at_home(state: Sequence[Particle]) -> tuple[Particle, ...]:
    places, levels = zip(*sorted(state), strict=True)
    return tuple(zip(up_to_translation(places), levels, strict=True))


def unperturbed_energy(system: System, state: Sequence[Particle]) -> Scalar:
    """Of one or two particles on the lattice."""
    alone = total(system.energy((system.colours[u], level)) for (u, _), level in state)
    return alone + _binding_energies(system).get(_at_home(state), ZERO)


def may_decay(system: System, shell: Shell, order: int) -> bool:
    """Whether three or more particles can have its energy and charge, as far as V reaches."""
    energies = energies_of_more(system, shell.contents, shell.energy, order)
    return any(energy is None or energy == shell.energy for energy in energies)
