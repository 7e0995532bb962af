"""The levels of H0 are listed by supersite, with their states and quantum numbers."""

from __future__ import annotations

import re
from functools import reduce
from typing import Any

from lce.arithmetic.notation import join
from lce.results.result import Records, aligned
from lce.results.saved.reading import Reader
from lce.results.text.markup import latex_block, latex_formula, latex_text
from lce.results.text.rounding import typeset


class LevelList(Records):
    """A row for each level of each supersite, the reference level first."""

    def __init__(self, rows: list[dict[str, Any]], info: dict[str, Any], exact: bool) -> None:
        super().__init__("levels", rows, info, exact)

    def _table(self, rows: list[dict[str, Any]]) -> list[list[str]]:
        names = list(dict.fromkeys(name for row in rows for name in row["quantum_numbers"]))
        body = (
            [row["label"], row["energy"]]
            + [row["quantum_numbers"].get(name, "") for name in names]
            + [superposition(row["state"])]
            for row in rows
        )
        return [["label", "energy", *names, "state"], *body]

    def _rows(self) -> list[list[str]]:
        return self._table(self.rows)

    def to_latex(self) -> str:
        lines = []
        for row in self.rows:
            numbers = assignments_text(row["quantum_numbers"])
            state = latex_superposition(row["state"], self.info)
            energy = _latex_number(row["energy"], self.info)
            cells = latex_text(row["label"]), energy, latex_text(numbers), state
            lines.append("&" + " && ".join(cells))
        return latex_block(lines)

    def __str__(self) -> str:
        lines, shown = [], dict[str, str]()
        for name, sites in self.info["supersites"].items():
            table = self._table([row for row in self.rows if row["supersite"] == name])
            first = shown.setdefault(repr([row[1:] for row in table]), name)
            lines.append(
                f"supersite {name}, of {sites}:" + (f" as {first}" if first != name else "")
            )
            lines += [f"  {line}" for line in aligned(table).split("\n")] * (first == name)
        return "\n".join(lines)


def assignments_text(numbers: dict[str, str]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in numbers.items())


def _latex_number(text: str, info: dict[str, Any]) -> str:
    return latex_formula(typeset(Reader(info).stored(text)))


def latex_superposition(state: dict[str, str], info: dict[str, Any]) -> str:
    def term(ket: str, amplitude: str) -> str:
        number = _latex_number(amplitude, info)
        factor = rf"\left({number}\right)" if " " in amplitude else number
        name = re.sub("[^|<>]+", lambda part: latex_text(part[0]), ket)
        name = name.replace(">", r"\rangle ").replace("<", r"\langle ")
        return {"1": "", "-1": "-"}.get(amplitude, factor) + name

    return reduce(join, map(term, state, state.values()), "")


def superposition(state: dict[str, str]) -> str:
    def term(ket: str, amplitude: str) -> str:
        factor = f"({amplitude}) " if " " in amplitude else f"{amplitude} "
        return {"1": "", "-1": "-"}.get(amplitude, factor) + ket

    return reduce(join, map(term, state, state.values()), "")
