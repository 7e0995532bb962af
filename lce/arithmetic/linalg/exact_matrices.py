"""Large matrices of exact numbers are multiplied and reduced in FLINT's rationals.

Square roots are allowed where they are a factor of each row times one of each column, as in spin
and boson matrices. Each function returns None for any other matrix.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from flint import fmpq, fmpq_mat

from lce.arithmetic.scalars import ZERO, Exact, Scalar, root_product, surd

ScalarRows = Sequence[Sequence[Any]]


def _roots(matrix: ScalarRows) -> tuple[list[int], list[int]] | None:
    """Square-free r and c such that each entry is in Q(i) times sqrt(r[row] c[column])."""
    height, width = len(matrix), len(matrix[0])
    links: list[list[tuple[int, int]]] = [[] for _ in range(height + width)]
    for i, row in enumerate(matrix):
        for j, x in enumerate(row, height):
            if x is ZERO:
                continue
            if not (type(x) is Exact and type(x.re) is type(x.im) is fmpq):
                return None
            if x:
                links[i].append((j, x.root))
                links[j].append((i, x.root))
    roots = [0] * len(links)
    for start in range(len(links)):
        reached = [] if roots[start] else [start]
        roots[start] = roots[start] or 1
        for here in reached:
            for there, root in links[here]:
                expected = root_product(roots[here], root) if root > 1 else roots[here]
                if not roots[there]:
                    roots[there] = expected
                    reached.append(there)
                elif roots[there] != expected:
                    return None
    return roots[:height], roots[height:]


def _scaled(matrix: ScalarRows, rows: list[int], columns: list[int], power: int) -> ScalarRows:
    """Times sqrt(rows) on the left and sqrt(columns)**power on the right."""
    if max(rows + columns) == 1:
        return matrix
    factors = [surd(root) ** power for root in columns]
    return [
        [x if x is ZERO else x * left * right for x, right in zip(row, factors, strict=True)]
        for row, left in zip(matrix, map(surd, rows), strict=True)
    ]


def _is_complex(*matrices: ScalarRows) -> bool:
    return any(x.im for matrix in matrices for row in matrix for x in row if x is not ZERO)


def _to_rationals(matrix: ScalarRows, is_complex: bool) -> Any:
    """A complex entry a + ib becomes the block [[a, b], [-b, a]]."""
    if not is_complex:
        return fmpq_mat([[x.re for x in row] for row in matrix])
    rows = []
    for row in matrix:
        rows.append([part for x in row for part in (x.re, x.im)])
        rows.append([part for x in row for part in (-x.im, x.re)])
    return fmpq_mat(rows)


def _from_rationals(rows: ScalarRows, is_complex: bool) -> list[list[Scalar]]:
    if not is_complex:
        return [[Exact(x) if x else ZERO for x in row] for row in rows]
    pairs = (zip(row[::2], row[1::2], strict=True) for row in rows[::2])
    return [[Exact(re, im) if re or im else ZERO for re, im in row] for row in pairs]


def exact_product(left: ScalarRows, right: ScalarRows) -> Any:
    roots = _roots([*left, *zip(*right, strict=True)])
    if roots is None:
        return None
    rows, inner, columns = roots[0][: len(left)], roots[1], roots[0][len(left) :]
    left, right = _scaled(left, rows, inner, -1), _scaled(right, inner, columns, -1)
    is_complex = _is_complex(left, right)
    product = _to_rationals(left, is_complex) * _to_rationals(right, is_complex)
    result = _scaled(_from_rationals(product.tolist(), is_complex), rows, columns, 1)
    if max(rows) == 1:
        return result
    return [[x if x is ZERO else x / r for x in row] for row, r in zip(result, rows, strict=True)]


def exact_echelon(matrix: ScalarRows) -> tuple[Any, list[int]] | None:
    roots = _roots(matrix)
    if roots is None:
        return None
    plain = _scaled(matrix, *roots, 1)
    is_complex = _is_complex(plain)
    reduced, rank = _to_rationals(plain, is_complex).rref()
    rows = _from_rationals(reduced.tolist()[:rank], is_complex)
    pivots = [next(j for j, x in enumerate(row) if x is not ZERO) for row in rows]
    return _scaled(rows, [roots[1][pivot] for pivot in pivots], roots[1], -1), pivots
