"""The lowest order at which a cluster can contribute.

Every chosen edge must act. Further actions are needed to meet the sites' demands and to restore
their parities, except as the ends of the process do that.
"""

from __future__ import annotations

import numpy as np

from lce.arithmetic.bits import count_bits, lowest_bit
from lce.arithmetic.jit import subroutine
from lce.clusters.cluster import NO_SITE, Shapes
from lce.clusters.demands import (
    Masks,
    Tally,
    can_excite,
    doubled_bridges,
    fewest_actions,
    find_sides,
    relieved,
    shared_out,
    tally,
)
from lce.clusters.forms import TYPE_SHIFT, site_count, site_on
from lce.clusters.parity import CYCLES, NEVER, eliminate, first_join, repeats
from lce.clusters.rules import (
    EVEN,
    HOPS,
    ODD,
    PAIRS,
    PROBED,
    PROBED_HOPS,
    PROBED_TWICE,
    SETS,
    WHOLE,
    Rules,
)


@subroutine
def least_order(form: np.ndarray, shapes: Shapes, rules: Rules, masks: Masks, order: int) -> int:
    """A bound for growth: each cluster that contributes grows through ones that are within it."""
    sites, counts = site_count(form), tally(form, shapes, rules, masks, growing=True)
    demand = count_bits(counts.once) + count_bits(counts.twice) - rules.relief
    further = max(
        shared_out(demand, rules.most_legs),
        shared_out(count_bits(counts.odd) - rules.odd_ends, rules.most_flips),
        counts.chosen * rules.doubled,
    )
    least = max(
        counts.chosen + further,
        shared_out(2 * count_bits(counts.stirred) - rules.relief, rules.most_toggles),
        _to_join(sites, rules),
    )
    if least > order:
        return least
    if rules.most_legs <= 2 and rules.all_induced:
        touched = masks.touched[: counts.acting]
        actions = fewest_actions(counts.once, counts.twice, touched, rules.most_legs)
        return max(least, actions - rules.relief)
    if not rules.trails:
        return least
    # The actions form an Euler trail, so the cluster is reached along the trail's beginnings.
    cycles = eliminate(masks.flipped[: counts.chosen], sites, masks.parity)
    for t in range(sites):
        for s in range(t + 1):
            closing = int(t != s and not rules.odd_ends)
            needed = repeats(counts.odd ^ 1 << t ^ 1 << s, masks.parity, cycles) + closing
            if counts.chosen + needed <= order:
                return least
    return NEVER


@subroutine
def _to_join(sites: int, rules: Rules) -> int:
    if sites <= rules.unpaid_sites:
        return 0
    return shared_out(sites - rules.unpaid_sites, max(1, rules.most_legs - 1))


@subroutine
def _with_ends(
    counts: Tally,
    reliefs: tuple[int, int, int],
    parities: tuple[int, int],
    cycles: int,
    rules: Rules,
    masks: Masks,
    order: int,
) -> int:
    """Each of `reliefs` is a mask of sites. The first parities change; the second may."""
    odd, free = counts.odd ^ parities[0], parities[1]
    further = NEVER if rules.only_chosen_flip else 0
    choice = free
    while further:
        further = min(further, repeats(odd ^ choice, masks.parity, cycles))
        if not choice:
            break
        choice = choice - 1 & free
    if counts.chosen + further > order:
        return NEVER
    once, twice, toggles = counts.once, counts.twice, 2 * count_bits(counts.stirred)
    for sites in reliefs:
        once, twice = relieved(once, twice, sites)
        toggles -= count_bits(sites & counts.stirred)
    once |= odd & ~free
    least = max(counts.chosen + further, shared_out(toggles, rules.most_toggles))
    spread = shared_out(count_bits(once) + count_bits(twice), rules.most_legs)
    if max(least, counts.chosen + spread) > order:
        return NEVER
    touched = masks.touched[: counts.acting]
    return max(least, counts.chosen + fewest_actions(once, twice, touched, rules.most_legs))


