"""Chooses the order in which the search places a cluster's sites, so that it fails early."""

import numpy as np

from lce.clusters.cluster import NO_SITE, Shapes
from lce.clusters.embedding.lattice_box import FAR
from lce.clusters.forms import LONGEST_FORM, TYPE_SHIFT, site_mask, site_on
from lce.jit.bits import lowest_bit
from lce.jit.decorators import subroutine
from lce.model.geometry.lattice import MAX_LEGS

# A step moves from ANCHOR along an edge to SITE, and places that if it IS_NEW. The edge is chosen
# in the step OPENER. A new site lies within TETHER_LENGTH of TETHER, beyond its last TWIN, and
# completes so many INDUCED edges. CURSOR, STOP and MOVE belong to the search.
(
    SITE, IS_NEW, ANCHOR, TYPE, ANCHOR_CLASS, SITE_CLASS, OPENER,
    TETHER, TETHER_LENGTH, TWIN, INDUCED, CURSOR, STOP, MOVE,
) = range(14)  # fmt: skip


def empty_plan() -> np.ndarray:
    return np.zeros((LONGEST_FORM * MAX_LEGS, MOVE + 1), np.int64)


@subroutine
def _way_back(site: int, targets: int, masks: np.ndarray, without: int) -> tuple[int, int]:
    """The fewest edges, but for one, from a site to one of the targets; and that target."""
    reached = 1 << site
    for length in range(1, len(masks) + 1):
        wider = reached
        for edge in range(len(masks)):
            if masks[edge] & reached and edge != without:
                wider |= masks[edge]
        if wider == reached:
            break
        reached = wider
        if reached & targets:
            return length, lowest_bit(reached & targets)
    return FAR, NO_SITE


@subroutine
def _next_edge(masks: np.ndarray, placed: int, shared: int) -> int:
    """The shortest cycles come first and the leaves last, so that dead ends show early."""
    chosen, best = NO_SITE, 4 * FAR
    for edge in range(len(masks)):
        known = placed or masks[edge] & -masks[edge]
        if masks[edge] & known:
            new = masks[edge] & ~known
            score = (FAR if new & shared else 2 * FAR) if new else 0
            new &= shared
            while new:
                score = min(score, _way_back(lowest_bit(new), known, masks, edge)[0])
                new &= new - 1
            if score < best:
                chosen, best = edge, score
    return chosen


@subroutine
def plan_search(
    form: np.ndarray, shapes: Shapes, twins: np.ndarray, scratch: np.ndarray, plan: np.ndarray
) -> tuple[int, float]:
    """Returns the number of steps, and of the orders of twins that the search leaves out."""
    codes, masks = form[1:], scratch[: len(form) - 1]
    touched = shared = 0
    for edge in range(len(codes)):
        masks[edge] = site_mask(codes[edge], shapes.sizes)
        shared |= touched & masks[edge]
        touched |= masks[edge]
    placed = steps = first_edge_steps = 0
    left_out = 1.0
    for _ in range(len(codes)):
        edge = _next_edge(masks, placed, shared)
        code, opener = codes[edge], steps
        placed = placed or masks[edge] & -masks[edge]
        kind, anchor, known = code >> TYPE_SHIFT, lowest_bit(masks[edge] & placed), placed
        legs, anchor_class = shapes.sizes[kind], 0
        for leg in range(legs):
            if site_on(code, leg) == anchor:
                anchor_class = shapes.classes[kind, leg]
        for turn in range(2 * legs):  # first the legs that only need checking
            leg, is_new = turn % legs, turn // legs
            site = site_on(code, leg)
            if known >> site & 1 == is_new or (site == anchor and legs > 1):
                continue
            row = plan[steps]
            row[SITE], row[IS_NEW], row[ANCHOR], row[TYPE] = site, is_new, anchor, kind
            row[ANCHOR_CLASS], row[SITE_CLASS] = anchor_class, shapes.classes[kind, leg]
            row[OPENER], row[TWIN], row[INDUCED] = opener, NO_SITE, 0
            row[TETHER_LENGTH], row[TETHER] = _way_back(site, known, masks, edge)
            placed |= 1 << site
            rank = 1
            # The first step stands for its symmetric images, so swaps must keep it and its edge.
            for earlier in range(first_edge_steps or 1, steps if is_new else 0):
                if plan[earlier, IS_NEW] and twins[plan[earlier, SITE]] == twins[site]:
                    row[TWIN], rank = plan[earlier, SITE], rank + 1
            left_out *= rank
            for other in range(len(codes)):
                if shapes.induced[codes[other] >> TYPE_SHIFT]:
                    mask = site_mask(codes[other], shapes.sizes)
                    row[INDUCED] += mask >> site & 1 and not mask & ~placed
            steps += 1
        masks[edge], first_edge_steps = 0, first_edge_steps or steps
    return steps, left_out
