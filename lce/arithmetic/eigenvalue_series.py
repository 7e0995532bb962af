"""Degenerate perturbation theory on a small matrix series."""

from __future__ import annotations

import cmath
import random
from collections.abc import Iterator, Sequence

from lce.arithmetic import eigen, matrices
from lce.arithmetic.matrices import Matrix
from lce.arithmetic.scalars import ONE, Rounded, Scalar

_FLOOR = 2.0**-150


def eigenvalue_series(series: Sequence[Matrix]) -> Iterator[list[Scalar] | None]:
    """The series of each eigenvalue; None for one that has no power series that can be found."""
    for indices in matrices.connected_blocks(series):
        block = [matrices.submatrix(term, indices, indices) for term in series]
        if len(indices) == 1:
            yield [term[0][0] for term in block]
            continue
        try:
            spaces = eigen.eigenspaces(block[0])
            if not all(space.value.exact for space in spaces) and any(
                x.symbols for x in _entries(block)
            ):
                raise eigen.NotRational
            if len(spaces) == len(indices) and not all(x.exact for x in _entries(block)):
                yield from _from_midpoints(block, [space.value for space in spaces])
                continue
            reduced = [_restrict(block, space)[1] for space in spaces]
        except (eigen.Defective, eigen.NotRational, ZeroDivisionError):
            yield from [None] * len(indices)
            continue
        for space, rest in zip(spaces, reduced, strict=True):
            tails = eigenvalue_series(rest) if rest else [[]] * len(space.vectors)
            yield from (None if tail is None else [space.value, *tail] for tail in tails)


def _from_midpoints(series: Sequence[Matrix], leading: list[Scalar]) -> list[list[Scalar]]:
    """Simple eigenvalues. Balls would grow far beyond the error, so it is sampled."""
    generator = random.Random(0)

    def moved(entry: Scalar, share: float) -> Scalar:
        radius = entry.radius * share if isinstance(entry, Rounded) else 0.0
        shift = Rounded.around(cmath.rect(radius, generator.uniform(0, 2 * cmath.pi)), 0)
        return Rounded((Rounded(entry.ball().mid()) + shift).ball().mid())

    def solve(share: float) -> list[list[Scalar]]:
        terms = [[[moved(entry, share) for entry in row] for row in term] for term in series]
        spaces = eigen.eigenspaces(terms[0])
        nearest = [min(spaces, key=lambda s: abs(complex(s.value - value))) for value in leading]
        return [[s.value, *(term[0][0] for term in _restrict(terms, s)[1])] for s in nearest]

    def sampled(value: Scalar, other: Scalar) -> Scalar:
        error = 4 * abs(complex(value - other)) + _FLOOR * max(map(abs, map(complex, leading)))
        return Rounded(value.ball().mid()) + Rounded.around(0j, error)

    return [list(map(sampled, *pair)) for pair in zip(solve(0), solve(1), strict=True)]


def _entries(series: Sequence[Matrix]) -> Iterator[Scalar]:
    return (entry for term in series for row in term for entry in row)


def projector_series(series: Sequence[Matrix], space: eigen.Eigenspace) -> list[Matrix]:
    """The projector on the eigenvalues that grow out of an eigenspace of the leading term."""
    dual = eigen.Eigenspace(space.value, eigen.dual_basis(series[0], space))
    right = _restrict(series, space)[0]
    left = list(map(matrices.transpose, _restrict(list(map(matrices.transpose, series)), dual)[0]))
    overlap = multiply_series(left, right)
    inverse = [overlap[0]]
    for order in range(1, len(series)):
        inverse.append(_sum_of_products(overlap[1 : order + 1], inverse[::-1], -ONE))
    return multiply_series(multiply_series(right, inverse), left)


def multiply_series(left: Sequence[Matrix], right: Sequence[Matrix]) -> list[Matrix]:
    return [_sum_of_products(left[: n + 1], right[n::-1]) for n in range(len(left))]


def _sum_of_products(
    left: Sequence[Matrix], right: Sequence[Matrix], factor: Scalar = ONE
) -> Matrix:
    result = matrices.zeros(len(left[0]), len(right[0][0]))
    for a, b in zip(left, right, strict=True):
        result = matrices.add(result, matrices.multiply(a, b), factor)
    return result


def _restrict(
    series: Sequence[Matrix], space: eigen.Eigenspace
) -> tuple[list[Matrix], list[Matrix]]:
    """Bloch's wave operator for the space, and its effective matrix from order 1 on."""
    unit = matrices.identity(len(series[0]))
    if len(space.vectors) == len(unit) and space.vectors == unit:
        return [unit, *[matrices.zeros(len(unit), len(unit))] * (len(series) - 1)], list(series[1:])
    left, waves = eigen.dual_basis(series[0], space), [matrices.transpose(space.vectors)]
    projector = matrices.multiply(waves[0], left)
    shifted = matrices.add(matrices.add(projector, series[0], -ONE), unit, space.value)
    resolvent = matrices.add(matrices.invert(shifted), projector, -ONE)
    effective: list[Matrix] = []
    for order in range(1, len(series)):
        applied = _sum_of_products(series[1 : order + 1], waves[::-1])
        lower = _sum_of_products(waves[:0:-1], effective) if effective else None
        effective.append(matrices.multiply(left, applied))
        waves.append(
            matrices.multiply(resolvent, matrices.add(applied, lower, -ONE) if lower else applied)
        )
    return waves, effective
