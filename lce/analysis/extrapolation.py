"""Critical points, exponents and values from families of approximants."""

from __future__ import annotations

import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from math import gcd
from typing import Any

import numpy as np
from flint import acb, fmpq

from lce.analysis.pade import (
    Approximant,
    Pole,
    as_rational,
    find_poles,
    logarithmic_derivative,
    rational_coefficients,
    solve,
)
from lce.arithmetic.scalars import Exact, Rounded, Scalar, scalar
from lce.errors import LceError
from lce.results.extrapolation import Extrapolation
from lce.results.series import Series

# The family: the two highest orders, and degrees that differ by at most this.
_OFF_DIAGONAL = 3
# A pole with a smaller residue is a pole-zero pair, not a singularity.
_LEAST_EXPONENT = 0.02
# Another pole closer than this to the range of interest, relative to its length, spoils it.
_CLEARANCE = 0.15


@dataclass
class Member:
    """An approximant of the family, with its estimates, or the reason to set it aside."""

    kind: str
    degrees: tuple[int, int]
    approximant: Approximant
    estimates: dict[str, Scalar] = field(default_factory=dict)
    defect: str | None = None


@dataclass(frozen=True)
class Reduced:
    """A series as x**lead * f(y) with y = x**step and f(0) != 0, so that no order is wasted."""

    lead: int
    step: int
    coefficients: list[Any]
    is_gap: bool  # so it vanishes at a critical point

    @staticmethod
    def of(series: Series) -> Reduced:
        coefficients = rational_coefficients(series)
        powers = [power for power, value in enumerate(coefficients) if value]
        if not powers:
            raise LceError("the series is zero")
        step = gcd(*(power - powers[0] for power in powers)) or 1
        return Reduced(
            powers[0], step, coefficients[powers[0] :: step], series.info["command"] == "gap"
        )

    def to_x(self, y: Scalar) -> Scalar:
        if self.step <= 2:
            return y.sqrt() if self.step == 2 else y
        return Rounded(y.ball() ** (acb(1) / self.step))

    def curve(self, member: Member, x: Any) -> Any:
        """The function that a "pade" or "dlog" member stands for, in floats."""
        y = np.asarray(x, float) ** self.step
        if member.kind == "pade":
            return np.asarray(x, float) ** self.lead * member.approximant(y)
        nodes, weights = np.polynomial.legendre.leggauss(400)
        integral = member.approximant(np.multiply.outer(y, (nodes + 1) / 2)) @ weights * y / 2
        return np.asarray(x, float) ** self.lead * float(self.coefficients[0]) * np.exp(integral)


def family(kind: str, coefficients: list[Any], least_bottom: int = 1) -> Iterator[Member]:
    highest = len(coefficients) - 1
    for size in (highest, highest - 1):
        for bottom in range(least_bottom, size + 1):
            if abs(size - 2 * bottom) <= _OFF_DIAGONAL and (
                found := solve(coefficients, size - bottom, bottom)
            ):
                yield Member(kind, (size - bottom, bottom), found)


def _pole_near(poles: Sequence[Pole], end: float, clearance: float) -> str | None:
    """Names a pole close to the segment from 0 to `end`."""
    for position in (complex(pole.position) for pole in poles):
        scaled = position / end if end else np.inf
        if scaled.real > 0 and abs(scaled - min(scaled.real, 1)) <= clearance:
            return f"pole at {position if position.imag else position.real:.4g}"
    return None


def _locate(member: Member, reduced: Reduced, with_exponent: bool) -> Member:
    poles = find_poles(member.approximant)
    physical = next((p for p in poles if not p.position.imag and p.position.sign() > 0), None)
    if physical is None:
        member.defect = "no pole on the positive axis"
    elif physical.residue is None or (
        with_exponent and abs(complex(physical.residue)) < _LEAST_EXPONENT
    ):
        member.defect = f"spurious pole at {complex(physical.position).real:.4g}"
    elif with_exponent and reduced.is_gap and physical.residue.sign() < 0:
        member.defect = "the gap would diverge"
    else:
        others = [pole for pole in poles if pole is not physical]
        member.defect = _pole_near(others, complex(physical.position).real, _CLEARANCE)
        member.estimates["critical_point"] = reduced.to_x(physical.position)
        member.estimates |= {"exponent": physical.residue} if with_exponent else {}
    return member


def unbiased(reduced: Reduced) -> list[Member]:
    members = family("dlog", logarithmic_derivative(reduced.coefficients))
    return [_locate(member, reduced, with_exponent=True) for member in members]


