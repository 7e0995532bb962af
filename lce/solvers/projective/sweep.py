"""Many small clusters in one kernel, since Python would take longer over each than its solving.

The kernel takes the solver's own steps in fixed room. It leaves a cluster to the solver if that
is too large, or has an energy that the solver has not met yet.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lce.clusters.forms import LONGEST_FORM, SITE_CAPACITY, Forms, site_count
from lce.jit.bundles import Bundle
from lce.jit.decorators import flat_kernel, subroutine
from lce.jit.hashing import EMPTY, slot_of
from lce.jit.packs import PACK, aligned_zeros, is_zero, load
from lce.solvers.projective.column_kernel import (
    ColumnSpace,
    bloch_column,
    empty_planes,
    lay_out_powers,
)
from lce.solvers.states.listing import (
    COUNT,
    DIRECT_BITS,
    DISTANCE,
    EDGE_WIDTH,
    ROW,
    Rows,
    fill_edges,
    list_moves,
)
from lce.solvers.states.resolvent import KnownEnergies, energy_key
from lce.solvers.states.transitions import MoveTable

# Room is made for so many moves and packs a state. Only what is used of it takes memory.
_MOVES, _PACKS, _SEEDS = 20, 12, 128
BYTES_PER_STATE = 1000
MOST_STATES = 2 ** (DIRECT_BITS - 1) - 2**14


@dataclass(frozen=True, eq=False)
class Clusters(Bundle):
    """As solvers take them, each with the pairs (t, s, ...) that are asked for."""

    forms: Forms
    colours: np.ndarray  # [cluster, site]
    mirrors: np.ndarray  # [cluster, site]: an automorphism that is its own inverse
    pairs: np.ndarray
    pair_starts: np.ndarray


@dataclass(frozen=True, eq=False)
class SweepProblem(Bundle):
    table: MoveTable
    most_moves: int  # of one edge
    bits: np.ndarray  # by colour
    levels: np.ndarray  # [colour, slot] of the sector; 0 if there is none
    amplitudes: np.ndarray  # [pack, move, ...]
    moduli: np.ndarray
    vacuum: KnownEnergies
    particle: KnownEnergies
    most_states: int


@dataclass(frozen=True, eq=False)
class SweepWorkspace(Bundle):
    level: ColumnSpace
    states: np.ndarray
    slots: np.ndarray
    anchors: np.ndarray
    scratch: np.ndarray
    in_level: np.ndarray
    edges: np.ndarray
    shifts: np.ndarray
    counters: np.ndarray
    within: np.ndarray
    seeds: np.ndarray  # [site, slot] -> its number, or EMPTY
    numbers: np.ndarray  # 0, 1, 2...
    targets: np.ndarray
    unit: np.ndarray
    found: np.ndarray
    work: np.ndarray  # the moves listed, and those times the packs that they moved

    @staticmethod
    def empty(states: int, order: int, slots: int, dtype: type, stored: type) -> SweepWorkspace:
        starts, stops, scratch = np.zeros((3, states + 1), np.int64)
        neighbours, moves = np.empty((2, states * _MOVES), np.int32)
        packs = states * _PACKS * 4 // np.dtype(stored).itemsize
        level = ColumnSpace(
            starts, stops, neighbours, moves, np.empty(states, np.int32),
            np.empty(order + 1, np.int64), np.empty(states, np.uint8), np.zeros(1, np.int64),
            empty_planes(order), aligned_zeros((2, packs * PACK), stored),
            np.zeros((2, states), np.uint8), aligned_zeros((order + 8, PACK), dtype),
            np.empty(states, np.uint8), np.empty(states + 1, np.int32),
        )  # fmt: skip
        return SweepWorkspace(
            level, np.empty(states, np.int64), np.full(1 << DIRECT_BITS, EMPTY, np.int32),
            np.empty(0, np.int8), scratch, np.empty(states, bool),
            np.empty((LONGEST_FORM, EDGE_WIDTH), np.int64), np.zeros(SITE_CAPACITY + 1, np.int64),
            np.zeros(4, np.int64), np.empty(2 + order // 2, np.int64),
            np.empty((SITE_CAPACITY, slots), np.int64), np.arange(_SEEDS), np.empty(_SEEDS, np.int64),
            np.ones((1, 1, PACK), dtype), np.empty(2 * (order + 1) * _SEEDS * PACK, dtype),
            np.zeros(2),
        )  # fmt: skip


@subroutine
def _prepare(
    edges: np.ndarray,
    colours: np.ndarray,
    seeds: int,
    known: KnownEnergies,
    task: SweepProblem,
    room: SweepWorkspace,
) -> bool:
    """Makes the level of the first states, unless the cluster must be left."""
    level, states, within, counters = room.level, room.states, room.within, room.counters
    shifts, order = room.shifts[: len(colours) + 1], len(level.sizes) - 1
    direct, most_moves = shifts[-1] <= DIRECT_BITS, task.most_moves * len(edges)
    slots = room.slots
    for seed in range(seeds):
        slots[states[seed] if direct else slot_of(states[seed], states, slots)] = seed
    counters[ROW], counters[COUNT], counters[DISTANCE], within[0] = 0, seeds, 0, seeds
    rows = Rows(level.starts, level.stops, level.neighbours, level.moves, room.anchors)
    fits = most_moves < len(states) and list_moves(
        edges, colours, shifts, task.table, states[: task.most_states + most_moves], slots, rows,
        room.scratch[:most_moves], counters, within, order,
    )  # fmt: skip
    count = counters[COUNT]
    for index in range(count - 1, -1, -1):
        slots[states[index] if direct else slot_of(states[index], states, slots)] = EMPTY
    for index in range(count if fits else 0):
        key = energy_key(states[index], edges, colours, shifts, task.table)
        number = level.classes[index] = known.slots[slot_of(key, known.keys, known.slots)]
        if number == EMPTY:
            return False
        room.in_level[index] = is_zero(load(known.resolvents, number * PACK))
        if room.in_level[index] and index and not states[0]:  # the vacuum has a rival
            return False
    if not fits:
        return False
    for n in range(order + 1):
        level.sizes[n] = within[min(n, order - n)]
    depths, planes = level.depths[:count], level.planes
    level.pause[0] = lay_out_powers(rows, room.in_level, level.sizes, depths, planes, room.scratch)
    room.work[0] += level.starts[count]
    return planes[-1] <= level.values.shape[1]


@subroutine
def _column(
    source: int,
    seeds: int,
    targets: int,
    pack: int,
    known: KnownEnergies,
    task: SweepProblem,
    room: SweepWorkspace,
) -> int:
    """Returns where H begins in `room.found`, as [order, seed, lane]."""
    level, count = room.level, room.counters[COUNT]
    bloch_column(
        level, task.amplitudes[pack], known.resolvents[pack], task.moduli[pack],
        room.numbers[source : source + 1], room.unit, room.numbers[:seeds],
        room.targets[:targets], room.found,
    )  # fmt: skip
    room.work[1] += level.starts[count] * level.planes[-1] / count / PACK
    return len(level.sizes) * seeds * PACK


@subroutine
def _add(found: np.ndarray, step: int, sign: int, pack: int, out: np.ndarray, inner: int) -> None:
    """To out[order, inner, lane]."""
    for order in range(len(out)):
        for lane in range(pack * PACK, min(out.shape[2], (pack + 1) * PACK)):
            out[order, inner, lane] += sign * found[order * step + lane - pack * PACK]


@subroutine
def _solved_ends(pair: np.ndarray, mirror: np.ndarray) -> tuple[int, int]:
    """Of two sources that are mirror images, only the first is solved."""
    t, s = pair[0], pair[1]
    return (mirror[t], mirror[s]) if mirror[s] < s else (t, s)


@subroutine
def _list_targets(source: int, mirror: np.ndarray, pairs: np.ndarray, room: SweepWorkspace) -> int:
    """Puts the seeds that a site's columns must reach into the room, and counts them."""
    listed, count = 0, 0
    for pair in range(len(pairs)):
        t, s = _solved_ends(pairs[pair], mirror)
        if s != source or listed >> t & 1:
            continue
        listed |= 1 << t
        for slot in range(room.seeds.shape[1]):
            if room.seeds[t, slot] != EMPTY:
                room.targets[count], count = room.seeds[t, slot], count + 1
    return count


