"""Degenerate perturbation theory on a matrix series."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from lce.arithmetic.linalg import eigen, matrices
from lce.arithmetic.linalg.matrices import Matrix
from lce.arithmetic.perturbation.all_spaces import decouple
from lce.arithmetic.perturbation.matrix_series import entries
from lce.arithmetic.perturbation.one_space import restrict
from lce.arithmetic.scalars import Scalar


def eigenvalue_series(series: Sequence[Matrix]) -> Iterator[list[Scalar] | None]:
    """The series of each eigenvalue; None for one that has no power series that can be found."""
    # An entry that may be zero still passes its error on.
    for indices in matrices.connected_blocks(series, _may_differ_from_zero):
        block = [matrices.submatrix(term, indices, indices) for term in series]
        if len(indices) == 1:
            yield [term[0][0] for term in block]
            continue
        try:
            spaces = eigen.eigenspaces(block[0])
            reduced = _effective_matrices(block, spaces)
        except (eigen.Defective, eigen.NotRational, ZeroDivisionError):
            yield from [None] * len(indices)
            continue
        for space, rest in zip(spaces, reduced, strict=True):
            tails = eigenvalue_series(rest) if rest else [[]] * len(space.vectors)
            yield from (None if tail is None else [space.value, *tail] for tail in tails)


def _may_differ_from_zero(value: Scalar) -> bool:
    return value.exact or not value.ball().is_zero()


def _effective_matrices(series: list[Matrix], spaces: list[eigen.Eigenspace]) -> list[list[Matrix]]:
    if len(spaces) == 1 or len(series) == 1:
        return [series[1:]] * len(spaces)
    if all(space.exact for space in spaces):
        return decouple(series, spaces)
    if any(x.symbols for x in entries(series)):
        raise eigen.NotRational
    exact = all(x.exact for x in entries(series))
    return [
        restrict(series, space)[1] if exact and space.exact else rounded
        for space, rounded in zip(spaces, decouple(series, spaces), strict=True)
    ]
