"""This module looks quickly for a path of V's elements from a droplet to the reference state."""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Mapping

import numpy as np

from lce.model.geometry.lattice import Place, shifted, translated
from lce.system.system import System

Configuration = frozenset[tuple[Place, int]]  # the excited supersites, with their levels

_MOST_STATES = 200


def has_path(system: System, levels: Mapping[Place, int], order: int) -> bool:
    """Of at most so many steps. States with few excitations go first, and few are tried."""
    start = frozenset(levels.items())
    pending, seen = [(0, 0, 0, 0, start)], {start}
    for _ in range(_MOST_STATES):
        if not pending:
            break
        *_, steps, _, state = heapq.heappop(pending)
        for other in _neighbours(system, state) if steps < order else ():
            if not other:
                return True
            if other not in seen:
                seen.add(other)
                height = sum(level for _, level in other)
                heapq.heappush(pending, (len(other), height, steps + 1, len(seen), other))
    return False


def _neighbours(system: System, state: Configuration) -> Iterator[Configuration]:
    """Those without more excitations."""
    levels = dict(state)
    for kind, places in system.edges:
        elements = system.couplings[kind].elements
        offsets = {shifted(at, cell, -1) for v, at in levels for u, cell in places if u == v}
        for offset in sorted(offsets):
            legs = translated(places, offset)
            here = [levels.get(leg, 0) for leg in legs]
            rest = [each for each in state if each[0] not in legs]
            for source, target in (
                (elements.after, elements.before),
                (elements.before, elements.after),
            ):
                rows = target[(source == here).all(axis=1)]
                for row in rows[np.count_nonzero(rows, axis=1) <= np.count_nonzero(here)].tolist():
                    yield frozenset(rest + [x for x in zip(legs, row, strict=True) if x[1]])
