"""A sum of Pauli products that no rotation changes is rewritten in scalar and triple products."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cache
from itertools import combinations, permutations, product

import numpy as np
from flint import fmpq_mat

from lce.arithmetic.linalg.matrices import Matrix, dot, total
from lce.arithmetic.scalars import ZERO, Exact, Scalar

Axes = tuple[int, ...]  # 0, 1 or 2 for each spin
Invariant = tuple[tuple[int, ...], ...]  # pairs of spins; if their number is odd, first a triple

_MOST_SPINS = 10


def in_invariants(components: Mapping[Axes, Scalar], spins: int) -> dict[Invariant, Scalar] | None:
    """None unless the sum is isotropic.

    Of five spins, and from seven on, the invariants are dependent. The coefficients of least norm
    keep every symmetry of the sum.
    """
    if not components:
        return {}
    if spins == 1 or spins > _MOST_SPINS:
        return None
    tensors = _tensors(spins)
    if not all(axes in components for axes in _turned(next(iter(components)))):
        return None
    overlaps = [
        total(
            components[axes] if sign > 0 else -components[axes]
            for axes, sign in tensor.items()
            if axes in components
        )
        for tensor in tensors.values()
    ]
    found = {
        key: dot(row, overlaps) for key, row in zip(tensors, _pseudo_inverse(spins), strict=True)
    }
    rest = dict(components)
    for key, value in found.items():
        signed = {1: -value, -1: value}
        for axes, sign in tensors[key].items():
            rest[axes] = rest.get(axes, ZERO) + signed[sign]
    return None if any(rest.values()) else found


@cache
def pairings(spins: int) -> list[Invariant]:
    """The products of scalar products among an even number of spins, in increasing order."""
    return list(_invariants(tuple(range(spins))))


@cache
def pauli_strings(spins: int) -> np.ndarray:
    """[pairing, string, spin]: the axes of the Pauli strings that each pairing is the sum of."""
    axes = np.array(list(product(range(3), repeat=spins // 2)), np.int8)
    legs = np.array(pairings(spins), np.int64).reshape(len(pairings(spins)), spins)
    return axes[:, np.argsort(legs) // 2].swapaxes(0, 1)


def _turned(axes: Axes) -> Iterator[Axes]:
    """Its images under the rotations of a cube, which give a quick test."""
    return (tuple(turn[axis] for axis in axes) for turn in permutations(range(3)))


def _invariants(spins: tuple[int, ...]) -> Iterator[Invariant]:
    if not spins:
        yield ()
        return
    odd = len(spins) % 2
    for first in combinations(spins, 3) if odd else ((spins[0], other) for other in spins[1:]):
        for rest in _invariants(tuple(spin for spin in spins if spin not in first)):
            yield first, *rest


@cache
def _tensors(spins: int) -> dict[Invariant, dict[Axes, int]]:
    choices: dict[int, list[tuple[Axes, int]]] = {
        2: [((axis, axis), 1) for axis in range(3)],
        3: [(x, 1 if (x[1] - x[0]) % 3 == 1 else -1) for x in permutations(range(3))],
    }
    tensors: dict[Invariant, dict[Axes, int]] = {}
    for invariant in _invariants(tuple(range(spins))):
        listed, tensors[invariant] = sum(invariant, ()), {}
        for choice in product(*(choices[len(factor)] for factor in invariant)):
            axes = [axis for own, _ in choice for axis in own]
            key = tuple(axes[listed.index(spin)] for spin in range(spins))
            tensors[invariant][key] = choice[0][1] if choice else 1
    return tensors


@cache
def _pseudo_inverse(spins: int) -> Matrix:
    """Of the invariants' overlaps."""
    tensors = list(_tensors(spins).values())
    columns = {axes: n for n, axes in enumerate(set().union(*tensors))}
    table = np.zeros((len(tensors), len(columns)))
    for row, tensor in zip(table, tensors, strict=True):
        row[[columns[axes] for axes in tensor]] = list(tensor.values())
    gram = fmpq_mat((table @ table.T).astype(int).tolist())
    rows, rank = gram.rref()
    basis = fmpq_mat(rows.tolist()[:rank])
    inverse = basis.transpose() * (basis * gram * basis.transpose()).solve(basis)
    return [list(map(Exact, row)) for row in inverse.tolist()]
