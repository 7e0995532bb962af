"""At long range a particle hops any distance, so its dispersion is a sum over multigraphs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lce.arithmetic.scalars import ZERO, Scalar
from lce.errors import LceError
from lce.long_range.lattice_sums import POINT, LatticeSums
from lce.model.geometry.momenta import Momentum, float_phases, momentum_text, parse_momentum
from lce.model.power_laws import CUT_THE_RANGE
from lce.results.bands.bands import Bands, Block
from lce.results.bands.dispersion import Dispersion
from lce.results.result import texts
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
        phases = float_phases(momentum)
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
        sums = f"lattice sums over {len(self._weights) - 1} multigraphs"
        return f"particles {', '.join(self.states)}: {sums}\n{self._bands_text()}"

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
        for row, column in block.elements():
            series = [term[row][column] for term in terms]
            exact = all(x.exact for x in series)
            if any(series) or not exact or (graph == POINT and row == column):
                errors = {} if exact else {"weight_errors": error_texts(series)}
                yield shape | {"element": [row, column], "weight": texts(series)} | errors
