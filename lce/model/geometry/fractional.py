"""Positions are read as Cartesian, but their pattern can show that fractional ones were meant."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np

from lce.model.geometry.neighbours import SAME_DISTANCE, Pair, Points

# Sites that lie so many times closer than they could are crowded into a corner of their cell.
_CROWDED = 3


def looks_fractional(vectors: Points, positions: Points, listed: Iterable[Sequence[Pair]]) -> bool:
    """If that reading spreads the sites, by much or into a more regular lattice.

    `listed` has the bonds of each name that were typed, and so hold in both readings.
    """
    basis, typed = np.array(vectors), np.array(positions)
    if typed.shape[1] != len(basis) or len(basis) > 3 or abs(typed).max() >= 1:
        return False
    groups, readings = [bonds for bonds in listed if len(bonds[0]) == 2], (typed, typed @ basis)
    (near, count), (far, other_count) = (_nearest(basis, each) for each in readings)
    uneven, other_uneven = (sum(_is_uneven(basis, x, y) for y in groups) for x in readings)
    if far <= near * (1 + SAME_DISTANCE) or other_uneven > uneven:
        return False
    is_more_regular = other_uneven < uneven if groups else other_count > count
    return is_more_regular or far >= _CROWDED * near


def _nearest(basis: np.ndarray, positions: np.ndarray) -> tuple[float, int]:
    """The shortest distance but 0, and how often a cell has it."""
    steps = (positions[:, None] - positions).reshape(-1, 1, len(basis)) @ np.linalg.inv(basis)
    steps = steps - steps.round() + list(product((-1, 0, 1), repeat=len(basis)))
    lengths = np.linalg.norm(steps @ basis, axis=-1)
    lengths = lengths[lengths > 1e-9 * lengths.max()]
    return lengths.min(), int((lengths <= lengths.min() * (1 + SAME_DISTANCE)).sum())


def _is_uneven(basis: np.ndarray, positions: np.ndarray, bonds: Sequence[Pair]) -> bool:
    steps = [positions[t] - positions[s] + np.subtract(b, a) @ basis for (s, a), (t, b) in bonds]
    lengths = np.linalg.norm(steps, axis=1)
    return bool(lengths.max() > lengths.min() * (1 + SAME_DISTANCE))
