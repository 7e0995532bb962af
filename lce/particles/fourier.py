"""Fourier transforms amplitudes in real space to a series of matrices at one momentum."""

from __future__ import annotations

from math import lcm

from flint import fmpz_poly

from lce.arithmetic.linalg import matrices
from lce.arithmetic.linalg.matrices import Matrix
from lce.arithmetic.scalars import IMAGINARY, ZERO, Exact, Rounded, Scalar, scalar
from lce.errors import LceError
from lce.model.geometry.lattice import Cell
from lce.model.geometry.momenta import Momentum
from lce.model.geometry.wavevectors import Position, Wavevector

# By the cell of the final state, seen from the initial one: the matrix of each order.
Amplitudes = dict[Cell, list[Matrix]]
# Likewise by the cell, and by the positions of the final and the initial end in theirs.
Located = dict[tuple[Cell, Position, Position], list[Matrix]]

_LARGEST_ROOT = 240


def bloch_matrix(amplitudes: Amplitudes, momentum: Momentum) -> list[Matrix]:
    """The sum of exp(-i k . R) t(R). Entries that lie in Q(i) are exact."""
    period = _period(momentum)
    by_phase: Amplitudes = {}
    phases: dict[Cell, Scalar] = {}
    for cell, series in amplitudes.items():
        angle = -matrices.total(k * step for k, step in zip(momentum, cell, strict=True))
        key = (_power(angle, period),) if period else cell
        if key in by_phase:
            by_phase[key] = [matrices.add(a, b) for a, b in zip(by_phase[key], series, strict=True)]
        else:
            by_phase[key] = series
            phases[key] = Rounded(angle.ball().exp_pi_i())
    powers = _reduced_powers(period) if period else []

    def entry(order: int, row: int, column: int) -> Scalar:
        values = {key: series[order][row][column] for key, series in by_phase.items()}
        values = {key: value for key, value in values.items() if value is not ZERO}
        if not values:
            return ZERO
        if period and all(value.exact for value in values.values()):
            exact = _in_gaussian_field({key[0]: value for key, value in values.items()}, powers)
            if exact is not None:
                return exact
        if period == 4:
            return matrices.total(value * IMAGINARY ** key[0] for key, value in values.items())
        if any(value.symbols for value in values.values()):
            raise LceError(
                "at this momentum the phases are irrational, so there is no symbolic series; "
                "the dispersion gives the formula for any k"
            )
        return matrices.total(
            value * phases[key] if any(key) else value for key, value in values.items()
        )

    first = next(iter(amplitudes.values()))
    rows, columns = range(len(first[0])), range(len(first[0][0]))
    return [[[entry(n, i, j) for j in columns] for i in rows] for n in range(len(first))]


def located_sum(amplitudes: Located, momentum: Wavevector) -> list[Matrix]:
    """As `bloch_matrix`, with each distinct phase within the cell as a further dimension."""
    phases = {ends: momentum.phase(*ends) for ends in {key[1:] for key in amplitudes}}
    spans = sorted(ends for ends, phase in phases.items() if phase)
    extended: Amplitudes = {}
    for key, series in amplitudes.items():
        cell = (*key[0], *(int(key[1:] == ends) for ends in spans))
        extended[cell] = (
            list(map(matrices.add, extended[cell], series)) if cell in extended else series
        )
    return bloch_matrix(extended, (*momentum.k, *map(phases.__getitem__, spans)))


def over_the_rationals(
    amplitudes: Amplitudes, momentum: Momentum, most: int
) -> list[Matrix] | None:
    """A larger matrix with exact entries, among whose eigenvalues are the Bloch matrix's.

    Each root of unity is replaced by its companion matrix. None if that exceeds `most` rows.
    """
    period = _period(momentum, multiple_of=1)
    first = next(iter(amplitudes.values()))
    powers = _reduced_powers(period) if period else []
    if not period or (size := len(first[0]) * len(powers[0])) > most:
        return None
    result = [matrices.zeros(size, size) for _ in first]
    degree = len(powers[0])
    for cell, series in amplitudes.items():
        power = _power(-matrices.total(k * n for k, n in zip(momentum, cell, strict=True)), period)
        for order, term in enumerate(series):
            product = [
                [
                    term[i // degree][j // degree]
                    * powers[(power + j % degree) % period][i % degree]
                    for j in range(size)
                ]
                for i in range(size)
            ]
            result[order] = matrices.add(result[order], product)
    return result


def _period(momentum: Momentum, multiple_of: int = 4) -> int:
    """n such that all phases are n-th roots of unity; 0 if there is no small one."""
    halves = [k / 2 for k in momentum]
    fractions = [k.re for k in halves if isinstance(k, Exact) and k.rational]
    period = lcm(multiple_of, *(int(fraction.q) for fraction in fractions))
    return period if len(fractions) == len(halves) and period <= _LARGEST_ROOT else 0


def _power(angle: Scalar, period: int) -> int:
    assert isinstance(angle, Exact)
    return int(angle.re * period / 2) % period


def _reduced_powers(period: int) -> list[list[int]]:
    """Each power of a primitive root of unity, in the basis of its lowest powers."""
    minimal = fmpz_poly.cyclotomic(period)
    remainders = (fmpz_poly([0, 1]) ** power % minimal for power in range(period))
    return [[int(remainder[i]) for i in range(minimal.degree())] for remainder in remainders]


def _in_gaussian_field(values: dict[int, Scalar], powers: list[list[int]]) -> Scalar | None:
    """The sum of value * root**power, if it is a + i b."""
    period, quarter = len(powers), len(powers) // 4
    parts = [(power, value.real) for power, value in values.items()]
    parts += [((power + quarter) % period, value.imag) for power, value in values.items()]
    components = [
        matrices.total(part * scalar(powers[power][i]) for power, part in parts if powers[power][i])
        for i in range(len(powers[0]))
    ]
    if quarter >= len(components) or any(
        x for i, x in enumerate(components) if i not in (0, quarter)
    ):
        return None
    return components[0] + IMAGINARY * components[quarter]
