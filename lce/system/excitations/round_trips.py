"""This module finds which particles can occur on a way out of a sector and back, in any order.

Only such ways change the sector's eigenvalues. Without Hermiticity V may lead one way only, so
they conserve more than V's charges: a step that no others can undo is never part of one.
"""

from __future__ import annotations

from itertools import compress

import numpy as np
from flint import fmpz_mat

from lce.system.couplings import Species
from lce.system.excitations.sectors import Sector
from lce.system.system import System

# No state has this many particles, so weights in this base keep each conserved number apart.
_BASE = 2**16
# With more matrix elements than this, any way is assumed possible.
_MOST_ELEMENTS = 100_000


def round_trip_weights(system: System, sector: Sector) -> dict[Species, int]:
    """The particles of such ways, with weights whose sum stays the same along them."""
    species = system.species
    if sum(len(coupling.elements) for coupling in system.couplings) > _MOST_ELEMENTS:
        return dict.fromkeys(species, 0)
    own = np.array([each in sector.species for each in species])
    taken, left = _steps(system, own)
    while True:
        met = _reachable(own, taken, left) & _reachable(own, left, taken)
        kept = ~(taken + left)[:, ~met].any(axis=1)
        changes, numbers = np.unique((left - taken)[kept], axis=0, return_inverse=True)
        kept[kept] = _can_be_undone(changes)[numbers.ravel()]
        if kept.all():
            weights = _conserved_weights(changes[:, met])
            return dict(zip(compress(species, met), weights, strict=True))
        taken, left = taken[kept], left[kept]


def _steps(system: System, own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[step, species]: the particles that an action of V takes, and those that it leaves."""
    counts = system.species_counts()
    # A way may return to any of the sector's levels, so steps lead round among those.
    levels = np.eye(len(own), dtype=np.int8)[own]
    taken, left = [levels], [np.roll(levels, 1, axis=0)]
    for coupling in system.couplings:
        for steps, side in ((taken, coupling.elements.before), (left, coupling.elements.after)):
            steps.append(counts[np.array(coupling.colours), side].sum(axis=1, dtype=np.int8))
    return np.concatenate(taken), np.concatenate(left)


def _reachable(start: np.ndarray, taken: np.ndarray, left: np.ndarray) -> np.ndarray:
    met = start
    while (new := left[~taken[:, ~met].any(axis=1)].any(axis=0) & ~met).any():
        met = met | new
    return met


def _can_be_undone(changes: np.ndarray) -> np.ndarray:
    """Which changes are part of a sum with positive factors that is zero."""
    known = {row.tobytes() for row in changes}
    if all((-row).tobytes() in known for row in changes):
        return np.ones(len(changes), bool)
    from scipy import optimize, sparse

    # Each factor is a share of at most 1 and a rest. The sum can be scaled up at will, so the
    # largest total of shares gives 1 to each change that can take part, and 0 to the others.
    count, columns = len(changes), sparse.csr_array(changes.T, dtype=float)
    solved = optimize.linprog(
        np.repeat([-1, 0], count),
        A_eq=sparse.hstack([columns, columns]),
        b_eq=np.zeros(changes.shape[1]),
        bounds=[(0, 1)] * count + [(0, None)] * count,
    )
    return solved.x[:count] > 0.5 if solved.success else np.ones(count, bool)


def _conserved_weights(changes: np.ndarray) -> list[int]:
    # The square has the same null space, in fewer rows.
    square = (changes.T.astype(float) @ changes).astype(np.int64)
    solutions, count = fmpz_mat(square.tolist()).nullspace()
    rows = [[int(entry) for entry in row[:count]] for row in solutions.tolist()]
    base = _BASE * max((abs(entry) for row in rows for entry in row), default=1)
    return [sum(entry * base**place for place, entry in enumerate(row)) for row in rows]
