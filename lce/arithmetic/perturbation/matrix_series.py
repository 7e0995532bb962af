"""A power series of matrices is the list of its terms; this module does algebra on them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from lce.arithmetic.linalg import matrices
from lce.arithmetic.linalg.matrices import Matrix
from lce.arithmetic.perturbation.bloch import bloch_recursion
from lce.arithmetic.scalars import ONE, ZERO, Scalar


def entries(series: Sequence[Matrix]) -> Iterator[Scalar]:
    """All but the plain zeros."""
    return (x for term in series for row in term for x in row if x is not ZERO)


def sum_of_products(left: Sequence[Matrix], right: Sequence[Matrix]) -> Matrix:
    beside = [[x for part in row for x in part] for row in zip(*left, strict=True)]
    return matrices.multiply(beside, [row for term in right for row in term])


def multiply_series(left: Sequence[Matrix], right: Sequence[Matrix]) -> list[Matrix]:
    return [sum_of_products(left[: n + 1], right[n::-1]) for n in range(len(left))]


def invert_series(series: Sequence[Matrix]) -> list[Matrix]:
    """Of a series that starts with the identity."""
    inverse = [matrices.identity(len(series[0]))]
    for order in range(1, len(series)):
        known = sum_of_products(series[1 : order + 1], inverse[::-1])
        inverse.append([[x if x is ZERO else -x for x in row] for row in known])
    return inverse


def perturbed(
    series: Sequence[Matrix],
    start: Matrix,
    project: Callable[[Matrix], Matrix],
    resolve: Callable[[Matrix], Matrix],
) -> tuple[list[Matrix], list[Matrix]]:
    """Bloch's recursion for a series, about an eigenspace of its leading term."""
    return bloch_recursion(
        start,
        len(series) - 1,
        perturb=lambda waves: sum_of_products(series[1 : len(waves) + 1], waves),
        project=project,
        resolve=resolve,
        subtract=lambda total, *factors: matrices.add(total, sum_of_products(*factors), -ONE),
    )
