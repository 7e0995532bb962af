"""The bands at one momentum are separated by degenerate perturbation theory in the Bloch matrix."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cmp_to_key
from typing import Any

import numpy as np

from lce.arithmetic import digits
from lce.arithmetic.linalg.matrices import submatrix
from lce.arithmetic.modular import jitter
from lce.arithmetic.perturbation.eigenvalue_series import eigenvalue_series
from lce.arithmetic.perturbation.matrix_series import entries
from lce.arithmetic.scalars import ONE, ZERO, Exact, Rounded, Scalar
from lce.errors import warn
from lce.model.expressions.numbers import as_number
from lce.model.geometry.momenta import Momentum
from lce.particles.fourier import bloch_matrix, over_the_rationals
from lce.results.bands.at_coupling import diagonalise
from lce.results.bands.bands import Bands, BlochBlock, Block
from lce.results.impossible import warn_if_impossible
from lce.results.series import Series, grouped
from lce.results.text.rounding import lost_orders, warn_of_lost
from lce.runtime.progress import steps
from lce.system.supersites.supersite import compare_energies, energy_order

_LARGEST_EXACT_RETRY = 12
_ALL_DIGITS = 16.0
_BESIDE = ONE / 3**1000


def _compare_coefficients(first: Scalar, second: Scalar) -> int:
    gap = first - second
    try:
        return compare_energies(gap, ZERO)
    except ZeroDivisionError:
        # The symbols' values lie on a pole, so the order is the one just beside them.
        assert isinstance(gap, Exact) and gap.symbols
        values = enumerate(gap.symbols.values)
        beside = tuple(value + _BESIDE ** (index + 1) for index, value in values)
        return compare_energies(gap.substitute(beside), ZERO)


def _compare_series(first: Sequence[Scalar], second: Sequence[Scalar]) -> int:
    return next(filter(None, map(_compare_coefficients, first, second)), 0)


ascending = cmp_to_key(_compare_series)


def bands_at(
    blocks: Sequence[Block], momentum: Momentum, coupling: Scalar | None, info: dict[str, Any]
) -> Bands:
    found: list[tuple[list[Scalar], Block]] = []
    mixing, eigenvalues, by_state = [], [], info.get("state_quantum_numbers")
    for block in steps(blocks, "finding bands"):
        terms = bloch_matrix(block.amplitudes, momentum)
        series = []
        for part in _by_quantum_numbers(block, by_state or {}):
            own = terms if part is block else bloch_matrix(part.amplitudes, momentum)
            bands = _exact_where_possible(list(eigenvalue_series(own)), part, momentum)
            found += [(each, part) for each in bands if each is not None]
            series += bands
        if None in series:
            warn(
                f"{series.count(None)} band(s) of {', '.join(block.states)} are left out: "
                "the Bloch matrix does not determine their series here. It is defective, or "
                "irrational in the symbols; use it as it is, or --at"
            )
        exact_bands = all(each and all(x.exact for x in each) for each in series)
        exact_matrix = all(x.exact for x in entries(terms))
        # A rounded matrix would only spoil a result whose bands are exact.
        if len(block.states) > 1 and (exact_matrix or not exact_bands):
            mixing.append(BlochBlock(block.states, terms))
        if coupling is not None:
            eigenvalues += diagonalise(block.states, terms, coupling)
    lost = [order for series, _ in found for order in lost_orders([series], info)]
    warn_of_lost(lost, "a band's coefficient")
    if "digits_lost" in info:
        worst = _ALL_DIGITS if lost else _digits_lost([x for series, _ in found for x in series])
        info = info | {"digits_lost": max(info["digits_lost"], worst)}
    members = [
        Series(series, info, _labels(own, by_state))
        for series, own in sorted(_merged(found), key=lambda each: ascending(each[0]))
    ]
    eigenvalues.sort(key=lambda each: energy_order()(each.value))
    if coupling is not None:
        warn_if_impossible("gap", (each.value for each in eigenvalues), coupling, info)
    return Bands(members, info, mixing, eigenvalues)


def _by_quantum_numbers(block: Block, by_state: dict[str, dict[str, str]]) -> list[Block]:
    """States that differ in one that all of them have do not mix."""
    numbers = [by_state.get(state, {}) for state in block.states]
    names = [name for name in numbers[0] if all(name in own for own in numbers)]
    parts = grouped((n, tuple(own[x] for x in names)) for n, own in enumerate(numbers)).values()
    if len(parts) == 1:
        return [block]
    return [
        Block(
            [block.states[n] for n in part],
            {c: [submatrix(x, part, part) for x in terms] for c, terms in block.amplitudes.items()},
            block.closed,
        )
        for part in parts
    ]


def _merged(found: list[tuple[list[Scalar], Block]]) -> list[tuple[list[Scalar], list[Block]]]:
    """Bands that cannot be told apart count as one, whose errors cover them all."""
    merged: list[tuple[list[Scalar], list[Block]]] = []
    for series, block in found:
        for index, (other, blocks) in enumerate(merged):
            if block.closed == blocks[0].closed and series == other:
                merged[index] = list(map(_union, other, series)), [*blocks, block]
                break
        else:
            merged.append((series, [block]))
    return merged


def _labels(blocks: list[Block], by_state: dict[str, dict[str, str]] | None) -> dict[str, Any]:
    """A band has a quantum number if, in each of its blocks, all states have the same."""
    labels: dict[str, Any] = {"multiplicity": len(blocks), "closed": blocks[0].closed}
    if by_state is not None:
        labels["quantum_numbers"] = numbers = {}
        for name in by_state.get(blocks[0].states[0], ()):
            values = [{by_state.get(s, {}).get(name, "") for s in x.states} for x in blocks]
            if all(len(own) == 1 and "" not in own for own in values):
                numbers[name] = sorted(set.union(*values), key=lambda x: complex(as_number(x)).real)
    return labels


def _union(first: Scalar, second: Scalar) -> Scalar:
    if first.exact and second.exact:
        return first
    return Rounded(first.ball().union(second.ball()))


def _digits_lost(values: list[Scalar]) -> float:
    sizes = np.array([abs(complex(value)) for value in values])
    return jitter.digits_lost(sizes, np.array(list(map(digits.error_of, values))))


def _exact_where_possible(
    found: list, block: Block, momentum: Momentum
) -> list[list[Scalar] | None]:
    """A band can be rational although the Bloch matrix holds roots of unity."""
    rounded = any(not x.exact for series in found for x in series or ())
    if (
        len(found) == 1
        or not rounded
        or not all(x.exact for terms in block.amplitudes.values() for x in entries(terms))
    ):
        return found
    larger = over_the_rationals(block.amplitudes, momentum, _LARGEST_EXACT_RETRY)
    if larger is None or len(larger[0]) == len(found):
        return found
    exact = [
        series for series in eigenvalue_series(larger) if series and all(x.exact for x in series)
    ]
    return [next((other for other in exact if other == series), series) for series in found]
