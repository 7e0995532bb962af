"""Finds the coefficient of one monomial in ln Z, from the ordered products of its factors.

For each divisor of the monomial, the sum of the products of its factors in all orders is a list of
operator strings. A string is dropped once the factors that are left cannot bring it back to the
identity. The identity's coefficients make up Z, whose logarithm is then taken.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from lce.clusters.forms import SITE_CAPACITY, site_on
from lce.jit.bits import lowest_bit
from lce.jit.bundles import Bundle
from lce.jit.decorators import flat_kernel, subroutine
from lce.jit.hashing import EMPTY, slot_of
from lce.jit.packs import (
    PACK,
    aligned_zeros,
    is_zero,
    load,
    multiply_add,
    negated,
    reduce_pack,
    spread,
    store,
    zero_like,
)
from lce.solvers.states.listing import (
    CODE,
    KIND,
    ClusterBundle,
    fermion_sites,
    level_on,
    local_state,
    signed_move,
    toggled,
)

# After one variable for each edge on several sites come these, counted from the end: that of all
# one-site terms, and those of the two probes. The first probe is the rightmost factor.
FIELDS, SECOND, FIRST = -3, -2, -1
MOST_ACTIONS = 63
_GUARDS = 0x4040404040404040  # a spare bit above each leg's count of actions


@dataclass(frozen=True, eq=False)
class ProductTask(ClusterBundle):
    """A cluster in the space of operators, with its variables."""

    members: np.ndarray  # variable v multiplies the edges members[starts[v] : starts[v + 1]]
    starts: np.ndarray
    sites: np.ndarray  # by variable of an edge: its sites, as bits
    distances: np.ndarray  # as in OperatorSpace
    charges: np.ndarray
    needs: np.ndarray  # by move: a byte a leg, with the distance of its level afterwards
    most_moves: int  # of one edge
    responds: bool  # the second probe stands anywhere, not beside the first
    probes_are_neutral: bool
    amplitudes: np.ndarray  # outgoing
    moduli: np.ndarray
    factors: np.ndarray  # as `taylor_factors` gives them


@dataclass(frozen=True, eq=False)
class ProductWorkspace(Bundle):
    """Divisors are numbered with their powers as digits, the first variable's being the lowest."""

    strings: np.ndarray
    values: np.ndarray  # [string, lane]
    homes: np.ndarray  # by string: its slot
    slots: np.ndarray
    bounds: np.ndarray  # by divisor: where its strings start
    codes: np.ndarray  # by divisor: its powers in fields of bits, each with a spare bit on top
    closed: np.ndarray  # the divisors with a trace
    series: np.ndarray  # [(Z, its logarithm times the degree), divisor, lane]
    powers: np.ndarray  # of the divisor in hand
    strides: np.ndarray
    actions: np.ndarray  # by site: those that the edges have left
    parts: np.ndarray  # the sets of sites that those edges connect
    moves: np.ndarray  # [1]: how many were tried

    @staticmethod
    def empty(strings: int, divisors: int, dtype: Any) -> ProductWorkspace:
        powers, strides, actions, parts = np.zeros((4, 2 * SITE_CAPACITY), np.int64)
        bounds, codes, closed = np.empty((3, divisors + 1), np.int64)
        return ProductWorkspace(
            strings=np.empty(strings, np.int64),
            values=aligned_zeros((strings, PACK), dtype),
            homes=np.empty(strings, np.int32),
            slots=np.full(2 * strings, EMPTY, np.int32),
            bounds=bounds,
            codes=codes,
            closed=closed,
            series=aligned_zeros((2, divisors, PACK), dtype),
            powers=powers,
            strides=strides,
            actions=actions,
            parts=parts,
            moves=np.zeros(1, np.int64),
        )


@subroutine
def _sum(total: Any, left: Any, right: Any, task: ProductTask) -> Any:
    value = multiply_add(total, left, right)
    return reduce_pack(value, load(task.moduli, 0), load(task.moduli, PACK))


