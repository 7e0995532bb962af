"""Applies pcst's effective operator, sum C(m) T(m), or its transformation, sum G(m) T(m)."""

from __future__ import annotations

from itertools import chain

import numpy as np

from lce.arithmetic.modular.lanes import Lanes
from lce.arithmetic.modular.series_algebra import identity_series
from lce.arithmetic.scalars import Scalar
from lce.clusters.cluster import Cluster
from lce.jit.packs import PACK, from_packs, in_packs
from lce.solvers.pcst.letters import NO_LETTER
from lce.solvers.pcst.word_kernel import Path, apply_words, nearest_first
from lce.solvers.pcst.word_trees import WordTrees
from lce.solvers.solver import Dressed, Mirror, Problem, Resources, Solver, Vacua
from lce.solvers.states.listing import Rows
from lce.solvers.states.resolvent import EnergyClasses, Resolvent
from lce.solvers.states.space import StateSpace
from lce.solvers.states.transitions import Particles, unpack_state
from lce.solvers.states.waves import Waves
from lce.solvers.white.walks import FEW_NODES, GOAL, START, Nodes, Walks, list_nodes
from lce.system.symmetries.site_parity import transposition_weights

_MOST_SOURCES = 16  # whose vectors are held at once


class PcstSolver(Solver):
    _BY_ENERGY = False  # a broad block has several

    def __init__(
        self, problem: Problem, lanes: Lanes, resources: Resources, trees: WordTrees
    ) -> None:
        super().__init__(problem, lanes, resources)
        self._trees, moves = trees, self.transitions
        self._values = in_packs(lanes.encode(trees.values))
        present = moves.amplitudes.present()
        self._acts = [
            moves.with_signs(x, 1).astype(bool) for x in (present, present[moves.reverse])
        ]
        self._move_letters = moves.with_signs(trees.move_letters, 1).astype(np.int32)
        self._letters_by_change: dict[int, int] = {}
        self._weights = None  # [(weight, its inverse), colour, level, lane]
        if self.sector and (weights := transposition_weights(self.system)):
            self._weights = np.ones((2, *moves.table.parities.shape, len(lanes)), lanes.dtype)
            for colour, level in self.sector.species:
                ratio = weights[colour][level] / weights[colour][0]
                self._weights[:, colour, level] = lanes.encode([ratio, ratio.inverse()])

    def _block(self, cluster: Cluster, states: list[Particles], starts: np.ndarray) -> np.ndarray:
        space = self._space(cluster, states, self.order, all_rows=True)
        return self._apply(space, {n: states[n] for n in starts.tolist()}, len(states))

    def energy(self, cluster: Cluster) -> np.ndarray:
        space = self._space(cluster, [()], self.order, all_rows=True)
        if not self.system.reference.is_additive:
            self._vacuum_resolvent(space)
        return self._apply(space, {0: ()}, 1)[:, 0, 0]

    def hopping(
        self, cluster: Cluster, rows: np.ndarray, columns: np.ndarray, mirror: Mirror = tuple
    ) -> np.ndarray:
        """Words act on each source alone, so only the wanted ones count."""
        seeds, rows, columns = self._ends(cluster, rows, columns, mirror)
        space = self._space(cluster, seeds, self.order, all_rows=True)
        factors = np.ones((len(rows), len(self.lanes)), self.lanes.dtype)
        if self._weights is not None:
            # The operator is symmetric with these weights, so an element's row will do as well.
            turned = ~np.isin(columns, _cover(rows, columns))
            species = np.array([(cluster.colours[site], level) for ((site, level),) in seeds])
            weights, inverses = self._weights[:, species[:, 0], species[:, 1]]
            factors[turned] = self.lanes.reduce(weights[columns] * inverses[rows])[turned]
            rows, columns = np.where(turned, columns, rows), np.where(turned, rows, columns)
        starts, columns = np.unique(columns, return_inverse=True)
        found = self._apply(space, {n: seeds[n] for n in starts.tolist()}, len(seeds))
        return self.lanes.reduce(found[:, rows, columns] * factors)

    def conversion(self, cluster: Cluster, transposed: bool) -> Particles | None:
        sources = self.sources(cluster)
        space = self._space(cluster, sources, 2 * self.order)
        sizes = np.abs(self._apply(space, dict(enumerate(sources)), len(space), transposed)).max(
            axis=(2, 3)
        )
        return self._first_present(sizes, np.arange(len(space)) >= len(sources), space)

    def _dressed(self, space: StateSpace, count: int) -> list[tuple[Dressed, Dressed | None]]:
        """Since G(-m) = (-1)**k G(m), the inverse's rows follow the same tree as the columns."""
        sources = list(map(space.particles, range(count)))
        sizes = space.alive(self.order)

        def dress(states: dict[int, Particles]) -> list[Dressed]:
            sides = [self._apply(space, states, len(space), side) for side in (True, False)]
            unit = identity_series(sides[0], len(states))
            return [
                Dressed(
                    _waves(sides[0][..., n], sizes), _waves(sides[1][..., n], sizes), unit, unit
                )
                for n in range(len(self.lanes))
            ]

        particles = (
            dress(dict(enumerate(sources))) if self.sector or count else [None] * len(self.lanes)
        )
        return list(zip(dress({len(sources): ()}), particles, strict=True))

    def _vacuum_states(self, space: StateSpace, resolvent: Resolvent) -> Vacua:
        sizes = space.alive(self.order)
        alive, starts = np.arange(len(space)) < sizes[:, None], np.cumsum([0, *sizes])
        kets, bras = (
            in_packs(self._apply(space, {0: ()}, len(space), side)[alive][:, 0])
            for side in (False, True)
        )
        no_weights = np.empty((0, PACK), kets.dtype)
        yield from zip(
            self._vacuum_packs(space, resolvent, starts, no_weights), kets, bras, strict=True
        )

    def _apply(
        self, space: StateSpace, states: dict[int, Particles], kept: int, transposed: bool = False
    ) -> np.ndarray:
        """The sum of words on the numbered states, as [order, state < kept, given, lane]."""
        numbers = np.array(list(states))
        energies = [self.transitions.energy(space.cluster, state) for state in states.values()]
        starts = np.array([self._trees.starts.find(energy) for energy in energies])
        acts = self._acts[transposed]
        amplitudes = self.amplitudes.incoming if transposed else self.amplitudes.outgoing
        letters = np.where(
            acts[space.rows.moves[: space.move_count]], self._letters(space), NO_LETTER
        )
        nearest_first(space.rows, letters, space.layers)
        sizes, dtype = space.alive(self.order), self.lanes.dtype
        shape = (self.order + 1, kept, len(states), len(self.lanes))
        size = 2 * int(np.prod(shape)) + int(sizes.sum()) * min(len(states), _MOST_SOURCES) * PACK
        nodes = max(len(self._trees.trees[start].letters) for start in set(starts.tolist()))
        self._reserve(space, size * amplitudes.itemsize, len(states) * nodes**0.5)
        result = np.zeros(shape, dtype)
        alike = (np.flatnonzero(starts == start) for start in np.unique(starts))
        for own in chain(*(np.array_split(x, -(-len(x) // _MOST_SOURCES)) for x in alike)):
            moves = space.rows, letters, amplitudes
            packs = self._sum_words(moves, starts[own[0]], numbers[own], sizes, kept)
            result[:, :, own] = from_packs(list(packs), len(self.lanes))
        return result

    def _sum_words(
        self,
        moves: tuple[Rows, np.ndarray, np.ndarray],
        start: int,
        sources: np.ndarray,
        sizes: np.ndarray,
        kept: int,
    ) -> np.ndarray:
        """[pack, order, state < kept, source, lane], for sources of one starting energy.

        `moves` has the rows, their letters, and the amplitudes by pack.
        """
        (rows, letters, amplitudes), dtype = moves, self.lanes.dtype
        packs = np.zeros((len(amplitudes), self.order + 1, kept, len(sources), PACK), dtype)
        for n, pack in enumerate(packs):
            apply_words(
                rows,
                letters,
                amplitudes[n],
                tree=self._trees.trees[start],
                values=self._values[n],
                sources=sources,
                moduli=self.lanes.packed_moduli[n],
                path=Path.empty(sizes, len(sources), len(self._trees.alphabet), dtype),
                result=pack,
            )
        return packs

    def follow_walks(self, cluster: Cluster, walks: Walks, start: int) -> int:
        nodes, report, stage = walks.workspace.nodes, walks.workspace.report, walks.stage
        report[0] = FEW_NODES
        for number, walk in enumerate(walks.rows[start:], start):
            if not (count := list_nodes(walk, walks.goals, stage, nodes)):
                return number
            report[1] += nodes.starts[count] * self.order
            goal, first = walks.goals[walk[GOAL]], unpack_state(int(walk[START]), stage.shifts)
            found = self._along(nodes, count, self.transitions.energy(cluster, first))
            for node, site, slot in walks.ends(number, count):
                used = goal[-1] - (nodes.keys[node] >> nodes.places[len(goal) - 1])
                walks.out[:, number, site, slot, used] = found[:, goal[:-1].sum() + used, node]
        return len(walks.rows)

    def _along(self, nodes: Nodes, count: int, energy: Scalar) -> np.ndarray:
        """The sum of words on the first of some nodes, as [pack, order, node, lane in the pack]."""
        moves = nodes.moves[: nodes.starts[count]]
        rows = Rows(
            nodes.starts, nodes.starts[1:], nodes.children, nodes.moves, np.empty(0, np.int8)
        )
        letters = np.where(self._acts[False][moves], self._move_letters[moves], NO_LETTER)
        start, sizes = self._trees.starts.find(energy) or 0, np.full(self.order + 1, count)
        lettered = rows, letters, self.amplitudes.outgoing
        return self._sum_words(lettered, start, np.zeros(1, np.int64), sizes, count)[:, :, :, 0]

    def _letters(self, space: StateSpace) -> np.ndarray:
        """By entry of the rows. With interactions, a move's letter depends on the sites nearby."""
        rows, count = space.rows, space.move_count
        if self.system.has_fixed_energies:
            return self._move_letters[rows.moves[:count]]
        classes = EnergyClasses(space)
        keys, ends = classes.keys[classes.of_state], rows.starts[: space.row_count + 1]
        sources = np.repeat(np.arange(space.row_count), np.diff(ends))
        changes, firsts, numbers = np.unique(
            keys[rows.neighbours[:count]] - keys[sources], return_index=True, return_inverse=True
        )
        known = self._letters_by_change
        for change, entry in zip(changes.tolist(), firsts, strict=True):
            if change not in known:
                after, before = (
                    self.transitions.energy(space.cluster, space.particles(state))
                    for state in (rows.neighbours[entry], sources[entry])
                )
                letter = self._trees.alphabet.letter(after - before)
                known[change] = NO_LETTER if letter is None else letter
        return np.array([known[change] for change in changes.tolist()], np.int32)[numbers]


def _cover(rows: np.ndarray, columns: np.ndarray) -> list[int]:
    """A few numbers, among which each element has its row or its column."""
    chosen, ends = np.unique(rows[rows == columns]).tolist(), np.array([rows, columns])
    while (ends := ends[:, ~np.isin(ends, chosen).any(axis=0)]).size:
        chosen.append(int(np.bincount(ends.ravel()).argmax()))
    return chosen


def _waves(dense: np.ndarray, sizes: np.ndarray) -> Waves:
    waves = Waves.allocate(sizes, dense.shape[2], dense.dtype)
    for order, size in enumerate(sizes):
        waves.term(order)[:] = dense[order, :size]
    return waves
