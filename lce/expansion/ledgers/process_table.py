"""Sums processes under new names for their sites, in a hash table.

Here a particle is 2 * (site * LEVELS + level) + whether it is a fermion.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from lce.jit.bits import mix
from lce.jit.bundles import Bundle
from lce.jit.decorators import flat_kernel, subroutine
from lce.jit.hashing import EMPTY

LEVELS, NOBODY = 256, 2**62
_SITE = 2 * LEVELS


@dataclass(frozen=True, eq=False)
class ProcessTable(Bundle):
    keys: np.ndarray  # [row, side, particle]; the row after the last is scratch
    sums: np.ndarray  # [row, order and lane]
    slots: np.ndarray
    count: np.ndarray  # [1]

    @staticmethod
    def empty(rows: int, particles: int, numbers: int, dtype: Any) -> ProcessTable:
        return ProcessTable(
            np.empty((rows + 1, 2, particles), np.int64),
            np.zeros((rows, numbers), dtype),
            np.full(2 << rows.bit_length(), EMPTY, np.int32),
            np.zeros(1, np.int64),
        )


@dataclass(frozen=True, eq=False)
class Renamings(Bundle):
    """Each gives the sites of a run of processes new names."""

    runs: np.ndarray  # [renaming, (start, stop)]
    names: np.ndarray  # [renaming, site]
    # If not empty: [t, s] for t >= s, whether a side's last and first particle may be there.
    listed: np.ndarray
    # If not empty: the size, stride and centre of a box, to which each process is moved.
    box: np.ndarray


@subroutine
def _rename(process: np.ndarray, names: np.ndarray, key: np.ndarray) -> int:
    """Sorts by insertion, and returns the sign from fermions that pass each other."""
    swaps = 0
    for side in range(2):
        for index in range(process.shape[1]):
            particle, place = process[side, index], index
            if particle != NOBODY:
                particle = names[particle // _SITE] * _SITE + particle % _SITE
            while place and key[side, place - 1] > particle:
                swaps += key[side, place - 1] & particle & 1
                key[side, place], place = key[side, place - 1], place - 1
            key[side, place] = particle
    return 1 - 2 * (swaps & 1)


@subroutine
def _is_listed(key: np.ndarray, listed: np.ndarray) -> bool:
    for side in range(2 if len(listed) else 0):
        last = key[side, 0] if key[side, 1] == NOBODY else key[side, 1]
        if not listed[last // _SITE, key[side, 0] // _SITE]:
            return False
    return True


@subroutine
def _centre(key: np.ndarray, size: int, stride: int, centre: int) -> None:
    """Moves the first annihilated particle, or else the first created, to the central cell."""
    first = key[1, 0] if key[1, 0] != NOBODY else key[0, 0]
    shift = (centre - first // _SITE % size // stride * stride) * _SITE
    for side in range(2):
        for index in range(key.shape[1]):
            key[side, index] += shift if key[side, index] != NOBODY else 0


@subroutine
def row_of_scratch(table: ProcessTable) -> int:
    """The row with the key that the scratch row has, which is added if it is new; -1 if full."""
    key, mixed, mask = table.keys[table.count[0]], 0, len(table.slots) - 1
    for index in range(2 * key.shape[1]):
        mixed = mix(mixed + key[index & 1, index >> 1])
    slot = mixed & mask
    while table.slots[slot] != EMPTY:
        other, same = table.keys[table.slots[slot]], True
        for index in range(2 * key.shape[1]):
            same &= other[index & 1, index >> 1] == key[index & 1, index >> 1]
        if same:
            break
        slot = slot + 1 & mask
    if table.slots[slot] == EMPTY and table.count[0] < len(table.sums):
        table.slots[slot] = table.count[0]
        table.count[0] += 1
    return table.slots[slot]


@flat_kernel
def add_renamed(
    processes: np.ndarray,
    values: np.ndarray,
    renamings: Renamings,
    factor: int,
    table: ProcessTable,
) -> bool:
    """Adds factor * values[process, order and lane], unreduced. False if the table is too small."""
    box = renamings.box
    for number in range(len(renamings.runs)):
        for process in range(renamings.runs[number, 0], renamings.runs[number, 1]):
            key = table.keys[table.count[0]]
            sign = factor * _rename(processes[process], renamings.names[number], key)
            if not _is_listed(key, renamings.listed):
                continue
            if len(box):
                _centre(key, box[0], box[1], box[2])
            row = row_of_scratch(table)
            if row < 0:
                return False
            total, own = table.sums[row], values[process]
            for index in range(len(own)):
                total[index] += sign * own[index]
    return True
