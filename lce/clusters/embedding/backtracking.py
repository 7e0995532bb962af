"""Searches for the ways to lay a cluster on the lattice, site by site."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lce.clusters.canonical import Labelling, canonicalise
from lce.clusters.cluster import NO_SITE, Pattern, Shapes
from lce.clusters.embedding.backtracking_plan import (
    ANCHOR,
    ANCHOR_CLASS,
    CURSOR,
    INDUCED,
    IS_NEW,
    MOVE,
    OPENER,
    SITE,
    SITE_CLASS,
    STOP,
    TETHER,
    TETHER_LENGTH,
    TWIN,
    TYPE,
    empty_plan,
    plan_search,
)
from lce.clusters.embedding.lattice_box import CLASS, FIRST, STEP, WEIGHT, LatticeBox
from lce.clusters.forms import COLOUR_SHIFT, LONGEST_FORM, SITE_CAPACITY, site_count
from lce.jit.bundles import Bundle
from lce.jit.decorators import flat_kernel, subroutine

# The state of a search between calls.
STEPS, DEPTH, BASIS = range(3)


@dataclass(frozen=True, eq=False)
class Search(Bundle):
    """Finds each placement up to translations, the space group and the order of twins."""

    shapes: Shapes
    box: LatticeBox
    labelling: Labelling
    plan: np.ndarray
    state: np.ndarray
    at: np.ndarray  # by site: its position
    occupied: np.ndarray  # by position
    colours: np.ndarray  # by site of the cell
    scratch: np.ndarray
    found: np.ndarray  # [placement, (its weight, the position of each site)]

    @staticmethod
    def on(pattern: Pattern, box: LatticeBox) -> Search:
        return Search(
            shapes=pattern.shapes,
            box=box,
            labelling=Labelling.empty(pattern.shapes),
            plan=empty_plan(),
            state=np.zeros(3, np.int64),
            at=np.zeros(SITE_CAPACITY, np.int64),
            occupied=np.zeros(box.distances.shape[1], bool),
            colours=np.array(pattern.colours),
            scratch=np.zeros(LONGEST_FORM, np.int64),
            found=np.zeros((128, SITE_CAPACITY), np.int64),
        )


@subroutine
def _completed(position: int, box: LatticeBox, sizes: np.ndarray, occupied: np.ndarray) -> int:
    """The induced edges that a site here would complete."""
    count, basis = 0, position & box.basis_stride - 1
    for edge in range(box.edge_ranges[basis, 0], box.edge_ranges[basis, 1]):
        present = 1
        for leg in range(sizes[box.edges[edge, 0]]):
            present += occupied[position + box.edges[edge, 1 + leg]]
        count += present == sizes[box.edges[edge, 0]]
    return count


@flat_kernel
def next_placements(form: np.ndarray, search: Search, most: int) -> int:
    """Puts up to `most` further placements into `search.found`, and returns their number."""
    plan, state, at, occupied = search.plan, search.state, search.at, search.occupied
    shapes, box, colours, found = search.shapes, search.box, search.colours, search.found
    moves, basis_mask, sites = box.moves, box.basis_stride - 1, site_count(form)
    steps, step, count = state[STEPS], state[DEPTH], 0
    root, has_induced = plan[0, ANCHOR], box.edge_ranges[0, 1] > box.edge_ranges[0, 0]
    for basis in range(1, len(colours)):
        has_induced |= box.edge_ranges[basis, 1] > box.edge_ranges[basis, 0]
    entering = False
    while count < min(most, len(found)):
        if step < 0:
            occupied[at[root]] = False
            if state[BASIS] + 1 == len(colours):
                break
            state[BASIS] += 1
            at[root] = box.centre + state[BASIS]
            occupied[at[root]] = True
            if not steps:
                found[count, 0], found[count, 1] = 1, at[root]
                count += colours[state[BASIS]] == form[0] >> COLOUR_SHIFT
                continue
            step, entering = 0, True
        row = plan[step]
        site, origin = row[SITE], at[row[ANCHOR]]
        if entering and row[OPENER] == step:
            span = box.move_ranges[origin & basis_mask, row[TYPE], row[ANCHOR_CLASS]]
            row[CURSOR], row[STOP] = span[0], span[1]
        elif entering:
            row[CURSOR] = moves[plan[row[OPENER], MOVE], FIRST]
            row[STOP] = row[CURSOR] + shapes.sizes[row[TYPE]] - 1
        elif row[IS_NEW] and step + 1 < steps:
            occupied[at[site]] = False
        entering = fits = False
        while row[CURSOR] < row[STOP] and not fits:
            move = row[MOVE] = row[CURSOR]
            row[CURSOR] += 1
            position = origin + moves[move, STEP]
            fits = moves[move, CLASS] == row[SITE_CLASS] and (step > 0 or moves[move, WEIGHT] > 0)
            if not row[IS_NEW]:
                fits &= position == at[site]
                continue
            fits &= not occupied[position]
            if fits and row[TETHER] != NO_SITE:
                home = at[row[TETHER]]
                away = box.centre + position - (home & ~basis_mask)
                fits = box.distances[home & basis_mask, away] <= row[TETHER_LENGTH]
            if fits and row[TWIN] != NO_SITE:
                fits = position > at[row[TWIN]]
            if fits and has_induced:
                fits = _completed(position, box, shapes.sizes, occupied) == row[INDUCED]
            at[site] = position
        if not fits:
            step -= 1
        elif step + 1 < steps:
            occupied[at[site]] = entering = True
            step += 1
        else:
            found[count, 0] = moves[plan[0, MOVE], WEIGHT]
            for each in range(sites):
                found[count, 1 + each] = at[each]
            count += 1
    state[DEPTH] = step
    return count


@flat_kernel
def prepare_search(form: np.ndarray, search: Search) -> int:
    """Starts a search. Returns the weight of all placements found for one embedding."""
    shapes, labelling = search.shapes, search.labelling
    automorphisms = canonicalise(form, shapes, labelling)
    for site in range(SITE_CAPACITY):
        search.occupied[search.at[site]], search.at[site] = False, 0
    search.plan[0, ANCHOR] = 0
    steps, left_out = plan_search(form, shapes, labelling.twins, search.scratch, search.plan)
    search.state[STEPS], search.state[DEPTH], search.state[BASIS] = steps, -1, -1
    return int(automorphisms / left_out + 0.5)
