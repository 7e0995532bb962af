"""This module finds the series of bound states whose tails reach all distances at first order.

They are found in ever larger boxes, until they settle. On a chain that is then done again to about
sixty digits, and a series is exact if every coefficient is a fraction that leaves 44 bits unused.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from flint import acb, arb
from scipy import sparse
from scipy.sparse.linalg import splu

from lce.arithmetic.modular.rationals import SPARE_BITS
from lce.arithmetic.perturbation.bloch import bloch_recursion
from lce.arithmetic.perturbation.eigenvalue_series import eigenvalue_series
from lce.arithmetic.scalars import ZERO, Rounded, Scalar, scalar
from lce.model.geometry.momenta import Momentum
from lce.runtime.progress import steps
from lce.two_body.compact import Found
from lce.two_body.outside import states_outside
from lce.two_body.pair_problem import PairProblem, in_radians
from lce.two_body.relative_box import Entries, RelativeBox, entry_count, state_count

_MOST_STATES, _MOST_ENTRIES, _MOST_PRECISE_ENTRIES = 60_000, 4_000_000, 150_000
# The share of a matrix below which two values count as equal, in doubles and in long numbers.
_NOISE, _LONG_NOISE = 1e-11, 1e-62
_REFINEMENTS, _SAFETY = 6, 4

_SeriesList = list[list[Scalar]]


def tail_series(problem: PairProblem, momentum: Momentum) -> Found:
    """The first order must be Hermitian."""
    outside = states_outside(problem, problem.coefficients[1], in_radians(momentum))
    yield from [None] * (not outside.is_complete)
    states, starts = sorted(outside.states, key=lambda each: each.value), list[float]()
    for earlier, state in zip([None, *states], states, strict=False):
        is_new = not earlier or state.value - earlier.value > 100 * (state.error + earlier.error)
        starts.append(state.value if is_new else starts[-1])
    for value, count in steps(Counter(starts).items(), "finding bound states"):
        found = _converged(problem, momentum, value, count)
        yield from found
        yield from [None] * (count - len(found))


def _converged(problem: PairProblem, momentum: Momentum, value: float, count: int) -> _SeriesList:
    def in_box(radius: int, is_long: bool = False) -> _SeriesList:
        return _in_box(RelativeBox(problem, radius), momentum, value, count, is_long=is_long)

    radius, found, errors = 2 * problem.reach() + 4, _SeriesList(), np.full((1, 1), np.inf)
    latest = in_box(radius)
    while _fits(problem, larger := radius * 3 // 2, _MOST_ENTRIES):
        earlier, latest = latest, in_box(larger)
        found, errors = _compared(earlier, latest)
        if errors.max() < 100 * _NOISE:
            is_exact = not problem.errors.any() and all(k.exact for k in momentum)
            is_small = len(momentum) == 1 and _fits(problem, 6 * radius, _MOST_PRECISE_ENTRIES)
            if is_exact and is_small:
                runs = (in_box(n * radius, is_long=True) for n in (5, 6))
                return list(map(_recognised, _compared(*runs)[0] or found))
            return found
        radius = larger
    return found if errors[:, :2].max() < 1e-3 else []


def _fits(problem: PairProblem, radius: int, entries: int) -> bool:
    return state_count(problem, radius) <= _MOST_STATES and entry_count(problem, radius) <= entries


def _compared(earlier: _SeriesList, latest: _SeriesList) -> tuple[_SeriesList, np.ndarray]:
    """The latest series with their change as a further error; and that as a share of each size."""
    if not latest or len(earlier) != len(latest):
        return [], np.full((1, 1), np.inf)
    changes = np.abs((np.array(earlier, object) - np.array(latest, object)).astype(complex))
    widened = [
        [x.real + Rounded(acb(arb(0, _SAFETY * change))) for x, change in zip(*pair, strict=True)]
        for pair in zip(latest, changes, strict=True)
    ]
    sizes = np.abs([list(map(complex, series)) for series in latest])
    neighbours = np.maximum(sizes, np.roll(sizes, 1, axis=1))
    return widened, changes / np.maximum(neighbours, _NOISE * sizes.max() + 1e-300)


def _recognised(series: list[Scalar]) -> list[Scalar]:
    fractions = []
    for value in series:
        top, power = map(int, value.ball().real.mid().man_exp())
        most = (2.0**-SPARE_BITS / max(float(value.ball().rad()), 1e-300)) ** 0.5
        fractions.append(scalar((top * Fraction(2) ** power).limit_denominator(max(1, int(most)))))
        if most < 1 or fractions[-1] != value:
            return series
    return fractions


class _LongMatrix:
    """A sparse matrix of FLINT's numbers."""

    def __init__(self, entries: Entries) -> None:
        self._rows, self._columns = np.array(list(entries), np.int64).reshape(-1, 2).T
        self._data = np.array([value.ball().mid() for value in entries.values()], object)

    def __matmul__(self, vectors: np.ndarray) -> np.ndarray:
        result = np.full(vectors.shape, acb(0))
        np.add.at(result, self._rows, self._data[:, None] * vectors[self._columns])
        return result


