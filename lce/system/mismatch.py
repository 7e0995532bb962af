"""Advice for a reference state that just misses an eigenstate, as rounded decimals make it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from fractions import Fraction
from math import log10

from lce.arithmetic.scalars import scalar
from lce.model.terms import Terms

_SLIGHT = 0.02
_LONG_DECIMAL = re.compile(r"(?<![\w.])[0-9]*\.([0-9]{3,})(?![\w.])")
# Beyond this denominator, too many squares match three digits by chance.
_LARGEST_DENOMINATOR = 16


def mismatch(terms: Terms, distance: float) -> str:
    """Sentences to append, if the state is only this slightly off."""
    if distance > _SLIGHT:
        return ""
    # Doubles cannot resolve less.
    size = f"about 1e{round(log10(distance))}" if distance > 1e-15 else "less than 1e-15"
    exact = ", ".join(dict.fromkeys(_exact_forms(terms))) or "exact numbers, such as sqrt(2)/2,"
    return (
        f". It is off by only {size}, so a number is probably rounded: write {exact} in both "
        "[reference] and [hamiltonian]"
    )


def _exact_forms(terms: Terms) -> Iterator[str]:
    named = [source for _, source in (terms.reference or {}).values()]
    for source in [*named, *terms.hamiltonian.values(), *terms.evaluator.parameters.values()]:
        for match in _LONG_DECIMAL.finditer(str(source)):
            value, digit = Fraction(match[0]), Fraction(1, 10 ** len(match[1]))
            square = (value**2).limit_denominator(_LARGEST_DENOMINATOR)
            if square and square != value**2 and abs(square - value**2) < 2 * value * digit:
                yield f"{scalar(square).sqrt()} for {match[0]}"
