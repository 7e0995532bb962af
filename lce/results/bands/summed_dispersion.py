"""The dispersion of a long-range model: weights of multigraphs, summed at any momentum."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from lce.arithmetic.linalg import matrices
from lce.arithmetic.scalars import ZERO, Scalar
from lce.errors import LceError
from lce.long_range.lattice_sums import POINT, LatticeSums
from lce.long_range.multigraphs import Multigraph
from lce.long_range.profiles import Profile
from lce.model.geometry.momenta import Momentum, momentum_text, parse_momentum
from lce.model.power_laws import CUT_THE_RANGE
from lce.results.bands.bands import Bands, Block
from lce.results.bands.dispersion import Dispersion
from lce.results.result import texts
from lce.results.saved.reading import with_errors
from lce.results.saved.shapes import require
from lce.results.series import SeriesList
from lce.results.text.rounding import error_texts


class SummedDispersion(Dispersion):
    """Its blocks' amplitudes are by multigraph. It shows the bands at the momentum in `info`."""

    def __init__(
        self,
        blocks: Sequence[Block],
        info: dict[str, Any],
        sums: LatticeSums,
        shown: Bands | None = None,
    ) -> None:
        self._blocks, self.info, self._sums, self._shown_bands = list(blocks), info, sums, shown
        self._latest: tuple[bytes, np.ndarray] | None = None  # pictures ask twice
        info.setdefault("k", ["0"] * len(sums.vectors))

    @property
    def exact(self) -> bool:
        return False

    @property
    def hoppings(self) -> SeriesList:
        raise _no_formula()

    def at(self, k: Any = 0, at: Any = None) -> Bands:
        """Those that it shows need no new sums."""
        shown, text = self._shown_bands, momentum_text(parse_momentum(k, self._vectors))
        if shown and at is None and "at" not in shown.info and shown.info["k"] == text:
            return shown
        return super().at(k, at)

    def __call__(self, k: Any, at: Any, order: int | None = None) -> np.ndarray:
        """From one grid, without errors. Bloch's matrix is not Hermitian even if H is."""
        return np.real_if_close(super().__call__(k, at, order), tol=10**5)

    def to_sympy(self) -> Any:
        raise _no_formula()

    @cached_property
    def _lost(self) -> list[int]:
        return []  # the bands speak for themselves

    @cached_property
    def _weights(self) -> dict[Any, list[Scalar]]:
        """All blocks side by side, so that each graph is summed once."""
        graphs = dict.fromkeys(graph for block in self._blocks for graph in block.amplitudes)
        own: list[dict[Any, list[Scalar]]] = [
            {
                g: [x for term in terms for row in term for x in row]
                for g, terms in b.amplitudes.items()
            }
            for b in self._blocks
        ]
        return {
            graph: [x for each in own for x in each.get(graph) or [ZERO] * len(each[POINT])]
            for graph in graphs
        }

    def _by_block(self, columns: np.ndarray) -> Iterator[np.ndarray]:
        """From [..., column] to [..., order, state, state]."""
        for block in self._blocks:
            shape = self.info["order"] + 1, len(block.states), len(block.states)
            own, columns = np.split(columns, [np.prod(shape)], axis=-1)
            yield own.reshape(*own.shape[:-1], *shape)

    def _show_bands(self, momentum: Momentum, coupling: Scalar | None) -> None:
        super()._show_bands(momentum, coupling)
        self._bands()  # their sums are part of the run, and of its progress

    def _blocks_at(self, momentum: Momentum) -> list[Block]:
        phases = [np.pi * complex(x).real for x in momentum]
        columns = np.array(self._sums.with_errors(self._weights, phases), object)
        return [
            replace(block, amplitudes={(0,) * len(momentum): terms.tolist()})
            for block, terms in zip(self._blocks, self._by_block(columns), strict=True)
        ]

    def _matrices(
        self, phases: np.ndarray, powers: np.ndarray
    ) -> Iterator[tuple[np.ndarray, float]]:
        if not self._latest or self._latest[0] != phases.tobytes():
            listed = phases.reshape(-1, phases.shape[-1])
            self._latest = phases.tobytes(), self._sums.in_floats(self._weights, listed)
        for terms in self._by_block(self._latest[1].reshape(*phases.shape[:-1], -1)):
            matrix = np.tensordot(terms[..., : len(powers), :, :], powers, (-3, 0))
            yield matrix, np.abs(matrix).max()

    def _bands(self) -> Bands:
        if self._shown_bands is None:
            self._shown_bands = super()._bands()
        return self._shown_bands

    def __str__(self) -> str:
        return (
            f"particles {', '.join(self.states)}: lattice sums over {len(self._weights) - 1} "
            f"multigraphs\nat k = {', '.join(self.info['k'])}:\n{self._bands()}"
        )

    def to_latex(self) -> str:
        return self._bands().to_latex()

    def _rows(self) -> list[list[str]]:
        return self._bands()._rows()

    def _content(self) -> dict[str, Any]:
        profiles = [
            {"laws": list(map(list, x.laws)), "bonds": [[list(c), v] for c, v in x.bonds]}
            for x in self._sums.profiles
        ]
        blocks = [
            {"states": x.states, "closed": x.closed, "multigraphs": list(_listed(x))}
            for x in self._blocks
        ]
        return {"profiles": profiles, "blocks": blocks}