@subroutine
def _to_stir(ends: int, doubled: int, loops: int, counts: Tally, rules: Rules, masks: Masks) -> int:
    """Further actions, if each one toggles all its sites or none.

    The edges that toggle an odd number of times join the two ends. A site that they miss needs an
    edge that toggles twice.
    """
    join, fewest = first_join(ends if count_bits(ends) == 2 else 0, masks.joins), NEVER
    touched = masks.touched[: counts.chosen]
    for loop in range(loops if join >= 0 else 0):
        edges, missed = (join ^ masks.joins[CYCLES, loop]) | doubled, counts.stirred & ~ends
        while edges:
            missed, edges = missed & ~touched[lowest_bit(edges)], edges & edges - 1
        fewest = min(fewest, fewest_actions(missed, 0, touched, rules.most_legs))
    return fewest


@subroutine
def _source(
    number: int, form: np.ndarray, shapes: Shapes, rules: Rules, colours: np.ndarray
) -> tuple[int, int, int, int, int]:
    """The sites, and then the edges, as a process's start: the site that labels it, the sites
    that it relieves once and twice, and those whose parity it changes and may change."""
    if number < site_count(form):
        parities, relief = rules.sources[colours[number], 0], rules.sources[colours[number], 1]
        bit = 1 << number
        odd, free = bit * (parities == ODD), bit * (parities == EVEN | ODD)
        return number if parities else NO_SITE, bit * (relief > 0), bit * (relief > 1), odd, free
    code = form[1 + number - site_count(form)]
    kind, once, twice, free = code >> TYPE_SHIFT, 0, 0, 0
    for leg in range(shapes.sizes[kind]):
        bit, relief = 1 << site_on(code, leg), rules.probes[kind, leg]
        once, twice, free = once | bit * (relief > 0), twice | bit * (relief > 1), free | bit
    anchor = site_on(code, rules.anchors[kind]) if rules.probes[kind, 0] >= 0 else NO_SITE
    return anchor, once, twice, 0, free


@subroutine
def _parities(t: int, s: int, rules: Rules, masks: Masks) -> tuple[int, int]:
    """The sites whose parity particles on t and s change, and those that they may."""
    odd = free = 0
    for site in (t, s):
        parities = rules.targets[masks.colours[site]]
        odd, free = odd | int(parities == ODD) << site, free | int(parities == EVEN | ODD) << site
    return odd, free


@subroutine
def _pair_orders(
    sites: int,
    counts: Tally,
    cycles: int,
    sides: int,
    rules: Rules,
    masks: Masks,
    order: int,
    out: np.ndarray,
) -> None:
    """The bound is the same with the ends exchanged, so each choice of two is met once."""
    floor = max(_to_join(sites, rules), counts.chosen)
    for t in range(sites):
        for s in range(t + 1):
            before = 1 << t | 1 << s
            holds = rules.targets[masks.colours[t]] and rules.targets[masks.colours[s]]
            if not (holds and can_excite(before, sites, counts, rules, masks)):
                continue
            out[t, s], (odd, free) = order + 1, _parities(t, s, rules, masks)
            for u in range(t + 1):
                for v in range(u + 1):
                    if out[u, v] == NEVER or max(out[u, v], out[t, s]) <= floor:
                        continue
                    after = 1 << u | 1 << v
                    least = floor + count_bits(doubled_bridges(before | after, sides, masks))
                    if least > order:
                        continue
                    other = _parities(u, v, rules, masks)
                    changed, reliefs = (odd ^ other[0], free | other[1]), (before, after, 0)
                    needed = _with_ends(counts, reliefs, changed, cycles, rules, masks, order)
                    least = max(least, needed)
                    out[t, s], out[u, v] = min(out[t, s], least), min(out[u, v], least)


