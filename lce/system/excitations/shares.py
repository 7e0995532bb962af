"""How to share the levels' energies among H0's interactions, so that none of these is negative."""

from __future__ import annotations

import numpy as np

from lce.model.geometry.lattice import Bond

Group = tuple[Bond, np.ndarray]  # some supersites, and an energy by their levels
Shares = list[list[np.ndarray]]  # by group, leg and level

# So much more does a low surcharge count than a high floor.
_WEIGHT_OF_SURCHARGE = 1000
_LARGEST_POTENTIAL = 10


def proportional_shares(energies: list[np.ndarray], groups: list[Group]) -> Shares:
    """By how much each group can lower the level."""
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


def best_shares(
    energies: list[np.ndarray], groups: list[Group], changes: np.ndarray, unit: float
) -> tuple[Shares, list[np.ndarray]]:
    """And potentials, whose sum the `changes` of the levels' counts conserve.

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
