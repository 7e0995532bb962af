"""The named points of a Brillouin zone, such as M and K, follow from the lattice's shape."""

from __future__ import annotations

from fractions import Fraction
from itertools import combinations, permutations, product
from typing import Any

import numpy as np

from lce.arithmetic.scalars import Scalar, scalar

NamedPoints = dict[str, list[Any]]  # phases in units of pi

# Vectors are often typed with three or four digits.
_TOLERANCE = 2e-3
_SIGNS = list(product((1, -1), repeat=2))
# By the number of nearest neighbours: the cube's side in their distance, and the points in
# quarters of 2 pi over that side.
_CENTRED = {
    12: (2**0.5, {"X": (4, 0, 0), "W": (4, 2, 0), "K": (3, 3, 0), "L": (2, 2, 2), "U": (4, 1, 1)}),
    8: (2 / 3**0.5, {"H": (4, 0, 0), "N": (2, 2, 0), "P": (2, 2, 2)}),
}


def named_momenta(vectors: Any) -> dict[str, tuple[Scalar, ...]]:
    """The points that the shape of the lattice defines, whichever vectors span it."""
    basis, in_short = _shortened(vectors)
    points = _rectangular(basis) or _hexagonal(basis) or _centred_cubic(basis)
    return {
        name: tuple(map(scalar, in_short.astype(object) @ np.array(point, object)))
        for name, point in ({"G": [0] * len(basis)} | points).items()
    }


def _shortened(vectors: Any) -> tuple[np.ndarray, np.ndarray]:
    """Short vectors that span the same lattice, and the given ones in terms of them."""
    basis = np.array(vectors, float)
    in_short = np.eye(len(basis), dtype=int)
    for _ in range(100):
        before = basis.copy()
        for i, j in permutations(range(len(basis)), 2):
            overlap = basis[i] @ basis[j] / (basis[j] @ basis[j])
            if abs(overlap) > 0.5 + _TOLERANCE:
                basis[i] -= round(overlap) * basis[j]
                in_short[:, j] += round(overlap) * in_short[:, i]
        # In three dimensions, two others may shorten a vector that neither does alone.
        for (i, j, k), (s, t) in product(permutations(range(len(basis)), 3), _SIGNS):
            shorter = basis[i] - s * basis[j] - t * basis[k]
            if shorter @ shorter < (1 - 4 * _TOLERANCE) * (basis[i] @ basis[i]):
                basis[i] = shorter
                in_short[:, [j, k]] += np.outer(in_short[:, i], [s, t])
        if np.array_equal(before, basis):
            break
    return basis, in_short


def _cosine(first: np.ndarray, second: np.ndarray) -> float:
    return float(first @ second / np.linalg.norm(first) / np.linalg.norm(second))


def _near(values: Any, expected: Any) -> Any:
    return np.abs(np.subtract(values, expected)) < _TOLERANCE


def _rectangular(basis: np.ndarray) -> NamedPoints:
    if not _near([_cosine(*pair) for pair in combinations(basis, 2)], 0).all():
        return {}
    names = enumerate("XMR"[: len(basis)], 1)
    return {name: [1] * count + [0] * (len(basis) - count) for count, name in names}


def _hexagonal(basis: np.ndarray) -> NamedPoints:
    """A triangular lattice, or a stack of them."""
    for i, j in combinations(range(len(basis)), 2) if len(basis) <= 3 else ():
        cosine = _cosine(basis[i], basis[j])
        ratio = np.divide(*np.linalg.norm(basis[[i, j]], axis=1))
        stacked = [n for n in range(len(basis)) if n not in (i, j)]
        upright = [_cosine(basis[n], basis[m]) for n in stacked for m in (i, j)]
        if _near([abs(cosine), ratio], [0.5, 1]).all() and _near(upright, 0).all():
            corner = Fraction(2, 3), Fraction(-2 if cosine > 0 else 2, 3)
            points: dict[str, tuple] = {"M": (1, 0, 0), "K": (*corner, 0)}
            if stacked:
                points |= {"H": (*corner, 1), "L": (1, 0, 1), "A": (0, 0, 1)}
            places = np.argsort([i, j, *stacked])
            return {name: [point[n] for n in places] for name, point in points.items()}
    return {}


def _centred_cubic(basis: np.ndarray) -> NamedPoints:
    if len(basis) != 3:
        return {}
    steps = np.array([cell for cell in product(range(-3, 4), repeat=3) if any(cell)]) @ basis
    lengths = np.linalg.norm(steps, axis=1)
    nearest = _near(lengths / lengths.min(), 1)
    if nearest.sum() not in _CENTRED:
        return {}
    side, points = _CENTRED[nearest.sum()]
    edges = steps[_near(lengths / lengths.min() / side, 1)].round(9).tolist()
    axes = np.array(sorted(edges, reverse=True)[:3])
    if len(edges) != 6 or not _rectangular(axes):
        return {}
    halves = 2 * basis @ axes.T / (side * lengths.min()) ** 2
    if not _near(halves / 10, halves.round() / 10).all():
        return {}
    return {
        name: [Fraction(int(x), 4) for x in halves.round() @ point]
        for name, point in points.items()
    }
