"""Gives a cluster's series in beta from traces over all its states."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from math import factorial
from typing import NamedTuple

import numpy as np

from lce.arithmetic.modular.lanes import Lanes
from lce.arithmetic.scalars import ONE
from lce.clusters.cluster import Cluster
from lce.errors import LceError
from lce.jit.packs import PACK, aligned_zeros, from_packs
from lce.runtime.budget import claim_memory
from lce.solvers.solver import LISTING_WORK, BaseSolver, Effort, Problem, Resources
from lce.solvers.states.space import StateSpace
from lce.solvers.thermal.probed_traces import ProbedTraces, probed_traces
from lce.solvers.thermal.whole_traces import WIDTH, TraceWorkspace, block_traces, label_blocks
from lce.system.symmetries.spin_flip import is_invariant

_MOST_BITS = 30


class Moments(NamedTuple):
    """Tr H^n, alone and with one probe and two, as [order, left slot, right slot, lane]."""

    plain: np.ndarray
    with_one: np.ndarray  # the slots are on the left
    with_two: np.ndarray


def taylor_factors(lanes: Lanes, order: int) -> np.ndarray:
    """[0, n] is (-1)^n / n!. [1, n] also averages over the n + 1 places of a probe among n H."""
    factors = [(-ONE) ** n / factorial(n + k) for k in (0, 1) for n in range(order + 1)]
    return lanes.encode(factors).reshape(2, order + 1, -1)


class TraceSolver(BaseSolver):
    def __init__(
        self, problem: Problem, lanes: Lanes, resources: Resources, is_conserved: bool = False
    ) -> None:
        """`is_conserved` says that the probes are diagonal, and their sum commutes with H."""
        super().__init__(problem, lanes, resources)
        self._probes, self._is_conserved = problem.probes, is_conserved or not problem.probes
        self._factors = taylor_factors(lanes, self.order)[:, :, None, None]

    def cumulant(self, cluster: Cluster, insertions: int) -> np.ndarray:
        """[order, lane] of ln Z, of <O>, or of T chi; O is the sum of the cluster's probes."""
        space, algebra = self._all_states(cluster), self.lanes.algebra
        responds = insertions == 2 and not self._is_conserved
        moments = self._whole_moments(space) or self._probed_moments(space, insertions, responds)
        if insertions:
            return self._connected(moments, responds)[insertions - 1][:, 0, 0]
        # The derivative of ln Z is Z' / Z.
        partition, orders = self._normalised(moments, False).plain, np.arange(self.order + 1)
        slope = algebra.reduce(partition * orders[:, None, None, None])
        series = algebra.multiply(slope, algebra.inverse(partition))[:, 0, 0]
        return self.lanes.reduce(series * self._reciprocal_orders)

    def correlations(
        self,
        cluster: Cluster,
        pairs: np.ndarray,
        left: Sequence[Sequence[int]],
        right: Sequence[Sequence[int]],
    ) -> np.ndarray:
        """Connected and at equal times, as [pair, order, (left group, right group), lane]."""
        moments = self._probed_moments(self._all_states(cluster), 2, False, by_site=True)
        shape = len(cluster.colours), len(self._probes)
        values = self._connected(moments, False)[1].reshape(self.order + 1, *shape, *shape, -1)
        chosen = values[:, pairs[:, 0], :, pairs[:, 1]]
        sums = [chosen[:, :, a][:, :, :, b].sum(axis=(2, 3)) for a in left for b in right]
        return self.lanes.reduce(np.stack(sums, axis=2))

    @cached_property
    def _reciprocal_orders(self) -> np.ndarray:
        return self.lanes.encode([ONE / max(n, 1) for n in range(self.order + 1)])

    def _normalised(self, moments: Moments, responds: bool) -> Moments:
        """As series in beta, over the number of states."""
        reduce, share = self.lanes.reduce, self.lanes.invert(moments.plain[0, 0])
        factors = reduce(self._factors * share)[[0, 0, int(responds)]]
        return Moments(*(reduce(x * own) for x, own in zip(moments, factors, strict=True)))

    def _connected(self, moments: Moments, responds: bool) -> tuple[np.ndarray, np.ndarray]:
        """<A>, and <A B> - <A><B>."""
        algebra, (partition, ones, twos) = self.lanes.algebra, self._normalised(moments, responds)
        inverse = algebra.inverse(partition)
        means = algebra.multiply(ones, inverse)
        products = algebra.multiply(twos.reshape(len(twos), -1, 1, twos.shape[-1]), inverse)
        disconnected = algebra.multiply(means, means.swapaxes(1, 2))
        return means, algebra.reduce(products.reshape(twos.shape) - disconnected)

    def _all_states(self, cluster: Cluster) -> StateSpace:
        """In increasing order, with all their moves."""
        shifts, states = self.transitions.shifts(cluster.colours), np.zeros(1, np.int64)
        if shifts[-1] > _MOST_BITS:
            raise LceError(f"a cluster has more than 2**{_MOST_BITS} states; lower the order")
        claim_memory(32 << int(shifts[-1]), self.resources.memory)
        for colour, shift in zip(cluster.colours, shifts.tolist(), strict=False):
            levels = np.arange(len(self.system.energies[colour])) << shift
            states = (levels[:, None] + states).ravel()
        return StateSpace(
            cluster, self.transitions, [()], 1, self.resources.memory, joining=[states]
        )

    def _reserve(self, space: StateSpace, size: int) -> None:
        claim_memory(space.nbytes + size, self.resources.memory)
        self.effort.add(Effort(LISTING_WORK * space.move_count, space.nbytes + size))

    def _probed_moments(
        self, space: StateSpace, insertions: int, responds: bool, by_site: bool = False
    ) -> Moments:
        lanes, orders, count = self.lanes, self.order + 1, len(space)
        stride = len(self._probes) * by_site
        slots, packs = max(stride * len(space.colours), 1), []
        self._reserve(space, 4 * count * PACK * lanes.itemsize)
        for amplitudes, moduli in zip(self.amplitudes.incoming, lanes.packed_moduli, strict=True):
            task = ProbedTraces(
                amplitudes=amplitudes,
                moduli=moduli,
                slots=self._probe_of_move * by_site,
                stride=stride,
                insertions=insertions,
                responds=responds,
                plain=np.zeros((orders, PACK), lanes.dtype),
                with_one=np.zeros((orders, slots, PACK), lanes.dtype),
                with_two=np.zeros((orders, slots, slots, PACK), lanes.dtype),
                vectors=aligned_zeros((2, 2, count, PACK), lanes.dtype),
                queue=np.empty(count + 1, np.int64),
                is_reached=np.zeros(count, bool),
                within=np.empty((self.order + insertions) // 2 + 1, np.int64),
            )
            self.effort.work += probed_traces(space.rows, task) * space.move_count / count / 2
            packs.append((task.plain[:, None, None], task.with_one[:, :, None], task.with_two))
        plain, ones, twos = (from_packs(each, len(lanes)) for each in zip(*packs, strict=True))
        return Moments(plain, ones, twos)

    @cached_property
    def _probe_of_move(self) -> np.ndarray:
        moves = self.transitions
        kinds = np.arange(len(moves.types)) - moves.table.first_probe
        by_move = np.repeat(kinds, [len(each.sources) for each in moves.types])
        return moves.with_signs(by_move, sign=1)

    @cached_property
    def _multiples(self) -> np.ndarray | None:
        """H's elements in their common unit, if `whole_traces` can serve."""
        whole = self.transitions.whole_amplitudes
        if not (whole and self.lanes.exact and self._is_conserved):
            return None
        is_symmetric = (whole.multiples == whole.multiples[self.transitions.table.reverse]).all()
        return whole.multiples if is_symmetric else None

    @cached_property
    def _units(self) -> np.ndarray:
        whole = self.transitions.whole_amplitudes
        assert whole
        return self.lanes.encode([whole.unit**n for n in range(self.order + 1)])

    @cached_property
    def _may_reverse(self) -> bool:
        """Whether H stays the same if the order of every site's states is reversed."""
        flip = [list(range(len(own)))[::-1] for own in self.system.energies]
        couplings = self.system.couplings
        return not self.system.has_fermions and all(is_invariant(x, flip) for x in couplings)

    def _whole_moments(self, space: StateSpace) -> Moments | None:
        """None if H is no symmetric matrix of small integers, or its powers grow too large."""
        if self._multiples is None:
            return None
        labels, queue = np.full((2, len(space)), -1)
        label_blocks(space.rows, labels, queue)
        members, sizes = np.argsort(labels, kind="stable"), np.bincount(labels)
        starts, places = np.cumsum([0, *sizes]), np.empty_like(labels)
        places[members] = np.arange(len(space)) - np.repeat(starts[:-1], sizes)
        firsts, blocks = members[starts[:-1]], np.arange(len(sizes))
        # Of a state and its reverse, which have the same <s|H^n|s>, only the first is a source.
        images = labels[::-1][firsts] if self._may_reverse else blocks
        is_halved = (images == blocks) & (sizes % 2 == 0) & self._may_reverse
        sources = (sizes >> is_halved) * (images >= blocks)

        self._reserve(space, 16 * WIDTH * int(sizes.max()) + 12 * space.move_count)
        work = TraceWorkspace.empty(sizes.max(), space.move_count, self.order)
        rounded = np.zeros((len(sizes), self.order + 1))
        wrapped = np.zeros(rounded.shape, np.int64)
        layout = members, starts, places, sources
        computed = block_traces(space.rows, self._multiples, layout, work, rounded, wrapped)
        self.effort.work += computed * space.move_count / len(space)
        if not self._are_exact(rounded, int(sizes.max()), len(space.edges)):
            return None
        traces = (self._residues(rounded, wrapped) * (1 + is_halved)[:, None, None])[
            np.minimum(images, blocks)
        ]
        reduce, moments = self.lanes.reduce, []
        traces, values = reduce(reduce(traces) * self._units), self._probe_sums(space, firsts)
        for _ in range(3):
            moments.append(reduce(traces.sum(axis=0))[:, None, None])
            traces = reduce(traces * values[:, None])
        return Moments(*moments)

    def _are_exact(self, rounded: np.ndarray, size: int, edges: int) -> bool:
        """Whether doubles held the vectors, and rounding cannot have moved a sum by 2**62."""
        whole = self.transitions.whole_amplitudes
        assert whole
        row_sum, squares = float(whole.largest_sum * edges), rounded[:, ::2].max(axis=0)
        entries = row_sum * squares[: (self.order + 1) // 2].max(initial=0) ** 0.5
        products = squares.max() * (row_sum if self.order % 2 else 1)
        return bool(entries < 2.0**52 and products * (5 * size + PACK) < 2.0 ** (53 + 62))

    def _residues(self, rounded: np.ndarray, wrapped: np.ndarray) -> np.ndarray:
        primes = np.array(self.lanes.primes)
        high = np.rint((rounded - wrapped) / 2.0**64).astype(np.int64)[..., None] % primes
        shift = np.array([2**64 % prime for prime in self.lanes.primes])
        return ((wrapped[..., None] % primes + high * shift) % primes).astype(float)

    def _probe_sums(self, space: StateSpace, states: np.ndarray) -> np.ndarray:
        """[state, lane], of diagonal probes."""
        rows, sums = space.rows, np.zeros((len(states), len(self.lanes)))
        counts = rows.starts[states + 1] - rows.stops[states]
        for index in range(counts.max()):
            moves = rows.moves[(rows.stops[states] + index)[counts > index]]
            sums[counts > index] += self.amplitudes.by_lane[0].T[moves]
        return self.lanes.reduce(sums)
