"""A term of [[long_range]] falls as a power of the distance; it becomes bonds of the lattice."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from lce.arithmetic.scalars import ONE, Exact, Rounded, Scalar
from lce.errors import LceError, warn
from lce.model.expressions.directions import simple_fraction
from lce.model.expressions.evaluator import DirectionOf, Evaluator, Scaled
from lce.model.expressions.numbers import Source, as_source, located
from lce.model.expressions.operators import Operator
from lce.model.files import as_table
from lce.model.geometry.lattice import Bond, Lattice
from lce.model.geometry.neighbours import MAX_CELL_OFFSET, SAME_DISTANCE, shells_within, two_sites
from lce.model.terms import lattice_sum, term_of

CUT_THE_RANGE = "`range = R` in [[long_range]] makes ordinary bonds of it"
# No bond of a model is this long, so none merges with a prototype.
PROTOTYPE_SPAN = 10 * MAX_CELL_OFFSET
_LARGEST_EXPONENT = 1000
_ROUNDING = 1e-14  # of a squared distance


class PairTerms(NamedTuple):
    """By key. An unbounded term has a prototype of strength 1 for each pair of the cell's sites."""

    bonds: dict[str, tuple[Bond, ...]]
    sources: dict[str, Source]
    exponents: dict[str, Scalar]  # of the unbounded ones


def read_long_range(value: Any, lattice: Lattice) -> list[dict[str, Any]]:
    tables = []
    for number, entry in enumerate(value if isinstance(value, list | tuple) else [value]):
        with located(f"long_range[{number}]"):
            table = as_table(entry, ("term", "exponent", "between", "range"), ("term", "exponent"))
        for key, given in table.items():
            with located(f"long_range[{number}].{key}"):
                table[key] = (
                    two_sites(given, lattice.sites) if key == "between" else as_source(given)
                )
        tables.append(table)
    return tables


def pair_terms(
    tables: Sequence[Mapping[str, Any]], lattice: Lattice, evaluator: Evaluator
) -> PairTerms:
    found, names = PairTerms({}, {}, {}), list(lattice.sites)
    for number, table in enumerate(tables):
        key, far = f"long_range[{number}]", (PROTOTYPE_SPAN * (number + 1), *lattice.origin[1:])
        pairs: list[tuple[int, ...]] = list(combinations_with_replacement(range(len(names)), 2))
        if "between" in table:
            pairs = [tuple(map(names.index, table["between"]))]
        prototypes: tuple[Bond, ...] = tuple(((s, lattice.origin), (t, far)) for s, t in pairs)
        with located(f"{key}.term"):
            if not isinstance(table["term"], str):
                raise LceError("expected an expression on the sites [0] and [1]")
            for bond in () if "range" in table else prototypes:
                _check_unbounded(table, bond, evaluator)
        with located(f"{key}.exponent"):
            exponent = _real_number(table["exponent"], evaluator)
            if abs(complex(exponent)) > _LARGEST_EXPONENT:
                raise LceError(f"{exponent} is beyond the limit of {_LARGEST_EXPONENT}")
        if "range" not in table:
            found.bonds[key], found.sources[key] = prototypes, table["term"]
            found.exponents[key] = exponent
            continue
        with located(f"{key}.range"):
            shells = _shells(lattice, pairs, complex(_real_number(table["range"], evaluator)).real)
            for shell, (square, bonds) in enumerate(shells, 1):
                name, source = f"{key}, shell {shell}", Scaled(table["term"])
                source.factor = inverse_power(square, exponent)
                if not _has_two_ends(table):
                    bonds = tuple(_forwards(lattice, bond) for bond in bonds)
                found.bonds[name], found.sources[name] = bonds, source
        with located(f"{key}.term"):  # so that a fault is shown under the key that was typed
            for bond in shells[0][1] if shells else prototypes:
                bond = bond if _has_two_ends(table) else _forwards(lattice, bond)
                _on_bond(table["term"], bond, evaluator, lattice.direction)
        if not shells:
            warn(f"{key}: no pair of sites lies within the range, so the term is left out")
    return found


