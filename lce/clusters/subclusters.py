"""The subclusters of a cluster, found by retracing how the catalogue grew."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lce.arithmetic.hashing import EMPTY, build_index, slot_of
from lce.arithmetic.jit import kernel
from lce.clusters.cluster import MAX_LEGS, NO_SITE, Cluster
from lce.clusters.extensions import EXTENSION_BITS, NEW, encode_extension


class Links(NamedTuple):
    """Which cluster each extension of each cluster gives, and how it renames the sites."""

    keys: np.ndarray  # parent << EXTENSION_BITS | extension
    slots: np.ndarray
    children: np.ndarray
    renamings: np.ndarray  # [link, site of the child] -> site of the extended parent
    roots: np.ndarray  # by colour: the cluster of one site
    classes: np.ndarray


@kernel
def _walk(
    edges: np.ndarray, colours: np.ndarray, links: Links, capacity: int
) -> tuple[np.ndarray, np.ndarray]:
    """Returns nothing if there are more than `capacity` subclusters."""
    sites = len(colours)
    masks, found = np.zeros(capacity, np.int64), np.empty(capacity, np.int64)
    maps = np.full((capacity, sites), NO_SITE, np.int8)
    visited = build_index(masks, 0)
    for site in range(sites):
        found[site], maps[site, 0] = links.roots[colours[site]], site
    label_of, extended = np.empty(sites, np.int64), np.empty(sites + MAX_LEGS, np.int64)
    labels, legs = np.zeros(MAX_LEGS, np.int64), np.zeros(MAX_LEGS, np.int64)
    current, count = 0, sites
    while current < count:
        label_of[:] = NEW
        size = 0
        while size < sites and maps[current, size] != NO_SITE:
            label_of[maps[current, size]], extended[size] = size, maps[current, size]
            size += 1
        for edge in range(len(edges)):
            touches = False
            for leg in range(MAX_LEGS):
                legs[leg] = edges[edge, 1 + leg]
                labels[leg] = label_of[legs[leg]] if legs[leg] != NO_SITE else NEW
                touches |= labels[leg] != NEW
            mask = masks[current] | 1 << edge
            if not touches or mask == masks[current]:
                continue
            slot = slot_of(mask, masks, visited)
            if visited[slot] != EMPTY:
                continue
            code = encode_extension(edges[edge, 0], labels, legs, links.classes)
            link = links.slots[
                slot_of(found[current] << EXTENSION_BITS | code, links.keys, links.slots)
            ]
            if link == EMPTY:
                continue
            if count == capacity:
                return found[:0], maps[:0]
            grown = size
            for leg in range(MAX_LEGS):
                if legs[leg] != NO_SITE and labels[leg] == NEW:
                    extended[grown] = legs[leg]
                    grown += 1
            for site in range(grown):
                maps[count, site] = extended[links.renamings[link, site]]
            masks[count], found[count], visited[slot] = mask, links.children[link], count
            count += 1
        current += 1
    return found[:count], maps[:count]


def subclusters(cluster: Cluster, links: Links) -> tuple[np.ndarray, np.ndarray]:
    """Each connected set of edges that is in the catalogue, the whole cluster included.

    Returns their numbers in the catalogue, and [subcluster, its site] -> the cluster's site.
    """
    sites, capacity = len(cluster.colours), 1024
    while True:
        found, maps = _walk(cluster.edge_array(), np.array(cluster.colours), links, capacity)
        if len(found):
            return found[sites:].copy(), maps[sites:].copy()
        capacity *= 4