@subroutine
def _hop(
    edges: np.ndarray,
    colours: np.ndarray,
    mirror: np.ndarray,
    pairs: np.ndarray,
    task: SweepProblem,
    room: SweepWorkspace,
    out: np.ndarray,
) -> bool:
    slots, ends, starts, seeds = task.levels.shape[1], 0, 0, 0
    for pair in range(len(pairs)):
        t, s = _solved_ends(pairs[pair], mirror)
        ends, starts = ends | 1 << t | 1 << s, starts | 1 << s
    for site in range(len(colours)):
        for slot in range(slots):
            room.seeds[site, slot] = EMPTY
            if ends >> site & 1 and task.levels[colours[site], slot]:
                if seeds == len(room.numbers):
                    return False
                room.states[seeds] = task.levels[colours[site], slot] << room.shifts[site]
                room.seeds[site, slot], seeds = seeds, seeds + 1
    if not _prepare(edges, colours, seeds, task.particle, task, room):
        return False
    for column in range(len(colours) * slots * len(task.moduli)):
        site, slot, pack = (
            column // len(task.moduli) // slots,
            column // len(task.moduli) % slots,
            column % len(task.moduli),
        )
        if not starts >> site & 1 or room.seeds[site, slot] == EMPTY:
            continue
        targets = _list_targets(site, mirror, pairs, room)
        first = _column(room.seeds[site, slot], seeds, targets, pack, task.particle, task, room)
        for pair in range(len(pairs)):
            t, s = _solved_ends(pairs[pair], mirror)
            for row in range(slots if s == site else 0):
                if room.seeds[t, row] != EMPTY:
                    found = room.found[first + room.seeds[t, row] * PACK :]
                    _add(found, seeds * PACK, 1, pack, out[pair], row * slots + slot)
    return True


