"""Solves many small clusters in one kernel, as Python would take longer than their solving.

The kernel takes the solver's own steps in a fixed workspace. It leaves a cluster to the solver
if that is too large, or has an energy that the solver has not met yet.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from lce.arithmetic.modular.lanes import Lanes
from lce.clusters.forms import LONGEST_FORM, SITE_CAPACITY, Forms, site_count
from lce.jit.bit_strings import WORD_BITS
from lce.jit.bundles import Bundle
from lce.jit.decorators import flat_kernel, subroutine
from lce.jit.hashing import EMPTY, slot_of
from lce.jit.packs import PACK, is_zero, load
from lce.solvers.projective.column_kernel import (
    Column,
    ColumnSpace,
    bloch_column,
    column_space,
    empty_planes,
    lay_out_powers,
)
from lce.solvers.states.listing import (
    COUNT,
    DIRECT_BITS,
    DISTANCE,
    EDGE_WIDTH,
    ROW,
    EncodedCluster,
    Rows,
    fill_edges,
    list_moves,
)
from lce.solvers.states.resolvent import KnownEnergies, energy_key
from lce.solvers.states.transitions import MoveTable

# The workspace holds so many moves and packs a state. Only what is used of it takes memory.
_MOVES, _PACKS, _SEEDS = 20, 12, 128
_NEARLY_FULL = 0.7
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
    vacuum: KnownEnergies
    particle: KnownEnergies
    table: MoveTable
    most_moves: int  # of one edge
    bits: np.ndarray  # by colour
    levels: np.ndarray  # [colour, slot] of the sector; 0 if there is none
    folds: bool  # whether a state stands for its image under the spin flip too
    amplitudes: np.ndarray  # [pack, move, ...]
    moduli: np.ndarray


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
    effort: np.ndarray  # the moves listed, and those times the packs that they moved

    @property
    def is_full(self) -> bool:
        """Whether the latest listing stopped for lack of space, or nearly did."""
        moves = self.level.starts[self.counters[ROW]] / len(self.level.moves)
        return bool(max(self.counters[COUNT] / len(self.states), moves) > _NEARLY_FULL)

    @staticmethod
    def empty(states: int, order: int, slots: int, lanes: Lanes) -> SweepWorkspace:
        starts, stops, scratch = np.zeros((3, states + 1), np.int64)
        neighbours, moves = np.empty((2, states * _MOVES), np.int32)
        rows = Rows(starts, stops, neighbours, moves, np.empty(0, np.int8))
        level = column_space(
            rows,
            states * _PACKS * 4 // np.dtype(lanes.stored_dtype).itemsize * PACK,
            lanes,
            classes=np.empty(states, np.int32),
            sizes=np.empty(order + 1, np.int64),
            depths=np.empty(states, np.uint8),
            pause=np.zeros(1, np.int64),
            planes=empty_planes(order),
        )
        return SweepWorkspace(
            level=level,
            states=np.empty(states, np.int64),
            slots=np.full(1 << DIRECT_BITS, EMPTY, np.int32),
            anchors=rows.anchors,
            scratch=scratch,
            in_level=np.empty(states, bool),
            edges=np.empty((LONGEST_FORM, EDGE_WIDTH), np.int64),
            shifts=np.zeros(SITE_CAPACITY + 1, np.int64),
            counters=np.zeros(4, np.int64),
            within=np.empty(2 + order // 2, np.int64),
            seeds=np.empty((SITE_CAPACITY, slots), np.int64),
            numbers=np.arange(_SEEDS),
            targets=np.empty(_SEEDS, np.int64),
            unit=np.ones((1, 1, PACK), lanes.dtype),
            found=np.empty(2 * (order + 1) * _SEEDS * PACK, lanes.dtype),
            effort=np.zeros(2),
        )


@subroutine
def encode(number: int, clusters: Clusters, task: SweepProblem, work: SweepWorkspace) -> Any:
    """One of the clusters, as an EncodedCluster within the workspace."""
    form = clusters.forms.words[clusters.forms.starts[number] : clusters.forms.starts[number + 1]]
    colours, edges = clusters.colours[number][: site_count(form)], work.edges[: len(form) - 1]
    for site in range(len(colours)):
        work.shifts[site + 1] = work.shifts[site] + task.bits[colours[site]]
    fill_edges(form, work.shifts, task.table, edges)
    return EncodedCluster(edges, colours, work.shifts[: len(colours) + 1], task.table)


@subroutine
def list_level(
    cluster: EncodedCluster,
    seeds: int,
    layers: int,
    known: KnownEnergies,
    task: SweepProblem,
    work: SweepWorkspace,
) -> bool:
    """Lists the states around the first ones, and their energies, unless it must leave them."""
    if cluster.shifts[-1] > WORD_BITS:
        return False
    level, states, within, counters = work.level, work.states, work.within[:layers], work.counters
    slots, order = work.slots, len(level.sizes) - 1
    direct, most_moves = cluster.shifts[-1] <= DIRECT_BITS, task.most_moves * len(cluster.edges)
    for seed in range(seeds):
        slots[states[seed] if direct else slot_of(states[seed], states, slots)] = seed
    counters[ROW], counters[COUNT], counters[DISTANCE], within[0] = 0, seeds, 0, seeds
    rows = Rows(level.starts, level.stops, level.neighbours, level.moves, work.anchors)
    fits = most_moves < len(states) and list_moves(
        cluster,
        states,
        slots,
        rows,
        work.scratch[:most_moves],
        counters,
        within,
        order,
        work.in_level[: len(states) * task.folds],
    )
    count = counters[COUNT]
    for index in range(count - 1, -1, -1):
        slots[states[index] if direct else slot_of(states[index], states, slots)] = EMPTY
    for index in range(count if fits else 0):
        key = energy_key(states[index], cluster)
        number = level.classes[index] = known.slots[slot_of(key, known.keys, known.slots)]
        if number == EMPTY:
            return False
        work.in_level[index] = is_zero(load(known.resolvents, number * PACK))
        if work.in_level[index] and index and not states[0]:  # the vacuum is degenerate
            return False
    work.effort[0] += level.starts[counters[ROW]] if fits else 0
    return fits


@subroutine
def _prepare(
    cluster: EncodedCluster,
    seeds: int,
    known: KnownEnergies,
    task: SweepProblem,
    work: SweepWorkspace,
) -> bool:
    """Makes the level of the first states ready for its columns, if it can."""
    if not list_level(cluster, seeds, len(work.within), known, task, work):
        return False
    level, within, count = work.level, work.within, work.counters[COUNT]
    rows = Rows(level.starts, level.stops, level.neighbours, level.moves, work.anchors)
    order = len(level.sizes) - 1
    for n in range(order + 1):
        level.sizes[n] = within[min(n, order - n)]
    depths, planes = level.depths[:count], level.planes
    level.pause[0] = lay_out_powers(rows, work.in_level, level.sizes, depths, planes, work.scratch)
    return planes[-1] <= level.values.shape[1]


@subroutine
def _column(
    source: int,
    seeds: int,
    targets: int,
    pack: int,
    known: KnownEnergies,
    task: SweepProblem,
    work: SweepWorkspace,
) -> int:
    """Returns where H begins in `work.found`, as [order, seed, lane]."""
    level, count = work.level, work.counters[COUNT]
    sources, watched = work.numbers[source : source + 1], work.numbers[:seeds]
    column = Column(sources, work.unit, watched, work.targets[:targets])
    amplitudes, resolvents = task.amplitudes[pack], known.resolvents[pack]
    bloch_column(level, amplitudes, resolvents, task.moduli[pack], column, work.found)
    work.effort[1] += level.starts[count] * level.planes[-1] / count / PACK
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
def _list_targets(source: int, mirror: np.ndarray, pairs: np.ndarray, work: SweepWorkspace) -> int:
    """Puts the seeds that a site's columns must reach into the workspace, and counts them."""
    listed, count = 0, 0
    for pair in range(len(pairs)):
        t, s = _solved_ends(pairs[pair], mirror)
        if s != source or listed >> t & 1:
            continue
        listed |= 1 << t
        for slot in range(work.seeds.shape[1]):
            if work.seeds[t, slot] != EMPTY:
                work.targets[count], count = work.seeds[t, slot], count + 1
    return count


