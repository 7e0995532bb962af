"""Correlates two probes that act one right after the other, as in a structure factor.

Of the bra and the ket, one is of at most half the order. So the other is needed only near the
states that the products lead to from there, and these join the state space at that distance.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from lce.clusters.cluster import Cluster
from lce.jit.bit_strings import string_dtype
from lce.jit.packs import PACK, aligned_zeros
from lce.solvers.correlators.correlator import Correlator
from lce.solvers.correlators.product_kernels import Products, add_products, list_targets
from lce.solvers.states.listing import encode_cluster
from lce.solvers.states.space import StateSpace
from lce.solvers.states.transitions import Transitions
from lce.system.symmetries.charges import charge_changes
from lce.system.system import System

_TARGETS_AT_ONCE = 2**22


class EqualTime(Correlator):
    def _elements(
        self, bare: Cluster, probes: list[tuple[int, ...]], wanted: np.ndarray
    ) -> Iterator[np.ndarray]:
        solver, moves = self.solver, self.solver.transitions
        sites = [set(), *(set(x[1:]) for x in probes)]
        # Probes on different sites commute, unless they may be fermions.
        in_order = np.array([bool(moves.table.negated or sites[a] & sites[b]) for a, b in wanted])
        listed = np.where(in_order[:, None], wanted, np.sort(wanted))
        both_ways = np.unique(np.concatenate([listed, wanted[in_order, ::-1]]), axis=0)
        rows, numbers = np.unique(listed, axis=0, return_inverse=True)
        most = max(int(np.bincount(x.sources).max()) for x in moves.types[len(moves.v_types) :])
        encoded = encode_cluster(Cluster(bare.colours, tuple(probes)), moves)
        outcomes = len(both_ways) * most**2
        products = Products(
            *encoded,
            rows=rows,
            charges=_charges(solver.system, moves),
            found=np.empty((outcomes, 3), np.int64),
            targets=np.empty(outcomes, string_dtype(int(encoded.shifts[-1]))),
        )
        joining = self._joining(bare, replace(products, rows=both_ways))
        space, vacua = solver.vacuum_states(bare, solver.order | 1, len(rows) / 4, joining=joining)
        for vacuum, kets, bras in vacua:
            out = aligned_zeros((len(rows), solver.order + 1, PACK), kets.dtype)
            add_products((space.states, space.slots), products, vacuum, kets, bras, out)
            yield out[numbers.ravel()]

    def _joining(self, bare: Cluster, products: Products) -> list[np.ndarray]:
        """By distance. At an even order the product counts as a move, which saves a layer."""
        solver, depth = self.solver, (self.solver.order - 1) // 2
        near = StateSpace(
            bare, solver.transitions, [()], 2 * max(depth, 0), solver.resources.memory
        )
        step = max(1, _TARGETS_AT_ONCE // len(products.found))
        targets = np.empty(min(step, len(near)) * len(products.found), near.states.dtype)
        joining = [targets[:0]] * (1 - solver.order % 2)
        for start, stop in pairwise([0, *map(near.within, range(depth + 1))]):
            chunks = np.split(near.states[start:stop], range(step, stop - start, step))
            found = [_distinct(targets[: list_targets(each, products, targets)]) for each in chunks]
            joining.append(_distinct(np.concatenate(found)))
        return joining


def _distinct(states: np.ndarray) -> np.ndarray:
    """As numpy.unique, which is slower."""
    states, is_new = np.sort(states), np.ones(len(states), bool)
    is_new[1:] = states[1:] != states[:-1]
    return states[is_new]


@lru_cache(4)
def _charges(system: System, transitions: Transitions) -> np.ndarray:
    """As `Products` has them."""
    first = len(transitions.v_types)
    changes = np.concatenate(
        [charge_changes(system, x.colours, x.after, x.before) for x in transitions.types[first:]]
    )
    numbers = 1 + np.unique(changes, axis=0, return_inverse=True)[1].ravel()
    neutral = np.zeros(len(transitions.reverse) - len(changes), np.int64)
    return np.concatenate([neutral, numbers * changes.any(axis=1)])
