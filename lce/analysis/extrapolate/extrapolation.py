"""An estimate is the median over a family of approximants, with the digits that rounding leaves."""

from __future__ import annotations

import random
import statistics
from collections.abc import Callable
from functools import partial
from math import floor, inf, log10
from typing import Any

from lce.analysis.extrapolate.approximants import (
    FamilyMember,
    biased_by_exponent,
    biased_by_point,
    unbiased,
    values_at,
)
from lce.analysis.extrapolate.reduced import Reduced
from lce.analysis.extrapolate.reliability import ONE_DIGIT, constant_terms, reliable_part
from lce.arithmetic.scalars import Scalar
from lce.errors import LceError
from lce.results.estimates import Extrapolation
from lce.results.series import Series

_SAMPLES = 6
_ROW_DIGITS, _ALL_DIGITS = 10, 17


def extrapolate_series(
    series: Series, critical_point: Scalar | None, exponent: Scalar | None, at: Scalar | None
) -> Extrapolation:
    series = reliable_part(series)
    reduced = Reduced.of(series)
    if len(reduced.coefficients) + bool(reduced.polynomial) < 3:
        raise LceError("extrapolation needs at least three terms; raise the order")
    if critical_point is not None and exponent is not None:
        raise LceError("bias by the critical point or by the exponent, not both")
    if not all(bias for bias in (critical_point, exponent) if bias is not None):
        raise LceError("a bias cannot be zero")
    locate: Callable[[Reduced], list[FamilyMember]] = unbiased
    if critical_point is not None:
        locate = partial(biased_by_point, point=critical_point)
    elif exponent is not None:
        locate = partial(biased_by_exponent, exponent=exponent)
    is_located = "thermal" in series.info and critical_point is None
    locate = partial(_with_temperature, locate) if is_located else locate
    members = with_rounding_errors(locate, Reduced.singular_part(series))
    members += [] if at is None else with_rounding_errors(partial(values_at, coupling=at), reduced)
    asked = {"critical_point": critical_point, "exponent": exponent, "at": at}
    given = {name: value for name, value in asked.items() if value is not None}
    inputs_exact = series.exact and all(value.exact for value in given.values())
    summary: dict[str, str | None] = {}
    names = ["critical_point", *["critical_temperature"] * is_located, "exponent"]
    for name in [*names, *["value", "dlog_value"] * (at is not None)]:
        sound = [member for member in members if name in member.estimates and not member.defect]
        summary[name], summary[f"{name}_spread"] = _summarise(sound, name, inputs_exact)
    info = {key: value for key, value in series.info.items() if key != "at"}
    info |= {"command": "extrapolate", "given": {name: str(x) for name, x in given.items()}}
    info |= {"derivative": 2} if constant_terms(series) else {}
    return Extrapolation([_row(member) for member in members], info | summary)


def _with_temperature(
    locate: Callable[[Reduced], list[FamilyMember]], reduced: Reduced
) -> list[FamilyMember]:
    members = locate(reduced)
    for estimates in (each.estimates for each in members if "critical_point" in each.estimates):
        estimates["critical_temperature"] = estimates["critical_point"].inverse()
    return members


def with_rounding_errors(
    solve: Callable[[Reduced], list[FamilyMember]], reduced: Reduced
) -> list[FamilyMember]:
    """The members, each with how far its estimates move within the coefficients' errors."""
    members = solve(reduced)
    if not any(reduced.errors):
        return members
    generator = random.Random(0)
    samples = [sample for _ in range(_SAMPLES) for sample in solve(reduced.resampled(generator))]
    for member in members:
        # Where several degrees give one function, errors only add poles that cancel with zeros.
        alike = [(m.kind, m.degrees) for m in members if m.approximant == member.approximant]
        for name, value in member.estimates.items():
            moves = [
                abs(complex(sample.estimates[name] - value))
                for sample in samples
                if (sample.kind, sample.degrees) in alike and name in sample.estimates
            ]
            member.errors[name] = max(moves, default=inf)
        if any(member.errors[n] > ONE_DIGIT * abs(complex(x)) for n, x in member.estimates.items()):
            member.estimates, member.defect = {}, member.defect or "lost to rounding"
    return members


def _rounded(value: float, error: float, most: int) -> float:
    """To the digits that the error leaves."""
    digits = floor(log10(abs(value))) - floor(log10(error)) if value and error else most
    return float(f"{value:.{max(1, min(digits, most))}g}")


def _summarise(
    members: list[FamilyMember], name: str, inputs_exact: bool
) -> tuple[str | None, str | None]:
    """The median and the standard deviation; exact if all approximants are one function."""
    if not members:
        return None, None
    first = members[0]
    settled = len(members) > 1 and all(x.approximant == first.approximant for x in members)
    if settled and inputs_exact and first.estimates[name].exact:
        return str(first.estimates[name]), "0"
    values = [complex(member.estimates[name]).real for member in members]
    errors = [member.errors.get(name, 0.0) for member in members]
    median = statistics.median(values)
    moved = (
        statistics.median(value + side * error for value, error in zip(values, errors, strict=True))
        for side in (1, -1)
    )
    median = _rounded(median, max(abs(each - median) for each in moved), _ALL_DIGITS)
    return repr(median), repr(statistics.stdev(values)) if len(values) > 1 else None


def _row(member: FamilyMember) -> dict[str, Any]:
    estimates = {
        name: _rounded(complex(value).real, member.errors.get(name, 0.0), _ROW_DIGITS)
        for name, value in member.estimates.items()
    }
    return {
        "kind": member.kind,
        "degrees": list(member.degrees),
        "estimates": estimates,
        "defect": member.defect,
    }
