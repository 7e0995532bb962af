"""If all energies are multiples of one unit, kernels solve the flow equation modulo primes.

This module finds the words that they need, runs them, and recovers the fractions.
"""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from lce.arithmetic.modular.rationals import Reconstruction, TooFewPrimes
from lce.arithmetic.modular.residues import primes as prime_supply
from lce.flow.flow_kernels import BUFFER_FULL, Functions, Generator, factors_needed, solve_functions
from lce.jit.packs import PACK
from lce.runtime.machine import require_memory
from lce.runtime.progress import stage, steps

_CHUNK = 2000
_CHUNKS_AT_ONCE = 64
_SAMPLE = 500
_SMALL_BYTES = 2**20  # such growth is left to the stage's own check


def solve_limits(
    generator: Generator, targets: dict[int, np.ndarray], workers: int
) -> dict[int, list[Any]]:
    """The limits, as rationals, for the sorted codes of each group (see Functions)."""
    with ThreadPoolExecutor(workers) as pool:
        words, kept = _all_needed(generator, targets, pool)
        supply = prime_supply()
        primes: list[int] = []
        residues = {
            group: np.zeros((len(codes), 0), np.float32) for group, codes in targets.items()
        }
        results: dict[int, list[Any]] = {}
        while len(results) < len(targets):
            batch = np.array(list(islice(supply, PACK)))
            total = sum(map(len, words))
            with stage(f"flow equation, pass {len(primes) // PACK + 1}", total) as advance:
                limits, unlucky = _solve_all(
                    generator, words, kept, primes=batch, pool=pool, advance=advance
                )
            primes += batch[~unlucky].tolist()
            for group in steps(targets.keys() - results.keys(), "reconstructing"):
                rows = limits[group][np.searchsorted(words[group], targets[group])]
                residues[group] = np.hstack([residues[group], rows[:, ~unlucky]])
                try:
                    reconstruction = Reconstruction(primes)
                    reconstruction.fractions(residues[group][:: 1 + len(rows) // _SAMPLE])
                    results[group] = reconstruction.fractions(residues[group])
                except TooFewPrimes:
                    continue
    return results


def _chunks(codes: np.ndarray) -> list[np.ndarray]:
    return [codes[start : start + _CHUNK] for start in range(0, len(codes), _CHUNK)]


def _all_needed(
    generator: Generator, targets: dict[int, np.ndarray], pool: ThreadPoolExecutor
) -> tuple[list[np.ndarray], list[bool]]:
    """By group, the words to solve, and whether other words use their functions."""
    groups = max(targets, default=0) + 1
    pending = [[targets.get(group, np.zeros(0, np.int64))] for group in range(groups)]
    words: list[np.ndarray] = []

    def factors(group: int, codes: np.ndarray) -> list[tuple[int, np.ndarray]]:
        needed = factors_needed(codes, group, generator)
        return [
            (g, needed[needed[:, 0] == g, 1])
            for g in np.flatnonzero(np.bincount(needed[:, 0])).tolist()
        ]

    for group in steps(range(groups)[::-1], "finding factors"):
        words.insert(0, _sorted_unique(np.concatenate(pending[group])))
        for found in pool.map(partial(factors, group), _chunks(words[0])):
            for lower, codes in found:
                pending[lower].append(_sorted_unique(codes))
    return words, [len(parts) > 1 for parts in pending]


def _sorted_unique(codes: np.ndarray) -> np.ndarray:
    codes = np.sort(codes)
    return codes[np.diff(codes, prepend=-1) != 0]


def _solve_all(
    generator: Generator,
    words: list[np.ndarray],
    kept: list[bool],
    primes: np.ndarray,
    pool: ThreadPoolExecutor,
    advance: Callable[[int], None],
) -> tuple[list[np.ndarray], np.ndarray]:
    moduli = np.array([primes, 1 / primes])
    unlucky = np.zeros(PACK, bool)
    starts = np.cumsum([0, *map(len, words)])
    ends = np.zeros(starts[-1] + 1, np.int64)
    known = Functions(
        starts, np.concatenate(words), ends, np.zeros(0, np.int64), np.zeros((0, PACK))
    )

    def solve(group: int, codes: np.ndarray) -> tuple[Functions, np.ndarray]:
        capacity = 128
        while True:
            size = len(codes) * capacity // 2 * kept[group]
            keys, values = np.empty(size, np.int64), np.empty((size, PACK))
            out = Functions(starts, codes, np.empty_like(codes), keys, values)
            limits = np.zeros((len(codes), PACK))
            count = solve_functions(
                codes, group, generator, known, moduli, out, limits, unlucky, capacity
            )
            if count != BUFFER_FULL:
                return out._replace(keys=out.keys[:count], values=out.values[:count]), limits
            capacity *= 4

    limits, solved = [], 0
    for group, codes in enumerate(words):
        found, chunks = [np.zeros((0, PACK), np.float32)], _chunks(codes)
        for first in range(0, len(chunks), _CHUNKS_AT_ONCE):
            batch = chunks[first : first + _CHUNKS_AT_ONCE]
            # No kernel runs while the arrays move, and growing in place avoids a second copy.
            each = pool.map if len(batch) > 1 else map
            for out, rows in list(each(partial(solve, group), batch)):
                if out.values.nbytes > _SMALL_BYTES:
                    require_memory(8 * out.values.nbytes, "the pcst table of this order")
                stored = len(known.keys)
                known.keys.resize(stored + len(out.keys), refcheck=False)
                known.values.resize((len(known.keys), PACK), refcheck=False)
                known.keys[stored:], known.values[stored:] = out.keys, out.values
                ends[solved + 1 : solved + 1 + len(rows)] = stored + out.term_starts
                solved += len(rows)
                advance(len(rows))
                found.append(rows.astype(np.float32))
        limits.append(np.concatenate(found))
    return limits, unlucky
