"""The effective operator is shown in normal order, as products of creators and annihilators."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from lce.model.geometry.lattice import cell_text
from lce.results.series import Series, SeriesList, grouped
from lce.results.text.markup import latex_text

_PLAIN, _LATEX = ("b†[{0}]", "b[{0}]"), (r"b^\dagger_{{{0}}}", "b_{{{0}}}")
_PRODUCTS_A_LINE = 2


class EffectiveOperator(SeriesList):
    """A series for each process, which has `created` and `annihilated` particles."""

    def __init__(self, members: Sequence[Series], info: dict[str, Any]) -> None:
        super().__init__("amplitudes", members, info)

    def _terms(
        self, patterns: Sequence[str], words: Callable[[str], str]
    ) -> Iterator[tuple[Series, list[str]]]:
        """The products that share a series and their numbers of particles."""

        def written(term: Series) -> str:
            # Reversed, the annihilators undo the creation of the listed state, with no sign.
            sides = zip(patterns, (term.created, term.annihilated[::-1]), strict=True)
            factors = (
                pattern.format(words(f"{label} at {cell_text(cell)}"))
                for pattern, side in sides
                for label, cell in side
            )
            return " ".join(factors) or "1"

        keyed = ((x, (len(x.created), len(x.annihilated), str(x))) for x in self)
        for terms in grouped(keyed).values():
            yield terms[0], list(map(written, terms))

    def __str__(self) -> str:
        return cell_sum(self._terms(_PLAIN, str))

    def _latex_lines(self) -> list[str]:
        return latex_cell_sum(self._terms(_LATEX, latex_text))


def cell_sum(groups: Iterable[tuple[Series, list[str]]], over: str = "all cells") -> str:
    lines = [f"({series}) times\n    " + "\n  + ".join(products) for series, products in groups]
    return "\n".join([f"the sum over {over} of", *lines]) if lines else "nothing"


def latex_cell_sum(groups: Iterable[tuple[Series, list[str]]]) -> list[str]:
    lines: list[str] = []
    for series, products in groups:
        rows = [
            " + ".join(products[start : start + _PRODUCTS_A_LINE])
            for start in range(0, len(products), _PRODUCTS_A_LINE)
        ]
        factor = rf"&{'+' * bool(lines)}\left({series.to_latex()}\right)\sum_{{\text{{cells}}}}"
        lines += [factor, r"&\quad\Big[" + " \\\\\n&\\quad + ".join(rows) + r"\Big]"]
    return lines
