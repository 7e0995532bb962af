"""Operators become sparse matrices between the product states that obey a constraint."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import prod

import numpy as np
from scipy import sparse

from lce.analysis.finite.product_basis import SiteElement
from lce.errors import LceError
from lce.system.constraints.groups import Condition, allowed_states


class ConstrainedBasis:
    def __init__(self, dimensions: Sequence[int], constraints: Sequence[Condition]) -> None:
        if prod(dimensions) >= 2**63:
            raise LceError(f"a cluster of {len(dimensions)} sites is too large to list its states")
        self.states = allowed_states(dimensions, constraints)
        self._strides = np.cumprod([1, *dimensions[:0:-1]])[::-1]
        self._codes = self.states @ self._strides

    def matrix(self, products: Iterable[tuple[Sequence[SiteElement], complex]]) -> sparse.csr_array:
        """The sum of products of factors on distinct sites, less what leads to other states."""
        entries, size = (
            [(np.zeros(0, complex), np.zeros(0, int), np.zeros(0, int))],
            len(self.states),
        )
        for factors, value in products:
            sites, after, before = np.array(factors, int).reshape(-1, 3).T
            columns = np.flatnonzero((self.states[:, sites] == before).all(axis=1))
            targets = self._codes[columns] + (after - before) @ self._strides[sites]
            rows = np.searchsorted(self._codes, targets) % max(size, 1)
            kept = self._codes[rows] == targets
            entries.append((np.full(kept.sum(), value), rows[kept], columns[kept]))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        return sparse.csr_array((values, (rows, columns)), shape=(size, size))
