"""Lays out a finite box of the lattice, in which a site is an integer and a step an addition."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lce.clusters.cluster import Pattern
from lce.clusters.embedding.space_group import orbit_weight
from lce.errors import LceError
from lce.jit.bundles import Bundle
from lce.model.geometry.lattice import MAX_LEGS

_MOST_POSITIONS = 50_000_000
FAR = 127


@dataclass(frozen=True, eq=False)
class LatticeBox(Bundle):
    """A position is (the cell's number) * basis_stride + (the site's number in the cell).

    A *move* leads along an edge from a site to one of the edge's other sites, or to itself if there
    is none. The moves of one edge from one site follow each other.
    """

    basis_stride: int
    centre: int
    move_ranges: np.ndarray  # [site of the cell, type, class of its leg, 2]
    moves: np.ndarray  # [move, (STEP, CLASS, FIRST, WEIGHT)]
    edge_ranges: np.ndarray  # [site of the cell, 3]: its edges; the induced ones end in the middle
    edges: np.ndarray  # [edge, (type, the step to each leg)]
    distances: np.ndarray  # [site of the central cell, position], in edges


# Of a move: the class of the leg that it reaches, its edge's first move, and how many symmetric
# ones it stands for as a search's first step.
STEP, CLASS, FIRST, WEIGHT = range(4)


def _reach(pattern: Pattern, edge_count: int) -> np.ndarray:
    """Along each axis, the most cells that a path of so many edges can cross."""
    hops = [
        (u, v, *np.subtract(b, a)) for _, bond in pattern.edges for u, a in bond for v, b in bond
    ]
    table = np.array(hops, np.int64).reshape(-1, 2 + pattern.dimension)
    farthest = np.zeros((len(pattern.colours), pattern.dimension), np.int64)  # by last site
    for _ in range(edge_count):
        np.maximum.at(farthest, table[:, 1], farthest[table[:, 0]] + table[:, 2:])
    return farthest.max(axis=0)


class Geometry:
    """A box that holds any cluster so many edges across, with one site in the central cell."""

    def __init__(self, pattern: Pattern, edge_count: int, symmetric: bool = True) -> None:
        """Unless `symmetric`, searches do without the space group."""
        self._edge_count = edge_count
        self._radii = _reach(pattern, edge_count)
        self._shape = tuple(2 * self._radii + 1)
        stride = 1 << (len(pattern.colours) - 1).bit_length()
        size = stride * int(np.prod(self._shape, dtype=object))
        if size * len(pattern.colours) > _MOST_POSITIONS:
            raise LceError(f"clusters of {edge_count} bonds span too many cells; lower the order")
        self._cell_strides = cell_strides = stride * np.cumprod([1, *self._shape[:0:-1]])[::-1]
        weight: Callable[..., int] = orbit_weight if symmetric else lambda *_: 1
        moves: dict[tuple[int, int, int], list[list[tuple[int, int, int]]]] = {}
        edges: list[list[list[int]]] = [[] for _ in pattern.colours]
        neighbours: list[set[int]] = [set() for _ in pattern.colours]
        for kind, bond in sorted(pattern.edges, key=lambda edge: edge[0] not in pattern.induced):
            classes = pattern.leg_classes[kind]
            places = [site + int(cell_strides @ cell) for site, cell in bond]
            for leg, (site, _) in enumerate(bond):
                steps = [place - places[leg] for place in places]
                edges[site].append([kind, *steps, *[0] * (MAX_LEGS - len(bond))])
                neighbours[site].update(filter(None, steps))
                others = [other for other in range(len(bond)) if other != leg] or [leg]
                moves.setdefault((site, kind, classes[leg]), []).append(
                    [
                        (steps[other], classes[other], weight(pattern, kind, bond, leg, other))
                        for other in others
                    ]
                )
        move_ranges = np.zeros((len(edges), len(pattern.leg_classes), MAX_LEGS, 2), np.int32)
        rows: list[tuple[int, ...]] = []
        for key, groups in moves.items():
            start = len(rows)
            for group in groups:
                rows += [(step, leg_class, len(rows), count) for step, leg_class, count in group]
            move_ranges[key] = start, len(rows)
        starts = np.cumsum([0, *map(len, edges)])
        induced = [sum(edge[0] in pattern.induced for edge in own) for own in edges]
        centre = int(cell_strides @ self._radii)
        # [site of the cell, neighbour], padded with zeros
        self._steps = np.zeros((len(neighbours), max(map(len, neighbours))), np.int64)
        for row, found in zip(self._steps, neighbours, strict=True):
            row[: len(found)] = sorted(found)
        distances = [
            self._distances(centre + site, stride, size, edge_count)
            for site in range(len(pattern.colours))
        ]
        self.box = LatticeBox(
            basis_stride=stride,
            centre=centre,
            move_ranges=move_ranges,
            moves=np.array(rows, np.int64).reshape(-1, 4),
            edge_ranges=np.column_stack([starts[:-1], starts[:-1] + induced, starts[1:]]),
            edges=np.array([x for own in edges for x in own], np.int64).reshape(-1, 1 + MAX_LEGS),
            distances=np.array(distances),
        )

    def _distances(self, start: int, stride: int, size: int, depth: int) -> np.ndarray:
        distances = np.full(size, FAR, np.int8)
        distances[start] = 0
        frontier = np.array([start])
        for distance in range(1, depth + 1):
            reached = self._around(frontier, stride)
            frontier = np.unique(reached[distances[reached] == FAR])
            distances[frontier] = distance
        return distances

    def _around(self, positions: np.ndarray, stride: int) -> np.ndarray:
        steps = self._steps[positions % stride]
        return (positions[:, None] + steps)[steps != 0]

    @cached_property
    def is_bipartite(self) -> bool:
        """Whether no cluster that fits the box has a cycle of odd length."""
        for distances in self.box.distances:
            for distance in range(1, self._edge_count):
                around = self._around(np.nonzero(distances == distance)[0], self.box.basis_stride)
                if (distances[around] == distance).any():
                    return False
        return True

    def positions(self, places: np.ndarray) -> np.ndarray:
        return self.box.centre + places[..., 0] + places[..., 1:] @ self._cell_strides

    def places(self, positions: np.ndarray) -> np.ndarray:
        """[..., (site of the cell, the cell's coordinates)]."""
        cells, sites = np.divmod(positions, self.box.basis_stride)
        coordinates = np.stack(np.unravel_index(cells, self._shape), axis=-1) - self._radii
        return np.concatenate([sites[..., None], coordinates], axis=-1)
