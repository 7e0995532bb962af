"""A particle's hopping amplitudes give its Bloch matrix, and so its bands at any momentum."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from lce.arithmetic import digits
from lce.arithmetic.conversions import to_sympy, to_text
from lce.arithmetic.scalars import IMAGINARY, ZERO, Scalar
from lce.errors import LceError, in_double_range
from lce.model.expressions.numbers import as_number, located
from lce.model.geometry.lattice import Cell, cell_text
from lce.model.geometry.momenta import Momentum, float_phases, momentum_text, parse_momentum
from lce.particles.fourier import bloch_matrix
from lce.results.bands.bands import Bands, Block, same_for
from lce.results.bands.regime import in_regime
from lce.results.bands.separation import bands_at
from lce.results.result import json_text
from lce.results.series import Series, SeriesList, WithErrors, grouped
from lce.results.text.markup import latex_block, latex_text
from lce.results.text.rounding import lost_orders, typeset
from lce.results.text.series_text import format_sum, latex_sum

# cos or sin, the cell in its argument, and the series of its factor.
Harmonic = tuple[str, Cell, list[Scalar]]


class Dispersion(WithErrors):
    """The one-particle effective operator of the infinite lattice, as `dispersion` returns it.

    `omega.at(k)` gives the bands' series at a momentum, and `omega(k, at)` numbers for an array.
    """

    def __init__(self, blocks: Sequence[Block], info: dict[str, Any]) -> None:
        # Doubles lose nothing by it, and a saved result then gives the very same bands.
        self._blocks = [x.mapped(digits.as_stored) if "digits_lost" in info else x for x in blocks]
        self.info = info

    @property
    def states(self) -> list[str]:
        """The particle types of one cell, in the order of the Bloch matrix."""
        return [state for block in self._blocks for state in block.states]

    @property
    def hoppings(self) -> SeriesList:
        """<target, cell| H |source, 0>, in the normalised basis; those that are not zero."""
        members = [
            Series(
                series,
                self.info,
                {"target": block.states[i], "source": block.states[j], "cell": list(cell)},
            )
            for block in self._blocks
            for i, j in block.elements()
            for cell, series in _element(block, i, j)
        ]
        return SeriesList("hoppings", members, self.info)

    @property
    def exact(self) -> bool:
        return self.hoppings.exact

    def at(self, k: Any = 0, at: Any = None) -> Bands:
        """The bands' series at one momentum; with `at`, also their values at that coupling."""
        momentum = parse_momentum(k, self._vectors)
        with located("at"):
            coupling = None if at is None else as_number(at)
        info = {key: value for key, value in self.info.items() if key != "at"}
        info |= {"command": "gap"} | _point_info(momentum, coupling)
        blocks, info = in_regime(self._blocks_at(momentum), info, momentum)
        return bands_at(blocks, momentum, coupling, info)

    def bloch_matrix(self, k: Any = 0) -> list[list[Series]]:
        """The sum over cells of exp(-i k . cell) times the hoppings, between `states`."""
        momentum = parse_momentum(k, self._vectors)
        entries = {}
        for block in self._blocks_at(momentum):
            terms = bloch_matrix(block.amplitudes, momentum)
            for (i, after), (j, before) in product(enumerate(block.states), repeat=2):
                entries[after, before] = [term[i][j] for term in terms]
        nothing = [ZERO] * (self.info["order"] + 1)
        return [
            [Series(entries.get((a, b), nothing), self.info) for b in self.states]
            for a in self.states
        ]

    @in_double_range()
    @np.errstate(over="ignore", invalid="ignore")
    def __call__(self, k: Any, at: Any, order: int | None = None) -> np.ndarray:
        """The eigenvalues [..., band] of the Bloch matrix, truncated after `order`, in floats.

        k is an array [..., primitive vector] of phases; on a chain the last axis may be left out.
        """
        if isinstance(k, str):
            k = float_phases(parse_momentum(k, self._vectors))
            k = k[0] if len(k) == 1 else k
        phases, dimension = np.asarray(k, float), len(self._vectors)
        if dimension == 1 and not (phases.ndim > 1 and phases.shape[-1] == 1):
            phases = phases[..., None]
        if phases.shape[-1:] != (dimension,):
            raise LceError(f"the momenta need {dimension} components on their last axis")
        if not np.isfinite(phases).all():
            raise LceError("the momenta must be finite")
        with located("at"):
            coupling = complex(as_number(at))
        count = self.info["order"] + 1 if order is None else min(order, self.info["order"]) + 1
        values = []
        for matrix, size in self._matrices(phases, coupling ** np.arange(count)):
            if not np.isfinite(matrix).all():
                raise LceError("the Bloch matrix is too large for double precision")
            hermitian = np.allclose(
                matrix, matrix.swapaxes(-1, -2).conj(), rtol=0, atol=1e-11 * size
            )
            values.append(np.linalg.eigvalsh(matrix) if hermitian else np.linalg.eigvals(matrix))
        return np.sort(np.concatenate(values, axis=-1), axis=-1)

    def _show_bands(self, momentum: Momentum, coupling: Scalar | None) -> None:
        """Its text and JSON will also hold the bands there."""
        self.info |= _point_info(momentum, coupling)

    def _blocks_at(self, momentum: Momentum) -> list[Block]:
        """Blocks that have the right Bloch matrix there."""
        return self._blocks

    def _matrices(
        self, phases: np.ndarray, powers: np.ndarray
    ) -> Iterator[tuple[np.ndarray, float]]:
        """Each block's Bloch matrices for these powers of the coupling, and its largest part."""
        for block in self._blocks:
            terms = np.array([x[: len(powers)] for x in block.amplitudes.values()], object)
            summed = np.tensordot(powers, terms.astype(complex), (0, 1))
            waves = np.exp(-1j * phases @ np.array(list(block.amplitudes)).T)
            yield np.tensordot(waves, summed, 1), np.abs(summed).max()

    def to_sympy(self) -> Any:
        """The Bloch matrix in the small parameter and the phases k, or k1, k2, ..."""
        import sympy

        variable = sympy.Symbol(self.info["expand_in"])

        def entry(block: Block, i: int, j: int) -> Any:
            coefficients = self._formula_in_sympy(_harmonics(block, i, j), to_sympy)
            return sum(c * variable**n for n, c in enumerate(coefficients))

        sizes = [(block, len(block.states)) for block in self._blocks]
        parts = (sympy.Matrix(n, n, [entry(b, *x) for x in b.elements()]) for b, n in sizes)
        return sympy.diag(*parts)

    @property
    def _vectors(self) -> Any:
        return self.info["definition"]["lattice"]["vectors"]

    def _phase_names(self) -> list[str]:
        count, stem = len(self._vectors), "k"
        taken = {self.info["expand_in"], *self.info.get("symbolic", ())}
        while taken & set(
            names := [stem] if count == 1 else [f"{stem}{i + 1}" for i in range(count)]
        ):
            stem += "_"
        return names

    @cached_property
    def _lost(self) -> list[int]:
        return lost_orders((hopping._scalars for hopping in self.hoppings), self.info)

    def _shown(self, block: Block, i: int, j: int) -> Iterator[Harmonic]:
        """Without the terms that are zero within a small error, which the hoppings state."""
        for function, cell, series in _harmonics(block, i, j):
            kept = (
                (x and digits.holding_text(x)) or (digits.error_of(x) and n in self._lost)
                for n, x in enumerate(series)
            )
            yield function, cell, [x if k else ZERO for x, k in zip(series, kept, strict=True)]

    def _formula_in_sympy(self, harmonics: Iterator[Harmonic], write: Callable) -> list[Any]:
        import sympy

        phases = sympy.symbols(self._phase_names())
        coefficients = [sympy.Integer(0)] * (self.info["order"] + 1)
        for function, cell, series in harmonics:
            wave = getattr(sympy, function)(sum(n * k for n, k in zip(cell, phases, strict=True)))
            coefficients = [c + write(x) * wave for c, x in zip(coefficients, series, strict=True)]
        return coefficients

    def _formula(self, harmonics: Iterator[Harmonic], write: Callable[[Scalar], str]) -> list[str]:
        """A Bloch matrix element's coefficients, as sums of cosines and sines."""
        sums: list[list[str]] = [[] for _ in range(self.info["order"] + 1)]
        for function, cell, series in harmonics:
            steps = [(n, name) for n, name in zip(cell, self._phase_names(), strict=True) if n]
            angle = " + ".join(
                f"{n}*{name}" if abs(n) > 1 else "-" * (n < 0) + name for n, name in steps
            )
            for parts, value in zip(sums, series, strict=True):
                text = write(value)
                if text in ("0", "0.0"):
                    continue
                if angle:
                    factor = {"1": "", "-1": "-"}.get(
                        text, f"({text})*" if " " in text else f"{text}*"
                    )
                    parts.append(f"{factor}{function}({angle})")
                else:
                    parts.append(f"({text})" if "+/-" in text else text)
        return [" + ".join(parts).replace("+ -", "- ") or "0" for parts in sums]

    def _distinct_blocks(self) -> Iterator[tuple[Block, list[Block]]]:
        for block in self._blocks:
            same = [other for other in self._blocks if other.amplitudes == block.amplitudes]
            if same[0] is block:
                yield block, same

    def __str__(self) -> str:
        lines, variable = [], self.info["expand_in"]
        for block, same in self._distinct_blocks():
            lines += [f"particles {same_for(same)}" + ("" if block.closed else " (not closed)")]
            lines += ["  hopping amplitudes:"]
            pairs = list(product(enumerate(block.states), repeat=2))
            hops = (
                (f"{_displaced(after, cell)} <- {before}", str(Series(series, self.info)))
                for (i, after), (j, before) in pairs
                for cell, series in _element(block, i, j)
            )
            lines += [f"    {', '.join(names)}: {text}" for text, names in grouped(hops).items()]
            elements = []
            for (i, after), (j, before) in pairs:
                formula = self._formula(self._shown(block, i, j), digits.shown_text)
                if len(pairs) == 1 or set(formula) != {"0"}:
                    elements.append((f"[{after}, {before}]", format_sum(formula, variable)))
            for text, places in grouped(elements).items():
                name = "omega(k)" if len(pairs) == 1 else f"Bloch matrix {', '.join(places)}"
                lines.append(f"  {name} = {text}")
        if "k" in self.info:
            lines.append(self._bands_text())
        return "\n".join(lines)

    def _bands_text(self) -> str:
        return f"at k = {', '.join(self.info['k'])}:\n{self._bands()}"

    def to_latex(self) -> str:
        lines = []
        for block, _ in self._distinct_blocks():
            for (i, after), (j, before) in product(enumerate(block.states), repeat=2):
                name = (
                    rf"\omega_{{{latex_text(after)}}}"
                    if len(block.states) == 1
                    else "H_{" + latex_text(f"{after},{before}") + "}"
                )
                formula = self._formula_in_sympy(self._shown(block, i, j), typeset)
                if i == j or any(x != 0 for x in formula):
                    lines.append(f"{name}(k) &= {latex_sum(formula, self.info['expand_in'])}")
        return latex_block(lines)

    def _bands(self) -> Bands:
        return self.at(self.info["k"], self.info.get("at"))

    def _content(self) -> dict[str, Any]:
        blocks = []
        for block in self._blocks:
            size = range(len(block.states))
            formulas = [
                [self._formula(_harmonics(block, i, j), json_text) for j in size] for i in size
            ]
            omega = {"omega": formulas[0][0]} if len(size) == 1 else {}
            blocks.append(
                {"states": block.states, "closed": block.closed, "bloch_matrix": formulas} | omega
            )
        return {"phases": self._phase_names(), "blocks": blocks, **self.hoppings._content()}

    def to_dict(self) -> dict[str, Any]:
        if "k" not in self.info:
            return super().to_dict()
        bands = self._bands()
        content = self._as_known(bands._content())
        return super().to_dict() | content | {"exact": self.exact and bands.exact}

    def _rows(self) -> list[list[str]]:
        return self.hoppings._rows()


