"""Finds whole perturbed states, lane by lane, for what the projective solver needs of them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from lce.arithmetic.modular.lanes import Lanes
from lce.arithmetic.modular.series_algebra import identity_series
from lce.arithmetic.scalars import ZERO
from lce.clusters.cluster import Cluster
from lce.jit.packs import PACK, padded
from lce.solvers.projective.level_kernel import bloch_level
from lce.solvers.solver import Dressed, Problem, Resources, Solver
from lce.solvers.states.resolvent import Denominators, EnergyClasses, KnownEnergies, Resolvent
from lce.solvers.states.space import StateSpace
from lce.solvers.states.transitions import Particles, unpack_state
from lce.solvers.states.waves import Waves, overlap
from lce.solvers.white.walk_kernel import WalkNumbers, sum_walks
from lce.solvers.white.walks import Walks


@dataclass(frozen=True)
class _Level:
    """States of one unperturbed energy, ready for the recursion."""

    space: StateSpace
    sources: np.ndarray
    resolvent: Resolvent


@dataclass(frozen=True)
class _Lower:
    """The perturbed lower states, which are the last seeds, as [order, seed, lower state]."""

    bras: np.ndarray
    kets: np.ndarray


class DressingSolver(Solver):
    _BY_ENERGY = True

    def __init__(self, problem: Problem, lanes: Lanes, resources: Resources) -> None:
        super().__init__(problem, lanes, resources)
        energy = self.sector.energy if self.sector else ZERO
        self._denominators = Denominators(self.transitions, lanes, energy)

    def known_energies(self) -> tuple[KnownEnergies, KnownEnergies]:
        """The denominators of the vacuum and of the sector, as far as they have been needed."""
        return self._vacuum_denominators.so_far(), self._denominators.so_far()

    def follow_walks(self, cluster: Cluster, walks: Walks, start: int) -> int:
        amplitudes, moduli = self.amplitudes.outgoing, self.lanes.packed_moduli
        while True:
            numbers = WalkNumbers(amplitudes, moduli, *self.known_energies(), self.order + 3)
            start = sum_walks(
                walks.rows,
                walks.goals,
                walks.stage,
                numbers,
                walks.workspace,
                walks.out,
                start=start,
            )
            if start == len(walks.rows) or (unknown := int(walks.workspace.report[0])) < 0:
                return start
            for denominators in (self._vacuum_denominators, self._denominators):
                denominators.meet(cluster, unpack_state(unknown, walks.stage.shifts))

    def _orthonormal_hoppings(self, cluster: Cluster) -> np.ndarray:
        assert self.sector
        sources, mixes = self.sources(cluster), self.sector.mixes_with_vacuum
        space = self._space(cluster, sources + [()] * mixes, self.order)
        return self._orthonormal_block(space, EnergyClasses(space), len(sources))

    def _orthonormal_block(
        self, space: StateSpace, classes: EnergyClasses, count: int
    ) -> np.ndarray:
        """Of the level whose states are the first seeds. The others are lower."""
        particles, lower = self._levels_of(space, classes, count)
        width = padded(count) + sum(padded(len(each.sources)) for each in lower)
        size = 2 * int(space.alive(self.order).sum()) * width * self.lanes.itemsize
        self._reserve(space, size, 2 * width / PACK * len(self.lanes))
        lanes = range(len(self.lanes))
        return np.stack([self._symmetrised(particles, lower, lane) for lane in lanes], axis=-1)

    def _levels_of(
        self, space: StateSpace, classes: EnergyClasses, count: int
    ) -> tuple[_Level, list[_Level]]:
        """That of the first seeds, and those of the others."""
        if self.sector or not count:
            own = self._level(space, range(count), classes)
            return own, [self._vacuum_level(space, classes)] if space.within(0) > count else []
        pending, lower = np.arange(count, space.within(0)), []
        while len(pending):
            resolvent = self._many.resolvent(space, classes, pending[0])
            alike = resolvent.resonant[classes.of_state[pending]]
            lower.append(_Level(space, pending[alike], resolvent))
            pending = pending[~alike]
        return _Level(space, np.arange(count), self._many.resolvent(space, classes, 0)), lower

    def _probed_level(self, cluster: Cluster, states: list[Particles]) -> tuple[StateSpace, int]:
        span = partial(self._space, cluster, length=self.order + 1, all_rows=True)
        space, _, count = self._many.with_lower(cluster, states, span, whole=True, vacuum=True)
        return space, count

    def conversion(self, cluster: Cluster, transposed: bool) -> Particles | None:
        assert self.sector
        sources = self.sources(cluster)
        space = self._space(cluster, sources, 2 * self.order)
        level = self._level(space, range(len(sources)))
        # Any denominator shows a resonant state's numerator. Floats need one of the others' size.
        stand_in = 1 if self.lanes.exact else 1 / (abs(complex(self.sector.energy)) or 1)
        resonant = level.resolvent.resonant[level.resolvent.classes]
        level.resolvent.values[level.resolvent.resonant] = stand_in
        return self._first_present(self._amplitude_sizes(level, transposed), resonant, space)

    def reached(
        self, cluster: Cluster, transposed: bool, wanted: Callable[[Particles], bool]
    ) -> list[Particles]:
        """States in the perturbed kets, or bras: one for each wanted set of particle energies."""
        sources = self.sources(cluster) or [()]
        space = self._space(cluster, sources, 2 * self.order)
        level = self._level(space, range(len(sources)))
        classes = level.resolvent.classes
        chosen = [
            classes[first]
            for first in np.unique(classes, return_index=True)[1]
            if wanted(space.particles(first))
        ]
        if not chosen:
            return []
        sizes = self._amplitude_sizes(level, transposed)
        return [s for each in chosen if (s := self._first_present(sizes, classes == each, space))]

    def _amplitude_sizes(self, level: _Level, transposed: bool) -> np.ndarray:
        """[order, state], zero where no lane and no source has an amplitude."""
        sizes = np.zeros((self.order + 1, len(level.space)))
        columns = padded(len(level.sources))
        self._reserve(level.space, sizes.size * columns * self.lanes.itemsize)
        for lane in range(len(self.lanes)):
            psi = self._recur(level, lane, transposed)[1]
            for order in range(1, self.order + 1):
                sizes[order, : psi.sizes[order]] += np.abs(psi.term(order)).max(axis=1)
        return sizes

    def _dressed(self, space: StateSpace, count: int) -> list[tuple[Dressed, Dressed | None]]:
        classes = EnergyClasses(space)
        vacuum = self._vacuum_level(space, classes)
        particles, lower = self._levels_of(space, classes, count)
        size = int(space.alive(self.order).sum()) * (PACK + padded(count)) * self.lanes.itemsize
        self._reserve(space, 2 * size * len(self.lanes), 4 * (PACK + padded(count)))
        results: list[tuple[Dressed, Dressed | None]] = []
        for lane in range(len(self.lanes)):
            algebra = self._algebra(lane)
            ket, bra = self._recur(vacuum, lane)[1], self._recur(vacuum, lane, transposed=True)[1]
            root = algebra.inverse(algebra.sqrt(self._overlap(bra, ket, lane)))
            if space.within(0) == count + 1:
                below = _Lower(*(each.on_states(np.arange(count + 1)) for each in (bra, ket)))
            else:
                below = self._perturbed(lower, lane)
            results.append((Dressed(bra, ket, root, root), self._dress(below, particles, lane)[1]))
        return results

    def _symmetrised(self, particles: _Level, lower: list[_Level], lane: int) -> np.ndarray:
        algebra = self._algebra(lane)
        if lower:
            operator, dressed = self._dress(self._perturbed(lower, lane), particles, lane)
            return algebra.multiply(algebra.inverse(dressed.right), operator, dressed.right)
        operator, ket = self._recur(particles, lane)
        bra = self._recur(particles, lane, transposed=True)[1]
        root = algebra.sqrt(self._overlap(bra, ket, lane))
        return algebra.multiply(root, operator, algebra.inverse(root))

    def _perturbed(self, lower: list[_Level], lane: int) -> _Lower:
        seeds = np.arange(lower[0].space.within(0))
        order = np.argsort(np.concatenate([each.sources for each in lower]))
        sides = (
            np.concatenate([self._recur(x, lane, side)[1].on_states(seeds) for x in lower], axis=2)
            for side in (True, False)
        )
        return _Lower(*(each[..., order] for each in sides))

    def _dress(self, lower: _Lower, particles: _Level, lane: int) -> tuple[np.ndarray, Dressed]:
        """Bloch's operator, and the additive states made biorthonormal symmetrically."""
        algebra = self._algebra(lane)
        operator, ket = self._recur(particles, lane)
        bra = self._recur(particles, lane, transposed=True)[1]
        right = algebra.inverse(self._mixing(lower.kets, ket, lane))
        left = algebra.inverse(self._mixing(lower.bras, bra, lane)).swapaxes(1, 2)
        gram = algebra.multiply(left, self._overlap(bra, ket, lane), right)
        root = algebra.inverse(algebra.sqrt(gram))
        return operator, Dressed(
            bra, ket, algebra.multiply(root, left), algebra.multiply(right, root)
        )

    def _mixing(self, lower: np.ndarray, particles: Waves, lane: int) -> np.ndarray:
        """X = 1 - g (1 / b) a, as in MixedColumns."""
        algebra, count = self._algebra(lane), particles.columns
        on_lower = particles.on_states(np.arange(count, lower.shape[1]))
        mixed = algebra.multiply(lower[:, :count], algebra.inverse(lower[:, count:]), on_lower)
        return identity_series(mixed, count) - mixed

    def _overlap(self, bra: Waves, ket: Waves, lane: int) -> np.ndarray:
        return overlap(bra, ket, self.lanes.moduli[lane], self.lanes.reciprocals[lane])

    def _level(
        self, space: StateSpace, states: Sequence[int], classes: EnergyClasses | None = None
    ) -> _Level:
        resolvent = self._denominators.on(space, classes)
        return _Level(space, np.array(states, np.int64), resolvent)

    def _vacuum_level(self, space: StateSpace, classes: EnergyClasses) -> _Level:
        """The vacuum is the last seed."""
        sources = np.array([space.within(0) - 1])
        return _Level(space, sources, self._vacuum_denominators.on(space, classes))

    def _recur(
        self, level: _Level, lane: int, transposed: bool = False
    ) -> tuple[np.ndarray, Waves]:
        space, count = level.space, len(level.sources)
        psi = Waves.allocate(space.alive(self.order), count, self.lanes.dtype)
        minus_h = np.zeros((self.order + 1, count, padded(count)), self.lanes.dtype)
        outgoing, incoming = self.amplitudes.by_lane[:: -1 if transposed else 1]
        bloch_level(
            rows=space.rows,
            outgoing=outgoing[lane],
            incoming=incoming[lane],
            classes=level.resolvent.classes,
            resolvent=level.resolvent.values[:, lane].copy(),
            sources=level.sources,
            psi=psi,
            length=space.length,
            modulus=self.lanes.moduli[lane],
            reciprocal=self.lanes.reciprocals[lane],
            minus_h=minus_h,
        )
        return -minus_h[..., :count], psi
