"""Chooses a basis of operators on the lowest level of a supersite, for effective models.

A site with d states has d * d labels, of which 0 is the identity. For a doublet the others are
Sigmax, i Sigmay and Sigmaz, which are real; otherwise label a * d + b is |a><b|.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from math import prod

import numpy as np

from lce.arithmetic.modular.lanes import Lanes
from lce.arithmetic.scalars import IMAGINARY, ONE, Scalar
from lce.model.expressions.operators import SparseMatrix
from lce.model.kinds import find_kind
from lce.system.system import System

PAULI = ("Sigmax", "Sigmay", "Sigmaz")
# Twice the labels' coefficients, from the elements 00, 01, 10 and 11.
_TO_PAULI = np.array([[1.0, 0, 0, 1], [0, 1, 1, 0], [0, 1, -1, 0], [1, 0, 0, -1]])


def _is_doublet(parities: Sequence[int]) -> bool:
    return list(parities) == [0, 0]


def site_operators(parities: Sequence[int]) -> dict[str, SparseMatrix]:
    """By name, for a level whose states have these parities."""
    if _is_doublet(parities):
        return {name: find_kind("spin-1/2", {}).operators[name] for name in PAULI}
    pairs = product(range(len(parities)), repeat=2)
    return {f"|{a}><{b}|": {(a, b): ONE} for a, b in pairs if a or b}


def in_products(matrix: np.ndarray, parities: list[list[int]], lanes: Lanes) -> np.ndarray:
    """[order, after, before, lane] as [order, the sites' labels, lane]."""
    sizes, count, orders = list(map(len, parities)), len(parities), len(matrix)
    if any(map(any, parities)):
        levels = np.indices(sizes).reshape(count, -1)
        odd = np.array([np.take(p, x) for p, x in zip(parities, levels, strict=True)])
        passed = odd.cumsum(axis=0) - odd
        swaps = odd.T @ passed + (odd * passed).sum(axis=0)
        matrix = matrix * (1 - 2 * (swaps % 2))[..., None]
    by_site = [1 + site + side * count for site in range(count) for side in range(2)]
    values = matrix.reshape(orders, *sizes, *sizes, len(lanes)).transpose(0, *by_site, -1)
    half = lanes.encode([ONE / 2])[0] if lanes.exact else 0.5
    for site, size in enumerate(sizes):
        inner = prod(sizes[site + 1 :]) ** 2
        values = values.reshape(-1, size**2, inner * len(lanes))
        if _is_doublet(parities[site]):
            values = (_TO_PAULI @ values).reshape(-1, len(lanes)) * half
        else:
            values[:, size + 1 :: size + 1] -= values[:, :1]
        values = lanes.reduce(values.reshape(-1, len(lanes)))
    return values.reshape(orders, prod(sizes) ** 2, len(lanes))


def label_meanings(system: System, colour: int) -> list[list[tuple[str, Scalar]]]:
    """By label, its operators between normalised states."""
    parities, scales = system.lowest_parities(colour), system.scales[colour]
    if not _is_doublet(parities):
        units = site_operators(parities).items()
        return [[], *([(name, scales[a] / scales[b]) for a, b in unit] for name, unit in units)]
    (x, y, z), ratio = PAULI, scales[0] / scales[1]
    if ratio == ONE:
        return [[], [(x, ONE)], [(y, IMAGINARY)], [(z, ONE)]]
    even, odd = (ratio + 1 / ratio) / 2, (ratio - 1 / ratio) / 2
    return [[], [(x, even), (y, IMAGINARY * odd)], [(x, odd), (y, IMAGINARY * even)], [(z, ONE)]]
