"""This module gives the bound states at one total momentum, as series or at a given coupling."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lce.arithmetic.linalg import eigen
from lce.arithmetic.scalars import Rounded, Scalar, scalar
from lce.errors import LceError, warn
from lce.model.geometry.momenta import Momentum
from lce.system.symmetries.quantum_numbers import spin_of
from lce.two_body.compact import Found, compact_series, finite_series, flat_continuum
from lce.two_body.continuum import FULL_PRECISION, FreePairs, Interval, joined_intervals
from lce.two_body.outside import states_outside
from lce.two_body.pair_problem import PairProblem, in_radians, phase
from lce.two_body.tails import tail_series

_EDGE_ERROR = 1e-9  # of the continuum's width


@dataclass(frozen=True)
class BoundState:
    numbers: list[Scalar]  # its series, or its one value
    multiplicity: int
    quantum_numbers: dict[str, str]


def _labelled(problem: PairProblem, square: Scalar, numbers: list[Scalar]) -> BoundState:
    own, count = problem.conserved.of(problem.shell.contents[0]), 1
    if problem.spin_squares:
        spin = own["S"] = spin_of(square)
        count = round(complex(2 * spin + 1).real)
        del own["Sz"]
    real = [x.real for x in numbers] if problem.system.is_hermitian else numbers
    return BoundState(real, count, {name: str(value) for name, value in own.items()})


def bound_series(problem: PairProblem, momentum: Momentum) -> Iterator[BoundState]:
    """Of the states that split off at zeroth or first order."""
    own = problem.per_cell(momentum)
    units = np.eye(len(own), dtype=int).tolist()
    if problem.system.symbols and not all(phase(own, step).exact for step in units):
        raise LceError("at this momentum the phases are irrational, so there is no symbolic series")
    try:
        found = list(_found(problem, own))
    except (eigen.Defective, eigen.NotRational):
        found = [None]
    if None in found:
        warn(
            f"bound states at the energy {problem.shell.energy} may be missing: they lie too near "
            "the continuum at first order, or that is defective, or irrational in the symbols"
        )
    for square, *series in filter(None, found):
        yield _labelled(problem, square, [problem.shell.energy, *series])


def _found(problem: PairProblem, momentum: Momentum) -> Found:
    if problem.shell.is_finite:
        return finite_series(problem, momentum)
    if not problem.order:
        return iter(())
    if (continuum := flat_continuum(problem, momentum)) is not None:
        return compact_series(problem, momentum, continuum)
    if problem.system.is_hermitian and not problem.system.symbols:
        return tail_series(problem, momentum)
    lacking = "numbers instead of symbols" if problem.system.is_hermitian else "a Hermitian model"
    warn(
        f"the pairs of energy {problem.shell.energy} are left out: at this momentum their "
        f"particles drift apart at first order, and then bound states need {lacking}"
    )
    return iter(())


@dataclass(frozen=True)
class AtMomentum:
    states: list[BoundState]
    edges: list[Scalar]  # of the continuum: lower and upper in turn
    is_complete: bool

    @property
    def energies(self) -> list[Scalar]:
        return [*(state.numbers[0] for state in self.states), *self.edges]


def spectrum_at(
    problems: Sequence[PairProblem],
    decaying: Sequence[PairProblem],
    momentum: Momentum,
    coupling: float,
    precision: float = FULL_PRECISION,
) -> AtMomentum:
    """A state counts if it lies outside every continuum of its own charges."""
    continua: list[tuple[tuple, Interval]] = []
    found, is_complete, doubt = [], True, 0.0
    for problem in (*problems, *decaying):
        values, own = problem.values_at(coupling), in_radians(problem.per_cell(momentum))
        base, powers = complex(problem.shell.energy).real, coupling ** np.arange(problem.order + 1)
        error = 2 * (np.abs(powers) @ problem.errors).sum() + 1e-15 * abs(base)
        doubt = max(doubt, error)
        if problem in decaying:
            intervals = FreePairs(problem, values, own).intervals(precision)
        else:
            outside = states_outside(problem, values, own, precision)
            intervals, is_complete = outside.continuum, is_complete and outside.is_complete
            found += [
                (problem, base + x.value, x.error + error, x.spin_square) for x in outside.states
            ]
        continua += [(problem.shell.charge, (base + a, base + b)) for a, b in intervals]
    states = [
        _labelled(problem, scalar(round(4 * square)) / 4, [Rounded.around(value, error)])
        for problem, value, error, square in sorted(found, key=lambda each: each[1])
        if not any(a <= value <= b for charge, (a, b) in continua if charge == problem.shell.charge)
    ]
    ranges = joined_intervals(interval for _, interval in continua)
    edges = [
        Rounded.around(x, doubt + _EDGE_ERROR * (b - a)).real for a, b in ranges for x in (a, b)
    ]
    return AtMomentum(states, edges, is_complete)
