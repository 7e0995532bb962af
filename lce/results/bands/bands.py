"""At one momentum each band has a series, an eigenvalue of the Bloch matrix order by order."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from lce.arithmetic import digits
from lce.arithmetic.conversions import to_float, to_text
from lce.arithmetic.linalg.matrices import Matrix
from lce.arithmetic.perturbation.matrix_series import entries
from lce.arithmetic.scalars import ZERO, Rounded, Scalar
from lce.particles.fourier import Amplitudes
from lce.results.bands.at_coupling import Eigenvalue
from lce.results.result import json_text, texts
from lce.results.series import Series, SeriesList, grouped, label_text, number_table
from lce.results.text.markup import latex_text
from lce.results.text.rounding import error_texts

_LARGEST_FULL_LISTING = 12


@dataclass(frozen=True)
class Block:
    """States of a cell that hop into each other, and into no others."""

    states: list[str]
    amplitudes: Amplitudes
    closed: bool

    def elements(self) -> Iterator[tuple[int, int]]:
        """The row and the column of each element of its matrices."""
        return product(range(len(self.states)), range(len(self.states)))

    def mapped(self, change: Callable[[Scalar], Scalar]) -> Block:
        """With each number of its amplitudes changed."""
        changed = {cell: map_entries(change, terms) for cell, terms in self.amplitudes.items()}
        return replace(self, amplitudes=changed)


def map_entries(change: Callable[[Scalar], Any], terms: list[Matrix]) -> list[list[list[Any]]]:
    return [[list(map(change, row)) for row in term] for term in terms]


def same_for(blocks: Sequence[Block] | Sequence[BlochBlock]) -> str:
    """The states of blocks that are shown as one."""
    return "; the same for ".join(", ".join(block.states) for block in blocks)


@dataclass(frozen=True)
class BlochBlock:
    states: list[str]
    terms: list[Matrix]


class Bands(SeriesList):
    """Each band's series, in ascending order, with its `multiplicity` and whether it is `closed`.

    If the model conserves N, Sz or S, a band's `quantum_numbers` list the values of its states.
    With a coupling given, `values` are the truncated Bloch matrix's eigenvalues there, and
    `weights` their eigenvectors' shares on each particle type.
    """

    def __init__(
        self,
        members: Sequence[Series],
        info: dict[str, Any],
        mixing: Sequence[BlochBlock],
        eigenvalues: Sequence[Eigenvalue] = (),
    ) -> None:
        super().__init__("bands", list(members), info)
        self._mixing, self._eigenvalues = list(mixing), eigenvalues

    @property
    def values(self) -> list[float | complex]:
        """The truncated Bloch matrix's eigenvalues at the coupling, if one was given."""
        return [to_float(each.value) for each in self._eigenvalues]

    @property
    def weights(self) -> list[dict[str, float]]:
        """For each of the `values`, its eigenvector's share on each particle type."""
        return [{k: to_float(w).real for k, w in e.weights.items()} for e in self._eigenvalues]

    @property
    def exact(self) -> bool:
        mixing = (x.exact for block in self._mixing for x in entries(block.terms))
        return super().exact and all(mixing) and all(each.exact for each in self._eigenvalues)

    def _heading(self, member: Series) -> str:
        parts = [f"band {[m is member for m in self].index(True) + 1}"]
        parts += [f"{member.multiplicity}-fold"] * (member.multiplicity > 1)
        numbers = member.labels.get("quantum_numbers", {})
        # A band with a total spin is whole multiplets, which says all about Sz.
        shown = (name for name in numbers if name != "Sz" or "S" not in numbers)
        parts += [_number_text(name, numbers[name]) for name in shown]
        return ", ".join(parts + ["not closed"] * (not member.closed))

    def _elements(self, block: BlochBlock, link: str = "<-") -> Iterator[tuple[str, Series]]:
        for (row, after), (column, before) in product(enumerate(block.states), repeat=2):
            series = [term[row][column] for term in block.terms]
            if len(block.states) <= _LARGEST_FULL_LISTING or any(x is not ZERO for x in series):
                yield f"{after} {link} {before}", Series(series, self.info)

    def _distinct_elements(self, block: BlochBlock, link: str) -> Iterator[tuple[str, Series]]:
        """Without zeros, and with the names of equal elements joined."""
        shown = (x for x in self._elements(block, link) if x[1]._shows_something())
        for equal in grouped((each, str(each[1])) for each in shown).values():
            yield ", ".join(name for name, _ in equal), equal[0][1]

    def _distinct_blocks(self) -> Iterator[tuple[str, BlochBlock]]:
        for same in grouped((block, repr(block.terms)) for block in self._mixing).values():
            yield same_for(same), same[0]

    def _value_lines(self) -> list[str]:
        if not self._eigenvalues:
            return []
        lines = [f"{self._at_text()}:"]
        for shown, equal in grouped((x, _value_text(x.value)) for x in self._eigenvalues).items():
            count = f", {len(equal)}-fold" * (len(equal) > 1)
            shares = "; ".join(dict.fromkeys(map(_shares, equal)))
            lines.append(f"  {shown}{count}  (weights: {shares})")
        return lines

    def __str__(self) -> str:
        lines = [f"{self._heading(member)}: {member}" for member in self]
        for names, block in self._distinct_blocks():
            lines.append(f"Bloch matrix of {names}:")
            lines += [f"  {name}: {x}" for name, x in self._distinct_elements(block, "<-")]
        return "\n".join(lines + self._value_lines())

    def _latex_lines(self) -> list[str]:
        lines = []
        for names, block in self._distinct_blocks():
            lines.append(f"&{latex_text(f'Bloch matrix of {names}:')}")
            elements = self._distinct_elements(block, "from")
            lines += [f"&{series.to_latex()} && {latex_text(name)}" for name, series in elements]
        values = [f"&{latex_text(line)}" for line in self._value_lines()]
        return super()._latex_lines() + lines + values

    def _rows(self) -> list[list[str]]:
        rows = [
            [f"band {number}", label_text(band.multiplicity), label_text(band.closed), *row]
            for number, band in enumerate(self, 1)
            for row in band._cells()
        ]
        for block in self._mixing:
            rows += [
                [name, "", "", *row] for name, x in self._elements(block) for row in x._cells()
            ]
        for number, each in enumerate(self._eigenvalues, 1):
            named = {f"value {number}": each.value}
            named |= {f"weight {number} on {state}": w for state, w in each.weights.items()}
            rows += self._value_rows(named.items())
        return number_table(["item", "multiplicity", "closed"], rows)

    def _content(self) -> dict[str, Any]:
        content = super()._content()
        if self._mixing:
            content["bloch_blocks"] = list(map(_block_content, self._mixing))
        if found := self._eigenvalues:
            content["values"] = texts(each.value for each in found)
            content["weights"] = [{k: json_text(w) for k, w in x.weights.items()} for x in found]
            if not all(each.exact for each in found):
                content["value_errors"] = error_texts(each.value for each in found)
                content["weight_errors"] = [
                    {k: digits.error_text(w) for k, w in x.weights.items()} for x in found
                ]
        return content


def _number_text(name: str, values: list[str]) -> str:
    return f"{name} = {values[0]}" if len(values) == 1 else f"{name} in {{{', '.join(values)}}}"


def _block_content(block: BlochBlock) -> dict[str, Any]:
    content = {"states": block.states, "series": map_entries(json_text, block.terms)}
    if not all(x.exact for x in entries(block.terms)):
        content["errors"] = map_entries(digits.error_text, block.terms)
    return content


def _value_text(value: Scalar) -> str:
    if value.exact and len(to_text(value)) < 8:
        return to_text(value)
    return "about " + digits.shown_text(value + Rounded.around(0j, 5e-13 * abs(complex(value))))


def _shares(eigenvalue: Eigenvalue) -> str:
    shown = ((state, _weight_text(weight)) for state, weight in eigenvalue.weights.items())
    return ", ".join(f"{state} {text}" for state, text in shown if text.strip("-0."))


def _weight_text(weight: Scalar) -> str:
    if digits.error_of(weight) < 5e-5:
        return f"{to_float(weight).real:.4f}"
    return digits.shown_text(weight.real)
