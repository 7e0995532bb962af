"""Searches a site cluster for walks that cover it, as the actions of a process must.

Take the actions of V that toggle two sites each. They form closed walks, and for a hop one more
walk between its ends. These must cover all sites. A closed walk must also use an edge that can
create a pair, since its first action finds both sites in their reference level.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lce.clusters.cluster import MAX_SITES
from lce.clusters.forms import SITE_CAPACITY, TYPE_SHIFT, Forms, site_count, site_on
from lce.jit.bits import count_bits, lowest_bit
from lce.jit.decorators import flat_kernel, subroutine

# What an edge does when it toggles both its sites: it never does; only beside an excitation; or
# also from the reference state.
IDLE, MOVES, CREATES = range(3)
# With more actions to spare nearly all clusters pass. A long search lets the cluster pass too.
_MOST_SPARE, _MOST_STEPS = 2, 20_000
_FEWEST_SITES = 7  # so that a small job need not compile the search
# A step of the search: where it is, and where its walk began; the sites that no walk has visited,
# and those that this one has; whether it has created a pair; the revisits left; the sites to try.
_AT, _START, _FRESH, _OWN, _HAS_CREATED, _SPARE, _UNTRIED = range(7)
_CLOSE = MAX_SITES  # stands among those for the step back to the start


class Covers(NamedTuple):
    edges: np.ndarray  # by type: IDLE, MOVES or CREATES
    is_hop: bool  # else the processes start and finish in the vacuum
    is_joint: bool  # no action toggles just one site; else the walks hold only with none to spare


def can_be_covered(
    forms: Forms, owners: np.ndarray, pairs: np.ndarray, covers: Covers, order: int
) -> np.ndarray:
    """For each row (t, s, ...) of the cluster `owners`, False if that is beyond the order."""
    sites, passes = forms.site_counts[owners], np.ones(len(owners), bool)
    most_spare = _MOST_SPARE if covers.is_joint and not covers.is_hop else 0
    rows = np.flatnonzero((order + covers.is_hop - sites <= most_spare) & (sites >= _FEWEST_SITES))
    if len(rows):
        neighbours = np.zeros((CREATES + 1, SITE_CAPACITY), np.int64)
        steps = np.zeros((2 * SITE_CAPACITY + _MOST_SPARE, _UNTRIED + 1), np.int64)
        tests = np.column_stack([rows, owners[rows], pairs[rows, :2]])
        _test(forms, tests, covers, order, (neighbours, steps), passes)
    return passes


@subroutine
def _list_neighbours(form: np.ndarray, edges: np.ndarray, neighbours: np.ndarray) -> None:
    for site in range(site_count(form)):
        neighbours[MOVES, site] = neighbours[CREATES, site] = 0
    for code in form[1:]:
        for kind in range(MOVES, edges[code >> TYPE_SHIFT] + 1):
            neighbours[kind, site_on(code, 0)] |= 1 << site_on(code, 1)
            neighbours[kind, site_on(code, 1)] |= 1 << site_on(code, 0)


@flat_kernel
def _test(
    forms: Forms,
    tests: np.ndarray,
    covers: Covers,
    order: int,
    scratch: tuple[np.ndarray, np.ndarray],
    passes: np.ndarray,
) -> None:
    neighbours, steps = scratch  # the first by the least that their edge does, and by site
    for index in range(len(tests)):
        row, number, t, s = tests[index, 0], tests[index, 1], tests[index, 2], tests[index, 3]
        form, first = forms.words[forms.starts[number] : forms.starts[number + 1]], steps[0]
        if not index or number != tests[index - 1, 1]:
            _list_neighbours(form, covers.edges, neighbours)
        ends = 1 << t | 1 << s if covers.is_hop else 0
        fresh = (1 << site_count(form)) - 1 & ~ends
        if t == s:
            _begin_walk(fresh, order - count_bits(fresh), neighbours, first)
        else:  # as a walk that began at t, and has created a pair and reached s at no cost
            first[_AT], first[_START], first[_FRESH], first[_OWN] = s, t, fresh, ends
            first[_HAS_CREATED], first[_SPARE] = 1, 0
            first[_UNTRIED] = _choices(first, neighbours)
        passes[row] = _search(neighbours, steps)


@subroutine
def _search(neighbours: np.ndarray, steps: np.ndarray) -> bool:
    """By backtracking. Walks that meet are one walk, so a finished one's sites are left alone."""
    depth = 0
    for _ in range(_MOST_STEPS):
        while not steps[depth, _UNTRIED]:
            if not depth:
                return False
            depth -= 1
        here, there = steps[depth], steps[depth + 1]
        choice, depth = lowest_bit(here[_UNTRIED]), depth + 1
        here[_UNTRIED] &= here[_UNTRIED] - 1
        if choice != _CLOSE:
            _step_to(choice, here, neighbours, there)
        elif here[_FRESH]:
            _begin_walk(here[_FRESH], here[_SPARE], neighbours, there)
        else:
            break
    return True


@subroutine
def _begin_walk(fresh: int, spare: int, neighbours: np.ndarray, step: np.ndarray) -> None:
    """On the site that has the fewest ways."""
    start, rest = lowest_bit(fresh), fresh
    while rest:
        site, rest = lowest_bit(rest), rest & rest - 1
        ways = count_bits(neighbours[MOVES, site] & fresh)
        start = site if ways < count_bits(neighbours[MOVES, start] & fresh) else start
    step[_AT] = step[_START] = start
    step[_FRESH], step[_OWN] = fresh ^ 1 << start, 1 << start
    step[_HAS_CREATED], step[_SPARE] = 0, spare
    step[_UNTRIED] = _choices(step, neighbours)


@subroutine
def _step_to(site: int, here: np.ndarray, neighbours: np.ndarray, step: np.ndarray) -> None:
    step[_AT], step[_START] = site, here[_START]
    step[_FRESH], step[_OWN] = here[_FRESH] & ~(1 << site), here[_OWN] | 1 << site
    step[_HAS_CREATED] = here[_HAS_CREATED] | neighbours[CREATES, here[_AT]] >> site & 1
    step[_SPARE] = here[_SPARE] - (here[_OWN] >> site & 1)
    step[_UNTRIED] = _choices(step, neighbours)


@subroutine
def _choices(step: np.ndarray, neighbours: np.ndarray) -> int:
    """The sites to go on to, and _CLOSE if the walk may end; none if a site is out of reach."""
    at, start, fresh = step[_AT], 1 << step[_START], step[_FRESH]
    open_sites = fresh | (step[_OWN] if step[_SPARE] else start | 1 << at)
    rest = fresh
    while rest:
        site, rest = lowest_bit(rest), rest & rest - 1
        ways = neighbours[MOVES, site] & open_sites
        # A site with one neighbour forms a walk with it, or makes another walk return there.
        is_leaf = count_bits(ways) == 1 and not ways & (neighbours[CREATES, site] | start)
        if not ways or (is_leaf and not step[_SPARE]):
            return 0
    may_close = neighbours[MOVES if step[_HAS_CREATED] else CREATES, at] & start > 0
    return neighbours[MOVES, at] & (open_sites if step[_SPARE] else fresh) | may_close << _CLOSE
