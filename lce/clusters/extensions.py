"""The ways to add one edge to a cluster.

An extension is one integer: the edge's type, then for each leg a site of the cluster or NEW.
"""

from __future__ import annotations

import numpy as np

from lce.arithmetic.jit import kernel
from lce.clusters.bounds import Rules, may_grow
from lce.clusters.box import Box
from lce.clusters.cluster import MAX_LEGS, NO_SITE, Cluster, leg_table
from lce.clusters.embedding import Embedder

NEW = 63
LEG_BITS = 6
TYPE_SHIFT = MAX_LEGS * LEG_BITS
EXTENSION_BITS = TYPE_SHIFT + 12
_MOST_PLACEMENTS = 20_000


@kernel
def encode_extension(kind: int, labels: np.ndarray, sites: np.ndarray, classes: np.ndarray) -> int:
    """Sorts the labels of interchangeable legs, in place and with the sites alongside."""
    code = kind << TYPE_SHIFT
    for leg in range(MAX_LEGS):
        if classes[kind, leg] == NO_SITE:
            break
        for other in range(leg + 1, MAX_LEGS):
            if classes[kind, other] == classes[kind, leg] and labels[other] < labels[leg]:
                labels[leg], labels[other] = labels[other], labels[leg]
                sites[leg], sites[other] = sites[other], sites[leg]
        code |= labels[leg] << leg * LEG_BITS
    return code


@kernel
def _seen_on_lattice(placements: np.ndarray, box: Box, classes: np.ndarray) -> np.ndarray:
    label_at = np.full(box.distances.shape[1], NEW, np.int8)
    labels, unused = np.zeros(MAX_LEGS, np.int64), np.zeros(MAX_LEGS, np.int64)
    codes = np.empty(placements.size * len(box.moves), np.int64)
    count = 0
    for at in placements:
        for site in range(len(at)):
            label_at[at[site]] = site
        for origin in at:
            for kind in range(len(classes)):
                for start, stop in box.move_ranges[origin & box.basis_stride - 1, kind]:
                    for move in range(start, stop):
                        for leg in range(MAX_LEGS):
                            labels[leg] = label_at[origin + box.moves[move, leg]]
                        codes[count] = encode_extension(kind, labels, unused, classes)
                        count += 1
        for position in at:
            label_at[position] = NEW
    return codes[:count]


@kernel
def _conceivable(
    edges: np.ndarray,
    colours: np.ndarray,
    classes: np.ndarray,
    leg_colours: np.ndarray,
    bipartite: bool,
) -> np.ndarray:
    sites = len(colours)
    side = np.zeros(sites, np.int64)
    side[0] = 1
    for _ in range(sites if bipartite else 0):
        for edge in range(len(edges)):
            a, b = edges[edge, 1], edges[edge, 2]
            if b != NO_SITE:
                side[a], side[b] = side[a] or -side[b], side[b] or -side[a]
    labels, unused = np.zeros(MAX_LEGS, np.int64), np.zeros(MAX_LEGS, np.int64)
    codes = []
    for kind in range(len(classes)):
        legs = 0
        while legs < MAX_LEGS and classes[kind, legs] != NO_SITE:
            legs += 1
        for choice in range((sites + 1) ** legs - 1):
            taken, valid = 0, True
            for leg in range(legs):
                choice, site = divmod(choice, sites + 1)
                labels[leg] = site if site < sites else NEW
                if site < sites:
                    valid &= colours[site] == leg_colours[kind, leg] and not taken >> site & 1
                    taken |= 1 << site
            if valid and bipartite and legs == 2 and max(labels[0], labels[1]) != NEW:
                valid = side[labels[0]] != side[labels[1]]
            if valid:
                codes.append(encode_extension(kind, labels, unused, classes))
    return np.array(codes, np.int64)


@kernel
def _kept(
    codes: np.ndarray, edges: np.ndarray, sites: int, classes: np.ndarray, rules: Rules, order: int
) -> np.ndarray:
    """Rows (code, type, four sites) for the codes that give a new edge and pass the bounds."""
    grown = np.empty((len(edges) + 1, 1 + MAX_LEGS), np.int64)
    known = np.empty(len(edges), np.int64)
    labels, unused = np.zeros(MAX_LEGS, np.int64), np.zeros(MAX_LEGS, np.int64)
    for edge in range(len(edges)):
        grown[edge, 0] = edges[edge, 0]
        for leg in range(MAX_LEGS):
            labels[leg] = grown[edge, 1 + leg] = edges[edge, 1 + leg]
        known[edge] = encode_extension(edges[edge, 0], labels, unused, classes)
    rows = np.empty((len(codes), 2 + MAX_LEGS), np.int64)
    count = 0
    for code in codes:
        kind, size = code >> TYPE_SHIFT, sites
        rows[count, 0], rows[count, 1], grown[-1, 0] = code, kind, kind
        for leg in range(MAX_LEGS):
            site = code >> leg * LEG_BITS & NEW if classes[kind, leg] != NO_SITE else NO_SITE
            if site == NEW:
                site, size = size, size + 1
            rows[count, 2 + leg] = grown[-1, 1 + leg] = site
        count += code not in known and may_grow(grown, size, rules, order)
    return rows[:count]


class Extender:
    def __init__(self, embedder: Embedder, rules: Rules, edge_limit: int) -> None:
        self._embedder, self._rules, self._edge_limit = embedder, rules, edge_limit
        self._pattern = embedder.pattern
        self._classes = leg_table(self._pattern.leg_classes)
        self._leg_colours = self._pattern.leg_colours
        self._colour_table = leg_table(self._leg_colours)
        self._bipartite = embedder.geometry(edge_limit).is_bipartite()

    def children(self, parent: Cluster) -> tuple[list[tuple[int, Cluster]], bool]:
        """Each extension with the larger cluster; and whether all these are known to embed.

        A stiff cluster has few placements, whose surroundings show its extensions. A floppy one
        has far more placements than there are conceivable extensions.
        """
        edges, sites = parent.edge_array(), len(parent.colours)
        geometry = self._embedder.geometry(len(edges) + 1)
        conceivable = sum((sites + 1) ** len(c) for c in self._leg_colours)
        limit = len(self._pattern.colours) + min(conceivable, _MOST_PLACEMENTS)
        placements = self._embedder.positions(parent, geometry, limit)
        all_seen = len(placements) < limit
        if all_seen:
            codes = _seen_on_lattice(placements, geometry.box, self._classes)
        else:
            colours = np.array(parent.colours)
            codes = _conceivable(edges, colours, self._classes, self._colour_table, self._bipartite)
        codes = np.unique(codes)
        if self._pattern.root_type is not None:
            codes = codes[(codes >> TYPE_SHIFT == self._pattern.root_type) == (not parent.edges)]
        children = []
        rows = _kept(codes, edges, sites, self._classes, self._rules, self._edge_limit)
        for code, kind, *legs in rows.tolist():
            colours_of_legs = self._leg_colours[kind]
            added = [c for c, site in zip(colours_of_legs, legs, strict=False) if site >= sites]
            edge = (kind, *legs[: len(colours_of_legs)])
            children.append((code, Cluster((*parent.colours, *added), (*parent.edges, edge))))
        return children, all_seen