def _terms(box: RelativeBox, momentum: Momentum, is_long: bool) -> Iterator[Any]:
    """The total spin's square, and the orders from the first on."""
    problem, squares = box.problem, box.spin_squares()
    if is_long:
        yield _LongMatrix(squares)
        yield from (_LongMatrix(box.entries(n + 1, momentum)) for n in range(problem.order))
        return
    places = np.array(list(squares), np.int64).reshape(-1, 2).T
    yield sparse.csr_array(
        (np.array(list(map(complex, squares.values()))), places), (len(box),) * 2
    )
    # Each box draws other errors, so that these show in the change from one to the next.
    noise = np.random.default_rng(box.radius).normal(size=problem.errors.shape) * problem.errors
    yield from (box.matrix(x, in_radians(momentum)) for x in (problem.coefficients + noise)[1:])


def _in_box(
    box: RelativeBox, momentum: Momentum, value: float, count: int, is_long: bool
) -> _SeriesList:
    """Bloch's recursion about the `count` eigenvectors of the first order near this value."""
    squares, first, *terms = _terms(box, momentum, is_long)
    rough = box.matrix(box.problem.coefficients[1], in_radians(momentum)).tocsc()
    unit = sparse.eye_array(len(box), format="csc")
    near = splu(rough - (value + 1e-8 * abs(rough).max()) * unit)
    start = np.random.default_rng(0).normal(size=(len(box), count)) + 0j
    for _ in range(2 * _REFINEMENTS):
        start = np.linalg.qr(near.solve(start))[0]
    value = np.trace(start.conj().T @ (rough @ start)).real / count
    bordered = sparse.block_array([[value * unit - rough, start], [start.conj().T, None]])
    solver, rounds = splu(bordered.tocsc()), _REFINEMENTS if is_long else 1
    lift = np.frompyfunc(acb, 1, 1) if is_long else np.asarray

    def roughly_solved(source: np.ndarray) -> np.ndarray:
        return lift(solver.solve(np.pad(source.astype(complex), [(0, count), (0, 0)]))[:-count])

    right, adjoint = lift(start), lift(start.conj().T)
    for _ in range(rounds):
        applied = first @ right
        right = right + roughly_solved(
            applied - right @ (_inverse(adjoint @ right) @ (adjoint @ applied))
        )
    left = _inverse(right.conj().T @ right) @ right.conj().T
    energy = np.trace(left @ (first @ right)) / count

    def resolve(source: np.ndarray) -> np.ndarray:
        wave = 0 * right
        for _ in range(rounds):
            rest = source - energy * wave + first @ wave
            wave = wave + roughly_solved(rest - right @ (left @ rest))
        return wave - right @ (left @ wave)

    _, effective = bloch_recursion(
        right,
        len(terms),
        perturb=lambda waves: sum(term @ wave for term, wave in zip(terms, waves, strict=False)),
        project=lambda source: left @ source,
        resolve=resolve,
    )
    return _separated([left @ (squares @ right), *effective], energy, is_long)


def _inverse(matrix: np.ndarray) -> np.ndarray:
    """Of one near the identity, by Newton's method, which serves both kinds of number."""
    result = np.eye(len(matrix), dtype=int)
    for _ in range(_REFINEMENTS):
        result = 2 * result - result @ matrix @ result
    return result


def _separated(terms: list[np.ndarray], energy: Any, is_long: bool) -> _SeriesList:
    noise = _LONG_NOISE if is_long else _NOISE
    sizes = np.array([np.abs(term.astype(complex)).max() for term in terms])
    sizes = np.maximum(
        sizes, np.append(0, np.append(abs(complex(energy)), sizes[1:-1]))[: len(sizes)]
    )

    def ball(number: Any, size: float) -> Scalar:
        return Rounded(acb(number).mid()) + Rounded.around(0j, noise * size) if size else ZERO

    balls = [
        [[ball(x, size) for x in row] for row in term]
        for term, size in zip(terms, sizes, strict=True)
    ]
    found = [
        [series[0], ball(energy, abs(complex(energy)) or 1.0), *series[1:]]
        for series in eigenvalue_series(balls)
        if series
    ]
    ordered = sorted(
        found, key=lambda series: [float(f"{complex(x).real + 0.123:.6g}") for x in series]
    )
    return ordered if len(found) == len(terms[0]) else []