def _real_number(source: Source, evaluator: Evaluator) -> Scalar:
    value = evaluator.number(source)
    if value.symbols or value.imag:
        raise LceError(f"{source} must be a real number, and cannot be kept as a symbol")
    return value


def _has_two_ends(table: Mapping[str, Any]) -> bool:
    """Whether `between` directs the pairs."""
    return len(set(table.get("between", ()))) == 2


def _forwards(lattice: Lattice, bond: Bond) -> Bond:
    """Site 1 is the one whose first differing coordinate is larger."""
    step = lattice.position(bond[1]) - lattice.position(bond[0])
    unit = np.linalg.norm([step, *lattice.vectors], axis=1).min()
    return bond[::-1] if step[(abs(step) > SAME_DISTANCE * unit).argmax()] < 0 else bond


def _on_bond(term: Source, bond: Bond, evaluator: Evaluator, direction_of: DirectionOf) -> Operator:
    dimensions = [kind.dimension for kind in evaluator.legs(bond)]
    return evaluator.on_bond(term, bond, direction_of).normal_form(dimensions)


def _by_power(operator: Operator, bond: Bond) -> list[dict]:
    powers = range(max([1, *(power for power, _ in operator.terms)]) + 1)
    return [lattice_sum([term_of("", (), bond, operator, power)]) for power in powers]


def is_symmetric(term: Source, bond: Bond, evaluator: Evaluator, direction_of: DirectionOf) -> bool:
    """Whether the term's lattice sum is the same for both directions of the bond."""
    forth, back = (
        _by_power(_on_bond(term, x, evaluator, direction_of), x) for x in (bond, bond[::-1])
    )
    return forth == back


def _any_direction(_: Bond) -> Sequence[Scalar]:
    raise LceError(
        "the term depends on the direction r, but the lattice sums of an unbounded range know "
        f"only the distance; {CUT_THE_RANGE}"
    )


def _check_unbounded(table: Mapping[str, Any], bond: Bond, evaluator: Evaluator) -> None:
    term = table["term"]
    operator = _on_bond(term, bond, evaluator, _any_direction)
    touched = {leg for _, monomial in operator.terms for leg, _, _ in monomial}
    if operator.terms and len(touched) < 2:
        raise LceError("a long-range term must act on both its sites, [0] and [1]")
    if _by_power(operator, bond)[0]:
        raise LceError(
            "a long-range term cannot be part of H0, as it would link all clusters; multiply it "
            f"by the small parameter. Otherwise {CUT_THE_RANGE}"
        )
    if not _has_two_ends(table) and not is_symmetric(term, bond, evaluator, _any_direction):
        raise LceError(
            "the term is not symmetric in the sites [0] and [1], but the lattice sums of an "
            f"unbounded range know no direction; {CUT_THE_RANGE}, which have one"
        )


def _shells(
    lattice: Lattice, pairs: Sequence[tuple[int, ...]], reach: float
) -> list[tuple[float, tuple[Bond, ...]]]:
    """The squared distances within the reach, each with its bonds."""
    if reach <= 0:
        raise LceError("it must be positive")
    bonds = shells_within(lattice.vectors, list(lattice.sites.values()), pairs, reach)
    shells: list[tuple[float, tuple[Bond, ...]]] = []
    for square, bond in bonds:
        if shells and square <= shells[-1][0] * (1 + _ROUNDING):
            shells[-1] = shells[-1][0], (*shells[-1][1], bond)
        else:
            shells.append((square, (bond,)))
    return shells


def inverse_power(square: float, exponent: Scalar) -> Scalar:
    """1 / r^exponent from r^2. It is exact if it can be, and if r^2 rounds a simple fraction."""
    if square < _ROUNDING**2:
        raise LceError("two sites have the same position, so their long-range term is infinite")
    simple = simple_fraction(square, _ROUNDING * square)
    length = (simple or Rounded.around(square, _ROUNDING * square)).sqrt()
    if simple == ONE:
        return ONE
    if isinstance(exponent, Exact) and exponent.rational and exponent.re.q <= 2:
        return (length if exponent.re.q == 1 else length.sqrt()) ** -int(exponent.re.p)
    return Rounded(length.ball() ** -exponent.ball())
