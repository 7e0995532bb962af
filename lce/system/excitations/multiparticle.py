"""A particle can decay into several that together have its charge and about its energy.

This module lists the energies of such states, from H0 and the charges alone. Whether V reaches them
is left to `lce.checks`.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from lce.arithmetic.scalars import ZERO, Register, Scalar, sums_are_exact
from lce.system.couplings import Species
from lce.system.excitations.census import Starts, excitations_of
from lce.system.excitations.sectors import Sector, within
from lce.system.supersites.supersite import height
from lce.system.symmetries.charges import Charges, with_own_colours
from lce.system.system import System

# Beyond so many combinations of particles, a resonance is assumed possible.
_MOST_COMBINATIONS = 5000


class _Part(NamedTuple):
    """A particle or a droplet. Energies, charges, weights and costs add up."""

    particles: tuple[Species, ...]
    energy: Scalar
    weight: int
    cost: float  # not negative


def multiparticle_energies(
    system: System,
    sector: Sector | None,
    order: int,
    slack: float = 0.0,
    weights: Mapping[Species, int] | None = None,
) -> Iterator[Scalar | None]:
    """Their energies, up to `slack` above the sector or the vacuum; None if there are too many.

    With `weights`, only particles that have one count, and their sum must be the sector's.
    """
    own = sector.species if sector else ()
    ceiling = max((_height(system, system.energy(each)) for each in own), default=0.0) + slack
    states: Sequence[Species] = own[:1]
    if sector and not system.reference.has_free_particles:
        states = sector.states(system)
    weight = sum(weights[species] for species in own[:1]) if weights is not None else 0
    starts = [(state,) for state in states]
    return _energies(system, starts, order, ceiling, weights=weights, weight=weight)


def energies_of_more(
    system: System, starts: Starts, energy: Scalar, order: int
) -> Iterator[Scalar | None]:
    """Likewise for more particles than these states have, each by supersite and level."""
    own = with_own_colours(system) if system.reference.has_free_particles else system
    return _energies(own, starts, order, _height(system, energy))


def _height(system: System, energy: Scalar) -> float:
    return complex(height(energy, system.is_lindbladian)).real


def _energies(
    system: System,
    starts: Starts,
    order: int,
    ceiling: float,
    weights: Mapping[Species, int] | None = None,
    weight: int = 0,
) -> Iterator[Scalar | None]:
    """The parts of a state are free particles, or else droplets."""
    weights = dict.fromkeys(system.species, 0) if weights is None else weights
    if system.reference.has_free_particles:
        energies = {species: system.energy(species) for species in weights}
        parts = [_Part((s,), x, weights[s], _height(system, x)) for s, x in energies.items()]
        legs = max((len(coupling.colours) for coupling in system.couplings), default=0)
        most = order * legs + max(map(len, starts), default=1)
        return _sums(system, parts, starts, weight, budget=ceiling * (1 + 1e-9), most=most)
    found = excitations_of(system)
    census, parts = found.census(starts, order, ceiling), []
    if not census.is_complete:
        return iter([None])
    for droplet in census.droplets:
        species = [(system.colours[u], level) for u, level in droplet.particles]
        if all(each in weights for each in species):
            own_weight = sum(weights[each] for each in species)
            parts.append(_Part(droplet.particles, droplet.energy, own_weight, droplet.cost))
    budget, most = found.budget(starts, order, ceiling), found.most_particles(starts, order)
    return _sums(with_own_colours(system), parts, starts, weight, budget=budget, most=most)


def _sums(
    system: System, parts: list[_Part], starts: Starts, weight: int, budget: float, most: int
) -> Iterator[Scalar | None]:
    """Of parts with the charge of a start, or of the vacuum, and more particles than that has."""
    parts = [part for part in parts if part.cost <= budget]
    fewest = 1 + max(map(len, starts), default=0)
    if all(len(part.particles) < fewest and 2 * part.cost > budget for part in parts):
        return
    charges = Charges(system)
    targets = {charges.of(start) for start in starts} or {charges.of([])}
    register = Register(sums_are_exact(part.energy for part in parts))
    layer = {(register.add(ZERO), charges.of([]), 0, 0): (0, 0.0)}
    smallest: dict[tuple, int] = {}
    while layer:
        earlier, layer = layer, {}
        for (index, charge, so_far, _), (size, cost) in earlier.items():
            for part in parts:
                count = size + len(part.particles)
                if count <= most and cost + part.cost <= budget:
                    energy = register.add(register.values[index] + part.energy)
                    together = charges.of(part.particles, charge)
                    key = energy, together, so_far + part.weight, min(count, fewest)
                    if count < smallest.get(key, most + 1):
                        smallest[key], layer[key] = count, (count, cost + part.cost)
            if len(layer) > _MOST_COMBINATIONS:
                yield None
                return
        for index, charge, so_far, size in layer:
            if size == fewest and charge in targets and so_far == weight:
                yield register.values[index]


def is_resonant(
    system: System,
    sector: Sector | None,
    order: int,
    width: Scalar | None,
    weights: Mapping[Species, int] | None = None,
) -> bool | None:
    """Whether several particles have the energy and charge of the sector, or of the vacuum.

    None if there are too many combinations to tell.
    """
    centres = [system.energy(species) for species in sector.species] if sector else [ZERO]
    for energy in multiparticle_energies(system, sector, order, complex(width or 0).real, weights):
        if energy is None:
            return None
        if any(within(energy - centre, width) for centre in centres):
            return True
    return False


def may_convert(system: System, sector: Sector, order: int, width: Scalar | None) -> bool:
    return is_resonant(system, sector, order, width) is not False