@subroutine
def _probe_orders(
    form: np.ndarray,
    shapes: Shapes,
    counts: Tally,
    cycles: int,
    sides: int,
    rules: Rules,
    masks: Masks,
    order: int,
    out: np.ndarray,
) -> None:
    """For two probes, in either order."""
    sites = site_count(form)
    floor = max(_to_join(sites, rules), counts.chosen)
    for first in range(sites + len(form) - 1):
        s, once, twice, odd, free = _source(first, form, shapes, rules, masks.colours)
        for second in range(0 if s == NO_SITE else first + 1):
            t, also, again, flips, loose = _source(second, form, shapes, rules, masks.colours)
            if t == NO_SITE:
                continue
            least = floor + count_bits(doubled_bridges(1 << t | 1 << s, sides, masks))
            if least > order:
                continue
            reliefs = once | also, twice | again | once & also, 0
            changed = odd ^ flips, free | loose
            least = max(least, _with_ends(counts, reliefs, changed, cycles, rules, masks, order))
            if least <= order and can_excite(once | also, sites, counts, rules, masks):
                out[t, s] = out[s, t] = min(out[t, s], least)


@subroutine
def first_orders(
    form: np.ndarray, shapes: Shapes, rules: Rules, masks: Masks, order: int, out: np.ndarray
) -> None:
    """out[t, s]: the lowest order from s to t if that is within `order`; out[0, 0] if unpaired.

    For PAIRS, that of a process with the sites t >= s at one end.
    """
    sites = site_count(form)
    for t in range(sites):
        for s in range(sites):
            out[t, s] = NEVER
    if rules.ends == SETS:
        out[0, 0] = least_order(form, shapes, rules, masks, order)
    counts, colours = tally(form, shapes, rules, masks, growing=False), masks.colours
    if len(form) == 1:  # a site with only what it holds
        is_source, is_target = rules.sources[colours[0], 0] > 0, rules.targets[colours[0]] > 0
        if rules.ends == HOPS or rules.ends == PAIRS:
            out[0, 0] = 1 if is_source and rules.fields[colours[0]] else NEVER
        elif is_source and (is_target or rules.ends != PROBED_HOPS):
            out[0, 0] = 0
        elif rules.ends == WHOLE or rules.ends == SETS:
            out[0, 0] = 1 if rules.fields[colours[0]] else NEVER
        return
    if rules.ends == SETS:
        return
    cycles = eliminate(masks.flipped[: counts.chosen], sites, masks.parity)
    paired = rules.ends != WHOLE and rules.ends != PROBED
    sides, joining = find_sides(form, shapes, rules, masks), _to_join(sites, rules)
    if rules.ends == PAIRS:
        _pair_orders(sites, counts, cycles, sides, rules, masks, order, out)
        return
    if rules.ends == PROBED_TWICE:
        _probe_orders(form, shapes, counts, cycles, sides, rules, masks, order, out)
        return
    loops = 0
    if rules.joint_toggles:
        loops = eliminate(masks.touched[: counts.chosen], sites, masks.joins)
    for number in range(1 if rules.ends == WHOLE else sites + len(form) - 1):
        s, once, twice, odd, free = _source(number, form, shapes, rules, colours)
        if rules.ends == WHOLE:
            s = once = twice = odd = free = 0
        for t in range(0 if s == NO_SITE else sites if paired else 1):
            parities, end = rules.targets[colours[t]], 1 << t if paired else 0
            if paired and not parities:
                continue
            ends = end | 1 << s if rules.ends != WHOLE else 0
            doubled = doubled_bridges(ends, sides, masks)
            bridged = max(joining, counts.chosen) + count_bits(doubled)
            if loops and bridged <= order:
                bridged += _to_stir(ends, doubled, loops, counts, rules, masks)
            if bridged > order:
                continue
            changed = odd ^ end * (parities == ODD), free | end * (parities == EVEN | ODD)
            least = _with_ends(counts, (once, twice, end), changed, cycles, rules, masks, order)
            least = max(least, bridged)
            forth, back = (once, end) if rules.ends == HOPS else (once | end, once | end)
            if (
                least <= order
                and can_excite(forth, sites, counts, rules, masks)
                and can_excite(back, sites, counts, rules, masks)
            ):
                out[t, s * paired] = min(out[t, s * paired], least)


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
    demand = count_bits(counts.once) + count_bits(counts.twice) + new_demand - rules.relief
    toggles = 2 * (count_bits(counts.stirred) + new_demand - 1) - rules.relief
    least = max(
        counts.chosen + shared_out(demand, rules.most_legs),
        shared_out(toggles, rules.most_toggles),
        _to_join(site_count(form) + 1, rules),
    )
    return has_induced and least <= order
