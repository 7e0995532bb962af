"""The backtracking search for the ways to lay a cluster on the lattice."""

import numpy as np

from lce.arithmetic.jit import kernel
from lce.clusters.box import FAR, Box
from lce.clusters.cluster import MAX_LEGS, NO_SITE

# The columns of a plan, which has a row for each edge in the order of laying.
EDGE, ANCHOR_LEG, NEW_LEGS, TETHER_LEG, TETHER_SITE, TETHER_LENGTH = range(6)


@kernel
def _way_back(site: int, targets: int, masks: np.ndarray, used: int) -> tuple[int, int]:
    """The fewest unused edges from a site to one of the targets, and that target."""
    reached = 1 << site
    for length in range(1, len(masks) + 1):
        wider = reached
        for edge in range(len(masks)):
            if masks[edge] & reached and not used >> edge & 1:
                wider |= masks[edge]
        if wider == reached:
            break
        reached = wider
        if reached & targets:
            target = 0
            while not (reached & targets) >> target & 1:
                target += 1
            return length, target
    return FAR, NO_SITE


@kernel
def plan_search(edges: np.ndarray) -> np.ndarray:
    """Lays the shortest cycles first and the leaves last, so that dead ends show early."""
    masks = np.zeros(len(edges), np.int64)
    touched = shared = 0
    for edge in range(len(edges)):
        for leg in range(MAX_LEGS):
            if edges[edge, 1 + leg] != NO_SITE:
                masks[edge] |= 1 << edges[edge, 1 + leg]
        shared |= touched & masks[edge]
        touched |= masks[edge]
    plan = np.zeros((len(edges), 6), np.int64)
    placed = used = 0
    for step in range(len(edges)):
        best = 4 * FAR
        for edge in range(len(edges)):
            known = placed if step else 1 << edges[edge, 1]
            if used >> edge & 1 or not masks[edge] & known:
                continue
            anchor = new_legs = 0
            tether_leg, tether_site, length = 0, NO_SITE, FAR
            for leg in range(MAX_LEGS):
                site = edges[edge, 1 + leg]
                if site != NO_SITE and known >> site & 1:
                    anchor = leg
                elif site != NO_SITE:
                    new_legs |= 1 << leg
                    way, target = _way_back(site, known, masks, used | 1 << edge)
                    if way < length:
                        tether_leg, tether_site, length = leg, target, way
            score = length + (0 if masks[edge] & ~known & shared else FAR) if new_legs else 0
            if score < best:
                best = score
                plan[step, EDGE], plan[step, ANCHOR_LEG], plan[step, NEW_LEGS] = (
                    edge,
                    anchor,
                    new_legs,
                )
                plan[step, TETHER_LEG], plan[step, TETHER_SITE] = tether_leg, tether_site
                plan[step, TETHER_LENGTH] = length
        placed |= masks[plan[step, EDGE]]
        used |= 1 << plan[step, EDGE]
    return plan


@kernel
def search(
    edges: np.ndarray,
    box: Box,
    pairs: np.ndarray,
    counts: np.ndarray,
    placements: np.ndarray,
    limit: int,
) -> int:
    """Counts the labelled placements, up to translation, stopping at `limit` if it is positive.

    For each pair (t, s), counts[pair, site of s in its cell, position of t] grows by one, with s
    moved to the central cell. If `placements` has rows, they are listed there. Otherwise
    symmetric first steps are taken once, with a weight, and `counts` needs averaging.
    """
    plan = plan_search(edges)
    moves, basis_mask = box.moves, box.basis_stride - 1
    occupied = np.zeros(box.distances.shape[1], np.bool_)
    at = np.zeros(placements.shape[1], np.int64)
    cursor, stop = np.zeros(len(edges), np.int64), np.zeros(len(edges), np.int64)
    root = edges[plan[0, EDGE], 1 + plan[0, ANCHOR_LEG]]
    found, weight = 0, 1
    for basis in range(len(box.colours)):
        at[root] = box.centre + basis
        occupied[at[root]] = True
        step, entering = 0, True
        while step >= 0:
            edge, anchor, new_legs = plan[step, EDGE], plan[step, ANCHOR_LEG], plan[step, NEW_LEGS]
            origin = at[edges[edge, 1 + anchor]]
            if entering:
                cursor[step] = box.move_ranges[origin & basis_mask, edges[edge, 0], anchor, 0]
                stop[step] = box.move_ranges[origin & basis_mask, edges[edge, 0], anchor, 1]
            else:
                for leg in range(MAX_LEGS):
                    if new_legs >> leg & 1:
                        occupied[at[edges[edge, 1 + leg]]] = False
            entering = False
            while cursor[step] < stop[step] and not entering:
                move = cursor[step]
                cursor[step] += 1
                if step == 0 and not len(placements):
                    weight = box.weights[move]
                fits = weight > 0
                for leg in range(MAX_LEGS):
                    site, position = edges[edge, 1 + leg], origin + moves[move, leg]
                    if new_legs >> leg & 1:
                        fits &= not occupied[position]
                        at[site] = position
                    elif site != NO_SITE:
                        fits &= at[site] == position
                if fits and plan[step, TETHER_SITE] != NO_SITE:
                    home = at[plan[step, TETHER_SITE]]
                    away = origin + moves[move, plan[step, TETHER_LEG]] - (home & ~basis_mask)
                    distance = box.distances[home & basis_mask, box.centre + away]
                    fits = distance <= plan[step, TETHER_LENGTH]
                if not fits:
                    continue
                entering = step + 1 < len(edges)
                if entering:
                    break
                for pair in range(len(pairs)):
                    home = at[pairs[pair, 1]]
                    away = at[pairs[pair, 0]] - (home & ~basis_mask)
                    counts[pair, home & basis_mask, box.centre + away] += weight
                if found < len(placements):
                    for site in range(len(at)):
                        placements[found, site] = at[site]
                found += weight
                if 0 < limit <= found:
                    return found
            if entering:
                for leg in range(MAX_LEGS):
                    if new_legs >> leg & 1:
                        occupied[at[edges[edge, 1 + leg]]] = True
            step += 1 if entering else -1
        occupied[at[root]] = False
    return found