@subroutine
def _hop(
    cluster: EncodedCluster,
    mirror: np.ndarray,
    pairs: np.ndarray,
    task: SweepProblem,
    work: SweepWorkspace,
    out: np.ndarray,
) -> bool:
    colours, slots, ends, starts, seeds = cluster.colours, task.levels.shape[1], 0, 0, 0
    for pair in range(len(pairs)):
        t, s = _solved_ends(pairs[pair], mirror)
        ends, starts = ends | 1 << t | 1 << s, starts | 1 << s
    for site in range(len(colours)):
        for slot in range(slots):
            work.seeds[site, slot] = EMPTY
            if ends >> site & 1 and task.levels[colours[site], slot]:
                if seeds == len(work.numbers):
                    return False
                work.states[seeds] = task.levels[colours[site], slot] << work.shifts[site]
                work.seeds[site, slot], seeds = seeds, seeds + 1
    if not _prepare(cluster, seeds, task.particle, task, work):
        return False
    for column in range(len(colours) * slots * len(task.moduli)):
        site, slot, pack = (
            column // len(task.moduli) // slots,
            column // len(task.moduli) % slots,
            column % len(task.moduli),
        )
        if not starts >> site & 1 or work.seeds[site, slot] == EMPTY:
            continue
        targets = _list_targets(site, mirror, pairs, work)
        first = _column(work.seeds[site, slot], seeds, targets, pack, task.particle, task, work)
        for pair in range(len(pairs)):
            t, s = _solved_ends(pairs[pair], mirror)
            for row in range(slots if s == site else 0):
                if work.seeds[t, row] != EMPTY:
                    found = work.found[first + work.seeds[t, row] * PACK :]
                    _add(found, seeds * PACK, 1, pack, out[pair], row * slots + slot)
    return True


@flat_kernel
def sweep_hoppings(
    clusters: Clusters,
    start: int,
    task: SweepProblem,
    work: SweepWorkspace,
    out: np.ndarray,
) -> int:
    """Adds hoppings less the energy to out[pair, order, inner, lane].

    Returns the number of the first cluster that it leaves, whose rows may be spoilt.
    """
    slots = task.levels.shape[1]
    for number in range(start, len(clusters.colours)):
        cluster = encode(number, clusters, task, work)
        first, last = clusters.pair_starts[number], clusters.pair_starts[number + 1]
        pairs, own, stays = clusters.pairs[first:last], out[first:last], False
        if not _hop(cluster, clusters.mirrors[number], pairs, task, work, own):
            return number
        for pair in range(len(pairs)):
            stays |= pairs[pair, 0] == pairs[pair, 1]
        work.states[0] = 0
        if stays and not _prepare(cluster, 1, task.vacuum, task, work):
            return number
        for pack in range(len(task.moduli) if stays else 0):
            energy = work.found[_column(0, 1, 0, pack, task.vacuum, task, work) :]
            for pair in range(len(pairs)):
                for slot in range(slots if pairs[pair, 0] == pairs[pair, 1] else 0):
                    if task.levels[cluster.colours[pairs[pair, 0]], slot]:
                        _add(energy, PACK, -1, pack, own[pair], slot * (slots + 1))
    return len(clusters.colours)
