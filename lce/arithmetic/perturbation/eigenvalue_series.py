"""The eigenvalues of a matrix series follow from degenerate perturbation theory.

The leading term is diagonalised, and the series is decoupled into one for each eigenspace. Each of
those starts an order later, and is treated in the same way.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, pairwise

from lce.arithmetic.linalg import eigen, matrices
from lce.arithmetic.linalg.ball_matrices import from_balls
from lce.arithmetic.linalg.matrices import Matrix
from lce.arithmetic.perturbation.matrix_series import (
    entries,
    invert_series,
    perturbed,
    sum_of_products,
)
from lce.arithmetic.perturbation.one_space import effective_on
from lce.arithmetic.scalars import ONE, ZERO, Rounded, Scalar
from lce.runtime.progress import stage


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
        return _decouple(series, spaces)
    if any(x.symbols for x in entries(series)):
        raise eigen.NotRational
    exact = all(x.exact for x in entries(series))
    return [
        effective_on(series, space) if exact and space.exact else rounded
        for space, rounded in zip(spaces, _decouple(series, spaces), strict=True)
    ]


def _decouple(series: Sequence[Matrix], spaces: list[eigen.Eigenspace]) -> list[list[Matrix]]:
    """For each eigenspace of the leading term, its effective matrix from order 1 on.

    Balls would grow far beyond the error on their way through the recursion. So the change of
    basis is found from midpoints, and only then applied to the balls. An error in it reaches the
    eigenvalues at second order.
    """
    with stage("separating bands", 4 * len(series)) as advance:
        left, right, groups = _basis(series[0], spaces)
        terms = []
        for term in series:
            terms.append(matrices.multiply(left, matrices.multiply(term, right)))
            advance()
        values = [_midpoint(space.value) for space in spaces]
        midpoints = [[list(map(_midpoint, row)) for row in term] for term in terms]
        waves, effective = _recur(midpoints, values, groups, advance)
        if all(x.exact for x in entries(terms)):
            return [[matrices.submatrix(term, g, g) for term in effective] for g in groups]
        # Only differences of eigenvalues matter, and a common part would add to the radii.
        terms[0] = matrices.add(terms[0], matrices.identity(len(right), values[0]), -ONE)
        inverse, applied = invert_series(waves), []
        blocks: list[list[Matrix]] = [[] for _ in groups]
        for order in range(len(series)):
            applied.append(sum_of_products(terms[: order + 1], waves[order::-1]))
            whole = sum_of_products(inverse[: order + 1], applied[::-1])
            for block, group in zip(blocks, groups, strict=True):
                block.append(matrices.submatrix(whole, group, group))
            advance(2)
        return [block[1:] for block in blocks]


def _basis(
    matrix: Matrix, spaces: list[eigen.Eigenspace]
) -> tuple[Matrix, Matrix, list[list[int]]]:
    if not all(space.exact for space in spaces):
        basis = eigen.ball_spaces(matrix).basis
        return from_balls(basis.left), from_balls(basis.right), basis.groups
    right = matrices.transpose([vector for space in spaces for vector in space.vectors])
    ends = [0, *accumulate(len(space.vectors) for space in spaces)]
    groups = [list(range(*pair)) for pair in pairwise(ends)]
    return matrices.invert(right), right, groups


def _midpoint(value: Scalar) -> Scalar:
    return value if value.exact else Rounded(value.ball().mid())


def _recur(
    terms: list[Matrix], values: list[Scalar], groups: list[list[int]], advance: Callable[[], None]
) -> tuple[list[Matrix], list[Matrix]]:
    """In the leading term's eigenbasis, where each space has its own columns of psi and of H."""
    size = len(terms[0])
    space_of = {index: number for number, group in enumerate(groups) for index in group}
    resolvents = [
        [ZERO if i == j else (b - a).inverse() for j, b in enumerate(values)]
        for i, a in enumerate(values)
    ]

    def project(source: Matrix) -> Matrix:
        return [
            [x if space_of[i] == space_of[j] else ZERO for j, x in enumerate(row)]
            for i, row in enumerate(source)
        ]

    def resolve(source: Matrix) -> Matrix:
        advance()
        wave = matrices.zeros(size, size)
        for i, row in enumerate(source):
            for j, x in enumerate(row):
                if x is not ZERO and space_of[i] != space_of[j]:
                    wave[i][j] = _midpoint(x * resolvents[space_of[i]][space_of[j]])
        return wave

    return perturbed(terms, matrices.identity(size), project, resolve)