def _no_formula() -> LceError:
    return LceError(
        "a long-range dispersion has infinitely many hoppings, and no formula; evaluate it at a "
        f"momentum. Otherwise {CUT_THE_RANGE}"
    )


def _listed(block: Block) -> Iterator[dict[str, Any]]:
    graph: Any
    for graph, terms in block.amplitudes.items():
        shape = {"sites": graph.sites, "edges": [*map(list, graph.edges)], "ends": [*graph.ends]}
        for row, column in product(range(len(block.states)), repeat=2):
            series = [term[row][column] for term in terms]
            exact = all(x.exact for x in series)
            if any(series) or not exact or (graph == POINT and row == column):
                errors = {} if exact else {"weight_errors": error_texts(series)}
                yield shape | {"element": [row, column], "weight": texts(series)} | errors


def restore_summed(
    document: dict[str, Any], info: dict[str, Any], shown: Bands, read: Callable[[str], Scalar]
) -> SummedDispersion:
    profiles = [
        Profile(tuple(map(tuple, x["laws"])), tuple((tuple(c), v) for c, v in x["bonds"]))
        for x in document["profiles"]
    ]
    blocks = []
    for each in document["blocks"]:
        amplitudes, size = dict[Any, Any](), len(each["states"])
        for entry in each["multigraphs"]:
            edges, (row, column) = tuple(map(tuple, entry["edges"])), entry["element"]
            graph = Multigraph(entry["sites"], edges, tuple(entry["ends"]))
            joined = {site for edge in edges for site in edge[1:3]} or {0}
            fits = joined == set(range(graph.sites)) >= set(graph.ends) and max(row, column) < size
            fits &= len(set(graph.ends)) == len(graph.ends) != 1 and len(graph.ends) <= 2
            require(fits and all(x[0] < len(profiles) for x in edges), "a multigraph", entry)
            series = with_errors(entry["weight"], entry.get("weight_errors"), read)
            terms = amplitudes.setdefault(graph, [matrices.zeros(size, size) for _ in series])
            for term, value in zip(terms, series, strict=True):
                term[row][column] = value
        require(POINT in amplitudes, "the graph of one site", each["states"])
        blocks.append(Block(each["states"], amplitudes, each["closed"]))
    require(blocks, "one or more blocks", blocks)
    vectors = info["definition"]["lattice"]["vectors"]
    require(len(vectors) <= 3, "up to three vectors", vectors)
    return SummedDispersion(blocks, info, LatticeSums(vectors, profiles), shown)