@subroutine
def _survey(goal: np.ndarray, task: ProductTask, work: ProductWorkspace) -> int:
    """Fills in what the edges have left, and returns the number of parts."""
    count = len(task.colours)
    for site in range(count):
        work.actions[site], work.parts[site] = 0, 1 << site
    for variable in range(len(task.sites)):
        left, sites = goal[variable] - work.powers[variable], task.sites[variable]
        if not left:
            continue
        joined, kept = sites, 0
        for part in work.parts[:count]:
            joined, work.parts[kept] = joined | (part if part & sites else 0), part
            kept += not part & sites
        work.parts[kept], count = joined, kept + 1
        while sites:
            work.actions[lowest_bit(sites)] += left
            sites &= sites - 1
    return count


@subroutine
def _multiply(
    parent: int,
    edge: np.ndarray,
    spare: int,
    count: int,
    slots: np.ndarray,
    task: ProductTask,
    work: ProductWorkspace,
) -> int:
    """Adds an edge times a divisor's strings. Returns the count of strings; negated if full."""
    table, limits = task.table, _GUARDS
    for leg in range(table.sizes[edge[KIND]]):
        limits |= min(work.actions[site_on(edge[CODE], leg)] + spare, MOST_ACTIONS) << 8 * leg
    for entry in range(work.bounds[parent], work.bounds[parent + 1]):
        string, value = work.strings[np.uint64(entry)], load(work.values, entry * PACK)
        local = local_state(string, edge)
        first, last = table.starts[local], table.starts[local + np.uint64(1)]
        if count + last - first > len(work.strings):
            return -count
        odd_sites = fermion_sites(string, task) if table.negated else 0
        for move in range(first, last):
            if limits - task.needs[np.uint64(move)] & _GUARDS != _GUARDS:
                continue
            target = toggled(string, table.toggles[np.uint64(move)], edge)
            slot, total = np.uint64(slot_of(target, work.strings, slots)), zero_like(work.values)
            if slots[slot] == EMPTY:
                slots[slot], work.strings[count], work.homes[count] = count, target, slot
                count += 1
            else:
                total = load(work.values, slots[slot] * PACK)
            signed = signed_move(move, edge[CODE], odd_sites, table) if table.negated else move
            total = _sum(total, value, load(task.amplitudes, signed * PACK), task)
            store(work.values, slots[slot] * PACK, total)
        work.moves[0] += last - first
    return count


@subroutine
def _may_close(
    string: int, spare: int, parts: int, task: ProductTask, work: ProductWorkspace
) -> bool:
    """Each site needs enough actions, and each part must be without charge."""
    for part in work.parts[:parts]:
        charge, sites = 0, part
        while sites:
            site, sites = lowest_bit(sites), sites & sites - 1
            colour, level = np.uint64(task.colours[site]), level_on(string, site, task.shifts)
            spare -= max(task.distances[colour, np.uint64(level)] - work.actions[site], 0)
            charge += task.charges[colour, np.uint64(level)]
        if spare < 0 or (charge and parts > 1):
            return False
    return True


@subroutine
def _may_be_last(variable: int, degree: int, task: ProductTask, powers: np.ndarray) -> bool:
    """Whether it can be the leftmost factor of a divisor with so many terms of H."""
    if variable == len(powers) + FIRST:
        return powers[FIRST] > 0 and not degree and not powers[SECOND]
    is_second = variable == len(powers) + SECOND
    return powers[variable] > 0 and (not is_second or task.responds or not degree)