def _biased_by_point(reduced: Reduced, point: Scalar) -> list[Member]:
    """(y - y_c) f' / f tends to the exponent."""
    at = as_rational(point**reduced.step)
    derivative = logarithmic_derivative(reduced.coefficients)
    product = [below - at * here for below, here in zip([0, *derivative], derivative, strict=False)]
    members = list(family("biased", product, least_bottom=0))
    for member in members:
        member.defect = _pole_near(find_poles(member.approximant), float(at), _CLEARANCE)
        if not member.defect:
            member.estimates["exponent"] = _exactly(member.approximant, at)
    return members


def _biased_by_exponent(reduced: Reduced, exponent: Scalar) -> list[Member]:
    """f**(-1 / exponent) has a simple pole at the critical point."""
    derivative = [-c / as_rational(exponent) for c in logarithmic_derivative(reduced.coefficients)]
    power = [fmpq(1)]
    for n in range(len(derivative)):
        power.append(sum((derivative[j] * power[n - j] for j in range(n + 1)), fmpq(0)) / (n + 1))
    return [_locate(member, reduced, with_exponent=False) for member in family("biased", power)]


def _exactly(approximant: Approximant, at: Any) -> Scalar:
    return scalar(approximant(Fraction(int(at.p), int(at.q))))


def _values(reduced: Reduced, coupling: Scalar) -> list[Member]:
    x, at = as_rational(coupling), as_rational(coupling**reduced.step)
    members = [*family("pade", reduced.coefficients, least_bottom=0)]
    members += family("dlog", logarithmic_derivative(reduced.coefficients))
    for member in members:
        member.defect = _pole_near(find_poles(member.approximant), float(at), _CLEARANCE / 5)
        if member.kind == "pade" and not member.defect:
            member.estimates["value"] = Exact(x**reduced.lead) * _exactly(member.approximant, at)
        elif not member.defect:
            member.estimates["dlog_value"] = Rounded.around(
                complex(reduced.curve(member, float(x))), 0
            )
    return members


def extrapolate_series(
    series: Series, critical_point: Scalar | None, exponent: Scalar | None, at: Scalar | None
) -> Extrapolation:
    reduced = Reduced.of(series)
    if len(reduced.coefficients) < 3:
        raise LceError("extrapolation needs at least three terms; raise the order")
    if critical_point is not None and exponent is not None:
        raise LceError("bias by the critical point or by the exponent, not both")
    if not all(bias for bias in (critical_point, exponent) if bias is not None):
        raise LceError("a bias cannot be zero")
    if critical_point is not None:
        members = _biased_by_point(reduced, critical_point)
    else:
        members = unbiased(reduced) if exponent is None else _biased_by_exponent(reduced, exponent)
    members += [] if at is None else _values(reduced, at)
    given = {"critical_point": critical_point, "exponent": exponent, "at": at}
    inputs_exact = series.exact and all(
        value.exact for value in given.values() if value is not None
    )
    summary: dict[str, str | None] = {}
    for name in (
        "critical_point",
        "exponent",
        *(("value", "dlog_value") if at is not None else ()),
    ):
        sound = [member for member in members if name in member.estimates and not member.defect]
        summary[name], summary[f"{name}_spread"] = _summarise(sound, name, inputs_exact)
    info = {key: value for key, value in series.info.items() if key != "at"} | {
        "command": "extrapolate"
    }
    info["given"] = {name: str(value) for name, value in given.items() if value is not None}
    return Extrapolation([_row(member) for member in members], info | summary)


def _summarise(
    members: list[Member], name: str, inputs_exact: bool
) -> tuple[str | None, str | None]:
    """The median and the standard deviation; exact if all approximants are one function."""
    if not members:
        return None, None
    first = members[0]
    settled = len(members) > 1 and all(
        member.approximant == first.approximant for member in members
    )
    if settled and inputs_exact and first.estimates[name].exact:
        return str(first.estimates[name]), "0"
    values = [complex(member.estimates[name]).real for member in members]
    return repr(statistics.median(values)), repr(statistics.stdev(values)) if len(
        values
    ) > 1 else None


def _row(member: Member) -> dict[str, Any]:
    estimates = {
        name: float(f"{complex(value).real:.10g}") for name, value in member.estimates.items()
    }
    return {
        "kind": member.kind,
        "degrees": list(member.degrees),
        "estimates": estimates,
        "defect": member.defect,
    }
