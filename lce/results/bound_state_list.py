"""Two particles of one total momentum can bind below their continuum, or antibind above it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from lce.arithmetic import digits
from lce.arithmetic.conversions import to_float
from lce.arithmetic.scalars import Scalar
from lce.results.level_list import assignments_text
from lce.results.result import texts
from lce.results.series import Series, SeriesList, number_table
from lce.results.text.markup import latex_text
from lce.results.text.rounding import error_texts

QuantumNumbers = dict[str, str]  # quantum numbers by name


@dataclass(frozen=True)
class AtCoupling:
    values: list[Scalar]  # each as often as its multiplicity
    numbers: list[QuantumNumbers]  # by value
    edges: list[Scalar]  # lower and upper in turn


class BoundStates(SeriesList):
    """Each state's series, in ascending order, with its `multiplicity` and `quantum_numbers`.

    With a coupling given, `values` are all energies outside the continuum there, and `continuum`
    lists its lower and upper edges in turn.
    """

    def __init__(
        self, members: Sequence[Series], info: dict[str, Any], at: AtCoupling | None
    ) -> None:
        super().__init__("states", members, info)
        self._at = at

    @property
    def values(self) -> list[float]:
        return [to_float(value).real for value in self._at.values] if self._at else []

    @property
    def value_errors(self) -> list[float]:
        """From rounding and from the relative distance, not from the orders that are left out."""
        return list(map(digits.error_of, self._at.values)) if self._at else []

    @property
    def continuum(self) -> list[float]:
        return [to_float(edge).real for edge in self._at.edges] if self._at else []

    @property
    def exact(self) -> bool:
        return super().exact and not self._at

    def _heading(self, member: Series) -> str:
        number = [each is member for each in self].index(True) + 1
        return f"state {number}{_details(member.multiplicity, member.quantum_numbers)}"

    def _named_values(self) -> list[tuple[str, Scalar]]:
        """In ascending order."""
        if not self._at:
            return []
        rows = list(zip(texts(self._at.values), self._at.numbers, strict=True))
        named = [
            (f"state{_details(rows.count(row), row[1])}", value)
            for index, (row, value) in enumerate(zip(rows, self._at.values, strict=True))
            if rows.index(row) == index
        ]
        ends = ("continuum begins", "continuum ends")
        named += [(ends[index % 2], edge) for index, edge in enumerate(self._at.edges)]
        return sorted(named, key=lambda each: complex(each[1]).real)

    def _value_lines(self) -> list[str]:
        lines = [f"  {digits.shown_text(value)}  {name}" for name, value in self._named_values()]
        return [f"{self._at_text()}:", *lines] if self._at else []

    def __str__(self) -> str:
        lines = [f"{self._heading(member)}: {member}" for member in self]
        return "\n".join((lines or ["no bound state has a series here"]) + self._value_lines())

    def _latex_lines(self) -> list[str]:
        return super()._latex_lines() + [f"&{latex_text(line)}" for line in self._value_lines()]

    def _rows(self) -> list[list[str]]:
        rows = [
            [
                f"state {number}",
                str(state.multiplicity),
                assignments_text(state.quantum_numbers),
                *row,
            ]
            for number, state in enumerate(self, 1)
            for row in state._cells()
        ]
        rows += self._value_rows(self._named_values())
        return number_table(["item", "multiplicity", "quantum_numbers"], rows)

    def _content(self) -> dict[str, Any]:
        if not (at := self._at):
            return super()._content()
        return super()._content() | {
            "values": texts(at.values),
            "value_errors": error_texts(at.values),
            "value_quantum_numbers": at.numbers,
            "continuum": texts(at.edges),
            "continuum_errors": error_texts(at.edges),
        }


def _details(multiplicity: int, numbers: QuantumNumbers) -> str:
    fold = f", {multiplicity}-fold" if multiplicity > 1 else ""
    return f"{fold}, {assignments_text(numbers)}" if numbers else fold
