"""Tells a user how many digits rounding has cost."""

from __future__ import annotations

from collections.abc import Iterable
from math import inf
from typing import TypeVar

from lce.model.terms import Term, Terms
from lce.results.bands.bands import Bands
from lce.results.bands.dispersion import Dispersion
from lce.results.series import Series, SeriesList
from lce.results.text.rounding import lost_orders, warn_of_lost

_Outcome = TypeVar("_Outcome")


def report_losses(losses: Iterable[float | None], asked: bool, notes: list[str]) -> float | None:
    """The most digits lost, if floats were used. `asked` says whether the user chose them."""
    lost = max((loss for loss in losses if loss is not None), default=None)
    if lost is not None and not asked:
        notes.append(
            "irrational or rounded numbers are involved, so the result is in double precision"
        )
    return lost


def coupling_scale(terms: Terms, is_thermal: bool = False) -> float | None:
    """Roughly the coupling at which V is as large as H0, or beta H as 1; constants apart."""

    def size(part: list[Term]) -> float:
        values = (x for term in part for factors, x in term.monomials.items() if factors)
        return max((abs(complex(x)) for x in values), default=0.0)

    free, coupled = size(terms.unperturbed), size(terms.by_power[1])
    free, coupled = (1, free) if is_thermal else (free, coupled)
    return float(f"{free / coupled:.2g}") if coupled and 0 < free / coupled < inf else None


def report_lost_coefficients(result: _Outcome) -> _Outcome:
    """Bands have spoken for themselves, since they also arise later, from a Dispersion."""
    if getattr(result, "exact", True):
        return result
    if isinstance(result, Series):
        warn_of_lost(lost_orders([result._scalars], result.info), "the coefficient")
    elif isinstance(result, SeriesList) and not isinstance(result, Bands):
        warn_of_lost(lost_orders((each._scalars for each in result), result.info), "a coefficient")
    elif isinstance(result, Dispersion) and "digits_lost" in result.info:
        warn_of_lost(result._lost, "a hopping amplitude")
    return result
