"""Finds a permutation of the levels that reverses their charges and leaves H as it is.

Turning all spins over is the usual one. A particle that it leaves alone, such as the triplon with
Sz = 0, has the same amplitude on a state and on its image, so half the states need not be kept.
"""

from __future__ import annotations

import numpy as np

from lce.system.couplings import Coupling
from lce.system.elements import Elements
from lce.system.excitations.sectors import Sector, sectors_of
from lce.system.symmetries.charges import Charges
from lce.system.symmetries.multiplets import multiplet_generator
from lce.system.system import System, once_a_system

_MOST_LEVELS = 64


@once_a_system
def spin_flip(system: System) -> list[list[int]] | None:
    """By colour, the image of each level. None if there is no such symmetry without signs."""
    if system.has_fermions or system.stand_ins or max(map(len, system.energies)) > _MOST_LEVELS:
        return None
    charges = Charges(system)
    flip = [_conjugates(system, charges, colour) for colour in range(len(system.energies))]
    moves_a_level = any(images != sorted(images) for images in flip)
    couplings = [*system.couplings, *system.interactions]
    return flip if moves_a_level and all(is_invariant(each, flip) for each in couplings) else None


def _conjugates(system: System, charges: Charges, colour: int) -> list[int]:
    energies = system.energies[colour]
    images, pending = list(range(len(energies))), list(range(1, len(energies)))
    while pending:
        level = pending[0]
        alike = (x for x in pending if energies[x] == energies[level])
        opposite = (x for x in alike if not any(charges.of([(colour, level), (colour, x)])))
        image = next(opposite, level)
        images[level], images[image] = image, level
        pending = [x for x in pending if x not in (level, image)]
    return images


def is_invariant(coupling: Coupling, flip: list[list[int]]) -> bool:
    elements = coupling.elements
    after, before = (
        flipped_levels(side, coupling.colours, flip) for side in (elements.after, elements.before)
    )
    return Elements.between(elements.shape, after, before, elements.values) == elements


def flipped_levels(
    levels: np.ndarray, colours: tuple[int, ...], flip: list[list[int]]
) -> np.ndarray:
    """Of an array [row, leg]."""
    return np.column_stack([np.array(flip[c])[levels[:, leg]] for leg, c in enumerate(colours)])


def is_unflipped(system: System, sector: Sector) -> bool:
    """Whether a flip leaves each of its levels alone, and the vacuum plays no part."""
    flip = None if sector.mixes_with_vacuum else spin_flip(system)
    return bool(flip and all(flip[colour][level] == level for colour, level in sector.species))


def unflipped_partner(system: System, sector: Sector) -> Sector:
    """Such a sector with the same hoppings on every cluster, if there is one; else this one."""
    if len(sector.species) > 1 or sector.mixes_with_vacuum or not spin_flip(system):
        return sector
    for colour, after, before in multiplet_generator(system):
        if (colour, before) in sector.species:
            (partner,) = sectors_of(system, [(colour, after)])
            if len(partner.species) == 1 and is_unflipped(system, partner):
                return partner
    return sector
