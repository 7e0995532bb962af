"""The tables [[long_range]]: terms between all pairs of sites, as bonds of the lattice."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

from lce.arithmetic.scalars import ONE, Exact, Rounded, Scalar, scalar
from lce.errors import LceError
from lce.model.evaluator import Evaluator
from lce.model.files import as_table
from lce.model.lattice import Bond, Lattice
from lce.model.neighbours import MAX_CELL_OFFSET, pairs_within, two_sites
from lce.model.numbers import Source, as_source, located
from lce.model.operators import Operator
from lce.model.terms import Term, lattice_sum

CUT_THE_RANGE = "`range = R` in [[long_range]] makes ordinary bonds of it"
# No bond of a model is this long, so none merges with a prototype.
FAR = 10 * MAX_CELL_OFFSET
_LARGEST_EXPONENT = 1000
_ROUNDING = 1e-14  # of a squared distance


class Scaled(str):
    """An expression, to be multiplied by a number that no expression need state."""

    factor: Scalar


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
        key, far = f"long_range[{number}]", (FAR * (number + 1), *lattice.origin[1:])
        pairs: list[tuple[int, ...]] = list(combinations_with_replacement(range(len(names)), 2))
        if "between" in table:
            pairs = [tuple(map(names.index, table["between"]))]
        prototypes = tuple(((s, lattice.origin), (t, far)) for s, t in pairs)
        with located(f"{key}.term"):
            for bond in prototypes:
                _check_term(table, bond, evaluator)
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
                found.bonds[name], found.sources[name] = bonds, source
    return found


def _real_number(source: Source, evaluator: Evaluator) -> Scalar:
    value = evaluator.number(source)
    if value.symbols or value.imag:
        raise LceError(f"{source} must be a real number, and cannot be kept as a symbol")
    return value


def _on_bond(term: Source, bond: Bond, evaluator: Evaluator) -> Operator:
    legs = [evaluator.kinds[site] for site, _ in bond]
    return evaluator.operator(term, legs).normal_form([x.dimension for x in legs])


def _by_power(term: Source, bond: Bond, evaluator: Evaluator) -> list[dict]:
    found = _on_bond(term, bond, evaluator)
    parts = ({m: x for (p, m), x in found.terms.items() if p == power} for power in (0, 1))
    return [lattice_sum([Term("", bond, part, found.odd)]) for part in parts]


def is_symmetric(term: Source, bond: Bond, evaluator: Evaluator) -> bool:
    """Whether the term's lattice sum is the same for both directions of the bond."""
    return _by_power(term, bond, evaluator) == _by_power(term, bond[::-1], evaluator)


def _check_term(table: Mapping[str, Any], bond: Bond, evaluator: Evaluator) -> None:
    if not isinstance(table["term"], str):
        raise LceError("expected an expression on the sites [0] and [1]")
    monomials = [monomial for _, monomial in _on_bond(table["term"], bond, evaluator).terms]
    touched = {leg for monomial in monomials for leg, _, _ in monomial}
    if "range" not in table and monomials and len(touched) < 2:
        raise LceError("a long-range term must act on both its sites, [0] and [1]")
    if "range" not in table and _by_power(table["term"], bond, evaluator)[0]:
        raise LceError(
            "a long-range term cannot be part of H0, as it would link all clusters; multiply it "
            f"by the small parameter. Otherwise {CUT_THE_RANGE}"
        )
    if len(set(table.get("between", ()))) < 2 and not is_symmetric(table["term"], bond, evaluator):
        raise LceError(
            "the term is not symmetric in the sites [0] and [1], but a pair of like sites has no "
            'direction; symmetrise it, or name two different sites with between = ["A", "B"]'
        )


def _shells(
    lattice: Lattice, pairs: Sequence[tuple[int, ...]], reach: float
) -> list[tuple[float, tuple[Bond, ...]]]:
    """The squared distances within the reach, each with its bonds."""
    if reach <= 0:
        raise LceError("it must be positive")
    bonds = pairs_within(lattice.vectors, list(lattice.sites.values()), pairs, reach)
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
    simple = Fraction(square).limit_denominator(10_000)
    is_simple = abs(simple - square) <= _ROUNDING * square
    length = (scalar(simple) if is_simple else Rounded.around(square, _ROUNDING * square)).sqrt()
    if is_simple and simple == 1:
        return ONE
    if isinstance(exponent, Exact) and exponent.rational and exponent.re.q <= 2:
        return (length if exponent.re.q == 1 else length.sqrt()) ** -int(exponent.re.p)
    return Rounded(length.ball() ** -exponent.ball())
