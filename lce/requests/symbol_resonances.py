"""Detects values of the symbols at which a symbolic result does not hold."""

from __future__ import annotations

from collections.abc import Iterable

from lce.arithmetic.conversions import to_text
from lce.arithmetic.scalars import Scalar
from lce.arithmetic.vanishing import Relation, pole_among, zero_of


class OnResonance(Exception):
    """The symbols' values need a series of their own: (symbol, its expression there)."""


def require_no_poles(values: Iterable[Scalar]) -> None:
    _restart_on(pole_among(values))


def require_no_zeros(gaps: Iterable[Scalar | None]) -> None:
    """For differences of energies that only the symbols' values make zero."""
    for gap in filter(None, gaps):
        _restart_on(zero_of(gap))


def _restart_on(relation: Relation | None) -> None:
    if relation:
        name, value = relation
        raise OnResonance(name, to_text(value) if value.exact else value)
