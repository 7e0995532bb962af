"""Finds the fewest edges that must act again to give each site its parity back (a T-join)."""

import numpy as np

from lce.clusters.forms import LONGEST_FORM, SITE_CAPACITY
from lce.jit.bits import count_bits, lowest_bit
from lce.jit.decorators import subroutine

NEVER = 1000
# The exact answer visits 2**cycles sets of edges; beyond this only its existence is decided.
_MOST_CYCLES = 10
# The rows of a table: changed sites and edges used, for each site and then each edge; the cycles.
_CHANGE, _USED, CYCLES = range(3)


def empty_table() -> np.ndarray:
    return np.zeros((3, max(SITE_CAPACITY + LONGEST_FORM, 1 << _MOST_CYCLES)), np.int64)


@subroutine
def eliminate_mod_2(flipped: np.ndarray, sites: int, table: np.ndarray) -> int:
    """Gaussian elimination over GF(2). Returns the number of cycles listed; 0 for too many."""
    change, used, cycles = table[_CHANGE], table[_USED], table[CYCLES]
    rows = sites + len(flipped)
    for row in range(rows):
        change[row] = 1 << row if row < sites else flipped[row - sites]
        used[row] = 0 if row < sites else 1 << row - sites
    cycles[0], size = 0, 1
    for edge in range(rows - 1, sites - 1, -1):
        pivot = change[edge] & -change[edge]
        for row in range(edge):
            if change[row] & pivot:
                change[row] ^= change[edge]
                used[row] ^= used[edge]
        if flipped[edge - sites] and not pivot:
            size *= size < 1 << _MOST_CYCLES
            for index in range(size):
                cycles[size + index] = cycles[index] ^ used[edge]
            size *= 2
    return size


@subroutine
def first_join(odd: int, table: np.ndarray) -> int:
    """Some edges that together flip just these sites; -1 if there are none."""
    rest = join = 0
    while odd:
        rest ^= table[_CHANGE, lowest_bit(odd)]
        join ^= table[_USED, lowest_bit(odd)]
        odd &= odd - 1
    return -1 if rest else join


@subroutine
def repeats(odd: int, table: np.ndarray, cycles: int) -> int:
    """The fewest such edges."""
    join = first_join(odd, table)
    if join < 0:
        return NEVER
    fewest = NEVER if cycles else 0
    for index in range(cycles):
        fewest = min(fewest, count_bits(join ^ table[CYCLES, index]))
    return fewest
