"""Sums multigraphs over all positions on a Bravais lattice. Only this module uses gzl."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from math import prod
from types import ModuleType
from typing import Any

import numpy as np
from scipy.special import binom

from lce.errors import LceError, import_extra
from lce.long_range.multigraphs import Multigraph
from lce.long_range.profiles import Profile, unserved
from lce.model.geometry.lattice import Cell
from lce.model.geometry.neighbours import cells_within

ParallelEdges = tuple[tuple[int, int], ...]  # the couplings on one pair of sites, with their powers

# A law of this exponent is below rounding at twice the distance, and gzl overflows on steeper ones.
_STEEP, _NEGLIGIBLE = 50, 1e-15


def require_gzl() -> ModuleType:
    return import_extra("gzl", "long-range")


@contextmanager
def quietly() -> Iterator[None]:
    """gzl warns of steps that it then replaces. Its results are checked, and refined, instead."""
    from scipy.integrate import IntegrationWarning

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        warnings.simplefilter("ignore", IntegrationWarning)
        yield


class GraphSums:
    """gzl takes power laws plus a table. An offset's law is expanded, and tabulated nearby.

    A steep law is only tabulated.
    """

    def __init__(self, vectors: Sequence[Sequence[float]], profiles: Sequence[Profile]) -> None:
        basis = np.array(vectors, float)
        self._vectors, self._profiles = np.linalg.cholesky(basis @ basis.T), profiles
        self._offset = max((s for each in profiles for _, _, s in each.laws), default=0.0) ** 0.5
        self._near = self._cells(2 * self._offset)
        # gzl's quadratures have absolute tolerances, so lengths and strengths are brought to 1.
        reach = np.linalg.norm(self._vectors, axis=1).min()
        self._unit = min(s for cell, s in cells_within(self._vectors, reach) if any(cell)) ** 0.5
        self._bonds = [
            {tuple(sign * n for n in cell): x for cell, x in each.bonds for sign in (1, -1)}
            for each in profiles
        ]
        self._kernels: dict[tuple[ParallelEdges, int], tuple[Any, float]] = {}
        self._blocks: dict[Any, Any] = {}

    def reach(self, graphs: Sequence[Multigraph]) -> int:
        """Of these graphs' tables, in cells."""
        bundles = {bundle for graph in graphs for bundle in _bundles(graph).values()}
        cells = self._near.union(*self._bonds, *(self._tail(x, 1)[1] for x in bundles))
        return max((abs(n) for cell in cells for n in cell), default=0)

    @quietly()
    def evaluate(
        self, graphs: Sequence[Multigraph], phases: np.ndarray, grid: int, depth: int
    ) -> np.ndarray:
        """[graph, momentum], on a torus of `grid` cells a side, with `depth` terms for offsets."""
        gzl = require_gzl()
        values = np.zeros((len(graphs), len(phases)))
        for row, graph in zip(values, graphs, strict=True):
            bundles = _bundles(graph)
            kernels, sizes = zip(*(self._kernel(x, depth) for x in bundles.values()), strict=True)
            if not all(sizes):
                continue
            hop = dict[str, Any](zip(("source", "terminal"), graph.ends, strict=False))
            if hop:
                hop["momentum"] = (phases[0] if len(phases) == 1 else phases) / (2 * np.pi)
            try:
                row[:] = prod(sizes) * gzl.evaluate_graph(
                    np.array(list(bundles)),
                    list(kernels),
                    self._vectors.T / self._unit,
                    n_points=grid,
                    block_cache=self._blocks,
                    accuracy="floor",
                    sp_n_points=2 * grid,  # gzl's own is fixed, so refining would not test it
                    **hop,
                )
            except (gzl.GraphZetaError, ValueError, MemoryError) as error:
                raise unserved(f"one of this order's graphs ({error})") from None
        if not np.isfinite(values).all():
            raise LceError("a lattice sum is too large for double precision; rescale the lattice")
        return values

    def _kernel(self, bundle: ParallelEdges, depth: int) -> tuple[Any, float]:
        """In units of its size, which is 0 if it vanishes everywhere; and that size."""
        if (bundle, depth) not in self._kernels:
            tail, cells = self._tail(bundle, depth)
            cells = cells.union(*(self._bonds[coupling] for coupling, _ in bundle))
            if any(s for coupling, _ in bundle for _, _, s in self._profiles[coupling].laws):
                cells |= self._near
            table = {}
            for cell in cells:
                square = float(((max(cell, tuple(-n for n in cell)) @ self._vectors) ** 2).sum())
                whole = prod(self._strength(c, cell, square) ** power for c, power in bundle)
                if rest := whole - sum(b * square ** (-nu / 2) for nu, b in tail.items()):
                    table[cell] = rest
            factors = [b * self._unit**-nu for nu, b in sorted(tail.items())]
            size = factors[0] if factors else max(table.values(), key=abs, default=0.0)
            kernel = size and require_gzl().Interaction.from_table(
                {cell: x / size for cell, x in table.items()},
                b=[x / size for x in factors],
                nu=sorted(tail),
            )
            self._kernels[bundle, depth] = kernel, size
        return self._kernels[bundle, depth]

    def _cells(self, radius: float) -> set[Cell]:
        return {cell for cell, _ in cells_within(self._vectors, radius) if any(cell)}

    def _strength(self, coupling: int, cell: Cell, square: float) -> float:
        laws = (b * (square + s) ** (-e / 2) for b, e, s in self._profiles[coupling].laws)
        return sum(laws) + self._bonds[coupling].get(cell, 0.0)

    def _tail(self, bundle: ParallelEdges, depth: int) -> tuple[dict[float, float], set[Cell]]:
        """The factor of each inverse power of the distance, and the cells of the steep ones."""
        terms = {(0.0, 0): 1.0}  # by the exponent, and the order in the offsets
        for coupling in (coupling for coupling, power in bundle for _ in range(power)):
            before, terms = terms, {}
            for (exponent, order), factor in before.items():
                for b, e, s in self._profiles[coupling].laws:
                    for n in range(depth - order if s else 1):
                        key = round(exponent + e + 2 * n, 14), order + n
                        share = b * (-s) ** n * binom(e / 2 + n - 1, n)
                        terms[key] = terms.get(key, 0.0) + factor * share
        tail: dict[float, float] = {}
        steep = []
        for (exponent, order), factor in terms.items():
            if (own := round(exponent - 2 * order, 9)) >= _STEEP:
                steep.append(own)
            else:
                tail[exponent] = tail.get(exponent, 0.0) + factor
        cells = set[Cell]()
        if steep:
            square = (self._unit**2 + self._offset**2) * _NEGLIGIBLE ** (-2 / min(steep))
            cells = self._cells((square - self._offset**2) ** 0.5)
        return {exponent: factor for exponent, factor in tail.items() if factor}, cells


def _bundles(graph: Multigraph) -> dict[tuple[int, int], ParallelEdges]:
    bundles: dict[tuple[int, int], ParallelEdges] = {}
    for coupling, a, b, power in sorted(graph.edges):
        bundles[a, b] = (*bundles.get((a, b), ()), (coupling, power))
    return bundles
