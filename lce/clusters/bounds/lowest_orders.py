"""Finds the lowest order at which a cluster can contribute, so that most are never solved.

Every chosen edge must act. Further actions are needed to meet the sites' demands and to restore
their parities, except as the ends of the process do that.
"""

from __future__ import annotations

import numpy as np

from lce.clusters.bounds.demands import (
    Masks,
    Tally,
    after_one_action,
    can_excite,
    doubled_bridges,
    fewest_actions,
    find_sides,
    shared_out,
    tally,
)
from lce.clusters.bounds.places import (
    FINISH,
    FIRST,
    FLIPPED,
    FREE,
    LABELS,
    LAST,
    ONCE,
    START,
    TWICE,
    list_places,
)
from lce.clusters.bounds.rules import ANYWHERE, PAIR, PROBE, VACUUM, Rules
from lce.clusters.bounds.t_joins import CYCLES, NEVER, eliminate_mod_2, first_join, repeats
from lce.clusters.cluster import MAX_SITES, Shapes
from lce.clusters.forms import TYPE_SHIFT, site_count, site_mask
from lce.jit.bits import count_bits, lowest_bit
from lce.jit.decorators import subroutine


@subroutine
def most_actions(form: np.ndarray, rules: Rules, order: int) -> int:
    """Within the order. They are fewer if edges hold higher powers of the small parameter."""
    for index in range(1, len(form)):
        order -= rules.delays[form[index] >> TYPE_SHIFT]
    return order


@subroutine
def least_order(form: np.ndarray, shapes: Shapes, rules: Rules, masks: Masks, order: int) -> int:
    """A bound for growth: each cluster that contributes grows through ones that are within it."""
    sites, counts = site_count(form), tally(form, shapes, rules, masks, growing=True)
    demand = count_bits(counts.once) + count_bits(counts.twice) - rules.most_spared
    further = max(
        shared_out(demand, rules.most_legs),
        shared_out(count_bits(counts.odd) - rules.odd_ends, rules.most_flips),
        counts.chosen * rules.doubled,
    )
    least = max(
        counts.chosen + further,
        shared_out(2 * count_bits(counts.must_excite) - rules.most_spared, rules.most_toggles),
        _to_join(sites, rules),
    )
    if least > order:
        return least
    if _has_too_many(form, rules) or (
        len(rules.only_marks) and not _is_joined(form, shapes, rules)
    ):
        return NEVER
    if rules.most_legs <= 2 and rules.all_induced:
        touched = masks.touched[: counts.acting]
        actions = fewest_actions(counts.once, counts.twice, touched, rules.most_legs)
        return max(least, actions - rules.most_spared)
    if not rules.trails:
        return least
    # The actions form an Euler trail, so the cluster is reached along the trail's beginnings.
    cycles = eliminate_mod_2(masks.flipped[: counts.chosen], sites, masks.parity)
    for t in range(sites):
        for s in range(t + 1):
            closing = int(t != s and not rules.odd_ends)
            needed = repeats(counts.odd ^ 1 << t ^ 1 << s, masks.parity, cycles) + closing
            if counts.chosen + needed <= order:
                return least
    return NEVER


@subroutine
def _has_too_many(form: np.ndarray, rules: Rules) -> bool:
    count = 0
    for index in range(1, len(form) if rules.most_scarce else 0):
        count += rules.scarce[form[index] >> TYPE_SHIFT]
    return count > rules.most_scarce


@subroutine
def _is_joined(form: np.ndarray, shapes: Shapes, rules: Rules) -> bool:
    """Whether two probes hold all the sites that no term of the Hamiltonian has."""
    loose = (1 << site_count(form)) - 1 if len(form) > 1 else 0
    for code in form[1:]:
        loose &= -1 if rules.only_marks[code >> TYPE_SHIFT] else ~site_mask(code, shapes.sizes)
    for code in form[1:]:
        if site_mask(code, shapes.sizes) & loose & -loose:
            rest = loose & ~site_mask(code, shapes.sizes)
            for other in form[1:]:
                if not rest & ~site_mask(other, shapes.sizes):
                    return True
    return not loose


@subroutine
def _to_join(sites: int, rules: Rules) -> int:
    if rules.most_sites < min(sites, MAX_SITES):
        return NEVER
    if sites <= rules.unpaid_sites:
        return 0
    return shared_out(sites - rules.unpaid_sites, max(1, rules.most_legs - 1))


@subroutine
def _with_ends(
    start: np.ndarray,
    finish: np.ndarray,
    counts: Tally,
    cycles: int,
    rules: Rules,
    masks: Masks,
    order: int,
) -> int:
    """The actions that restore the parities and meet the demands, between these two places."""
    odd, free = counts.odd ^ start[FLIPPED] ^ finish[FLIPPED], start[FREE] | finish[FREE]
    further = NEVER if rules.only_chosen_flip else 0
    choice = free
    while further:
        further = min(further, repeats(odd ^ choice, masks.parity, cycles))
        if not choice:
            break
        choice = choice - 1 & free
    if counts.chosen + further > order:
        return NEVER
    once, twice, toggles = counts.once, counts.twice, 2 * count_bits(counts.must_excite)
    # The sites that the ends spare one action, a second, and a third.
    second = start[TWICE] | finish[TWICE] | start[ONCE] & finish[ONCE]
    third = 0 if rules.kinds[FINISH] == PROBE else start[TWICE] & finish[ONCE]
    for sites in (start[ONCE] | finish[ONCE], second, third):
        once, twice = after_one_action(once, twice, sites)
        toggles -= count_bits(sites & counts.must_excite)
    once |= odd & ~free
    least = max(counts.chosen + further, shared_out(toggles, rules.most_toggles))
    spread = shared_out(count_bits(once) + count_bits(twice), rules.most_legs)
    if max(least, counts.chosen + spread) > order:
        return NEVER
    touched = masks.touched[: counts.acting]
    return max(least, counts.chosen + fewest_actions(once, twice, touched, rules.most_legs))


