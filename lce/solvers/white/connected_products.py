"""Finds one monomial of <A B> - <A><B> in the perturbed vacuum, if all edges are Pauli strings.

Each lower monomial then stands for one string X^x Z^z, and for the one state that this makes of the
vacuum. So the state is a polynomial, and all that is needed are products of polynomials whose
variables anticommute as the strings do. The monomials are numbered with their powers as digits.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lce.arithmetic.modular.lanes import Lanes
from lce.arithmetic.scalars import Scalar
from lce.jit.bits import count_bits
from lce.jit.bundles import Bundle
from lce.jit.decorators import flat_kernel, subroutine
from lce.jit.packs import (
    PACK,
    difference,
    from_packs,
    in_packs,
    load,
    multiply_add,
    negated,
    reduce_pack,
    store,
    zero_like,
)

_V, _ENERGY, _KET, _BRA, _NORM, _LEFT, _RIGHT, _BOTH = range(8)


@dataclass(frozen=True, eq=False)
class _Ring(Bundle):
    codes: np.ndarray  # by monomial: its powers in fields of bits, each with a spare bit on top
    spare_bits: int
    x: np.ndarray
    z: np.ndarray
    is_closed: np.ndarray  # whether it leads back to the vacuum
    reversal_signs: np.ndarray  # whether its strings, taken in the opposite order, give a minus
    polynomials: np.ndarray  # [(_V, ...), monomial, lane]
    resolvents: np.ndarray
    moduli: np.ndarray


def connected_products(
    powers: np.ndarray,
    ends: np.ndarray,
    letters: tuple[np.ndarray, np.ndarray, int],
    energies: Sequence[Scalar],
    lanes: Lanes,
) -> np.ndarray:
    """[row of ends, lane]. A row has the edges that are A and B, and the `powers` count these too.

    `letters` has each edge's X and Z as sets of sites, and the sites that cost no energy.
    """
    digits = np.indices(powers + 1).reshape(len(powers), -1).T
    x, z = (np.bitwise_xor.reduce((digits & 1) * each, axis=1) for each in letters[:2])
    is_closed, widths = x & ~letters[2] == 0, np.frexp(powers)[1].astype(np.int64) + 1
    gaps = lanes.reduce(-(x[:, None] >> np.arange(len(energies)) & 1) @ lanes.encode(energies))
    gaps[~is_closed] = lanes.invert(gaps[~is_closed])
    signs = digits @ np.bitwise_count(letters[0] & letters[1]) + np.bitwise_count(x & z)
    strides, found = len(digits) // np.cumprod(powers + 1), []
    for resolvents, moduli in zip(in_packs(gaps), lanes.packed_moduli, strict=True):
        polynomials = np.zeros((_BOTH + 1, len(digits), PACK), lanes.dtype)
        polynomials[_V, strides] = polynomials[_KET, 0] = polynomials[_BRA, 0] = 1
        ring = _Ring(
            codes=digits @ (1 << np.cumsum(widths) - widths),
            spare_bits=int((1 << np.cumsum(widths) - 1).sum()),
            x=x,
            z=z,
            is_closed=is_closed,
            reversal_signs=signs % 2 == 1,
            polynomials=polynomials,
            resolvents=resolvents,
            moduli=moduli,
        )
        found.append(np.zeros((len(ends), PACK), lanes.dtype))
        _correlate(ring, strides[ends], found[-1])
    return from_packs(found, len(lanes))


@subroutine
def _divides(part: int, whole: int, ring: _Ring) -> bool:
    spare = ring.spare_bits
    return (ring.codes[whole] | spare) - ring.codes[part] & spare == spare


@subroutine
def _anticommute(first: int, second: int, ring: _Ring) -> int:
    """1 if the product of their strings is minus the string of their product."""
    return count_bits(ring.z[first] & ring.x[second]) & 1


@subroutine
def _product(left: int, middle: int, right: int, monomial: int, ring: _Ring) -> Any:
    """The coefficient of a monomial in a polynomial, times a monomial, times a polynomial."""
    primes, reciprocals = load(ring.moduli, 0), load(ring.moduli, PACK)
    total, rest = zero_like(ring.polynomials), monomial - middle
    for last in range(rest + 1 if _divides(middle, monomial, ring) else 0):
        if _divides(last, rest, ring):
            first, factor = rest - last, load(ring.polynomials[right], last * PACK)
            if _anticommute(first, middle, ring) ^ _anticommute(first + middle, last, ring):
                factor = negated(factor)
            total = multiply_add(total, load(ring.polynomials[left], first * PACK), factor)
            total = reduce_pack(total, primes, reciprocals)
    return total


@subroutine
def _expect(operator: int, into: int, ring: _Ring) -> None:
    """<bra|operator|ket> / <bra|ket>, for the string of a monomial."""
    values = ring.polynomials[into]
    for monomial in range(len(ring.codes)):
        store(values, monomial * PACK, zero_like(values))
        if ring.is_closed[monomial]:
            total = _product(_BRA, operator, _KET, monomial, ring)
            total = difference(total, _product(into, 0, _NORM, monomial, ring))
            store(values, monomial * PACK, total)


@flat_kernel
def _correlate(ring: _Ring, ends: np.ndarray, out: np.ndarray) -> None:
    primes, reciprocals, zero = load(ring.moduli, 0), load(ring.moduli, PACK), zero_like(out)
    polynomials, whole = ring.polynomials, len(ring.codes) - 1
    for monomial in range(1, whole + 1):
        place, moved = monomial * PACK, _product(_V, 0, _KET, monomial, ring)
        if ring.is_closed[monomial]:
            store(polynomials[_ENERGY], place, moved)
            store(polynomials[_NORM], place, _product(_BRA, 0, _KET, monomial, ring))
            continue
        moved = difference(moved, _product(_KET, 0, _ENERGY, monomial, ring))
        ket = reduce_pack(
            multiply_add(zero, moved, load(ring.resolvents, place)), primes, reciprocals
        )
        store(polynomials[_KET], place, ket)
        store(polynomials[_BRA], place, negated(ket) if ring.reversal_signs[monomial] else ket)
    for row in range(len(ends)):
        left, right = ends[row, 0], ends[row, 1]
        _expect(left, _LEFT, ring)
        _expect(right, _RIGHT, ring)
        _expect(left + right, _BOTH, ring)
        both = load(polynomials[_BOTH], whole * PACK)
        both = negated(both) if _anticommute(left, right, ring) else both
        both = difference(both, _product(_LEFT, 0, _RIGHT, whole, ring))
        store(out, row * PACK, reduce_pack(both, primes, reciprocals))