def _point_info(momentum: Momentum, coupling: Scalar | None) -> dict[str, Any]:
    return {"k": momentum_text(momentum)} | ({} if coupling is None else {"at": to_text(coupling)})


def _displaced(state: str, cell: Cell) -> str:
    """With a reference cell, the state's name holds a cell already."""
    steps = f"({cell_text(cell)})"
    return f"{state} shifted by {steps}" if "(" in state else state + steps


def _element(block: Block, row: int, column: int) -> Iterator[tuple[Cell, list[Scalar]]]:
    for cell in sorted(block.amplitudes, key=lambda cell: (sum(map(abs, cell)), cell)):
        series = [term[row][column] for term in block.amplitudes[cell]]
        if any(value or digits.error_of(value) for value in series):
            yield cell, series


def _harmonics(block: Block, row: int, column: int) -> Iterator[Harmonic]:
    """The amplitudes for a cell and its opposite, as the factors of a cosine and a sine."""
    element = dict(_element(block, row, column))
    for cell in dict.fromkeys(max(cell, tuple(-n for n in cell)) for cell in element):
        nothing = [ZERO] * len(next(iter(element.values())))
        forth = element.get(cell, nothing)
        back = element.get(tuple(-n for n in cell), nothing) if any(cell) else nothing
        yield "cos", cell, [a + b for a, b in zip(forth, back, strict=True)]
        if any(cell):
            yield "sin", cell, [IMAGINARY * (b - a) for a, b in zip(forth, back, strict=True)]
