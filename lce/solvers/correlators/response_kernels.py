"""Solves for the vacuum's response to a probe. Arrays are laid out as in `wigner`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lce.jit.decorators import flat_kernel, subroutine
from lce.jit.packs import PACK, is_zero, load, multiply_add, negated, reduce_pack, store, zero_like
from lce.solvers.projective.wigner import Vacuum, add_dot, apply_moves


class Vectors(NamedTuple):
    """A series whose term n lies between starts[n] and starts[n + 1]."""

    values: np.ndarray
    starts: np.ndarray


@subroutine
def _reduce(vector: np.ndarray, moduli: np.ndarray) -> None:
    for place in range(0, len(vector) * PACK, PACK):
        store(vector, place, reduce_pack(load(vector, place), load(moduli, 0), load(moduli, PACK)))


@flat_kernel
def apply_probe(
    vacuum: Vacuum,
    amplitudes: np.ndarray,
    probe: tuple[np.ndarray, int],
    source: Vectors,
    out: Vectors,
) -> None:
    """Adds its action. A probe is given by a mask of the moves, and the site of its first leg."""
    (chosen, site), rows, moduli = probe, vacuum.rows, vacuum.moduli
    for n in range(len(source.starts) - 1):
        term = source.values[source.starts[n] : source.starts[n + 1]]
        result = out.values[out.starts[n] : out.starts[n + 1]]
        for state in range(len(term)):
            value = load(term, state * PACK)
            if is_zero(value):
                continue
            for entry in range(rows.stops[state], rows.starts[state + 1]):
                move, neighbour = rows.moves[entry], rows.neighbours[entry]
                if rows.anchors[entry] == site and neighbour < len(result) and chosen[move]:
                    total = load(result, neighbour * PACK)
                    total = multiply_add(total, load(amplitudes, move * PACK), value)
                    store(result, neighbour * PACK, total)
        _reduce(result, moduli)


@flat_kernel
def add_overlaps(bra: Vectors, ket: Vectors, moduli: np.ndarray, out: np.ndarray) -> None:
    """To out[a, b, lane], for each order a of the bra and b of the ket with a + b < len(out)."""
    for a in range(len(out)):
        left = bra.values[bra.starts[a] : bra.starts[a + 1]]
        for b in range(len(out) - a):
            add_dot(left, ket.values[ket.starts[b] : ket.starts[b + 1]], moduli, out[a], b)


@subroutine
def _subtract_product(
    vector: np.ndarray, n: int, first: int, last: int, factors: np.ndarray, series: Vectors
) -> None:
    """Takes factors[j] * series[n - j] from the vector, for first <= j < last; unreduced."""
    for j in range(first, last):
        factor = negated(load(factors, j * PACK))
        term = series.values[series.starts[n - j] : series.starts[n - j + 1]]
        for place in range(0, min(len(vector), len(term)) * PACK, PACK):
            store(vector, place, multiply_add(load(vector, place), factor, load(term, place)))


@flat_kernel
def energy_of(vacuum: Vacuum, kets: Vectors, energy: np.ndarray) -> None:
    """From the vacuum's component of V psi = E psi, however psi is normalised."""
    rows, starts = vacuum.rows, kets.starts
    for n in range(1, len(energy)):
        near = kets.values[starts[n - 1] : starts[n]][: starts[2] - starts[1]]
        own = energy[n : n + 1]
        apply_moves(rows, vacuum.outgoing, near, vacuum.moduli, own)
        _subtract_product(own, n, 1, n, energy, kets)
        _reduce(own, vacuum.moduli)


@flat_kernel
def respond(
    vacuum: Vacuum,
    energy: np.ndarray,
    kets: Vectors,
    u: Vectors,
    mean: np.ndarray,
    spare: np.ndarray,
) -> None:
    """Turns O psi into the u with (E - H) u = (O - <O>) psi that has no vacuum component."""
    rows, moduli = vacuum.rows, vacuum.moduli
    for n in range(len(energy)):
        vector = u.values[u.starts[n] : u.starts[n + 1]]
        earlier, moved = u.values[u.starts[max(n - 1, 0)] : u.starts[n]], spare[: len(vector)]
        apply_moves(rows, vacuum.outgoing, earlier, moduli, moved)
        for state in range(len(vector)):
            for lane in range(PACK):
                vector[state, lane] += moved[state, lane]
        _subtract_product(vector, n, 1, n + 1, energy, u)
        _reduce(vector, moduli)
        _subtract_product(vector, n, 0, n, mean, kets)
        _reduce(vector, moduli)
        store(mean, n * PACK, load(vector, 0))  # which the resolvent then clears
        for state in range(len(vector)):
            resolvent = load(vacuum.resolvent, vacuum.classes[state] * PACK)
            value = multiply_add(zero_like(vector), load(vector, state * PACK), resolvent)
            store(vector, state * PACK, value)
        _reduce(vector, moduli)
