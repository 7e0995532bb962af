"""Applies products of two probes, without listing their intermediate states."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lce.jit.bit_strings import are_equal, folded
from lce.jit.decorators import flat_kernel, subroutine
from lce.jit.hashing import EMPTY, first_slot, prefetch, slot_of
from lce.jit.packs import PACK, load, multiply_add, reduce_pack, store, zero_like
from lce.solvers.projective.wigner import Vacuum
from lce.solvers.states.listing import DIRECT_BITS, ClusterBundle, local_state, moved

_NO_MOVE = -1
# Of what a product makes of a state.
_ROW, _LEFT, _RIGHT = range(3)


@dataclass(frozen=True, eq=False)
class Products(ClusterBundle):
    """Its edges are the probes."""

    rows: np.ndarray  # the left and right probe, from 1; 0 if there is none
    charges: np.ndarray  # by move: a number for its change of V's charges; 0 if there is none
    found: np.ndarray  # can hold all that one state is turned into
    targets: np.ndarray  # by row of `found`


@subroutine
def _moves(state: int, probe: int, products: Products) -> tuple[int, int]:
    if not probe:
        return _NO_MOVE, _NO_MOVE + 1
    local = local_state(state, products.edges[probe - 1])
    return products.table.starts[local], products.table.starts[local + np.uint64(1)]


@subroutine
def _made(state: int, probe: int, move: int, products: Products) -> tuple[int, int]:
    if not probe:
        return state, _NO_MOVE
    return moved(state, move, products.edges[probe - 1], products)


@subroutine
def _apply(state: int, products: Products) -> int:
    """Lists the outcomes that keep the state's charges, and returns their number."""
    count, found, charges = 0, products.found, products.charges
    for row in range(len(products.rows)):
        left, right = products.rows[row, 0], products.rows[row, 1]
        start, stop = _moves(state, right, products)
        for first in range(start, stop):
            between, signed = _made(state, right, first, products)
            lacking = charges[products.table.reverse[first]] if right else 0
            begin, end = _moves(between, left, products)
            for second in range(begin, end):
                if (charges[second] if left else 0) == lacking:
                    target, other = _made(between, left, second, products)
                    found[count, _ROW], products.targets[count] = row, target
                    found[count, _LEFT], found[count, _RIGHT] = other, signed
                    count += 1
    return count


@flat_kernel
def list_targets(states: np.ndarray, products: Products, out: np.ndarray) -> int:
    """Other than the states themselves. Returns their number; they may repeat."""
    count = 0
    for state in states:
        for index in range(_apply(state, products)):
            out[count] = products.targets[index]
            count += not are_equal(out[count], state)
    return count


@subroutine
def _alive(number: int, starts: np.ndarray) -> tuple[int, int]:
    """The first order whose vector has this state, and the one after the last."""
    first, last = 0, len(starts) - 1
    while first < last and number >= starts[first + 1] - starts[first]:
        first += 1
    while first < last and number >= starts[last] - starts[last - 1]:
        last -= 1
    return first, last


@flat_kernel
def add_products(
    listed: tuple[np.ndarray, np.ndarray],
    products: Products,
    vacuum: Vacuum,
    kets: np.ndarray,
    bras: np.ndarray,
    out: np.ndarray,
) -> None:
    """Their elements between the bras and the kets, to out[row, order, lane]."""
    states, slots = listed
    starts, orders, found, zero = vacuum.starts, out.shape[1], products.found, zero_like(kets)
    primes, reciprocals = load(vacuum.moduli, 0), load(vacuum.moduli, PACK)
    direct = products.shifts[-1] <= DIRECT_BITS
    for x in range(len(states)):
        (first_b, last_b), count = _alive(x, starts), _apply(states[x], products)
        for index in range(count):
            target = products.targets[index]
            prefetch(slots, folded(target) if direct else first_slot(target, slots))
        for index in range(count):
            target = products.targets[index]
            y = slots[folded(target) if direct else slot_of(target, states, slots)]
            if y == EMPTY:
                continue
            first_a, last_a = _alive(y, starts)
            factor = load(kets, 0)  # which is 1
            for side in range(_LEFT, _RIGHT + 1):
                if found[index, side] != _NO_MOVE:
                    amplitude = load(vacuum.outgoing, found[index, side] * PACK)
                    factor = reduce_pack(multiply_add(zero, factor, amplitude), primes, reciprocals)
            for n in range(first_a + first_b, orders):
                total, place = zero, (found[index, _ROW] * orders + n) * PACK
                for a in range(max(first_a, n + 1 - last_b), min(last_a, n + 1 - first_b)):
                    bra = load(bras, (starts[a] + y) * PACK)
                    total = multiply_add(total, bra, load(kets, (starts[n - a] + x) * PACK))
                total = multiply_add(
                    load(out, place), reduce_pack(total, primes, reciprocals), factor
                )
                store(out, place, reduce_pack(total, primes, reciprocals))