@subroutine
def _list_strings(
    divisor: int, goal: np.ndarray, task: ProductTask, work: ProductWorkspace
) -> bool:
    """Also puts its coefficient of Z in place. False if the workspace is too small."""
    powers, first, degree, most = work.powers[: len(goal)], work.bounds[divisor], 0, 0
    for variable in range(len(goal) + SECOND):
        degree += powers[variable]
    for variable in range(len(goal)):
        if _may_be_last(variable, degree, task, powers):
            parent, edges = divisor - work.strides[variable], task.starts[variable : variable + 2]
            most += (work.bounds[parent + 1] - work.bounds[parent]) * (edges[1] - edges[0])
    count, size = first, 16
    work.bounds[divisor + 1] = first
    if not most:
        return True
    while size < min(2 * most * task.most_moves, len(work.slots)):
        size *= 2
    is_awaited = goal[SECOND] > powers[SECOND] and (task.responds or not degree)
    spare, parts = goal[FIELDS] - powers[FIELDS] + is_awaited, _survey(goal, task, work)
    if is_awaited and not task.probes_are_neutral:
        work.parts[0], parts = (1 << len(task.colours)) - 1, 1
    for variable in range(len(goal)):
        if _may_be_last(variable, degree, task, powers):
            for edge in task.members[task.starts[variable] : task.starts[variable + 1]]:
                parent, slots = divisor - work.strides[variable], work.slots[:size]
                if count > 0:
                    count = _multiply(parent, task.edges[edge], spare, count, slots, task, work)
    kept = first
    for entry in range(first, abs(count)):
        string, value = work.strings[entry], load(work.values, entry * PACK)
        work.slots[work.homes[entry]] = EMPTY
        if not is_zero(value) and _may_close(string, spare, parts, task, work):
            work.strings[kept], kept = string, kept + 1
            store(work.values, (kept - 1) * PACK, value)
            if not string:
                factor = load(task.factors[powers[SECOND] * task.responds], degree * PACK)
                store(
                    work.series[0],
                    divisor * PACK,
                    _sum(zero_like(work.values), value, factor, task),
                )
    work.bounds[divisor + 1] = kept
    return count > 0


@subroutine
def _expand(goal: np.ndarray, task: ProductTask, work: ProductWorkspace) -> int:
    """Fills in Z, and Z times the degree. Returns the number of divisors; 0 for lack of space."""
    divisors, zero, one = 1, zero_like(work.values), work.values[0, 0] * 0 + 1
    for variable in range(len(goal)):
        work.powers[variable], work.strides[variable] = 0, divisors
        divisors *= goal[variable] + 1
    work.strings[0], work.bounds[0], work.bounds[1] = 0, 0, 1
    store(work.values, 0, spread(one))
    for divisor in range(1, divisors):
        variable = 0
        while work.powers[variable] == goal[variable]:
            work.powers[variable], variable = 0, variable + 1
        work.powers[variable] += 1
        store(work.series[0], divisor * PACK, zero)
        if not _list_strings(divisor, goal, task, work):
            return 0
        value, degree = load(work.series[0], divisor * PACK), work.powers[: len(goal)].sum()
        store(work.series[1], divisor * PACK, _sum(zero, value, spread(one * degree), task))
    return divisors


@subroutine
def _take_logarithm(
    goal: np.ndarray, divisors: int, task: ProductTask, work: ProductWorkspace
) -> None:
    """With D for multiplying each term by its degree, D ln Z = (D Z) / Z."""
    shift = guards = count = work.codes[0] = 0
    for variable in range(len(goal)):
        stride = work.strides[variable]
        for divisor in range(stride, stride * (goal[variable] + 1)):
            work.codes[divisor] = work.codes[divisor - stride] + (1 << shift)
        width = 0
        while goal[variable] >> width:
            width += 1
        guards, shift = guards | 1 << shift + width, shift + width + 1
    partition, logarithm = work.series[0], work.series[1]
    for divisor in range(1, divisors):
        work.closed[count] = divisor
        count += not is_zero(load(partition, divisor * PACK))
    for divisor in range(1, divisors):
        value = negated(load(logarithm, divisor * PACK))
        room = work.codes[divisors - 1] - work.codes[divisor] | guards
        for other in work.closed[: 0 if is_zero(value) else count]:
            if room - work.codes[other] & guards == guards:
                place, factor = (divisor + other) * PACK, load(partition, other * PACK)
                store(logarithm, place, _sum(load(logarithm, place), value, factor, task))


@flat_kernel
def cumulants(
    goals: np.ndarray, start: int, task: ProductTask, work: ProductWorkspace, out: np.ndarray
) -> int:
    """Fills out[goal, actions of one-site terms, lane] with the coefficients times their degrees.

    A goal has a power for each variable. Returns the first goal that the workspace cannot hold.
    """
    for number in range(start, len(goals)):
        goal = goals[number]
        divisors = _expand(goal, task, work)
        if not divisors:
            return number
        _take_logarithm(goal, divisors, task, work)
        for actions in range(goal[FIELDS] + 1):
            divisor = divisors - 1 - (goal[FIELDS] - actions) * work.strides[len(goal) + FIELDS]
            if divisor:
                store(out[number], actions * PACK, load(work.series[1], divisor * PACK))
    return len(goals)