@subroutine
def _to_excite_all(
    ends: int, doubled: int, loops: int, counts: Tally, rules: Rules, masks: Masks
) -> int:
    """Further actions, if each one toggles all its sites or none.

    The edges that toggle an odd number of times join the two ends. A site that they miss needs an
    edge that toggles twice.
    """
    join, fewest = first_join(ends if count_bits(ends) == 2 else 0, masks.joins), NEVER
    touched = masks.touched[: counts.chosen]
    for loop in range(loops if join >= 0 else 0):
        edges, missed = (join ^ masks.joins[CYCLES, loop]) | doubled, counts.must_excite & ~ends
        while edges:
            missed, edges = missed & ~touched[lowest_bit(edges)], edges & edges - 1
        fewest = min(fewest, fewest_actions(missed, 0, touched, rules.most_legs))
    return fewest


@subroutine
def _is_reached(
    start: np.ndarray, finish: np.ndarray, sites: int, counts: Tally, rules: Rules, masks: Masks
) -> bool:
    """Excitations spread from a particle at either end, or from a probe and the other end."""
    if rules.kinds[START] == PROBE:
        return can_excite(start[ONCE] | finish[ONCE], sites, counts, rules, masks)
    return can_excite(start[ONCE], sites, counts, rules, masks) and can_excite(
        finish[ONCE], sites, counts, rules, masks
    )


@subroutine
def _label(start: np.ndarray, finish: np.ndarray, rules: Rules) -> tuple[int, int]:
    """The sites (t, s) that the result of this process belongs to, as Ends explains."""
    if rules.is_summed:
        return 0, 0
    if rules.kinds[FINISH] == PAIR:
        return finish[LAST], finish[FIRST]
    return finish[LAST], 0 if rules.kinds[FINISH] == VACUUM else start[LAST]


@subroutine
def first_orders(
    form: np.ndarray, shapes: Shapes, rules: Rules, masks: Masks, order: int, out: np.ndarray
) -> None:
    """out[t, s]: the lowest order of a process with this label, if that is within `order`."""
    sites = site_count(form)
    for t in range(sites):
        for s in range(sites):
            out[t, s] = NEVER
    if rules.kinds[FINISH] == ANYWHERE and len(form) > 1:
        out[0, 0] = least_order(form, shapes, rules, masks, order)
        return
    counts, colours = tally(form, shapes, rules, masks, growing=False), masks.colours
    starts, finishes = masks.places[START], masks.places[FINISH]
    start_count = list_places(form, shapes, rules, START, colours, starts)
    finish_count = list_places(form, shapes, rules, FINISH, colours, finishes)
    if len(form) == 1:  # a site with only what it holds
        if start_count and finish_count and rules.kinds[START] == PROBE:
            out[0, 0] = 0
        elif finish_count and rules.fields[colours[0]]:
            out[0, 0] = 1 if start_count or rules.kinds[FINISH] == ANYWHERE else NEVER
        return
    cycles, loops = eliminate_mod_2(masks.flipped[: counts.chosen], sites, masks.parity), 0
    if rules.joint_toggles:
        loops = eliminate_mod_2(masks.touched[: counts.chosen], sites, masks.joins)
    sides = find_sides(form, shapes, rules, masks)
    floor = max(_to_join(sites, rules), counts.chosen)
    # With ends of one kind, the bound is the same both ways.
    is_reversible = rules.kinds[START] == rules.kinds[FINISH]
    for first in range(start_count):
        for second in range(first + 1 if is_reversible else finish_count):
            start, finish = starts[first], finishes[second]
            forth = _label(start, finish, rules)
            back = _label(finish, start, rules) if is_reversible else forth
            if max(out[forth], out[back]) <= floor:
                continue
            labels = start[LABELS] | finish[LABELS]
            doubled = doubled_bridges(labels, sides, masks)
            least = floor + count_bits(doubled)
            if loops and least <= order:
                least += _to_excite_all(labels, doubled, loops, counts, rules, masks)
            if least <= order:
                least = max(least, _with_ends(start, finish, counts, cycles, rules, masks, order))
            if least <= order and _is_reached(start, finish, sites, counts, rules, masks):
                out[forth], out[back] = min(out[forth], least), min(out[back], least)


@subroutine
def may_grow(form: np.ndarray, shapes: Shapes, rules: Rules, masks: Masks, order: int) -> bool:
    """False if no larger cluster can pass `least_order`, which saves looking for them."""
    counts = tally(form, shapes, rules, masks, growing=True)
    by_choice = not rules.all_induced and (counts.chosen + 1) * (1 + rules.doubled) <= order
    if by_choice or len(form) == 1:
        return True
    has_induced, new_demand = False, 2
    for induced in shapes.induced:
        has_induced |= induced
    for quiet in rules.quiet:
        new_demand = 1 if quiet else new_demand
    demand = count_bits(counts.once) + count_bits(counts.twice) + new_demand - rules.most_spared
    toggles = 2 * (count_bits(counts.must_excite) + new_demand - 1) - rules.most_spared
    least = max(
        counts.chosen + shared_out(demand, rules.most_legs),
        shared_out(toggles, rules.most_toggles),
        _to_join(site_count(form) + 1, rules),
    )
    return has_induced and least <= order
