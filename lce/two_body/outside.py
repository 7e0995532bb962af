"""This module finds the bound states outside the continuum, with numbers for the amplitudes.

The particles feel each other only in a finite core of distances. All others act on it as a
self-energy, which follows from the free Green's function on a grid of relative momenta.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy import sparse
from scipy.optimize import brentq

from lce.arithmetic.linalg.components import components
from lce.two_body.continuum import FULL_PRECISION, FreePairs, Interval, grid
from lce.two_body.pair_problem import ALONE, PairProblem, PairState
from lce.two_body.relative_box import RelativeBox

_EDGE = 1e-9  # how near an edge is searched, as a share of the operator's size
_MOST_NUMBERS = 2**19  # of the Green's function on a grid


@dataclass(frozen=True)
class IsolatedState:
    value: float
    error: float
    spin_square: float  # 0 without a total spin


@dataclass(frozen=True)
class Outside:
    states: list[IsolatedState]
    continuum: list[Interval]
    is_complete: bool  # False if a state may lie too near an edge to be resolved


def states_outside(
    problem: PairProblem,
    values: np.ndarray,
    momentum: np.ndarray,
    precision: float = FULL_PRECISION,
) -> Outside:
    """The grid is refined until the values have converged, or it is too large."""
    core = _Core(problem, values, momentum)
    floor = precision * core.scale
    if problem.shell.is_finite:
        found = [(e, x.square) for x in core.channels for e in np.linalg.eigvalsh(x.matrix)]
        return Outside([IsolatedState(e, floor, square) for e, square in found], [], True)
    free, dimension = FreePairs(problem, values, momentum), len(momentum)
    continuum = free.intervals(precision)
    edges = [-2 * core.scale, *np.ravel(continuum), 2 * core.scale]
    gaps = zip(edges[::2], edges[1::2], strict=True)
    margin = max(_EDGE * core.scale, floor)
    windows = [(a + margin, b - margin) for a, b in gaps if b - a > 2 * margin]
    size = max(4 * core.radius + 4, round(256 ** (1 / dimension)))
    latest = core.roots(free, size, windows, floor / 100)
    while True:
        size = size * 4 if dimension == 1 else size * 3 // 4 * 2
        earlier, latest = latest, core.roots(free, size, windows, floor / 100)
        states = []
        for value, square in latest:
            change = min((abs(value - x) for x, s in earlier if s == square), default=np.inf)
            states.append(IsolatedState(value, max(floor, change), square))
        settled = len(earlier) == len(latest) and all(x.error <= floor for x in states)
        if settled or size**dimension * len(problem.free_pairs) ** 2 > _MOST_NUMBERS // 2:
            clear = [x for x in states if 4 * x.error < np.abs(np.ravel(continuum) - x.value).min()]
            return Outside(clear, continuum, len(clear) == len(earlier) == len(latest))


@dataclass(frozen=True)
class _Channel:
    """The core's states of one total spin: those that the shell holds, and then the others."""

    square: float
    matrix: np.ndarray  # among those held
    free: np.ndarray  # the numbers of those that are free pairs, held or not
    on_points: sparse.csr_array  # [point, free pair]


