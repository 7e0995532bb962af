"""Works out what a cluster's sites still need from V once each chosen edge has acted.

A site must take part, or the cluster's contribution cancels. One that cannot do so in its
reference level must be toggled twice; any other must be touched once. Demands are two masks: the
sites that need at least one more action, and those that need two.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lce.clusters.bounds.places import empty_places
from lce.clusters.bounds.rules import CHARGED, EXCITED, FLIPS, NEEDS_EXCITATION, TOGGLES, Rules
from lce.clusters.bounds.t_joins import empty_table
from lce.clusters.cluster import Shapes
from lce.clusters.forms import (
    LONGEST_FORM,
    SITE_CAPACITY,
    TYPE_SHIFT,
    read_colours,
    site_count,
    site_mask,
    site_on,
)
from lce.jit.bits import count_bits, lowest_bit
from lce.jit.bundles import Bundle
from lce.jit.decorators import subroutine


@dataclass(frozen=True, eq=False)
class Masks(Bundle):
    """Masks of sites, for the edges of V in a cluster."""

    touched: np.ndarray
    excited: np.ndarray  # which must be, for the edge to act
    toggled: np.ndarray
    flipped: np.ndarray  # of the chosen edges only
    edges: np.ndarray  # of all edges, by their place in the form
    sides: np.ndarray  # the parts of the cluster that hang on one charged leg
    bridges: np.ndarray  # by side: a bit for its edge
    colours: np.ndarray
    parity: np.ndarray  # tables for `eliminate`: of the flipped sites, and of the touched
    joins: np.ndarray
    places: np.ndarray  # at which a process can start, and finish

    @staticmethod
    def empty() -> Masks:
        masks = (np.zeros(LONGEST_FORM, np.int64) for _ in range(7))
        tables = empty_table(), empty_table(), empty_places()
        return Masks(*masks, np.zeros(SITE_CAPACITY, np.int64), *tables)  # type: ignore[call-arg]


class Tally(NamedTuple):
    acting: int  # edges of V
    chosen: int
    odd: int  # the sites whose parity the chosen edges change
    must_excite: int  # the sites that take part only if they are excited
    once: int
    twice: int


@subroutine
def tally(form: np.ndarray, shapes: Shapes, rules: Rules, masks: Masks, growing: bool) -> Tally:
    """If `growing`, the demands also hold in any larger cluster."""
    read_colours(form, shapes, masks.colours)
    acting = chosen = odd = quiet = forced = touched = toggled = toggled_again = 0
    for index in range(1, len(form)):
        kind = form[index] >> TYPE_SHIFT
        if not rules.legs[kind, 0]:
            continue
        sites = flips = exciting = excited = toggles = 0
        for leg in range(shapes.sizes[kind]):
            bit, flags = 1 << site_on(form[index], leg), rules.legs[kind, leg]
            sites |= bit
            flips |= bit if flags & FLIPS else 0
            exciting |= bit if flags & NEEDS_EXCITATION else 0
            excited |= bit if flags & EXCITED else 0
            toggles |= bit if flags & TOGGLES else 0
        masks.touched[acting], masks.excited[acting] = sites, excited
        masks.toggled[acting] = toggles
        acting, quiet = acting + 1, quiet | sites & ~exciting
        if not shapes.induced[kind]:
            masks.flipped[chosen] = flips
            chosen, odd, forced = chosen + 1, odd ^ flips, forced | exciting
            toggled_again |= toggled & toggles
            touched, toggled = touched | sites, toggled | toggles
    for site in range(site_count(form) if growing else 0):
        quiet |= int(rules.quiet[masks.colours[site]]) << site
    everywhere = (1 << site_count(form)) - 1
    must_excite = everywhere & ~quiet | forced
    once = must_excite & ~toggled_again | everywhere & ~must_excite & ~touched
    return Tally(acting, chosen, odd, must_excite, once, must_excite & ~toggled)


@subroutine
def after_one_action(once: int, twice: int, sites: int) -> tuple[int, int]:
    """The demands after one action on each of these sites."""
    return once & ~sites | twice & sites, twice & ~sites


@subroutine
def shared_out(demand: int, share: int) -> int:
    return (max(demand, 0) + share - 1) // share


@subroutine
def fewest_actions(once: int, twice: int, touched: np.ndarray, most_legs: int) -> int:
    """A lower bound. A site that has one best edge takes it, which settles every tree exactly."""
    count, waiting = 0, once
    while waiting:
        site = lowest_bit(waiting)
        best = others = 1 << site
        for mask in touched:
            if mask >> site & 1:
                others |= mask & once
                best = mask & once if count_bits(mask & once) > count_bits(best) else best
        waiting &= waiting - 1
        if best == others:
            once, twice = after_one_action(once, twice, best)
            count, waiting = count + 1, once
    return count + shared_out(count_bits(once) + count_bits(twice), most_legs)


@subroutine
def can_excite(seeds: int, sites: int, counts: Tally, rules: Rules, masks: Masks) -> bool:
    """Whether excitations can spread from the seeds to all sites that need them."""
    reached, before = seeds, -1
    for site in range(sites):
        reached |= int(rules.fields[masks.colours[site]] & TOGGLES > 0) << site
    while reached != before and counts.must_excite & ~reached:
        before = reached
        for edge in range(counts.acting):
            if not masks.excited[edge] & ~reached:
                reached |= masks.toggled[edge]
    return not counts.must_excite & ~reached


@subroutine
def find_sides(form: np.ndarray, shapes: Shapes, rules: Rules, masks: Masks) -> int:
    """Returns their number."""
    count, edges = 0, masks.edges
    last = len(form) if len(form) < 64 else 0
    for index in range(1, last):
        edges[index] = site_mask(form[index], shapes.sizes)
    for index in range(1, last):
        kind = form[index] >> TYPE_SHIFT
        # A probe on the same edge can carry the charge back.
        may_bridge = shapes.sizes[kind] > 1 and rules.probes[kind, 0] < 0
        for leg in range(shapes.sizes[kind] if may_bridge else 0):
            start = side = 1 << site_on(form[index], leg)
            before = 0 if rules.legs[kind, leg] & CHARGED else -1
            while before >= 0 and before != side and side & edges[index] == start:
                before = side
                for other in range(1, last):
                    side |= edges[other] if other != index and edges[other] & side else 0
            if before == side:
                masks.sides[count], masks.bridges[count] = side, 1 << index - 1
                count += 1
    return count


@subroutine
def doubled_bridges(ends: int, sides: int, masks: Masks) -> int:
    """The edges, as bits, that must act twice, since a side of theirs holds none of the ends."""
    doubled = 0
    for side in range(sides):
        doubled |= 0 if masks.sides[side] & ends else masks.bridges[side]
    return doubled
