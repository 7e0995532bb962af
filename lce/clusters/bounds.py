"""The lowest order at which a cluster can contribute.

Every edge must act at least once. Two selection rules can force some to act again: a site's
parity must end as it began (a T-join), and a site that a lone edge always disturbs must be
restored. The two ends of a hop are exempt.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lce.arithmetic.jit import kernel
from lce.clusters.cluster import MAX_LEGS, NO_SITE, Pattern, leg_table

NEVER = 1000
EVEN, ODD = 1, 2
# The exact T-join visits 2**cycles edge sets; beyond this a weaker bound stands in.
_MOST_CYCLES = 10


class Rules(NamedTuple):
    flips: np.ndarray  # [type, leg]: 1 if the leg changes its site's parity
    restless: np.ndarray  # [type, leg]: 1 if the leg never leaves its site undisturbed
    end_parities: np.ndarray  # by colour: EVEN | ODD, as a hop's end there can be
    paired: bool  # contributions belong to pairs of sites, not to the whole cluster

    @staticmethod
    def unrestricted(pattern: Pattern, paired: bool = False) -> Rules:
        nothing = leg_table([()] * len(pattern.leg_classes), 0)
        return Rules(nothing, nothing, np.full(max(pattern.colours) + 1, EVEN), paired)


@kernel
def count_bits(mask: int) -> int:
    count = 0
    while mask:
        mask &= mask - 1
        count += 1
    return count


@kernel
def _edge_masks(edges: np.ndarray, rules: Rules) -> tuple[np.ndarray, np.ndarray]:
    """For each edge the sites whose parity it changes, and those that only it can restore."""
    flipped, stranded = np.zeros(len(edges), np.int64), np.zeros(len(edges), np.int64)
    touched = shared = 0
    for edge in range(len(edges)):
        for leg in range(MAX_LEGS):
            site = edges[edge, 1 + leg]
            if site != NO_SITE:
                flipped[edge] |= rules.flips[edges[edge, 0], leg] << site
                stranded[edge] |= rules.restless[edges[edge, 0], leg] << site
                shared |= touched & 1 << site
                touched |= 1 << site
    for edge in range(len(edges)):
        stranded[edge] &= ~shared
    return flipped, stranded


@kernel
def _parity_repeats(flipped: np.ndarray, sites: int) -> np.ndarray:
    """[t, s]: the fewest edges to repeat so that just t and s end odd. Index `sites` is no site."""
    # Gaussian elimination over GF(2), on (changed sites, edges used). The rows after the
    # edges are right-hand sides: each single site, no site, and the change by all edges.
    count = len(flipped)
    change, used = np.zeros(count + sites + 2, np.int64), np.zeros(count + sites + 2, np.int64)
    for edge in range(count):
        change[edge], used[edge] = flipped[edge], 1 << edge
        change[-1] ^= flipped[edge]
    for site in range(sites):
        change[count + site] = 1 << site
    cycles, size = np.zeros(1 << _MOST_CYCLES, np.int64), 1
    complete = True
    for edge in range(count):
        pivot = change[edge] & -change[edge]
        for row in range(edge + 1, len(change)):
            if change[row] & pivot:
                change[row] ^= change[edge]
                used[row] ^= used[edge]
        if flipped[edge] and not pivot:
            complete &= size < len(cycles)
            if complete:
                for index in range(size):
                    cycles[size + index] = cycles[index] ^ used[edge]
                size *= 2
    repeats = np.full((sites + 1, sites + 1), NEVER, np.int64)
    for t in range(sites + 1):
        for s in range(t + 1):
            if change[-1] == change[count + t] ^ change[count + s]:
                join = used[-1] ^ used[count + t] ^ used[count + s]
                fewest = NEVER if complete else 0
                for index in range(size):
                    fewest = min(fewest, count_bits(join ^ cycles[index]))
                repeats[t, s] = repeats[s, t] = fewest
    return repeats


@kernel
def first_orders(edges: np.ndarray, colours: np.ndarray, rules: Rules) -> np.ndarray:
    """[t, s]: the lowest order of a hop from s to t; one entry if the rules are not paired."""
    sites = len(colours)
    flipped, stranded = _edge_masks(edges, rules)
    repeats = _parity_repeats(flipped, sites)
    size = sites if rules.paired else 1
    orders = np.empty((size, size), np.int64)
    for t in range(size):
        for s in range(size):
            ends, fewest = 0, repeats[sites, sites]
            if rules.paired:
                ends, fewest = 1 << t | 1 << s, NEVER
                for at_t in (EVEN, ODD):
                    for at_s in (EVEN, ODD):
                        if (
                            rules.end_parities[colours[t]] & at_t
                            and rules.end_parities[colours[s]] & at_s
                        ):
                            odd_t, odd_s = t if at_t == ODD else sites, s if at_s == ODD else sites
                            fewest = min(fewest, repeats[odd_t, odd_s])
            restoring = 0
            for edge in range(len(edges)):
                restoring += stranded[edge] & ~ends != 0
            orders[t, s] = len(edges) + max(fewest, restoring)
    return orders


@kernel
def may_grow(edges: np.ndarray, sites: int, rules: Rules, order: int) -> bool:
    """Whether to keep a cluster. Each that contributes can be grown through kept ones alone."""
    flipped, stranded = _edge_masks(edges, rules)
    spare = order - len(edges)
    exempt = 2 if rules.paired else 0
    odd = restoring = most_flips = most_legs = 0
    for edge in range(len(edges)):
        odd ^= flipped[edge]
        restoring += stranded[edge] != 0
    only_trails = True
    for kind in range(len(rules.flips)):
        flips = 0
        for leg in range(MAX_LEGS):
            flips += max(rules.flips[kind, leg], 0)
            if rules.flips[kind, leg] != NO_SITE:
                most_legs = max(most_legs, leg + 1)
        most_flips = max(most_flips, flips)
        only_trails &= flips == 2
    # Each further action of an edge mends only the sites that it touches.
    if count_bits(odd) > exempt + spare * most_flips or restoring > exempt + spare * most_legs:
        return False
    if not only_trails or most_legs > 2:
        return True
    # The actions form an Euler trail, so the cluster is reached along the trail's beginnings.
    repeats = _parity_repeats(flipped, sites)
    closing = 1
    for parities in rules.end_parities:
        if rules.paired and parities & ODD:
            closing = 0
    for t in range(sites):
        for s in range(t + 1):
            if repeats[t, s] + (closing if t != s else 0) <= spare:
                return True
    return False
