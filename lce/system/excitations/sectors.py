"""A sector is a set of one-particle levels that V can mix, whose bands are computed together."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from lce.arithmetic.scalars import Scalar
from lce.errors import LceError
from lce.system.couplings import Species
from lce.system.excitations.census import excitations_of
from lce.system.supersites.supersite import energy_order, height
from lce.system.symmetries.charges import Charges
from lce.system.system import System


@dataclass(frozen=True)
class Sector:
    """Levels of one energy, or within the broad width of each other, and of one charge."""

    species: tuple[Species, ...]
    energy: Scalar  # of the first
    mixes_with_vacuum: bool

    def levels(self, colour: int) -> list[int]:
        return [level for c, level in self.species if c == colour]

    def states(self, system: System) -> list[tuple[int, int]]:
        """The supersite and level of each of its states in a cell."""
        return [(u, level) for u, c in enumerate(system.colours) for level in self.levels(c)]


def within(difference: Scalar, width: Scalar | None) -> bool:
    """Whether two energies share a block: equal, or at most the broad width apart."""
    if not width:
        return not difference
    gap = difference.numeric()
    return (width * width - gap * gap.conjugate()).sign() >= 0


def choose_sectors(system: System, level: Scalar | None, width: Scalar | None) -> list[Sector]:
    rank = energy_order(system.is_lindbladian)
    species = sorted(system.species, key=lambda s: rank(system.energy(s)))
    chosen = _at_level(system, species, level) if level is not None else _default(system, species)
    for member in chosen:
        energy = system.energy(member)
        chosen += [
            s for s in species if s not in chosen and within(system.energy(s) - energy, width)
        ]
    charges = Charges(system)
    pending = [s for s in species if s in chosen]
    sectors = []
    while pending:
        group, charge = [pending[0]], charges.of(pending[:1])
        for member in group:
            group += [
                s
                for s in pending
                if s not in group
                and charges.of([s]) == charge
                and within(system.energy(s) - system.energy(member), width)
            ]
        pending = [s for s in pending if s not in group]
        sectors.append(Sector(tuple(sorted(group)), system.energy(group[0]), not any(charge)))
    return sectors


def probed_sectors(system: System) -> list[Sector]:
    """Those of the levels that a term of the observable makes, each alone, of the reference."""
    made = {
        species
        for coupling, *_ in system.probes
        for after in coupling.elements.after[~coupling.elements.before.any(axis=1)].tolist()
        for species in zip(coupling.colours, after, strict=True)
        if species[1] == sum(after) > 0
    }
    return sectors_of(system, made)


def sectors_of(system: System, wanted: Collection[Species]) -> list[Sector]:
    found: list[Sector] = []
    for species in sorted(wanted):
        if not any(species in sector.species for sector in found):
            alike = choose_sectors(system, system.energy(species).numeric(), None)
            found += [sector for sector in alike if species in sector.species]
    return found


def lower_levels(system: System, sectors: Sequence[Sector]) -> list[Species]:
    """The levels below all of the sectors', lowest first."""
    rank = energy_order(system.is_lindbladian)
    least = min((system.energy(s) for sector in sectors for s in sector.species), key=rank)
    lower = [
        s
        for s in system.species
        if height(system.energy(s) - least, system.is_lindbladian).sign() < 0
    ]
    return sorted(lower, key=lambda s: rank(system.energy(s)))


def _default(system: System, species: list[Species]) -> list[Species]:
    created = system.created_species
    return [s for s in species if s in created] or [
        s
        for s in species
        if not height(system.energy(s) - system.energy(species[0]), system.is_lindbladian)
    ]


def is_level(energy: Scalar, level: Scalar) -> bool:
    """A rounded level is asked for by the digits that were printed for it."""
    if energy.exact:
        return energy.numeric() == level.numeric()
    return abs(complex(energy - level)) <= 1e-9 * abs(complex(energy))


def _at_level(system: System, species: list[Species], level: Scalar) -> list[Species]:
    found = [s for s in species if is_level(system.energy(s), level)]
    if not found:
        known = dict.fromkeys(str(system.energy(s).numeric()) for s in species)
        droplet = None if system.reference.is_additive else excitations_of(system).droplet_at(level)
        instead = droplet and (
            f", only several excited sites together, such as {system.describe(droplet.places)}. "
            "`bound-states` gives those of two"
        )
        raise LceError(
            f"no local level has the energy {level}{instead or ''}; the levels lie at "
            f"{', '.join(known)}"
        )
    return found
