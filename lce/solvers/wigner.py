"""The vacuum's energy from vectors of half the order (Wigner's 2n + 1 rule), in eight lanes.

    E_(a+b+1) = <a|V|b> - sum over 1 <= i <= a, 1 <= j <= b of E_(a+b+1-i-j) <i|j>

Arrays of packs are [..., lane]; `moduli` is [(prime, 1 / prime), lane].
"""

import numpy as np

from lce.arithmetic.jit import kernel
from lce.arithmetic.modular import LAZY_TERMS
from lce.arithmetic.packs import PACK, load, multiply_add, reduce_pack, spread, store, zero_like
from lce.solvers.space import Rows


@kernel
def _apply(
    rows: Rows, amplitudes: np.ndarray, source: np.ndarray, limit: int, moduli: np.ndarray
) -> np.ndarray:
    """V times a vector, on the states below `limit`."""
    result = np.zeros((limit, PACK), source.dtype)
    for state in range(len(source)):
        value = load(source, state * PACK)
        for entry in range(rows.starts[state], rows.starts[state + 1]):
            neighbour = rows.neighbours[np.uint64(entry)]
            if neighbour < limit:
                amplitude = load(amplitudes, rows.moves[np.uint64(entry)] * PACK)
                total = multiply_add(load(result, neighbour * PACK), amplitude, value)
                store(result, neighbour * PACK, total)
    for place in range(0, limit * PACK, PACK):
        store(result, place, reduce_pack(load(result, place), load(moduli, 0), load(moduli, PACK)))
    return result


@kernel
def _dot(
    left: np.ndarray, right: np.ndarray, moduli: np.ndarray, out: np.ndarray, index: int
) -> None:
    size, total = min(len(left), len(right)), zero_like(left)
    for first in range(0, size, LAZY_TERMS - 1):
        for place in range(first * PACK, min(size, first + LAZY_TERMS - 1) * PACK, PACK):
            total = multiply_add(total, load(left, place), load(right, place))
        total = reduce_pack(total, load(moduli, 0), load(moduli, PACK))
    store(out, index * PACK, total)


@kernel
def _scale(vector: np.ndarray, factors: np.ndarray, choice: np.ndarray, moduli: np.ndarray) -> None:
    """vector[x] *= factors[choice[x]]."""
    primes, reciprocals = load(moduli, 0), load(moduli, PACK)
    for state in range(len(vector)):
        value = reduce_pack(load(vector, state * PACK), primes, reciprocals)
        value = multiply_add(zero_like(vector), value, load(factors, choice[state] * PACK))
        store(vector, state * PACK, reduce_pack(value, primes, reciprocals))


@kernel
def _subtract_lower(vector: np.ndarray, lower: list[np.ndarray], minus_energy: np.ndarray) -> None:
    for order in range(1, len(lower)):
        factor, term = load(minus_energy, (len(lower) - order) * PACK), lower[order]
        for place in range(0, len(term) * PACK, PACK):
            store(vector, place, multiply_add(load(vector, place), factor, load(term, place)))


@kernel
def state_weights(
    states: np.ndarray, shifts: np.ndarray, weights: np.ndarray, moduli: np.ndarray
) -> np.ndarray:
    """For each state the product of weights[site, level] over its sites."""
    result = np.empty((len(states), PACK), weights.dtype)
    for index in range(len(states)):
        product = load(weights, 0)
        for site in range(len(weights)):
            level = states[index] >> shifts[site] & (1 << shifts[site + 1] - shifts[site]) - 1
            factor = load(weights, (site * weights.shape[1] + level) * PACK)
            product = multiply_add(zero_like(weights), product, factor)
            product = reduce_pack(product, load(moduli, 0), load(moduli, PACK))
        store(result, index * PACK, product)
    return result


@kernel
def vacuum_energy(
    rows: Rows,
    outgoing: np.ndarray,
    incoming: np.ndarray,
    weights: np.ndarray,
    classes: np.ndarray,
    resolvent: np.ndarray,
    sizes: np.ndarray,
    order: int,
    moduli: np.ndarray,
) -> np.ndarray:
    """-E [order, lane]. The bras are the kets times `weights`, if there are any.

    sizes[n] counts the states within n moves of the vacuum, state 0, for n up to order // 2.
    """
    half = order // 2
    minus_energy = np.zeros((order + 1, PACK), outgoing.dtype)
    overlaps = np.zeros((half + 1, half + 1, PACK), outgoing.dtype)
    kets, bras = [np.ones((1, PACK), outgoing.dtype)], [np.ones((1, PACK), outgoing.dtype)]
    every_state = np.arange(len(weights)).astype(np.int32)
    applied = kets[0]
    for n in range(1, order + 1):
        a, b = n // 2, (n - 1) // 2
        if n % 2:
            applied = _apply(rows, outgoing, kets[b], sizes[min(b + 1, half)], moduli)
        else:
            ket = applied.copy()
            _subtract_lower(ket, kets, minus_energy)
            _scale(ket, resolvent, classes, moduli)
            kets.append(ket)
            if len(weights):
                bra = ket.copy()
                _scale(bra, weights, every_state, moduli)
            else:
                bra = _apply(rows, incoming, bras[b], sizes[a], moduli)
                _subtract_lower(bra, bras, minus_energy)
                _scale(bra, resolvent, classes, moduli)
            bras.append(bra)
            for lower in range(1, a + 1):
                _dot(bra, kets[lower], moduli, overlaps, a * (half + 1) + lower)
                _dot(bras[lower], ket, moduli, overlaps, lower * (half + 1) + a)
        _dot(bras[a], applied, moduli, minus_energy, n)
        total = load(minus_energy, n * PACK)
        for i in range(1, a + 1):
            for j in range(1, b + 1):
                overlap = load(overlaps, (i * (half + 1) + j) * PACK)
                total = multiply_add(total, load(minus_energy, (n - i - j) * PACK), overlap)
            total = reduce_pack(total, load(moduli, 0), load(moduli, PACK))
        store(
            minus_energy, n * PACK, multiply_add(zero_like(applied), total, spread(-kets[0][0, 0]))
        )
    return minus_energy