@flat_kernel
def sweep(
    clusters: Clusters,
    start: int,
    hops: bool,
    task: SweepProblem,
    room: SweepWorkspace,
    out: np.ndarray,
) -> int:
    """Adds energies, or hoppings less the energy, to out[pair, order, inner, lane].

    Returns the number of the first cluster that it leaves, whose rows may be spoilt.
    """
    forms, slots = clusters.forms, task.levels.shape[1]
    for number in range(start, len(clusters.colours)):
        form = forms.words[forms.starts[number] : forms.starts[number + 1]]
        first, last = clusters.pair_starts[number], clusters.pair_starts[number + 1]
        colours, edges = clusters.colours[number][: site_count(form)], room.edges[: len(form) - 1]
        pairs, own, stays = clusters.pairs[first:last], out[first:last], False
        for site in range(len(colours)):
            room.shifts[site + 1] = room.shifts[site] + task.bits[colours[site]]
        fill_edges(form, room.shifts, task.table, edges)
        if hops and not _hop(edges, colours, clusters.mirrors[number], pairs, task, room, own):
            return number
        for pair in range(len(pairs)):
            stays |= pairs[pair, 0] == pairs[pair, 1]
        room.states[0] = 0
        if stays and not _prepare(edges, colours, 1, task.vacuum, task, room):
            return number
        for pack in range(len(task.moduli) if stays else 0):
            energy = room.found[_column(0, 1, 0, pack, task.vacuum, task, room) :]
            for pair in range(len(pairs)):
                for slot in range(slots if pairs[pair, 0] == pairs[pair, 1] else 0):
                    if not hops or task.levels[colours[pairs[pair, 0]], slot]:
                        _add(energy, PACK, 1 - 2 * hops, pack, own[pair], slot * (slots + 1))
    return len(clusters.colours)
