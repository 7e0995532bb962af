"""Defines what the two cluster solvers offer, and the parts that they share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement
from math import prod
from typing import Any, ClassVar, Self

import numpy as np

from lce.arithmetic.modular.grading import by_extra_order, grading_node
from lce.arithmetic.modular.lanes import Lanes
from lce.arithmetic.modular.recovery import Field
from lce.arithmetic.modular.series_algebra import SeriesAlgebra
from lce.arithmetic.scalars import ZERO
from lce.clusters.cluster import Cluster
from lce.errors import LceError
from lce.jit.packs import PACK, from_packs, in_packs
from lce.runtime.budget import claim_memory
from lce.solvers.correlators.response_kernels import Vectors, add_overlaps
from lce.solvers.projective.sweep import Clusters
from lce.solvers.projective.wigner import Vacuum
from lce.solvers.states.blocks import Blocks, mirrored
from lce.solvers.states.move_amplitudes import MoveAmplitudes
from lce.solvers.states.resolvent import Denominators, EnergyClasses, Resolvent
from lce.solvers.states.space import StateSpace
from lce.solvers.states.transitions import Particles, Transitions, transitions_of
from lce.solvers.states.waves import Waves, apply_probes, overlap
from lce.solvers.white.walks import Walks
from lce.system.couplings import Coupling
from lce.system.excitations.sectors import Sector
from lce.system.system import System

# In floats, an amplitude this much smaller than the largest of its order counts as zero.
_FLOAT_ZERO = 1e-9
# Listing a move takes as long as using it this many times.
LISTING_WORK = 20
_WORTH_A_MIRROR = 5  # sites

# Gives an automorphism of a cluster's sites that is its own inverse, or nothing.
Mirror = Callable[[], Sequence[int]]
# For each pack of lanes: the problem, and the perturbed vacuum's kets and bras.
Vacua = Iterator[tuple[Vacuum, np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Dressed:
    """Perturbed states: the bras `left @ bra` are biorthonormal to the kets `ket @ right`."""

    bra: Waves
    ket: Waves
    left: np.ndarray
    right: np.ndarray


@dataclass(frozen=True)
class Resources:
    threads: int = 1
    memory: float = float("inf")
    spare: float = 2**24  # bytes that each worker may keep between clusters


@dataclass
class Effort:
    """What the clusters solved so far took. `work` counts operations, so runs agree on it."""

    work: float = 0
    peak_bytes: int = 0

    def add(self, other: Effort) -> None:
        self.work, self.peak_bytes = self.work + other.work, max(self.peak_bytes, other.peak_bytes)


@dataclass(frozen=True)
class Problem:
    """What is asked on each cluster: the vacuum, or one sector; with probes, their elements."""

    system: System
    sector: Sector | None
    order: int
    probes: Sequence[Coupling] = ()
    insertions: int = 1  # how often they act in one process

    @cached_property
    def transitions(self) -> Transitions:
        return transitions_of(self.system, self.probes)

    def levels(self, colour: int) -> list[int]:
        return self.sector.levels(colour) if self.sector else []

    @property
    def slots(self) -> int:
        """The most levels that the sector has on one site."""
        return max(1, *(len(self.levels(colour)) for colour in range(len(self.system.energies))))

    def field(self, floats: bool = False, edges: int = 0, sites: int = 0) -> Field:
        """For clusters of up to so many edges and sites, and for any with as many as the order."""
        numbers = [*self.transitions.amplitudes.specimens(), *self.transitions.energies]
        return Field(exact=not floats, terms=self.longest_sum(edges, sites)).including(numbers)

    def longest_sum(self, edges: int, sites: int) -> int:
        """Of a kernel: all moves into a state, and a product with H for each order."""
        moves = self.transitions
        legs = max((len(each.colours) for each in moves.types), default=1)
        edges, sites = max(edges, self.order + 1), max(sites, 1 + (self.order + 1) * (legs - 1))
        return edges * moves.most_moves + self.order * sites * self.slots + 1


class BaseSolver:
    """What the engine needs of any solver. Each quantity knows which kind it is given."""

    def __init__(self, problem: Problem, lanes: Lanes, resources: Resources) -> None:
        self.system, self.sector, self.order = problem.system, problem.sector, problem.order
        self.lanes, self.resources, self.effort = lanes, resources, Effort()
        self.transitions = problem.transitions
        self.amplitudes = MoveAmplitudes(self.transitions, lanes, problem.order)

    @property
    def sweeps(self) -> bool:
        """Whether `sweep` serves this problem."""
        return False

    def sweep(self, clusters: Clusters, alone: Callable[[int], np.ndarray]) -> np.ndarray:
        """The energies, or hoppings less the energy, of many: [pair, order, inner, lane].

        `alone` gives the rows of one cluster, by its place in the list.
        """
        return np.concatenate(list(map(alone, range(clusters.forms.size))))

    def counting(self, effort: Effort) -> Self:
        """A copy that adds what it does to `effort`."""
        twin = object.__new__(type(self))
        twin.__dict__ = self.__dict__ | {"effort": effort}
        return twin


class Solver(BaseSolver, ABC):
    """Series are arrays [order, ..., lane] without H0, in the system's rescaled basis."""

    _BY_ENERGY: ClassVar[bool]

    def __init__(self, problem: Problem, lanes: Lanes, resources: Resources) -> None:
        super().__init__(problem, lanes, resources)
        moves = self.transitions
        self._vacuum_denominators = Denominators(moves, lanes, ZERO)
        self._many = Blocks(self.system, moves, lanes)
        self.levels = [problem.levels(colour) for colour in range(len(self.system.energies))]

    @abstractmethod
    def energy(self, cluster: Cluster) -> np.ndarray:
        """The vacuum's energy."""

    @abstractmethod
    def hopping(
        self, cluster: Cluster, rows: np.ndarray, columns: np.ndarray, mirror: Mirror = tuple
    ) -> np.ndarray:
        """These elements of the effective operator among the sources, as [order, element, lane].

        Less the vacuum's energy it is additive. A `mirror` image of the cluster may save work.
        """

    @abstractmethod
    def conversion(self, cluster: Cluster, transposed: bool) -> Particles | None:
        """A state of several particles that the sector's kets, or its bras, turn into."""

    @abstractmethod
    def follow_walks(self, cluster: Cluster, walks: Walks, start: int) -> int:
        """Fills in `walks.out` from that walk on, and returns the number of walks now done.

        That is fewer than all only if the workspace is too small, which its report then says.
        """

    @abstractmethod
    def _dressed(self, space: StateSpace, count: int) -> list[tuple[Dressed, Dressed | None]]:
        """By lane, the vacuum (the last seed) and a level (the first seeds, so many)."""

    @abstractmethod
    def _vacuum_states(self, space: StateSpace, resolvent: Resolvent) -> Vacua:
        """To the full order, on the states that are alive."""

    @abstractmethod
    def _block(self, cluster: Cluster, states: list[Particles], starts: np.ndarray) -> np.ndarray:
        """These columns of the block of one charge, and of one energy if `_BY_ENERGY`."""

    def sources(self, cluster: Cluster) -> list[Particles]:
        """The sector's states on the cluster, in the order of the results' rows and columns."""
        sites = enumerate(cluster.colours)
        return [((site, level),) for site, colour in sites for level in self.levels[colour]]

    def expectation(self, cluster: Cluster) -> np.ndarray:
        """<0|O|0> for the sum O of the cluster's probes."""
        space = self._probed_space(cluster)
        values = [
            self._between(vacuum, vacuum, space, lane, False)[:, 0].sum(axis=-1)
            for lane, (vacuum, _) in enumerate(self._dressed(space, 0))
        ]
        return self.lanes.reduce(np.stack(values, axis=-1))

    def vacuum_states(
        self,
        cluster: Cluster,
        length: int,
        passes: float,
        vectors: int = 0,
        joining: Sequence[np.ndarray] = (),
    ) -> tuple[StateSpace, Vacua]:
        """For a caller that makes so many more passes over the moves, and series of vectors."""
        space = self._space(cluster, [()], length, all_rows=True, joining=joining)
        size = (2 + vectors) * int(space.alive(length).sum()) * PACK * self.lanes.itemsize
        self._reserve(space, size, passes)
        resolvent = self._vacuum_denominators.on(space)
        return space, self._vacuum_states(space, resolvent)

    def overlaps(self, cluster: Cluster) -> np.ndarray:
        """<psi_a|psi_b> of the perturbed vacuum's orders, as [a, b, lane]; 0 beyond the order.

        psi_0 is the vacuum. The solvers normalise psi differently, which a result must not feel.
        """
        orders, packs = self.order + 1, []
        for vacuum, kets, bras in self._graded_vacua(cluster):
            packs.append(np.zeros((orders, orders, PACK), kets.dtype))
            bra, ket = Vectors(bras, vacuum.starts), Vectors(kets, vacuum.starts)
            add_overlaps(bra, ket, vacuum.moduli, packs[-1])
        return from_packs(packs, len(self.lanes))

    def _graded_vacua(self, cluster: Cluster) -> Vacua:
        """Their orders count powers of the small parameter, and not actions of V."""
        powers = self.transitions.powers
        highest = max((powers[x[0]] for x in cluster.edges if x[0] < len(powers)), default=1)
        count = self.order * (highest - 1) + 1
        space, vacua = self.vacuum_states(cluster, self.order, count, 4 * count * (count > 1))
        if count == 1:
            return vacua
        resolvent, values, first = self._vacuum_denominators.on(space), [], list[Vacuum]()
        for node in range(count):
            twin, lanes = (
                self.counting(self.effort),
                replace(self.lanes, grading=grading_node(node)),
            )
            twin.amplitudes = MoveAmplitudes(self.transitions, lanes, self.order)
            own = [
                (x, np.stack(sides, axis=1)) for x, *sides in twin._vacuum_states(space, resolvent)
            ]
            values.append(from_packs([sides for _, sides in own], len(lanes)))
            first = first or [vacuum for vacuum, _ in own]
        parts, starts = by_extra_order(np.array(values), self.lanes), first[0].starts
        series, sizes = np.zeros_like(parts[0]), np.diff(starts)
        for actions, order in combinations_with_replacement(range(self.order + 1), 2):
            size = min(sizes[actions], sizes[order])
            series[starts[order] :][:size] += parts[order - actions, starts[actions] :][:size]
        kets, bras = (in_packs(self.lanes.reduce(series[:, side].copy())) for side in (0, 1))
        return zip(first, kets, bras, strict=True)

    def weights(self, cluster: Cluster) -> np.ndarray:
        """<a|O_s|0> and <0|O_s|a> as [order, a, s, 2, lane], for the probes anchored on site s."""
        space, results = self._probed_space(cluster), []
        for lane, (vacuum, particles) in enumerate(self._dressed(space, space.within(0) - 1)):
            assert particles
            ways = [self._between(particles, vacuum, space, lane, back) for back in (False, True)]
            results.append(np.stack(ways, axis=-1))
        return np.stack(results, axis=-1)

    def block(
        self, cluster: Cluster, states: Sequence[Particles], mirror: Mirror = tuple
    ) -> np.ndarray:
        """The additive effective operator among any states, as [order, after, before, lane]."""
        size, parities = len(states), [self.system.parities[colour] for colour in cluster.colours]
        shape = self.order + 1, size, size, len(self.lanes)
        claim_memory(2 * prod(shape) * self.lanes.itemsize, self.resources.memory)
        result = np.zeros(shape, self.lanes.dtype)
        sites = mirror() if len(cluster.colours) >= _WORTH_A_MIRROR else ()
        images, signs = mirrored(states, sites, parities)
        is_solved = images >= np.arange(size)
        for members in self._many.grouped(cluster, states, self._BY_ENERGY):
            starts = np.flatnonzero(is_solved[members])
            found = self._block(cluster, [states[number] for number in members], starts)
            result[:, members[:, None], members[starts]] = found
        others = np.flatnonzero(~is_solved)
        factors = np.outer(signs, signs[others])[..., None]
        result[:, :, others] = result[:, images[:, None], images[others]] * factors
        return result

    def level_around(self, cluster: Cluster, states: Sequence[Particles]) -> list[Particles]:
        """Those of their energy that lie within half the order of these, which have one energy."""
        classes = EnergyClasses(space := self._space(cluster, states, self.order // 2 * 2))
        in_level = self._many.resolvent(space, classes, 0).resonant[classes.of_state]
        return list(map(space.particles, np.flatnonzero(in_level).tolist()))

    def creations(self, cluster: Cluster, states: Sequence[Particles]) -> np.ndarray:
        """<a|O_s|0> for any excited states, as [order, a, s, lane]."""
        shape = self.order + 1, len(states), len(cluster.colours), len(self.lanes)
        result = np.zeros(shape, self.lanes.dtype)
        for members in self._many.grouped(cluster, states, self._BY_ENERGY):
            space, count = self._probed_level(cluster, [states[number] for number in members])
            for lane, (vacuum, level) in enumerate(self._dressed(space, count)):
                assert level
                found = self._between(level, vacuum, space, lane, False)
                result[..., lane][:, members] = found[:, : len(members)]
        return result

    def _probed_level(self, cluster: Cluster, states: list[Particles]) -> tuple[StateSpace, int]:
        """As `_dressed` takes them."""
        return self._space(cluster, [*states, ()], self.order + 1, all_rows=True), len(states)

    def _ends(
        self, cluster: Cluster, rows: np.ndarray, columns: np.ndarray, mirror: Mirror
    ) -> tuple[list[Particles], np.ndarray, np.ndarray]:
        """The sources that these elements need, and the elements among those.

        Of two columns that are mirror images only the first is kept.
        """
        sources, ends = self.sources(cluster), np.array([rows, columns])
        if len(cluster.colours) >= _WORTH_A_MIRROR and (sites := mirror()):
            numbers = {source: number for number, source in enumerate(sources)}
            images = np.array([numbers[((sites[site], level),)] for ((site, level),) in sources])
            ends = np.where(images[columns] < columns, images[ends], ends)
        needed, ends = np.unique(ends, return_inverse=True)
        rows, columns = ends.reshape(2, -1)
        return [sources[number] for number in needed.tolist()], rows, columns

    def _probed_space(self, cluster: Cluster) -> StateSpace:
        return self._space(cluster, [*self.sources(cluster), ()], self.order + 1, all_rows=True)

    def _between(
        self, states: Dressed, vacuum: Dressed, space: StateSpace, lane: int, back: bool
    ) -> np.ndarray:
        """<state|O_s|vacuum> as [order, state, s]; if `back`, <vacuum|O_s|state>."""
        algebra, sites = self._algebra(lane), len(space.colours)
        sizes = np.array([space.within(min(n + 1, self.order - n)) for n in range(self.order + 1)])
        probed = Waves.allocate(sizes, sites, self.lanes.dtype)
        amplitudes = self.amplitudes.by_lane[back][lane]
        apply_probes(space.rows, amplitudes, vacuum.bra if back else vacuum.ket, probed)
        probed = probed._replace(values=algebra.reduce(probed.values))
        waves, factor = (states.ket, states.right.mT) if back else (states.bra, states.left)
        inner = overlap(waves, probed, *algebra.moduli)
        norm = (vacuum.left if back else vacuum.right) * np.eye(sites)
        return algebra.multiply(factor, inner, norm)

    def _space(
        self, cluster: Cluster, seeds: Sequence[Particles], length: int, **options: Any
    ) -> StateSpace:
        """The options are those of StateSpace."""
        memory = self.resources.memory
        return StateSpace(cluster, self.transitions, seeds, length, memory, **options)

    def _vacuum_packs(
        self, space: StateSpace, resolvent: Resolvent, starts: np.ndarray, weights: np.ndarray
    ) -> Iterator[Vacuum]:
        for pack, values in enumerate(in_packs(resolvent.values)):
            yield Vacuum(
                rows=space.rows,
                outgoing=self.amplitudes.outgoing[pack],
                incoming=self.amplitudes.incoming[pack],
                classes=resolvent.classes,
                resolvent=values,
                weights=weights,
                moduli=self.lanes.packed_moduli[pack],
                starts=starts,
            )

    def _vacuum_resolvent(self, space: StateSpace) -> Resolvent:
        """For a space that V alone spans from the vacuum, which must be alone at its energy."""
        resolvent = self._vacuum_denominators.on(space)
        if (
            not self.system.reference.is_additive
            and resolvent.resonant[resolvent.classes[1:]].any()
        ):
            count = len(space.particles(1 + resolvent.resonant[resolvent.classes[1:]].argmax()))
            raise LceError(
                f"V reaches an excitation of {count} site(s) that has the reference state's energy"
            )
        return resolvent

    def _reserve(self, space: StateSpace, size: int, columns: float = 1, threads: int = 1) -> None:
        """Claims `size` bytes of vectors a thread, and counts the work on so many packs."""
        claim_memory(space.nbytes + size, self.resources.memory, (threads - 1) * size)
        work = space.move_count * (LISTING_WORK + self.order * columns)
        self.effort.add(Effort(work, space.nbytes + size))

    def _algebra(self, lane: int) -> SeriesAlgebra:
        return SeriesAlgebra(self.lanes.algebra.moduli[:, lane].copy())

    def _first_present(
        self, sizes: np.ndarray, among: np.ndarray, space: StateSpace
    ) -> Particles | None:
        """One of the given states whose amplitude, of the sizes [order, state], is not zero."""
        floor = 0 if self.lanes.exact else _FLOAT_ZERO * sizes.max(axis=1, keepdims=True)
        states = np.nonzero((sizes > floor) & among)[1]
        return space.particles(states[0]) if len(states) else None
