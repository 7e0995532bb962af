"""Lists a cluster's states and the moves among them, in kernels."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lce.clusters.cluster import Cluster
from lce.clusters.forms import TYPE_SHIFT, form_of, site_on
from lce.jit.bit_strings import are_equal, bits_at, flipped_at, folded
from lce.jit.bits import count_bits, lowest_bit
from lce.jit.bundles import Bundle
from lce.jit.decorators import flat_kernel, subroutine
from lce.jit.hashing import EMPTY, first_slot, prefetch, slot_of
from lce.model.geometry.lattice import MAX_LEGS
from lce.solvers.states.transitions import MoveTable, Transitions

# States of so few bits are their own slots, without hashing.
DIRECT_BITS = 20
# The counters of a listing: the next row, the states found, the distance of that row, and the
# further moves that it needs space for.
ROW, COUNT, DISTANCE, MOVES_NEEDED = range(4)
# Of an edge. Each leg follows with its shift in a state, its mask, and its shift in a local state.
KIND, CODE, _START, _LEGS, _FIRST_LEG = range(5)
EDGE_WIDTH = _FIRST_LEG + 3 * MAX_LEGS


class Rows(NamedTuple):
    """State x reaches neighbours[i] by moves[i], for starts[x] <= i < stops[x].

    The probes' moves follow, up to starts[x + 1], each with the site of its first leg in `anchors`.
    """

    starts: np.ndarray
    stops: np.ndarray
    neighbours: np.ndarray
    moves: np.ndarray
    anchors: np.ndarray


class EncodedCluster(NamedTuple):
    """A cluster as these kernels take it."""

    edges: np.ndarray  # [edge, (KIND, ...)]. An edge with one leg has a second one without bits.
    colours: np.ndarray
    shifts: np.ndarray  # by site: where its level starts in a packed state; and the total width
    table: MoveTable


@dataclass(frozen=True, eq=False)
class ClusterBundle(Bundle):
    """The same, as the start of a bundle. A kernel can make only the named tuple."""

    edges: np.ndarray
    colours: np.ndarray
    shifts: np.ndarray
    table: MoveTable


Encoded = EncodedCluster | ClusterBundle


def encode_cluster(cluster: Cluster, transitions: Transitions) -> EncodedCluster:
    """The edges keep their order."""
    shifts, table = transitions.shifts(cluster.colours), transitions.table
    edges = np.empty((len(cluster.edges), EDGE_WIDTH), np.int64)
    fill_edges(form_of(cluster), shifts, table, edges)
    return EncodedCluster(edges, np.array(cluster.colours), shifts, table)


@flat_kernel
def fill_edges(form: np.ndarray, shifts: np.ndarray, table: MoveTable, edges: np.ndarray) -> None:
    for edge in range(len(edges)):
        row, code, width = edges[edge], form[1 + edge], 0
        kind = row[KIND] = code >> TYPE_SHIFT
        row[CODE], row[_START], row[_LEGS] = code, table.type_starts[kind], table.sizes[kind]
        for leg in range(max(row[_LEGS], 2)):
            place, bits = _FIRST_LEG + 3 * leg, table.leg_bits[kind, leg]
            row[place], row[place + 1] = shifts[site_on(code, leg)], (1 << bits) - 1
            row[place + 2], width = width, width + bits


@subroutine
def local_state(state: int, edge: np.ndarray) -> np.uint64:
    """The number of the levels on an edge's legs among those of all types."""
    local = _leg_part(state, edge, 0) | _leg_part(state, edge, 1)
    if edge[_LEGS] > 2:
        local |= _further_legs(state, edge)
    return np.uint64(edge[_START] + local)


@subroutine
def _further_legs(state: int, edge: np.ndarray) -> int:
    """Apart, so that the code for two legs is short enough to be inlined."""
    local = 0
    for leg in range(2, edge[_LEGS]):
        local |= _leg_part(state, edge, leg)
    return local


