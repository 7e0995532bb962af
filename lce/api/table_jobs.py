"""A job holds the options of a coefficient table, and solves the flow equation with them."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lce.arithmetic.conversions import to_text
from lce.arithmetic.scalars import ZERO, Exact, OnPole, Rounded, Scalar
from lce.errors import LceError, warn
from lce.flow.coefficients import Coefficients, solve_coefficients
from lce.flow.signum import Signum
from lce.flow.words import Alphabet, grow_words
from lce.model.expressions.evaluation import Scope, evaluate_number
from lce.model.expressions.numbers import as_source, located
from lce.model.expressions.operators import Operator
from lce.requests.options import broad_width
from lce.results.result import new_info, texts
from lce.results.saved.reading import Reader
from lce.runtime.progress import steps


@dataclass(frozen=True)
class TableJob:
    values: dict[str, Scalar]
    symbolic: list[str]
    transformation: bool
    rounds: bool
    workers: int

    def __post_init__(self) -> None:
        if self.symbolic and self.rounds:
            raise LceError("symbolic results are exact; leave out --float")

    def require_values(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.values:
                raise LceError(
                    f"the symbol {name} needs a value to pick the regime: add --set {name}=VALUE"
                )

    @property
    def symbols(self) -> dict[str, str]:
        return {name: to_text(self.values[name]) for name in self.symbolic}

    @cached_property
    def _scope(self) -> Scope:
        reader = Reader({"symbolic": self.symbols})
        known = self.values | {name: reader.argument(name) for name in self.symbolic}
        return Scope(known, lambda name: Operator.number(known[name]))

    def number(self, value: Any) -> Scalar:
        source = as_source(value)
        return (
            source if isinstance(source, Scalar) else evaluate_number(source, self._scope) or ZERO
        )

    def signum(self, width: Any, key: str) -> Signum:
        with located(key):
            return Signum(None if width is None else broad_width(self.number(width)))

    def words(
        self,
        alphabet: Alphabet,
        energies: list[Scalar],
        order: int,
        is_block: Callable[[Scalar], bool],
    ) -> list[np.ndarray]:
        letters = sorted({alphabet.letter(energy) or 0 for energy in energies})
        layers = grow_words(
            alphabet, [letters] * order, ZERO, lambda e: is_block(e) or self.transformation
        )
        return [np.sort(layer.codes[layer.wanted]) for layer in layers]

    def solve(self, alphabet: Alphabet, signum: Signum, words: list[np.ndarray]) -> list[Any]:
        solved = solve_coefficients(alphabet, signum, words, self.transformation, self.workers)
        if self.symbolic and any(_is_on_pole(value) for c in solved for value in c.values):
            warn(
                "the symbols' values lie on a resonance, where coefficients have poles; the table "
                "holds just above these values. For the resonance itself, keep no symbols"
            )
        if self.rounds:
            solved = [
                Coefficients([Rounded(v.ball()) for v in c.values], c.indices, c.signs)
                for c in steps(solved, "rounding")
            ]
        return list(zip(words, solved, strict=True))

    def info(self, energies: Iterable[Scalar], order: int, signum: Signum) -> dict[str, Any]:
        return new_info(
            "coefficients",
            model="any",
            parameters={name: to_text(value) for name, value in self.values.items()},
            method="pcst",
            energies=texts(energies),
            order=order,
            transformation=self.transformation,
            symbolic=self.symbols or None,
            broad=to_text(signum.width) if signum.width else None,
        )


def _is_on_pole(value: Any) -> bool:
    try:
        if isinstance(value, Exact):
            value.numeric()
    except OnPole:
        return True
    return False
