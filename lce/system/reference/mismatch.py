"""Advises on a reference state that just misses an eigenstate, as rounded decimals make it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from fractions import Fraction
from math import log10

from lce.arithmetic.scalars import scalar
from lce.model.terms import Terms

_SLIGHT, _RESOLUTION = 0.02, 1e-14
_LONG_DECIMAL = re.compile(r"(?<![\w.])[0-9]*\.([0-9]{3,})(?![\w.])")
# Beyond this denominator, too many squares match three digits by chance.
_LARGEST_DENOMINATOR = 16


def mismatch(terms: Terms, distance: float) -> str:
    """Sentences to append, if the state is only this slightly off."""
    is_resolved = distance > _RESOLUTION
    # With symbols, it may be an eigenstate at just their values.
    if distance > _SLIGHT or (terms.evaluator.symbols and not is_resolved):
        return ""
    size = f"about 1e{round(log10(distance))}" if is_resolved else f"{_RESOLUTION} or less"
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
