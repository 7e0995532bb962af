"""H0 is split into local pieces that are not negative, so that any few of them bound it below.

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
from lce.system.symmetries.charges import Charges
from lce.system.system import System

Group = tuple[Bond, np.ndarray]  # some supersites, and an energy by their levels
Shares = list[list[np.ndarray]]  # by group, leg and level

# So much more does a low surcharge count than a high floor.
_WEIGHT_OF_SURCHARGE = 1000
_LARGEST_POTENTIAL = 10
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
    found = _settled(energies, links, _proportional_shares(energies, links), nothing, unit)
    if found.surcharge <= found.tolerance and all((x[1:] > 0).all() for x in energies):
        return found
    changes = Charges(system).changes if with_potentials else np.eye(len(system.species))
    found = _settled(energies, links, *_best_shares(energies, links, changes, unit), unit)
    if found.surcharge > found.tolerance and (groups := _in_triangles(links)):
        other = _settled(energies, groups, *_best_shares(energies, groups, changes, unit), unit)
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


def _proportional_shares(energies: list[np.ndarray], groups: list[Group]) -> Shares:
    """Each group takes a share of a level's energy by how much it can lower that level."""
    totals, pulls = [np.zeros(len(levels)) for levels in energies], []
    for places, table in groups:
        by_leg = (np.moveaxis(table, leg, 0) for leg in range(table.ndim))
        pulls.append([np.abs(x.reshape(len(x), -1).min(axis=1)) for x in by_leg])
        for (u, _), pull in zip(places, pulls[-1], strict=True):
            pull[0] = 0
            totals[u] += pull
    rates = [a / np.where(b, b, 1) for a, b in zip(energies, totals, strict=True)]
    return [
        [rates[u] * pull for (u, _), pull in zip(places, own, strict=True)]
        for (places, _), own in zip(groups, pulls, strict=True)
    ]


def _best_shares(
    energies: list[np.ndarray], groups: list[Group], changes: np.ndarray, unit: float
) -> tuple[Shares, list[np.ndarray]]:
    """Shares, and potentials whose sum the `changes` of the levels' counts conserve.

    They need the least surcharge, and then leave the highest floor under all shares, which the
    boundary of a droplet pays. The unknowns are the surcharge, the floor, the potentials in a
    basis, and what each share has above the floor.
    """
    from scipy import linalg, optimize, sparse

    starts = np.cumsum([0, *(len(levels) - 1 for levels in energies)])
    conserved = linalg.null_space(np.vstack([changes, np.zeros(starts[-1])]))
    legs = [u for places, _ in groups for u, _ in places]
    owners = np.array([n for u in legs for n in range(starts[u], starts[u + 1])], np.int64)
    count, firsts = len(owners), np.cumsum([0, *(len(energies[u]) - 1 for u in legs)])
    taken = sparse.coo_array((np.ones(count), (owners, np.arange(count))), (starts[-1], count))
    front = np.column_stack([-np.ones(starts[-1]), np.maximum(taken.sum(axis=1), 1), -conserved])
    rows, limits = [sparse.hstack([front, taken])], [levels[1:] for levels in energies]
    first_leg, width = 0, front.shape[1]
    for places, table in groups:
        levels = np.argwhere(table < 0)
        row, leg = np.nonzero(levels)
        columns = width + firsts[first_leg + leg] + levels[row, leg] - 1
        entries = np.tile(row, 2), np.append(columns, np.ones_like(columns))
        rows.append(
            sparse.coo_array((-np.ones(2 * len(row)), entries), (len(levels), width + count))
        )
        limits.append(table[table < 0])
        first_leg += len(places)
    potential = (-_LARGEST_POTENTIAL, _LARGEST_POTENTIAL)
    solved = optimize.linprog(
        np.pad([_WEIGHT_OF_SURCHARGE, -1.0], (0, width + count - 2)),
        A_ub=sparse.vstack(rows),
        b_ub=np.concatenate(limits) / unit,
        bounds=[(0, None), (0, 1), *[potential] * (width - 2), *[(0, None)] * count],
    )
    # Any values give a true bound, as the caller makes up for what they lack.
    found = solved.x * unit if solved.success else np.zeros(width + count)
    shares = iter(np.split(found[width:] + found[1], firsts[1:-1]))
    potentials = np.split(conserved @ found[2:width], starts[1:-1])
    return (
        [[np.append(0, next(shares)) for _ in places] for places, _ in groups],
        [np.append(0, each) for each in potentials],
    )
