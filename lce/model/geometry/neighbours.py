"""Pairs of sites fall into shells by distance: nearest neighbours, next nearest, and so on."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from itertools import combinations_with_replacement, pairwise, product
from math import prod
from typing import Any

import numpy as np

from lce.errors import LceError, unknown, warn
from lce.model.expressions.numbers import is_whole, located
from lce.model.files import as_table

MAX_CELL_OFFSET = 100

Points = Sequence[Sequence[float]]
Pair = tuple[tuple[int, tuple[int, ...]], ...]  # a bond of two sites

_MOST_CELLS, _LAST_SHELL = 50_000, 50
_SLACK = 1e-9  # a pair at the range itself is kept
# Relative differences of distances: coordinates are often typed with three or four digits.
SAME_DISTANCE, _DOUBTFUL = 2e-3, 1e-2


def two_sites(value: Any, sites: Collection[str]) -> list[str]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise LceError(f'expected the names of two sites, such as ["A", "B"], not {value!r}')
    for name in value:
        if not isinstance(name, str) or name not in sites:
            raise unknown("site", name, sites)
    return list(value)


def cells_within(
    vectors: np.ndarray, reach: float, offset: np.ndarray | float = 0.0
) -> Iterator[tuple[tuple[int, ...], float]]:
    """Those whose position plus the offset is at most so long, each with that length squared."""
    longest = (reach * (1 + _SLACK) + np.linalg.norm(offset)) * np.linalg.norm(
        np.linalg.pinv(vectors), axis=0
    )
    if longest.max() > MAX_CELL_OFFSET + 1 or prod(2 * longest + 1) > _MOST_CELLS:
        raise LceError(f"it may span {MAX_CELL_OFFSET} cells, and cover {_MOST_CELLS}")
    cells = np.array(list(product(*(range(-int(x), int(x) + 1) for x in longest))))
    squares = ((cells @ vectors + offset) ** 2).sum(axis=1)
    near = squares <= (reach * (1 + _SLACK)) ** 2
    return zip(map(tuple, cells[near].tolist()), squares[near].tolist(), strict=True)


def pairs_within(
    vectors: Points, positions: Points, sites: Sequence[tuple[int, ...]], reach: float
) -> list[tuple[float, Pair]]:
    """Each bond between these pairs of sites once, by its squared length."""
    origin = (0,) * len(vectors)
    return sorted(
        (square, ((s, origin), (t, cell)))
        for s, t in sites
        for cell, square in cells_within(
            np.array(vectors), reach, np.subtract(positions[t], positions[s])
        )
        if s != t or cell > origin
    )


def shells_within(
    vectors: Points, positions: Points, sites: Sequence[tuple[int, ...]], reach: float
) -> list[tuple[float, Pair]]:
    """Like `pairs_within`, but each shell is taken whole, and may begin just beyond the reach."""
    limit, taken = reach * (1 + SAME_DISTANCE), list[tuple[float, Pair]]()
    for shell in _into_shells(
        pairs_within(vectors, positions, sites, limit * (1 + SAME_DISTANCE)), 0
    ):
        taken += shell if shell and shell[0][0] <= limit**2 else []
    if taken and (last := taken[-1][0] ** 0.5) > reach * (1 + _SLACK):
        warn(
            f"the range {reach:.9g} also takes the pairs at {last:.9g}, as distances within "
            f"{SAME_DISTANCE:.1%} are one shell; if that is not meant, put it between two shells"
        )
    return taken


def _into_shells(pairs: list[tuple[float, Pair]], nought: float) -> list[list[tuple[float, Pair]]]:
    """Shell 0 has the distances up to `nought`."""
    shells, first = [list[tuple[float, Pair]]()], nought
    for square, pair in pairs:
        if square**0.5 > first * (1 + SAME_DISTANCE):
            shells.append([])
            first = square**0.5
        shells[-1].append((square, pair))
    return shells


def shell_bonds(
    source: Any, vectors: Points, sites: dict[str, tuple[float, ...]]
) -> tuple[tuple[Pair, ...], bool]:
    """The bonds of a table with `shell` and `between`, and whether it gives them a direction."""
    table, names = as_table(source, ("shell", "between"), ["shell"]), list(sites)
    number = table["shell"]
    if not is_whole(number) or not 0 <= int(number) <= _LAST_SHELL:
        raise LceError(f"shell must be a whole number up to {_LAST_SHELL}, not {number!r}")
    shells = _shells(vectors, list(sites.values()), int(number))
    with located("between"):
        ends = (
            list(map(names.index, two_sites(table["between"], names))) if "between" in table else []
        )

    def chosen(shell: list[Pair]) -> list[Pair]:
        found = [x for x in shell if not ends or sorted(ends) == [site for site, _ in x]]
        return [x[::-1] for x in found] if ends != sorted(ends) else found

    if not (bonds := chosen(shells[int(number)])):
        others = ", ".join(str(n) for n, shell in enumerate(shells) if chosen(shell))
        raise LceError(
            f"shell {number} has no such pair. Shells count the distances between all sites, from "
            "1" + (f"; these sites meet in shell {others}" if others else "")
        )
    return tuple(bonds), len(set(ends)) == 2


def _shells(vectors: Points, positions: Points, last: int) -> list[list[Pair]]:
    """To beyond the last one, so that it is whole. Shell 0 joins sites of one position."""
    sites = list(combinations_with_replacement(range(len(positions)), 2))
    unit = float(np.linalg.norm(vectors, axis=1).min())
    reach, shells = unit / len(positions) ** (1 / len(vectors)), list[list[tuple[float, Pair]]]()
    while len(shells) < last + 3:
        reach *= 1.5
        shells = _into_shells(pairs_within(vectors, positions, sites, reach), _SLACK * unit)
    lengths = [square**0.5 for shell in shells[1 : last + 1] for square, _ in shell]
    for near, far in pairwise([*lengths, shells[last + 1][0][0] ** 0.5]):
        if _SLACK < far / near - 1 < (_DOUBTFUL if last < 10 else SAME_DISTANCE):
            verdict = "one shell" if far <= near * (1 + SAME_DISTANCE) else "two shells"
            warn(
                f"the distances {near:.9g} and {far:.9g} are taken for {verdict}; if that is not "
                'meant, give exact coordinates, such as "sqrt(3)/2", or list the bonds'
            )
            break
    return [[pair for _, pair in shell] for shell in shells]