@subroutine
def _leg_part(state: int, edge: np.ndarray, leg: int) -> int:
    place = _FIRST_LEG + 3 * leg
    return bits_at(state, edge[place], edge[place + 1]) << edge[place + 2]


@subroutine
def toggled(state: int, toggles: int, edge: np.ndarray) -> int:
    state = flipped_at(state, edge[_FIRST_LEG], toggles & 255)
    state = flipped_at(state, edge[_FIRST_LEG + 3], toggles >> 8 & 255)
    place, toggles = _FIRST_LEG + 6, toggles >> 16 & (1 << 48) - 1  # without the sign
    while toggles:
        state = flipped_at(state, edge[place], toggles & 255)
        place, toggles = place + 3, toggles >> 8
    return state


@subroutine
def level_on(state: int, site: int, shifts: np.ndarray) -> int:
    return bits_at(state, shifts[site], (1 << shifts[site + 1] - shifts[site]) - 1)


@subroutine
def signed_move(move: int, code: int, odd_sites: int, table: MoveTable) -> int:
    """The factors act from the last leg to the first, and each passes the odd sites below it."""
    legs, passed, changed = table.odd_legs[move], table.inner_signs[move], 0
    while legs:
        site = site_on(code, lowest_bit(legs))
        passed += count_bits(odd_sites & (1 << site) - 1) + count_bits(changed >> site)
        legs, changed = legs & legs - 1, changed | 1 << site
    return move + table.negated * (passed & 1)


@subroutine
def moved(state: int, move: int, edge: np.ndarray, cluster: Encoded) -> tuple[int, int]:
    """The state after a move on this edge, and the signed move."""
    table = cluster.table
    target = toggled(state, table.toggles[move], edge)
    if not table.negated:
        return target, move
    return target, signed_move(move, edge[CODE], fermion_sites(state, cluster), table)


@subroutine
def fermion_sites(state: int, cluster: Encoded) -> int:
    """A bit for each site whose level is odd in fermions."""
    sites, colours = 0, cluster.colours
    for site in range(len(colours)):
        level = level_on(state, site, cluster.shifts)
        sites |= cluster.table.parities[colours[site], level] << site
    return sites


@subroutine
def _image(state: int, cluster: Encoded) -> int:
    """Under the spin flip."""
    image = state
    for site in range(len(cluster.colours)):
        level = level_on(state, site, cluster.shifts)
        change = level ^ cluster.table.level_images[cluster.colours[site], level]
        image = flipped_at(image, cluster.shifts[site], change)
    return image


@subroutine
def _copies(state: int, move: Any, target: Any, is_fixed: np.ndarray, table: MoveTable) -> int:
    """How often the reverse of a listed move belongs in its target's row.

    A state that is its own image lists both a move and the move's image. As a target it is also
    reached from the image of the state, which has no row.
    """
    if not len(is_fixed):
        return 1
    return move <= table.move_images[move] if is_fixed[state] else 1 + is_fixed[target]


@subroutine
def _turn_back(
    rows: Rows, inner: int, first: int, count: int, is_fixed: np.ndarray, table: MoveTable
) -> None:
    """Gives the states from `first` on the reverse of the moves that those from `inner` make."""
    starts, stops = rows.starts, rows.stops
    for state in range(first, count):
        stops[state] = 0
    for state in range(inner, first):
        for entry in range(starts[state], stops[state]):
            neighbour = np.uint32(rows.neighbours[np.uint64(entry)])
            copies = _copies(state, rows.moves[np.uint64(entry)], neighbour, is_fixed, table)
            stops[neighbour] += copies * (neighbour >= first)
    for state in range(first, count):
        starts[state + 1], stops[state] = starts[state] + stops[state], starts[state]
    for state in range(inner, first):
        for entry in range(starts[state], stops[state]):
            neighbour = np.uint32(rows.neighbours[np.uint64(entry)])
            if neighbour >= first:
                move = np.uint32(rows.moves[np.uint64(entry)])
                for _ in range(_copies(state, move, neighbour, is_fixed, table)):
                    place = np.uint64(stops[neighbour])
                    rows.neighbours[place], rows.moves[place] = state, table.reverse[move]
                    stops[neighbour] += 1


