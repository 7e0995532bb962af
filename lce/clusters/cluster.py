"""Defines a cluster, and the periodic pattern of terms that clusters are cut from."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lce.errors import LceError
from lce.jit.bundles import Bundle
from lce.model.geometry.lattice import MAX_LEGS, Bond, Lattice, up_to_translation

# Sets of sites and of chosen edges are bit masks in a signed 64-bit word.
MAX_SITES = MAX_EDGES = 62
ALL_SIZES = range(MAX_SITES + 1)
NO_SITE = -1


class Cluster(NamedTuple):
    """A hypergraph: a colour for each site; and for each edge its type, then its sites."""

    colours: tuple[int, ...]
    edges: tuple[tuple[int, ...], ...]

    def to_networkx(self) -> Any:
        """Sites are nodes 0, 1, ... with a "colour"; edges have a "type" and their ordered "legs".

        An edge that is not on two sites is a node ("bond", number), joined to its sites.
        """
        import networkx

        graph = networkx.Graph()
        graph.add_nodes_from((site, {"colour": c}) for site, c in enumerate(self.colours))
        for number, (kind, *sites) in enumerate(self.edges):
            if len(sites) == 2:
                graph.add_edge(*sites, type=kind, legs=tuple(sites))
            else:
                graph.add_node(("bond", number), type=kind, legs=tuple(sites))
                graph.add_edges_from((("bond", number), site) for site in sites)
        return graph


@dataclass(frozen=True)
class Pattern:
    """The unit cell of a periodic hypergraph. No two edges of one type share all their sites.

    A cluster is connected. It holds every edge of an *induced* type that lies among its sites, and
    any choice of the others: so with no type induced it is a bond graph, with all a site cluster.
    """

    dimension: int
    colours: tuple[int, ...]
    edges: tuple[tuple[int, Bond], ...]
    leg_classes: tuple[tuple[int, ...], ...]  # by type; legs of one class are interchangeable
    root_type: int | None = None  # if set, each cluster has exactly one edge of this type
    induced: frozenset[int] = frozenset()

    @staticmethod
    def of_lattice(lattice: Lattice) -> Pattern:
        """The bare graph: all sites alike, and bonds told apart only by their number of sites."""
        bonds = {tuple(sorted(up_to_translation(b))) for g in lattice.bonds.values() for b in g}
        sizes = sorted({len(bond) for bond in bonds})
        if max(sizes, default=0) > MAX_LEGS:
            raise LceError(f"a bond has {sizes[-1]} sites; those of a cluster may have {MAX_LEGS}")
        edges = tuple((sizes.index(len(bond)), bond) for bond in sorted(bonds))
        classes = tuple((0,) * size for size in sizes)
        return Pattern(lattice.dimension, (0,) * len(lattice.sites), edges, classes)

    @cached_property
    def shapes(self) -> Shapes:
        colours = {kind: [self.colours[site] for site, _ in bond] for kind, bond in self.edges}
        kinds = range(len(self.leg_classes))
        return Shapes(
            np.array(list(map(len, self.leg_classes)), np.int64),
            leg_table(self.leg_classes),
            leg_table([colours[kind] for kind in kinds]),
            np.array([kind in self.induced for kind in kinds], bool),
            NO_SITE if self.root_type is None else self.root_type,
        )


@dataclass(frozen=True, eq=False)
class Shapes(Bundle):
    """The types of a pattern, for kernels."""

    sizes: np.ndarray
    classes: np.ndarray  # [type, leg]
    colours: np.ndarray  # [type, leg]
    induced: np.ndarray
    root_type: int


def leg_table(rows: Any, padding: int = NO_SITE) -> np.ndarray:
    """A value for each leg of each type, as an array [type, leg]."""
    padded = [[*row, *[padding] * (MAX_LEGS - len(row))] for row in rows]
    return np.array(padded, np.int64).reshape(len(padded), MAX_LEGS)
