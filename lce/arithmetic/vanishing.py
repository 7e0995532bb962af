"""This module finds the relation among the symbols that puts a coefficient on a pole or a zero."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from lce.arithmetic.rational_functions import RationalFunction, Symbols, evaluate_polynomial
from lce.arithmetic.scalars import ZERO, Exact, Scalar


class Relation(NamedTuple):
    """One symbol in terms of the others. The symbols' values satisfy it."""

    name: str
    value: Scalar


def pole_among(values: Iterable[Scalar]) -> Relation | None:
    found = (_vanishing(f.denominator, f.symbols) for value in values for f in _functions(value))
    return next(filter(None, found), None)


def zero_of(value: Scalar) -> Relation | None:
    """A relation that makes the real or the imaginary part vanish, as the values do."""
    return next(filter(None, (_vanishing(f.numerator, f.symbols) for f in _functions(value))), None)


def _functions(value: Scalar) -> Iterator[RationalFunction]:
    parts = (value.re, value.im) if isinstance(value, Exact) else ()
    return (part for part in parts if isinstance(part, RationalFunction))


def _vanishing(polynomial: Any, symbols: Symbols) -> Relation | None:
    def vanishes(each: Any) -> bool:
        return not evaluate_polynomial(each, symbols.values, ZERO)

    if not vanishes(polynomial):
        return None
    factor = next(filter(vanishes, (each for each, _ in polynomial.factor()[1])), polynomial)
    slopes = {n: factor.derivative(n) for n, degree in enumerate(factor.degrees()) if degree == 1}
    for index in sorted(slopes, key=lambda n: slopes[n].total_degree()):
        if not vanishes(slope := slopes[index]):
            solution = symbols.quotient(slope * symbols.ring.gen(index) - factor, slope)
            return Relation(symbols.names[index], Exact(solution))
    # No symbol follows from the others, so one takes its value.
    index = next(n for n, degree in enumerate(factor.degrees()) if degree)
    return Relation(symbols.names[index], symbols.values[index])
