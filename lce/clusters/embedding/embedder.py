"""Counts the embeddings of clusters in a cell of the lattice: their lattice constants."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lce.clusters.cluster import Pattern
from lce.clusters.embedding.backtracking import Search, next_placements, prepare_search
from lce.clusters.embedding.lattice_box import Geometry
from lce.clusters.forms import Forms
from lce.jit.decorators import flat_kernel
from lce.runtime.progress import stage


class Displacements(NamedTuple):
    """Site t lies at `key` from site s in count / divisor embeddings, for a row (t, s) of pairs.

    A key is (s's site of the cell) * (the box's size) + t's position, with s in the central cell.
    The counts are true once averaged over the space group and the cluster's automorphisms.
    """

    rows: np.ndarray
    keys: np.ndarray
    counts: np.ndarray
    divisors: np.ndarray


@flat_kernel
def _displace(
    forms: Forms,
    pairs: np.ndarray,
    pair_starts: np.ndarray,
    search: Search,
    places: np.ndarray,
    out: np.ndarray,
) -> int:
    """Fills rows of `out` like Displacements, and returns their number; or -1 if they do not fit.

    `places` is [pair, key] -> 1 + row, and starts and ends as zeros.
    """
    box = search.box
    basis_mask, size, filled = box.basis_stride - 1, box.distances.shape[1], 0
    for number in range(len(forms.starts) - 1):
        form = forms.words[forms.starts[number] : forms.starts[number + 1]]
        divisor, first = prepare_search(form, search), filled
        start = pair_starts[number]
        count = 1
        while count:
            count = next_placements(form, search, len(search.found))
            for pair in range(pair_starts[number + 1] - start):
                t, s = 1 + pairs[start + pair, 0], 1 + pairs[start + pair, 1]
                for placement in range(count):
                    home, there = search.found[placement, s], search.found[placement, t]
                    key = (home & basis_mask) * size + box.centre + there - (home & ~basis_mask)
                    if not places[pair, key]:
                        if filled == len(out):
                            return -1
                        out[filled, 0], out[filled, 1] = start + pair, key
                        out[filled, 2], out[filled, 3] = 0, divisor
                        filled = places[pair, key] = filled + 1
                    out[places[pair, key] - 1, 2] += search.found[placement, 0]
        for row in range(first, filled):
            places[out[row, 0] - start, out[row, 1]] = 0
    return filled


class Embedder:
    def __init__(self, pattern: Pattern, symmetric: bool = True) -> None:
        """Unless `symmetric`, counts need no average over the space group."""
        self.pattern, self.symmetric = pattern, symmetric
        self._geometries: dict[int, Geometry] = {}

    def geometry(self, forms: Forms) -> Geometry:
        """A box that holds these clusters, an edge beside them, and the edges that this induces."""
        span = int(np.minimum(np.diff(forms.starts), forms.site_counts).max(initial=1))
        span += bool(self.pattern.induced)
        if not (larger := [known for known in self._geometries if known >= span]):
            with stage("laying out the lattice"):
                self._geometries[span] = Geometry(self.pattern, span, self.symmetric)
        return self._geometries[min(larger, default=span)]

    def displacements(
        self, forms: Forms, pairs: np.ndarray, pair_starts: np.ndarray, geometry: Geometry
    ) -> Displacements:
        """Cluster i has the pairs from pair_starts[i] to pair_starts[i + 1]."""
        box, capacity, filled = geometry.box, 16 * len(pairs) + 1024, -1
        search = Search.on(self.pattern, box)
        while filled < 0:
            capacity *= 4
            places = np.zeros((np.diff(pair_starts).max(initial=0), box.distances.size), np.int32)
            out = np.empty((capacity, 4), np.int64)
            filled = _displace(forms, pairs, pair_starts, search, places, out)
        return Displacements(*np.ascontiguousarray(out[:filled].T))

    def counts(self, forms: Forms) -> list[int]:
        """The number of embeddings of each cluster."""
        pairs, starts = np.zeros((forms.size, 3), np.int16), np.arange(forms.size + 1)
        found = self.displacements(forms, pairs, starts, self.geometry(forms))
        totals, divisors = np.zeros(forms.size, np.int64), np.ones(forms.size, np.int64)
        np.add.at(totals, found.rows, found.counts)
        divisors[found.rows] = found.divisors
        return (totals // divisors).tolist()

    def placements(
        self, form: np.ndarray, geometry: Geometry, most: float = np.inf
    ) -> tuple[np.ndarray, int]:
        """[placement, site] -> position in the box; and how many of them make one embedding."""
        search = Search.on(self.pattern, geometry.box)
        divisor, chunks = prepare_search(form, search), list[np.ndarray]()
        while not chunks or (len(chunks[-1]) and len(chunks) * len(search.found) < most):
            count = next_placements(form, search, len(search.found))
            chunks.append(search.found[:count, 1 : 1 + Forms.of([form]).site_counts[0]].copy())
        return np.concatenate(chunks), divisor
