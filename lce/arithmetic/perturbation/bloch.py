"""Bloch's recursion is degenerate perturbation theory, for matrices and vectors of any kind.

For H0 + x V_1 + x^2 V_2 + ..., let the columns of psi_0 span an eigenspace of H0 of the energy E.
P gives a vector's components in that space, and R = (1 - psi_0 P) / (E - H0). Then

    H_n = P sum_j V_j psi_(n-j)        psi_n = R (sum_j V_j psi_(n-j) - sum_j psi_(n-j) H_j)

where j runs from 1 to n in the first sum and to n - 1 in the second. E + x H_1 + x^2 H_2 + ... has
the eigenvalues that grow out of E, and psi_0 + x psi_1 + ... spans their eigenvectors.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

_Vectors = TypeVar("_Vectors")


def _less_products(total: Any, lefts: Sequence[Any], rights: Sequence[Any]) -> Any:
    """total - sum of left @ right, for anything that has these operators."""
    return total - sum(left @ right for left, right in zip(lefts, rights, strict=True))


def bloch_recursion(
    start: _Vectors,
    order: int,
    *,
    perturb: Callable[[list[_Vectors]], _Vectors],
    project: Callable[[_Vectors], Any],
    resolve: Callable[[_Vectors], _Vectors],
    subtract: Callable[[_Vectors, list[_Vectors], list[Any]], _Vectors] = _less_products,
) -> tuple[list[_Vectors], list[Any]]:
    """psi from order 0 on, and H from order 1 on.

    `perturb` takes psi_(n-1) down to psi_0, and gives the sum of V_j psi_(n-j). `project` is P,
    `resolve` is R, and `subtract` does as `_less_products`.
    """
    waves, effective = [start], list[Any]()
    for _ in range(order):
        applied = perturb(waves[::-1])
        source = subtract(applied, waves[:0:-1], effective) if effective else applied
        effective.append(project(applied))
        waves.append(resolve(source))
    return waves, effective
