"""`thermodynamics` gives the series of ln Z, with a table of curves against the temperature."""

from __future__ import annotations

from math import floor, log10
from typing import Any

from lce.results.result import aligned
from lce.results.series import Series
from lce.results.text.markup import latex_table

CURVES = ("energy", "specific_heat", "entropy", "susceptibility")
_MOST_DIGITS = 10


def with_spread(value: float, spread: float) -> str:
    """The value, to the digit after the one that its spread changes."""
    digits = floor(log10(abs(value))) - floor(log10(spread)) + 2 if value and spread else 99
    return f"{value:.{max(3, min(digits, _MOST_DIGITS))}g}"


class Thermodynamics(Series):
    """The series of ln Z per site in beta, less its value at infinite temperature.

    If temperatures were given, `table` has a row for each, and `lowest_temperature` says for each
    curve how far down its approximants agree. Elsewhere a row holds None. The table's numbers are
    estimates, also if the series is `exact`.
    """

    def _rows(self) -> list[list[str]]:
        if "table" not in self.labels:
            return super()._rows()
        curves = (name + end for name in self.lowest_temperature for end in ("", "_spread"))
        keys = ["temperature", *curves]
        return [
            keys,
            *(["" if row[x] is None else repr(row[x]) for x in keys] for row in self.table),
        ]

    def _shown_rows(self) -> list[list[str]]:
        names = [name for name in CURVES if name in self.table[0]]

        def cells(row: dict[str, Any], name: str) -> list[str]:
            value, spread = row[name], row[f"{name}_spread"]
            return ["-", ""] if value is None else [with_spread(value, spread), f"{spread:.1g}"]

        header = [x for name in names for x in (name.replace("_", " "), "spread")]
        rows = (
            [f"{row['temperature']:.6g}", *(x for name in names for x in cells(row, name))]
            for row in self.table
        )
        return [["T", *header], *rows]

    def to_latex(self) -> str:
        table = "\n\n" + latex_table(self._shown_rows()) if "table" in self.labels else ""
        return super().to_latex() + table

    def _repr_latex_(self) -> Any:
        return None if "table" in self.labels else super()._repr_latex_()

    def __str__(self) -> str:
        if "table" not in self.labels:
            return super().__str__()
        limits = [
            f"{name.replace('_', ' ')} {'at no T' if lowest is None else f'above T = {lowest:.3g}'}"
            for name, lowest in self.lowest_temperature.items()
            if lowest != 0
        ]
        agreement = [f"The approximants agree: {', '.join(limits)}."] * bool(limits)
        return "\n".join([super().__str__(), "", aligned(self._shown_rows()), *agreement])