class _Core:
    """Its states have the phase of their centre of mass. Points are pairs in either order."""

    def __init__(self, problem: PairProblem, values: np.ndarray, momentum: np.ndarray) -> None:
        self.radius, self._problem = problem.reach(), problem
        box, pairs = RelativeBox(problem, self.radius), problem.free_pairs
        active = (contact for contact in problem.contacts if values[contact.term])
        touched = [*problem.exceptions, *(state for x in active for state in x[:2])]
        places = {self._place(state) for state in touched}
        numbers = [n for n in range(len(box)) if self._place(box.state(n)) in places]
        states = list(map(box.state, numbers))
        # Free particles would also share a site, or be where H0 gives them another energy.
        states += [x for x, held in problem.exceptions.items() if not held and x[:2] in pairs]
        states += [
            PairState(x, y, problem.origin)
            for x, y in pairs
            if problem.sites[x] == problem.sites[y] and x + problem.odd[x] * (x == y) <= y
        ]
        gauge = np.exp(0.5j * box.distances[numbers] @ momentum)
        whole = box.matrix(values, momentum)[numbers][:, numbers].toarray()
        matrix = gauge.conj()[:, None] * whole * gauge
        hopping = sum(abs(values[hop.term]) for hop in problem.hops)
        self.scale = float(np.abs(matrix).sum(axis=1).max(initial=0) + 2 * hopping) or 1.0
        points = list(dict.fromkeys(point for state in states for point, _ in self._points(state)))
        spread = self._sparse(points, states, self._points)
        squares = spread.T @ self._sparse(points, points, self._spin_square) @ spread
        is_free = np.array([point[:2] in pairs for point in points], bool)
        listed = [(pairs.index(x[:2]), *x.distance) for x in points if x[:2] in pairs]
        self._free_points = np.array(listed, np.int64).reshape(-1, 1 + len(momentum))
        self.channels = []
        for square, basis in _eigenspaces(squares):
            held = basis[: len(numbers), np.abs(basis[: len(numbers)]).any(axis=0)]
            on_points = (spread @ basis)[is_free]
            free = np.flatnonzero(np.abs(on_points).any(axis=0))
            own = held.conj().T @ matrix @ held
            self.channels.append(_Channel(square, own, free, sparse.csr_array(on_points[:, free])))

    def _place(self, state: PairState) -> tuple:
        second = ALONE if state.second == ALONE else self._problem.sites[state.second]
        return self._problem.sites[state.first], second, state.distance

    def _points(self, state: PairState) -> list[tuple[PairState, complex]]:
        swapped = PairState(state.second, state.first, tuple(-x for x in state.distance))
        if state.second == ALONE or swapped == state:
            return [(state, 1.0)]
        sign = 1 - 2 * self._problem.odd[state.first] * self._problem.odd[state.second]
        return [(state, 0.5**0.5), (swapped, sign * 0.5**0.5)]

    def _spin_square(self, point: PairState) -> list[tuple[PairState, complex]]:
        images = (self._problem.spin_squares or {}).get(point[:2], {})
        return [(PairState(*pair, point.distance), complex(x)) for pair, x in images.items()]

    @staticmethod
    def _sparse(
        rows: list[PairState], columns: list[PairState], images: Callable
    ) -> sparse.csr_array:
        numbers = {state: number for number, state in enumerate(rows)}
        matrix = sparse.dok_array((len(rows), len(columns)), dtype=complex)
        for column, state in enumerate(columns):
            for image, value in images(state):
                if image in numbers:  # two equal fermions on one site are no state
                    matrix[numbers[image], column] = value
        return matrix.tocsr()

    def roots(
        self, free: FreePairs, size: int, windows: list[Interval], precision: float
    ) -> list[tuple[float, float]]:
        """The eigenvalues on a periodic grid, each with its total spin's square."""
        kinds, distances = self._free_points[:, 0], self._free_points[:, 1:]
        dimension, apart = distances.shape[1], distances[:, None] - distances
        places = (*np.moveaxis(apart % size, -1, 0), kinds[:, None], kinds)
        twist = np.exp(1j * np.pi * apart.sum(axis=-1) / size)
        bands, vectors = np.linalg.eigh(free.matrix(grid(size, dimension)))

        def on_core(channel: _Channel, function: np.ndarray) -> np.ndarray:
            by_momentum = (vectors * function[..., None, :]) @ vectors.conj().mT
            on_points = np.fft.ifftn(by_momentum, axes=range(dimension))[places] * twist
            return channel.on_points.conj().T @ on_points @ channel.on_points

        def levels(channel: _Channel, hopping: np.ndarray, energy: float) -> tuple[np.ndarray, int]:
            """The core's eigenvalues less the energy; and a count of the self-energy's poles."""
            sizes, basis = np.linalg.eigh(on_core(channel, 1 / (energy - bands)))
            outer = energy * np.eye(len(sizes)) - (basis / sizes) @ basis.conj().T - hopping
            held = channel.free[channel.free < len(channel.matrix)]
            matrix = channel.matrix.astype(complex)
            matrix[np.ix_(held, held)] += outer[: len(held), : len(held)]
            return np.linalg.eigvalsh(matrix) - energy, int((sizes > 0).sum())

        found = []
        for channel in self.channels:
            at = cache(partial(levels, channel, on_core(channel, bands)))
            roots = (e for a, b in windows for e in _roots(at, a, b, precision))
            found += [(e, channel.square) for e in roots]
        return found


def _roots(at: Callable, low: float, high: float, precision: float) -> Iterator[float]:
    """Between poles, each of the core's levels falls steadily with the energy."""
    (first, poles), (last, later_poles) = at(low), at(high)
    below, above = int((first < 0).sum()), int((last < 0).sum())
    count, middle = above - later_poles - below + poles, (low + high) / 2
    if poles == later_poles:
        for index in range(below, above):
            yield brentq(lambda e, n: at(e)[0][n], low, high, (index,), precision)
    elif high - low < precision:
        yield from [middle] * count
    elif count:
        yield from _roots(at, low, middle, precision)
        yield from _roots(at, middle, high, precision)


def _eigenspaces(matrix: sparse.csr_array) -> Iterator[tuple[float, np.ndarray]]:
    """Of a Hermitian matrix of small blocks. Each vector lies in one, and they keep their order."""
    dense = matrix.toarray()
    values, vectors = np.zeros(len(dense)), np.zeros_like(dense)
    for members in components(len(dense), np.argwhere(np.abs(dense) > 1e-9).tolist()):
        block = np.ix_(members, members)
        values[members], vectors[block] = np.linalg.eigh(dense[block])
    values = np.round(4 * values) / 4
    for value in np.unique(values).tolist():
        yield value, vectors[:, values == value]
