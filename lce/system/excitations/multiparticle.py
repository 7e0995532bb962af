"""A sector's rivals: states of several particles with its charge and about its energy."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from lce.arithmetic.scalars import ZERO, Register, Scalar, sums_are_exact
from lce.system.couplings import Species
from lce.system.excitations.census import Starts, excitations_of
from lce.system.excitations.sectors import Sector, within
from lce.system.supersites.supersite import height
from lce.system.symmetries.charges import Charges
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
    weights = dict.fromkeys(system.species, 0) if weights is None else weights
    ceiling = max((_up(system, system.energy(each)) for each in own), default=0.0) + slack
    weight = sum(weights[species] for species in own[:1])
    if system.reference.has_free_particles:
        return _of_particles(system, [(x,) for x in own[:1]], order, ceiling, weights, weight)
    starts = [(state,) for state in sector.states(system)] if sector else []
    return _of_droplets(system, starts, order, ceiling, weights, weight)


def energies_of_more(
    system: System, starts: Starts, energy: Scalar, order: int
) -> Iterator[Scalar | None]:
    """Likewise for more particles than these states have, each by supersite and level."""
    ceiling = _up(system, energy)
    if system.reference.has_free_particles:
        apart = excitations_of(system).system
        return _of_particles(apart, starts, order, ceiling, dict.fromkeys(apart.species, 0), 0)
    return _of_droplets(system, starts, order, ceiling, dict.fromkeys(system.species, 0), 0)


def _up(system: System, energy: Scalar) -> float:
    return complex(height(energy, system.is_lindbladian)).real


def _of_particles(
    system: System,
    starts: Starts,
    order: int,
    ceiling: float,
    weights: Mapping[Species, int],
    weight: int,
) -> Iterator[Scalar | None]:
    energies = {species: system.energy(species) for species in weights}
    parts = [_Part((s,), energy, weights[s], _up(system, energy)) for s, energy in energies.items()]
    legs = max((len(coupling.colours) for coupling in system.couplings), default=0)
    most = order * legs + max(map(len, starts), default=1)
    return _sums(system, parts, starts, weight, ceiling * (1 + 1e-9), most)


def _of_droplets(
    system: System,
    starts: Starts,
    order: int,
    ceiling: float,
    weights: Mapping[Species, int],
    weight: int,
) -> Iterator[Scalar | None]:
    found = excitations_of(system)
    census, parts = found.census(starts, order, ceiling), []
    if not census.is_complete:
        yield None
        return
    for droplet in census.droplets:
        species = [(system.colours[u], level) for u, level in droplet.particles]
        if all(each in weights for each in species):
            own_weight = sum(weights[each] for each in species)
            parts.append(_Part(droplet.particles, droplet.energy, own_weight, droplet.cost))
    budget, most = found.budget(starts, order, ceiling), found.most_particles(starts, order)
    yield from _sums(found.system, parts, starts, weight, budget, most)


def _sums(
    system: System,
    parts: list[_Part],
    starts: Starts,
    weight: int,
    budget: float,
    most: int,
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


def may_convert(
    system: System,
    sector: Sector,
    order: int,
    width: Scalar | None,
    weights: Mapping[Species, int] | None = None,
) -> bool:
    """Whether several particles can have the sector's energy and charge together."""
    return any(
        rival is None or any(within(rival - system.energy(s), width) for s in sector.species)
        for rival in multiparticle_energies(
            system, sector, order, complex(width or 0).real, weights
        )
    )
