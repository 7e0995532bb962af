"""Turns series in the number of V's actions into series in the small parameter x.

The solvers expand H0 + x V(y), with V(y) = V1 + y V2 + y**2 V3 + ..., for several numbers y. Each
order n is a polynomial in y, which these determine. Its term in y**j belongs to the order n + j.
"""

from __future__ import annotations

from fractions import Fraction
from functools import cache

import numpy as np
from flint import fmpq, fmpq_mat

from lce.arithmetic.modular.lanes import Lanes
from lce.arithmetic.scalars import Exact


def grading_node(number: int) -> Fraction:
    """1, -1, 1/2, -1/2, 3/4, -3/4, 1/4, ...: spread out, so that floats lose few digits."""
    index, sign = number // 2, (-1) ** number
    steps = 1 << index.bit_length()
    return Fraction(sign * (2 * (steps - index) - 1), steps) if index else Fraction(sign)


@cache
def _shares(count: int, lowest: int) -> list[Exact]:
    """[j, node], flat: of a polynomial's value there, in its coefficient of y**(lowest + j)."""
    nodes = [fmpq(*grading_node(number).as_integer_ratio()) for number in range(count)]
    powers = fmpq_mat([[y ** (lowest + j) for j in range(count)] for y in nodes])
    return list(map(Exact, powers.inv().entries()))


def by_extra_order(values: np.ndarray, lanes: Lanes, lowest: int = 0) -> np.ndarray:
    """From polynomials' values [node, ..., lane] to their coefficients from y**lowest on."""
    count = len(values)
    shares = lanes.encode(_shares(count, lowest)).reshape(count, count, len(lanes))
    # Float lanes scale V, and the result must look as if they had scaled x.
    shares = shares * lanes.couplings ** np.arange(lowest, lowest + count)[:, None, None]
    found = np.zeros(values.shape, lanes.dtype)
    for extra, own in enumerate(shares):
        for share, value in zip(own, values, strict=True):
            found[extra] = lanes.reduce(found[extra] + share * value)
    return found


def regraded(values: np.ndarray, lanes: Lanes, lowest: int = 0) -> np.ndarray:
    """From [node, actions, ..., lane] to [order, ..., lane]."""
    parts = by_extra_order(values, lanes, lowest)
    series = np.zeros(parts.shape[1:], lanes.dtype)
    for extra, part in zip(range(lowest, len(series)), parts, strict=False):
        series[extra:] += part[: len(series) - extra]
    return lanes.reduce(series)
