"""Operators on a few sites become sparse matrices between product states, with fermions' signs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import prod

import numpy as np
from scipy import sparse

SiteElement = tuple[int, int, int]  # |a><b| on a site: the site, a and b


class ProductBasis:
    """The first site is the slowest index, and its fermions' creation operators stand leftmost."""

    def __init__(self, parities: Sequence[Sequence[int]]) -> None:
        """`parities` has a 0 or 1 for each state of each site."""
        self._odd = [np.array(each, bool) for each in parities]
        self.dimensions = list(map(len, parities))
        self.size = prod(self.dimensions)
        self._strides = self.size // np.cumprod(self.dimensions)

    def levels(self, site: int, states: np.ndarray | None = None) -> np.ndarray:
        """The site's own state in each of these states, or in all."""
        states = np.arange(self.size) if states is None else states
        return states // self._strides[site] % self.dimensions[site]

    def matrix(self, products: Iterable[tuple[Sequence[SiteElement], complex]]) -> sparse.csr_array:
        """The sum of products of factors on distinct sites, each in the order given."""
        entries = [(np.zeros(0, complex), np.zeros(0, int), np.zeros(0, int))]
        for factors, value in products:
            choices = [np.arange(dimension) for dimension in self.dimensions]
            for site, _, b in factors:
                choices[site] = np.array([b])
            columns = np.zeros(1, int)
            for choice, stride in zip(choices, self._strides, strict=True):
                columns = np.add.outer(columns, choice * stride).ravel()
            rows, values = columns, np.full(len(columns), value)
            for site, a, b in reversed(factors):
                if self._odd[site][a] != self._odd[site][b]:
                    values[self._is_odd(range(site), rows)] *= -1
                rows = rows + (a - b) * self._strides[site]
            entries.append((values, rows, columns))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        return sparse.csr_array((values, (rows, columns)), shape=(self.size, self.size))

    def permutation(self, moved: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """The state that each one becomes when site n moves to `moved[n]`, and its sign."""
        states = np.arange(self.size)
        flipped = np.zeros(self.size, bool)
        odd = {n: each[self.levels(n)] for n, each in enumerate(self._odd) if each.any()}
        for site in odd:
            for other in (n for n in odd if n < site and moved[n] > moved[site]):
                flipped ^= odd[site] & odd[other]
        shape = np.array(self.dimensions)[np.argsort(moved)]
        return states.reshape(shape).transpose(moved).ravel(), 1 - 2 * flipped

    def _is_odd(self, sites: Iterable[int], states: np.ndarray) -> np.ndarray:
        result = np.zeros(len(states), bool)
        for site in sites:
            if self._odd[site].any():
                result ^= self._odd[site][self.levels(site, states)]
        return result
