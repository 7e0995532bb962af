"""In pcst each product T_m1 ... T_mk has a coefficient; a table lists them by the energies m."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lce.arithmetic.conversions import to_float, to_python
from lce.arithmetic.digits import table_cells
from lce.arithmetic.root_formulas import Formula, as_formula
from lce.arithmetic.scalars import ZERO, Exact, Scalar
from lce.errors import LceError
from lce.flow.coefficients import Coefficients
from lce.flow.words import Alphabet
from lce.results.result import Result, json_text, texts
from lce.results.saved.reading import Reader
from lce.results.tables.formula_reading import formula_to_sympy


class Table(Result):
    """The result of `coefficients`: table[m1, ..., mk] is the coefficient of T_m1 ... T_mk.

    The m are energies, or the operators' names if the table is from a config file. It iterates over
    the words whose coefficients are not zero.
    """

    def __init__(
        self,
        energies: Sequence[Scalar],
        alphabet: Alphabet,
        layers: Sequence[tuple[np.ndarray, Coefficients]],
        info: dict[str, Any],
    ) -> None:
        """Each layer has the sorted codes of the words of one length, and their coefficients."""
        self._energies, self._alphabet = list(energies), alphabet
        self._layers, self.info = layers, info

    @property
    def exact(self) -> bool:
        values = (value for _, layer in self._layers for value in layer.values)
        return self._alphabet.exact and all(value.exact for value in values)

    def __getitem__(self, word: Any) -> Any:
        word = word if isinstance(word, tuple | list) else (word,)
        if not 1 <= len(word) <= len(self._layers):
            raise KeyError(
                f"the table has words of 1 to {len(self._layers)} operators, not {len(word)}"
            )
        code = 0
        for energy in map(Reader(self.info).argument, word):
            if energy not in self._energies:
                raise KeyError(f"{energy} is not one of the table's energies")
            code = code * len(self._alphabet) + (self._alphabet.letter(energy) or 0)
        codes, layer = self._layers[len(word) - 1]
        index = int(np.searchsorted(codes, code))
        found = index < len(codes) and codes[index] == code
        return self._as_python(layer[index] if found else ZERO)

    def _as_python(self, value: Any) -> Any:
        if isinstance(value, Formula):
            return formula_to_sympy(value, list(self.info["symbolic"]))
        return to_python(value)

    def _entries(self, names: Sequence[Any]) -> Iterator[tuple[list[Any], Any]]:
        """The non-zero coefficients, with each word spelt in the given names of the letters."""
        for length, (codes, layer) in enumerate(self._layers, 1):
            for index, word in enumerate(self._alphabet.digits(codes, length)):
                if value := layer[index]:
                    yield [names[letter] for letter in word.tolist()], value

    def _words(self) -> Iterator[tuple[list[Any], Any]]:
        return self._entries(list(map(to_python, self._alphabet.energies)))

    def _spelt(self) -> Iterator[tuple[list[str], Any]]:
        return self._entries(texts(self._alphabet.energies))

    def items(self) -> Iterator[tuple[tuple[Any, ...], Any]]:
        """Each word with its coefficient: a Fraction, a float or complex, or a SymPy expression."""
        return ((tuple(word), self._as_python(value)) for word, value in self._words())

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        return (tuple(word) for word, _ in self._words())

    def __len__(self) -> int:
        return sum(
            int(np.array(list(map(bool, c.values)), bool)[c.indices].sum()) for _, c in self._layers
        )

    def __repr__(self) -> str:
        return f"<lce.Table of {len(self)} coefficients to order {self.info['order']}>"

    def _content(self) -> dict[str, Any]:
        return {"coefficients": [{"word": w, "value": value_text(x)} for w, x in self._spelt()]}

    def _rows(self) -> list[list[str]]:
        rows = (
            [",".join(word), value_text(x) if x.exact else table_cells(x)[0]]
            for word, x in self._spelt()
        )
        return [["word", "value"], *rows]

    def to_result_txt(self, names: Sequence[int] | None = None) -> str:
        """The layout of the paper's generator: order, names reversed, numerator, denominator.

        An operator's name is its energy if all are integers, else its place in the list from 0.
        """
        if names is None:
            rationals = (e.re for e in self._energies if isinstance(e, Exact) and e.rational)
            whole = [int(energy) for energy in rationals if energy.q == 1]
            names = whole if len(whole) == len(self._energies) else range(len(self._energies))
        if not len(set(names)) == len(names) == len(self._energies):
            raise LceError(f"give {len(self._energies)} different names, one for each energy")
        by_letter = dict(zip(map(self._alphabet.letter, self._energies), names, strict=True))
        entries = self._entries([by_letter.get(letter) for letter in range(len(self._alphabet))])
        lines = (result_line(word[::-1], solver_text(value)) for word, value in entries)
        return "\n".join(lines) + "\n"


def result_line(names: Sequence[Any], number: str) -> str:
    return " ".join(map(str, [len(names), *names, number]))


def value_text(value: Any) -> str:
    """Symbolic values are slow to write and repeat often; as Formulas they keep their texts."""
    if isinstance(value, Formula) or value.symbols:
        return as_formula(value).text
    return json_text(value)


def solver_text(value: Any) -> str:
    """Numerator and denominator, or else one number."""
    if isinstance(value, Exact) and value.rational:
        return f"{value.re.p} {value.re.q}"
    if isinstance(value, Formula) or value.symbols:
        return value_text(value).replace(" ", "")
    return str(to_float(value))
