"""Computes the vacuum's energy and expectation values, in eight lanes.

The energy needs vectors of only half the order (Wigner's 2n + 1 rule):

    E_(a+b+1) = <a|V|b> - sum over 1 <= i <= a, 1 <= j <= b of E_(a+b+1-i-j) <i|j>

Arrays of packs are [..., lane]; `moduli` is [(prime, 1 / prime), lane]. A series of vectors is one
array, whose term n lies between starts[n] and starts[n + 1].
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lce.arithmetic.modular.residues import LAZY_TERMS
from lce.jit.decorators import flat_kernel, subroutine
from lce.jit.packs import PACK, is_zero, load, multiply_add, negated, reduce_pack, store, zero_like
from lce.solvers.states.listing import EncodedCluster, Rows, level_on


class Vacuum(NamedTuple):
    """One pack of lanes on one cluster, whose state 0 is the vacuum."""

    rows: Rows
    outgoing: np.ndarray
    incoming: np.ndarray
    classes: np.ndarray
    resolvent: np.ndarray
    weights: np.ndarray  # by state, if they turn kets into bras; else empty
    moduli: np.ndarray
    starts: np.ndarray


@subroutine
def apply_moves(
    rows: Rows, amplitudes: np.ndarray, source: np.ndarray, moduli: np.ndarray, result: np.ndarray
) -> None:
    """As far as the result reaches."""
    for place in range(0, len(result) * PACK, PACK):
        store(result, place, zero_like(result))
    for state in range(len(source)):
        value = load(source, state * PACK)
        for entry in range(rows.starts[state], rows.stops[state]):
            neighbour = rows.neighbours[np.uint64(entry)]
            if neighbour < len(result):
                amplitude = load(amplitudes, rows.moves[np.uint64(entry)] * PACK)
                total = multiply_add(load(result, neighbour * PACK), amplitude, value)
                store(result, neighbour * PACK, total)
    for place in range(0, len(result) * PACK, PACK):
        store(result, place, reduce_pack(load(result, place), load(moduli, 0), load(moduli, PACK)))


@subroutine
def add_dot(
    left: np.ndarray, right: np.ndarray, moduli: np.ndarray, out: np.ndarray, index: int
) -> None:
    size, total = min(len(left), len(right)), load(out, index * PACK)
    for first in range(0, size, LAZY_TERMS - 1):
        for place in range(first * PACK, min(size, first + LAZY_TERMS - 1) * PACK, PACK):
            total = multiply_add(total, load(left, place), load(right, place))
        total = reduce_pack(total, load(moduli, 0), load(moduli, PACK))
    store(out, index * PACK, total)


@subroutine
def _finish(vectors: np.ndarray, order: int, energy: np.ndarray, vacuum: Vacuum) -> None:
    """Turns V psi_(n-1), which stands in its place, into psi_n."""
    starts, zero = vacuum.starts, zero_like(vectors)
    primes, reciprocals = load(vacuum.moduli, 0), load(vacuum.moduli, PACK)
    vector = vectors[starts[order] : starts[order + 1]]
    for lower in range(1, order):
        factor, term = negated(load(energy, (order - lower) * PACK)), vectors[starts[lower] :]
        for place in range(0, min(len(vector), starts[lower + 1] - starts[lower]) * PACK, PACK):
            store(vector, place, multiply_add(load(vector, place), factor, load(term, place)))
    for state in range(len(vector)):
        value = reduce_pack(load(vector, state * PACK), primes, reciprocals)
        value = multiply_add(zero, value, load(vacuum.resolvent, vacuum.classes[state] * PACK))
        store(vector, state * PACK, reduce_pack(value, primes, reciprocals))


@subroutine
def _next_bra(
    bras: np.ndarray, kets: np.ndarray, order: int, energy: np.ndarray, vacuum: Vacuum
) -> None:
    starts, rows, moduli = vacuum.starts, vacuum.rows, vacuum.moduli
    bra, ket = bras[starts[order] : starts[order + 1]], kets[starts[order] :]
    if not len(vacuum.weights):
        earlier = bras[starts[order - 1] : starts[order]]
        apply_moves(rows, vacuum.incoming, earlier, moduli, bra)
        _finish(bras, order, energy, vacuum)
        return
    for place in range(0, len(bra) * PACK, PACK):
        value = multiply_add(zero_like(bra), load(ket, place), load(vacuum.weights, place))
        store(bra, place, reduce_pack(value, load(moduli, 0), load(moduli, PACK)))


@flat_kernel
def weigh_states(
    states: np.ndarray,
    cluster: EncodedCluster,
    weights: np.ndarray,
    moduli: np.ndarray,
    out: np.ndarray,
) -> None:
    """For each state the product of weights[colour, level] over its sites. Most of them are 1."""
    primes, reciprocals, colours = load(moduli, 0), load(moduli, PACK), cluster.colours
    one = load(weights, 0)
    for place in range(0, len(states) * PACK, PACK):
        store(out, place, one)
    for site in range(len(colours)):
        own, is_trivial = weights[colours[site]], True
        for place in range(0, own.size, PACK):
            is_trivial &= is_zero(multiply_add(load(own, place), one, negated(one)))
        for index in range(0 if is_trivial else len(states)):
            factor = load(own, level_on(states[index], site, cluster.shifts) * PACK)
            product = multiply_add(zero_like(own), load(out, index * PACK), factor)
            store(out, index * PACK, reduce_pack(product, primes, reciprocals))


@flat_kernel
def vacuum_energy(
    vacuum: Vacuum, kets: np.ndarray, bras: np.ndarray, overlaps: np.ndarray, energy: np.ndarray
) -> None:
    """Adds to `energy`. The vectors start with the vacuum and end one past half its order."""
    starts, rows, moduli, width = vacuum.starts, vacuum.rows, vacuum.moduli, overlaps.shape[1]
    for n in range(1, len(energy)):
        a, b = n // 2, (n - 1) // 2
        applied = kets[starts[b + 1] : starts[b + 2]]
        if n % 2:
            ket = kets[starts[b] : starts[b + 1]]
            apply_moves(rows, vacuum.outgoing, ket, moduli, applied)
        else:
            # The term after this one is free to keep V psi_b while psi_a takes its place.
            spare = kets[starts[a + 1] : starts[a + 1] + len(applied)]
            for place in range(0, len(applied) * PACK, PACK):
                store(spare, place, load(applied, place))
            _finish(kets, a, energy, vacuum)
            _next_bra(bras, kets, a, energy, vacuum)
            ket, bra, applied = applied, bras[starts[a] : starts[a + 1]], spare
            for lower in range(1, a + 1):
                first, last = starts[lower], starts[lower + 1]
                add_dot(bra, kets[first:last], moduli, overlaps, a * width + lower)
                if lower < a:
                    add_dot(bras[first:last], ket, moduli, overlaps, lower * width + a)
        add_dot(bras[starts[a] : starts[a + 1]], applied, moduli, energy, n)
        total = load(energy, n * PACK)
        for i in range(1, a + 1):
            for j in range(1, b + 1):
                overlap = negated(load(overlaps, (i * width + j) * PACK))
                total = multiply_add(total, load(energy, (n - i - j) * PACK), overlap)
            total = reduce_pack(total, load(moduli, 0), load(moduli, PACK))
        store(energy, n * PACK, total)


@flat_kernel
def perturb_vacuum(vacuum: Vacuum, kets: np.ndarray, bras: np.ndarray, energy: np.ndarray) -> None:
    """To the full order, from vectors that start with the vacuum."""
    starts, rows, moduli = vacuum.starts, vacuum.rows, vacuum.moduli
    for n in range(1, len(energy)):
        ket, applied = kets[starts[n - 1] : starts[n]], kets[starts[n] : starts[n + 1]]
        apply_moves(rows, vacuum.outgoing, ket, moduli, applied)
        store(energy, n * PACK, load(applied, 0))
        _finish(kets, n, energy, vacuum)
        _next_bra(bras, kets, n, energy, vacuum)


@flat_kernel
def vacuum_value(
    vacuum: Vacuum, kets: np.ndarray, bras: np.ndarray, probed: np.ndarray, series: np.ndarray
) -> None:
    """Adds E, <psi|psi> and <psi|O|psi> / <psi|psi> to series[0], [1] and [2]."""
    starts, rows, moduli = vacuum.starts, vacuum.rows, vacuum.moduli
    energy, norm, value, orders = series[0], series[1], series[2], series.shape[1]
    probes = Rows(rows.stops, rows.starts[1:], rows.neighbours, rows.moves, rows.anchors)
    perturb_vacuum(vacuum, kets, bras, energy)
    for b in range(orders):
        ket, reach = kets[starts[b] : starts[b + 1]], 0
        for a in range(orders - b):
            reach = max(reach, starts[a + 1] - starts[a])
        apply_moves(probes, vacuum.outgoing, ket, moduli, probed[:reach])
        for a in range(orders - b):
            add_dot(bras[starts[a] : starts[a + 1]], ket, moduli, norm, a + b)
            add_dot(bras[starts[a] : starts[a + 1]], probed[:reach], moduli, value, a + b)
    for n in range(1, orders):
        total = load(value, n * PACK)
        for lower in range(n):
            term = negated(load(norm, (n - lower) * PACK))
            total = multiply_add(total, term, load(value, lower * PACK))
        store(value, n * PACK, reduce_pack(total, load(moduli, 0), load(moduli, PACK)))
