"""These kernels integrate the pcst flow equation for integer energies, modulo eight primes at once.

The coefficient of each word is a sum of terms l^power exp(-rate l) in the flow parameter l: F for
the Hamiltonian, and G for the transformation. `general_flow` finds the same limits in Python.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lce.arithmetic.modular.residues import invert_residue, reduce
from lce.jit.decorators import kernel
from lce.jit.hashing import EMPTY, slot_of
from lce.jit.packs import PACK, load, multiply_add, reduce_pack, spread, store, zero_like

# A term's key is rate << POWER_BITS | power, so that multiplying terms adds their keys.
POWER_BITS = 6
POWER_MASK = (1 << POWER_BITS) - 1
BUFFER_FULL = -1


class Generator(NamedTuple):
    energies: np.ndarray  # by letter
    width: int  # of the broad signum
    band: int  # F vanishes for words whose energy is larger


class Functions(NamedTuple):
    """Solved functions. Group 2 * length holds F of the words of a length, the next group G."""

    group_starts: np.ndarray
    codes: np.ndarray  # sorted within a group
    term_starts: np.ndarray
    keys: np.ndarray
    values: np.ndarray  # [term, lane]


class _Sum(NamedTuple):
    """Terms being added up, indexed by key."""

    size: np.ndarray
    keys: np.ndarray
    slots: np.ndarray
    values: np.ndarray


@kernel
def _representative(code: int, mirror: int, length: int, top: int) -> tuple[int, int]:
    """The least word with the same F up to a sign, and that sign.

    Reversing a word, or negating it (top - code), multiplies F by (-1)**(length + 1).
    """
    same, other = min(code, top - mirror), min(mirror, top - code)
    return (same, 1) if same <= other else (other, 1 if length % 2 else -1)


@kernel
def representatives(codes: np.ndarray, length: int, base: int) -> tuple[np.ndarray, np.ndarray]:
    least, signs = np.empty_like(codes), np.empty(len(codes), np.int8)
    for index in range(len(codes)):
        rest, mirror = codes[index], 0
        for _ in range(length):
            rest, mirror = rest // base, mirror * base + rest % base
        least[index], signs[index] = _representative(codes[index], mirror, length, base**length - 1)
    return least, signs


@kernel
def _sign(energy: int, generator: Generator) -> int:
    return int(energy > generator.width) - int(energy < -generator.width)


@kernel
def _splits(code: int, group: int, generator: Generator, out: np.ndarray) -> tuple[int, int]:
    """Lists the products in a word's derivative as (factor, left group, left, right group, right).

    Returns their number and the word's energy.
    """
    base, length, is_g = len(generator.energies), group // 2, group % 2
    rest, mirror, energy, scale = code, 0, 0, 1
    for _ in range(length):
        energy += generator.energies[rest % base]
        rest, mirror, scale = rest // base, mirror * base + rest % base, scale * base
    left, left_scale, right_scale, right_energy, count = code, scale, 1, 0, 0
    for right_length in range(1, length + is_g):
        right_energy += generator.energies[left % base]
        left, left_scale, right_scale = left // base, left_scale // base, right_scale * base
        left_energy, left_length = energy - right_energy, length - right_length
        factor = (0 if is_g else _sign(left_energy, generator)) - _sign(right_energy, generator)
        if not factor or max(abs(right_energy), 0 if is_g else abs(left_energy)) > generator.band:
            continue
        right, sign = _representative(
            code % right_scale, mirror // left_scale, right_length, right_scale - 1
        )
        first, first_sign = left, 1
        if not is_g:
            first, first_sign = _representative(
                left, mirror % left_scale, left_length, left_scale - 1
            )
        out[count, 0] = factor * sign * first_sign
        out[count, 1], out[count, 2] = 2 * left_length + is_g, first
        out[count, 3], out[count, 4] = 2 * right_length, right
        count += 1
    return count, energy


@kernel
def factors_needed(codes: np.ndarray, group: int, generator: Generator) -> np.ndarray:
    """Rows (group, code) of the functions that these words' equations use, with repeats."""
    splits = np.empty((group // 2 + 1, 5), np.int64)
    needed, count = np.empty((len(codes) * (group + 1), 2), np.int64), 0
    for code in codes:
        for split in range(_splits(code, group, generator, splits)[0]):
            for column in (1, 3):
                needed[count, 0] = splits[split, column]
                needed[count, 1] = splits[split, column + 1]
                count += 1
    return needed[:count]


@kernel
def _new_sum(capacity: int) -> _Sum:
    """`capacity` is a power of two."""
    keys, slots = np.zeros(capacity, np.int64), np.full(2 * capacity, EMPTY, np.int32)
    return _Sum(np.zeros(1, np.int64), keys, slots, np.zeros((capacity, PACK)))


@kernel
def _place(key: int, count: np.ndarray, keys: np.ndarray, slots: np.ndarray) -> int:
    """The flat index of a key's values. A full sum reuses its last row; callers check for that."""
    slot = slot_of(key, keys, slots)
    if slots[slot] == EMPTY:
        if count[0] == len(keys) - 1:
            return count[0] * PACK
        keys[count[0]], slots[slot] = key, count[0]
        count[0] += 1
    return slots[slot] * PACK


@kernel
def _clear(terms: _Sum) -> None:
    # Last in, first out: each key is still found along its probe sequence.
    for index in range(terms.size[0] - 1, -1, -1):
        terms.slots[slot_of(terms.keys[index], terms.keys, terms.slots)] = EMPTY
        store(terms.values, index * PACK, zero_like(terms.values))
    terms.size[0] = 0


@kernel
def _term_range(group: int, code: int, known: Functions) -> tuple[int, int]:
    low, high = known.group_starts[group], known.group_starts[group + 1]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if known.codes[middle] <= code else (low, middle)
    return known.term_starts[low], known.term_starts[low + 1]


@kernel
def _add_products(splits: np.ndarray, known: Functions, moduli: np.ndarray, source: _Sum) -> None:
    primes, reciprocals, zero = load(moduli, 0), load(moduli, PACK), zero_like(moduli)
    count, keys, slots, values = source
    for factor, left_group, left, right_group, right in splits:
        right_start, right_stop = _term_range(right_group, right, known)
        left_start, left_stop = _term_range(left_group, left, known)
        for i in range(left_start, left_stop):
            scaled = multiply_add(zero, spread(float(factor)), load(known.values, i * PACK))
            for j in range(right_start, right_stop):
                place = _place(known.keys[i] + known.keys[j], count, keys, slots)
                total = multiply_add(load(values, place), scaled, load(known.values, j * PACK))
                store(values, place, reduce_pack(total, primes, reciprocals))


@kernel
def _inverse_place(number: int, moduli: np.ndarray, inverses: _Sum, unlucky: np.ndarray) -> int:
    if inverses.size[0] == len(inverses.keys) - 1:
        _clear(inverses)
    before = inverses.size[0]
    place = _place(number, inverses.size, inverses.keys, inverses.slots)
    for lane in range(PACK if inverses.size[0] > before else 0):
        residue = reduce(float(number % int(moduli[0, lane])), moduli[0, lane], moduli[1, lane])
        inverses.values[before, lane] = invert_residue(residue, moduli[0, lane])
        unlucky[lane] |= residue == 0
    return place


@kernel
def _integrate(
    source: _Sum, decay: int, moduli: np.ndarray, inverses: _Sum, unlucky: np.ndarray, result: _Sum
) -> None:
    primes, reciprocals, zero = load(moduli, 0), load(moduli, PACK), zero_like(moduli)
    count, keys, slots, values = result
    for term in range(source.size[0]):
        key, value = source.keys[term], load(source.values, term * PACK)
        gap, power = (key >> POWER_BITS) - decay, key & POWER_MASK
        inverse = load(inverses.values, _inverse_place(gap or power + 1, moduli, inverses, unlucky))
        for lower in range(power if gap else 0, -1, -1):
            value = reduce_pack(multiply_add(zero, value, inverse), primes, reciprocals)
            if gap:
                place = _place(key - power + lower, count, keys, slots)
                store(values, place, multiply_add(load(values, place), spread(-1.0), value))
            if lower > 1:
                value = multiply_add(zero, value, spread(float(lower)))
        place = _place(decay << POWER_BITS if gap else key + 1, count, keys, slots)
        store(values, place, multiply_add(load(values, place), spread(1.0), value))


@kernel
def solve_functions(
    codes: np.ndarray,
    group: int,
    generator: Generator,
    known: Functions,
    moduli: np.ndarray,
    out: Functions,
    limits: np.ndarray,
    unlucky: np.ndarray,
    capacity: int,
) -> int:
    """Solves for the words of one group. moduli is [(prime, 1 / prime), lane].

    Writes each limit, and the terms too unless out.keys is empty. Returns the number of terms,
    or BUFFER_FULL if `out` or a sum of `capacity` terms is too small.
    """
    source, result, inverses = _new_sum(capacity), _new_sum(capacity), _new_sum(capacity)
    splits = np.empty((group // 2 + 1, 5), np.int64)
    stored = 0
    for word in range(len(codes)):
        count, energy = _splits(codes[word], group, generator, splits)
        decay = 0 if group % 2 else energy * _sign(energy, generator)
        if group in (1, 2):  # the starting conditions: G of the empty word, F of one letter
            place = _place(decay << POWER_BITS, result.size, result.keys, result.slots)
            store(result.values, place, spread(1.0))
        _add_products(splits[:count], known, moduli, source)
        _integrate(source, decay, moduli, inverses, unlucky, result)
        if max(source.size[0], result.size[0]) == capacity - 1:
            return BUFFER_FULL
        for term in range(result.size[0]):
            value = reduce_pack(
                load(result.values, term * PACK), load(moduli, 0), load(moduli, PACK)
            )
            if result.keys[term] == 0:
                store(limits, word * PACK, value)
            if len(out.keys):
                if stored == len(out.keys):
                    return BUFFER_FULL
                out.keys[stored] = result.keys[term]
                store(out.values, stored * PACK, value)
                is_zero = True
                for lane in range(PACK):
                    is_zero &= out.values[stored, lane] == 0
                stored += not is_zero
        out.term_starts[word] = stored
        _clear(source)
        _clear(result)
    return stored
