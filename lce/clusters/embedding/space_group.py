"""Finds the symmetries of a pattern, up to translations, from its edges alone."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import islice, product

import numpy as np

from lce.clusters.cluster import Pattern
from lce.model.geometry.lattice import Bond, Cell, Place, shifted, translated, up_to_translation
from lce.runtime.progress import steps

# Beyond these the search costs more than it saves, and only the identity is used.
_MOST_MATRICES, _MOST_TRIALS, _LONGEST_PERIOD = 50_000, 5_000, 8


@dataclass(frozen=True)
class Symmetry:
    """Takes site u of cell R to site images[u][0] of cell matrix @ R + images[u][1]."""

    matrix: np.ndarray
    images: dict[int, Place]

    def __call__(self, place: Place) -> Place:
        site, offset = self.images[place[0]]
        return site, shifted(offset, tuple((self.matrix @ place[1]).tolist()))

    def moved(self, places: np.ndarray) -> np.ndarray:
        """Likewise for many, as [..., (site, *cell)]."""
        table = np.array([[site, *cell] for _, (site, cell) in sorted(self.images.items())])
        images = table[places[..., 0]]
        images[..., 1:] += places[..., 1:] @ self.matrix.T
        return images


@lru_cache(32)
def space_group(pattern: Pattern) -> list[Symmetry]:
    """The whole group, the identity first; or else the identity alone."""
    sites, origin = range(len(pattern.colours)), (0,) * pattern.dimension
    trivial = [Symmetry(np.eye(pattern.dimension, dtype=int), {u: (u, origin) for u in sites})]
    neighbours: list[set[Place]] = [set() for _ in sites]
    for _, bond in pattern.edges:
        for site, cell in bond:
            neighbours[site].update(translated(bond, cell, -1))
    edges = {edge_name(pattern, kind, bond) for kind, bond in pattern.edges}
    trials = (
        trial
        for matrix in _linear_parts(neighbours, pattern.dimension)
        for image in sites
        for trial in _extensions(Symmetry(matrix, {0: (image, origin)}), neighbours)
    )
    tried = list(islice(trials, _MOST_TRIALS))
    if len(tried) == _MOST_TRIALS:
        return trivial
    found = [
        symmetry
        for symmetry in steps(tried, "finding symmetries")
        if len(symmetry.images) == len(sites)
        and all(pattern.colours[symmetry.images[u][0]] == pattern.colours[u] for u in sites)
        and all(edge_name(pattern, k, tuple(map(symmetry, b))) in edges for k, b in pattern.edges)
    ]
    unit = trivial[0]
    others = [s for s in found if s.images != unit.images or (s.matrix != unit.matrix).any()]
    return trivial + others


def edge_name(pattern: Pattern, kind: int, bond: Bond) -> tuple:
    return kind, *sorted(zip(pattern.leg_classes[kind], up_to_translation(bond), strict=True))


def _linear_parts(neighbours: list[set[Place]], dimension: int) -> list[np.ndarray]:
    """Integer matrices that permute the translations which take the fewest edges."""
    # From each site, the places first reached by the last two numbers of edges.
    shells = [(set[Place](), {(site, (0,) * dimension)}) for site in range(len(neighbours))]
    around = cache(lambda place: translated(neighbours[place[0]], place[1]))
    periods: set[Cell] = set()
    basis: list[Cell] = []
    for _ in steps(range(_LONGEST_PERIOD), "finding symmetries"):
        shells = [(b, {p for place in b for p in around(place)} - a - b) for a, b in shells]
        periods |= {cell for u, (_, shell) in enumerate(shells) for v, cell in shell if u == v}
        for period in sorted(periods):
            if np.linalg.matrix_rank(np.array([*basis, period])) > len(basis):
                basis.append(period)
        if len(basis) == dimension:
            break
    if len(basis) < dimension or len(periods) ** dimension > _MOST_MATRICES:
        return []
    choices = np.array(list(product(sorted(periods), repeat=dimension)))
    exact = (np.linalg.inv(np.array(basis)) @ choices).swapaxes(1, 2)
    matrices = np.rint(exact).astype(int)
    valid = np.isclose(exact, matrices).all(axis=(1, 2)) & np.isclose(abs(np.linalg.det(exact)), 1)
    listed = np.array(list(periods))
    return [m for m in matrices[valid] if set(map(tuple, (listed @ m.T).tolist())) == periods]


def _extensions(partial: Symmetry, neighbours: list[set[Place]]) -> Iterator[Symmetry]:
    """The partial map, and all that extend it by taking a neighbour to a neighbour."""
    yield partial
    images = partial.images
    step = min(
        ((u, place) for u in images for place in neighbours[u] if place[0] not in images),
        default=None,
    )
    if step is None:
        return
    start, (site, cell) = step
    taken = {image for image, _ in images.values()}
    for image, target in sorted(translated(neighbours[images[start][0]], images[start][1])):
        if image not in taken:
            offset = shifted(target, tuple((partial.matrix @ cell).tolist()), -1)
            larger = Symmetry(partial.matrix, images | {site: (image, offset)})
            known = (larger(place) for place in neighbours[site] if place[0] in larger.images)
            if set(translated(known, offset, -1)) <= neighbours[image]:
                yield from _extensions(larger, neighbours)


@lru_cache(2**14)
def orbit_weight(pattern: Pattern, kind: int, bond: Bond, start: int, end: int) -> int:
    """For an edge with two of its legs: the size of its orbit if it is the least there, else 0."""

    def key(places: Bond) -> tuple:
        moved = translated(places, places[start][1], -1)
        return moved[start], moved[end], sorted(zip(pattern.leg_classes[kind], moved, strict=True))

    images = [key(tuple(map(symmetry, bond))) for symmetry in space_group(pattern)]
    return len(images) // images.count(images[0]) if images[0] == min(images) else 0