@flat_kernel
def list_moves(
    cluster: EncodedCluster,
    states: np.ndarray,
    slots: np.ndarray,
    rows: Rows,
    targets: np.ndarray,
    counters: np.ndarray,
    within: np.ndarray,
    length: int,
    is_fixed: np.ndarray,
) -> bool:
    """Goes on until within[d], the number of states within each distance, is filled in.

    Returns False before an array might overflow. Only moves on a path of `length` between seeds
    are kept. `targets` can hold the moves of one state. Unless `is_fixed` is empty, the smaller of
    a state and its image under the spin flip stands for both. It has room for a flag by state.
    """
    edges, shifts, table = cluster.edges, cluster.shifts, cluster.table
    row, count, distance = counters[ROW], counters[COUNT], counters[DISTANCE]
    entry, direct, most_moves = rows.starts[row], shifts[-1] <= DIRECT_BITS, len(targets)
    folds = len(is_fixed) > 0
    while distance + 1 < len(within):
        if row == within[distance]:
            distance += 1
            within[distance] = count
            continue
        may_add = distance < length // 2
        # A path of even length leaves the outermost states at once, by moves that are known.
        turns_back = distance > 0 and 2 * distance == length and not len(rows.anchors)
        inner = within[distance - 2] if distance > 1 else 0
        needed = (entry - rows.starts[inner]) * (1 + folds) if turns_back else most_moves
        counters[MOVES_NEEDED] = needed
        if entry + needed > len(rows.moves) or (may_add and count + most_moves > len(states)):
            break
        if turns_back:
            for number in range(inner, count if folds else 0):
                is_fixed[number] = are_equal(_image(states[number], cluster), states[number])
            _turn_back(rows, inner, row, count, is_fixed, table)
            row = count
            continue
        wanted = len(states) if may_add or length % 2 else within[distance - 1] * (distance > 0)
        state = states[row]
        image = _image(state, cluster) if folds else state
        odd_sites = fermion_sites(state, cluster) if table.negated else 0
        # The targets come first, so that the processor can look up many at a time.
        found = probed = 0
        for index in range(len(edges)):
            edge = edges[index]
            if edge[KIND] >= table.first_link:
                break
            local = local_state(state, edge)
            for move in range(table.starts[local], table.starts[local + np.uint64(1)]):
                target = toggled(state, table.toggles[np.uint64(move)], edge)
                if folds:
                    other = toggled(image, table.toggles[table.move_images[move]], edge)
                    target = other if folded(other) < folded(target) else target
                targets[np.uint64(found)] = target
                prefetch(slots, folded(target) if direct else first_slot(target, slots))
                signed = signed_move(move, edge[CODE], odd_sites, table) if table.negated else move
                rows.moves[np.uint64(entry + found)] = signed
                if edge[KIND] >= table.first_probe:
                    rows.anchors[entry + found], probed = site_on(edge[CODE], 0), probed + 1
                found += 1
        start = stop = entry
        for index in range(found):
            target, place = targets[index], np.uint64(entry)
            slot = np.uint64(folded(target) if direct else slot_of(target, states, slots))
            number = slots[slot]
            if may_add:
                number = slots[slot] = count if number == EMPTY else number
                states[np.uint64(count)] = target
                count += number == count
            rows.neighbours[place], rows.moves[place] = number, rows.moves[np.uint64(start + index)]
            if probed:
                rows.anchors[place] = rows.anchors[start + index]
            entry += np.uint32(number) < wanted
            stop = entry if index < found - probed else stop
        rows.stops[row] = stop
        row += 1
        rows.starts[row] = entry
    counters[ROW], counters[COUNT], counters[DISTANCE] = row, count, distance
    return distance + 1 == len(within)
