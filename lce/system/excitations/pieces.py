"""H0 as a sum of local pieces, none of them negative, so that any few of them bound it.

Each link takes a share of its legs' energies. Where that does not suffice, levels get potentials
whose sum V conserves, frustrated links are taken in triangles, and at last each excited supersite
pays a surcharge.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import reduce
from itertools import combinations

import numpy as np

from lce.model.geometry.lattice import Bond, Place, translated, up_to_translation
from lce.system.excitations.shares import Group, Shares, best_shares, proportional_shares
from lce.system.symmetries.charges import Charges
from lce.system.system import System

_MOST_LEVELS_IN_TRIANGLES = 16


@dataclass(frozen=True)
class Pieces:
    """They add up to the real part of the energy, the potentials and the surcharges."""

    on_sites: list[np.ndarray]  # by supersite and level
    on_groups: list[Group]
    potentials: list[np.ndarray]  # by supersite and level
    surcharge: float
    tolerance: float


def split_into_pieces(system: System, with_potentials: bool) -> Pieces:
    """Of a system in which each supersite has its own colour."""
    energies = [np.array([complex(x).real for x in levels]) for levels in system.energies]
    tables = []
    for interaction in system.interactions:
        tables.append(np.zeros(interaction.elements.shape))
        for (levels, _), value in interaction.elements.items():
            tables[-1][levels] = complex(value).real
    links = [(places, tables[kind]) for kind, places in system.links]
    unit = max(np.abs(each).max() for each in energies + tables) or 1.0
    nothing = [np.zeros(len(levels)) for levels in energies]
    found = _settled(energies, links, proportional_shares(energies, links), nothing, unit)
    if found.surcharge <= found.tolerance and all((x[1:] > 0).all() for x in energies):
        return found
    changes = Charges(system).changes if with_potentials else np.eye(len(system.species))
    found = _settled(energies, links, *best_shares(energies, links, changes, unit), unit)
    if found.surcharge > found.tolerance and (groups := _in_triangles(links)):
        other = _settled(energies, groups, *best_shares(energies, groups, changes, unit), unit)
        return min(found, other, key=lambda pieces: pieces.surcharge)
    return found


def _settled(
    energies: list[np.ndarray],
    groups: list[Group],
    shares: Shares,
    potentials: list[np.ndarray],
    unit: float,
) -> Pieces:
    """Shares are raised by what their groups lack, and the sites by what these then lack."""
    on_sites, on_groups = [a + b for a, b in zip(energies, potentials, strict=True)], []
    for (places, table), own in zip(groups, shares, strict=True):
        lacking = -(table + reduce(np.add.outer, own)).min()
        for (u, _), share in zip(places, own, strict=True):
            share[1:] += lacking
            on_sites[u] -= share
        on_groups.append((places, table + reduce(np.add.outer, own)))
    surcharge = abs(min(levels.min() for levels in on_sites))
    for levels in on_sites:
        levels[1:] += surcharge
    return Pieces(on_sites, on_groups, potentials, surcharge, 1e-9 * unit)


def _in_triangles(links: list[Group]) -> list[Group]:
    """Each link of two sites, spread evenly over its triangles. Empty if there are none."""
    pairs = {
        _sorted(places): table if places[0] < places[1] else table.T
        for places, table in links
        if len(places) == 2 and max(table.shape) <= _MOST_LEVELS_IN_TRIANGLES
    }
    beside: dict[Place, list[Place]] = {}
    for pair in pairs:
        for leg in (0, 1):
            moved = translated(pair, pair[leg][1], -1)
            beside.setdefault(moved[leg], []).append(moved[1 - leg])
    triangles = {
        _sorted((place, *others))
        for place, around in beside.items()
        for others in combinations(around, 2)
        if _sorted(others) in pairs
    }
    uses = Counter(_sorted(side) for each in triangles for side in combinations(each, 2))
    groups = []
    for triangle in sorted(triangles):
        sides = map(_sorted, combinations(triangle, 2))
        a, b, c = (pairs[side] / uses[side] for side in sides)
        groups.append((triangle, a[:, :, None] + b[:, None] + c))
    return groups and groups + [link for link in links if _sorted(link[0]) not in uses]


def _sorted(places: Bond) -> Bond:
    return up_to_translation(sorted(places))
