"""Grows a cluster by one edge in all ways, with the edges that this induces.

A stiff cluster has few placements, whose surroundings show its extensions. A floppy one has far
more placements than there are conceivable extensions, so those are listed, to be tested later.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lce.clusters.bounds.demands import Masks
from lce.clusters.bounds.lowest_orders import least_order, may_grow, most_actions
from lce.clusters.bounds.rules import Rules
from lce.clusters.canonical import Labelling, canonicalise
from lce.clusters.cluster import MAX_SITES, NO_SITE, Shapes
from lce.clusters.embedding.backtracking import Search, next_placements, prepare_search
from lce.clusters.embedding.lattice_box import LatticeBox
from lce.clusters.forms import (
    FIRST_LEG_SHIFT,
    LONGEST_FORM,
    SITE_BITS,
    SITE_CAPACITY,
    TYPE_SHIFT,
    Forms,
    site_count,
    site_on,
    with_sorted_legs,
)
from lce.jit.bits import mix
from lce.jit.bundles import Bundle
from lce.jit.decorators import flat_kernel, subroutine

# The counters of Extensions: the children's words, even if they do not fit; and two flags.
WORDS, TOO_LARGE, EMBEDS = range(3)
_SEEN = 1 << 14


@dataclass(frozen=True, eq=False)
class Extensions(Bundle):
    """The children found so far, and the means to find more."""

    words: np.ndarray
    embeds: np.ndarray  # at the first word of each child: whether it was seen on the lattice
    lengths: np.ndarray  # likewise
    counters: np.ndarray
    child: np.ndarray
    seen: np.ndarray  # hashes of parents with an extension; forgetting some only costs time
    label_at: np.ndarray  # by position
    positions: np.ndarray  # by label
    colours: np.ndarray  # of the parent
    labelling: Labelling
    masks: Masks
    order: int

    @staticmethod
    def empty(capacity: int, shapes: Shapes, box: LatticeBox, order: int) -> Extensions:
        return Extensions(
            words=np.empty(capacity, np.int64),
            embeds=np.empty(capacity, bool),
            lengths=np.zeros(capacity, np.int16),
            counters=np.zeros(3, np.int64),
            child=np.zeros(LONGEST_FORM, np.int64),
            seen=np.zeros(_SEEN, np.int64),
            label_at=np.full(box.distances.shape[1], NO_SITE, np.int8),
            positions=np.zeros(SITE_CAPACITY, np.int64),
            colours=np.zeros(SITE_CAPACITY, np.int64),
            labelling=Labelling.empty(shapes),
            masks=Masks.empty(),
            order=order,
        )


@subroutine
def _offer(length: int, key: int, shapes: Shapes, rules: Rules, extensions: Extensions) -> None:
    """Keeps the child in hand if it is new and within the bounds."""
    extensions.seen[key & _SEEN - 1] = key
    child, counters = extensions.child[:length], extensions.counters
    actions = most_actions(child, rules, extensions.order)
    if least_order(child, shapes, rules, extensions.masks, actions) > actions:
        return
    start = counters[WORDS]
    counters[WORDS] += length
    if counters[WORDS] <= len(extensions.words):
        canonicalise(child, shapes, extensions.labelling)
        for index in range(length):
            extensions.words[start + index] = extensions.labelling.form[index]
        extensions.lengths[start], extensions.embeds[start] = length, counters[EMBEDS]


@subroutine
def _code_at(origin: int, edge: np.ndarray, label_at: np.ndarray, shapes: Shapes) -> int:
    """The code of a lattice edge; -1 unless all its sites have labels."""
    code = edge[0] << TYPE_SHIFT
    for leg in range(shapes.sizes[edge[0]]):
        if label_at[origin + edge[1 + leg]] == NO_SITE:
            return -1
        code |= label_at[origin + edge[1 + leg]] << FIRST_LEG_SHIFT - SITE_BITS * leg
    return with_sorted_legs(code, shapes.sizes, shapes.classes)


@subroutine
def _look_around(
    parent: np.ndarray,
    salt: int,
    shapes: Shapes,
    box: LatticeBox,
    rules: Rules,
    extensions: Extensions,
) -> None:
    """Offers each edge beside the placement in `extensions.positions`."""
    sites, child = site_count(parent), extensions.child
    label_at, at = extensions.label_at, extensions.positions
    basis_mask, edges, ranges = box.basis_stride - 1, box.edges, box.edge_ranges
    for site in range(sites):
        label_at[at[site]] = site
    for site in range(sites):
        for edge in range(ranges[at[site] & basis_mask, 0], ranges[at[site] & basis_mask, 2]):
            kind, size, length = edges[edge, 0], sites, len(parent)
            if shapes.root_type != NO_SITE and (kind == shapes.root_type) != (length == 1):
                continue
            for leg in range(shapes.sizes[kind]):
                new = at[site] + edges[edge, 1 + leg]
                if label_at[new] != NO_SITE:
                    continue
                start, stop = ranges[new & basis_mask, 0], ranges[new & basis_mask, 1]
                if size == MAX_SITES or length + stop - start >= LONGEST_FORM - 1:
                    extensions.counters[TOO_LARGE] = 1
                    break
                label_at[new], at[size], size = size, new, size + 1
                for other in range(start, stop):
                    child[length] = _code_at(new, edges[other], label_at, shapes)
                    length += child[length] >= 0
            if not shapes.induced[kind]:
                child[length] = _code_at(at[site], edges[edge], label_at, shapes)
                length += child[length] >= 0 and not _holds(parent, child[length])
            key = salt
            for index in range(len(parent), length):
                key += mix(child[index] ^ salt)
            if length > len(parent) and extensions.seen[key & _SEEN - 1] != key:
                child[0] = parent[0] + size - sites
                _offer(length, key, shapes, rules, extensions)
            for label in range(sites, size):
                label_at[at[label]] = NO_SITE
    for site in range(sites):
        label_at[at[site]] = NO_SITE


@subroutine
def _holds(form: np.ndarray, code: int) -> bool:
    found = False
    for index in range(1, len(form)):
        found |= form[index] == code
    return found


@subroutine
def _conceive(
    parent: np.ndarray, bipartite: bool, shapes: Shapes, rules: Rules, extensions: Extensions
) -> None:
    """For chosen edges of one or two legs."""
    sites, child, colours = site_count(parent), extensions.child, extensions.colours
    side, unknown = 0, (1 << sites) - 2
    while unknown and bipartite:
        for code in parent[1:]:
            a, b = site_on(code, 0), site_on(code, shapes.sizes[code >> TYPE_SHIFT] - 1)
            a, b = (b, a) if unknown >> a & 1 else (a, b)
            if unknown >> b & 1 and not unknown >> a & 1:
                side, unknown = side | (~side >> a & 1) << b, unknown ^ 1 << b
    for kind in range(len(shapes.sizes)):
        pair = shapes.sizes[kind] == 2
        for a in range(0 if kind == shapes.root_type else sites + pair):
            symmetric = shapes.classes[kind, 0] == shapes.classes[kind, 1]
            for b in range(a + 1 if symmetric else 0, sites + 1 if pair else 1):
                code = kind << TYPE_SHIFT | (a << SITE_BITS | b) << FIRST_LEG_SHIFT - SITE_BITS
                valid = a == sites or colours[a] == shapes.colours[kind, 0]
                if pair:
                    valid &= a != b and (b == sites or colours[b] == shapes.colours[kind, 1])
                    valid &= not bipartite or max(a, b) == sites or (side >> a ^ side >> b) & 1
                if valid and not _holds(parent, code):
                    child[0], child[len(parent)] = parent[0] + (max(a, b) == sites), code
                    _offer(len(parent) + 1, 0, shapes, rules, extensions)


@flat_kernel
def extend(
    parents: Forms,
    rules: Rules,
    search: Search,
    extensions: Extensions,
    bipartite: bool,
    anywhere: bool,
) -> None:
    shapes, box, can_conceive = search.shapes, search.box, True
    for kind in range(len(shapes.sizes)):
        can_conceive &= shapes.sizes[kind] <= 2 and not shapes.induced[kind]
    for number in range(len(parents.starts) - 1):
        parent = parents.words[parents.starts[number] : parents.starts[number + 1]]
        actions = most_actions(parent, rules, extensions.order)
        if not may_grow(parent, shapes, rules, extensions.masks, actions):
            continue
        sites = site_count(parent)
        prepare_search(parent, search)
        for index in range(len(parent)):
            extensions.child[index] = parent[index]
        for site in range(sites):
            extensions.colours[site] = search.labelling.colours[site]
        budget = 2 * sites * len(shapes.sizes) + len(search.colours)
        if not can_conceive or sites == MAX_SITES:
            budget = 1 << 62
        if anywhere and sites > 1:
            budget = 0
        count = extensions.counters[EMBEDS] = 1
        while count and budget:
            count = next_placements(parent, search, budget)
            budget -= count
            for placement in range(count):
                for site in range(sites):
                    extensions.positions[site] = search.found[placement, 1 + site]
                _look_around(parent, mix(number), shapes, box, rules, extensions)
        if not budget:
            extensions.counters[EMBEDS] = 0
            _conceive(parent, bipartite, shapes, rules, extensions)
