"""Each approximant near the diagonal gives an estimate, unless a spurious pole spoils it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from flint import fmpq_poly

from lce.analysis.extrapolate.pade import (
    Approximant,
    Pole,
    as_rational,
    find_poles,
    logarithmic_derivative,
    series_power,
    solve_pade,
)
from lce.analysis.extrapolate.reduced import Reduced
from lce.arithmetic.scalars import Exact, Rounded, Scalar

# The family: the two highest orders, and degrees that differ by at most this.
_OFF_DIAGONAL = 3
# A pole with a smaller residue is a pole-zero pair, not a singularity.
_LEAST_EXPONENT = 0.02
# Another pole closer than this to the range of interest, relative to its length, spoils it.
CLEARANCE = 0.15


@dataclass
class FamilyMember:
    """An approximant of the family, with its estimates, or the reason to set it aside."""

    kind: str
    degrees: tuple[int, int]
    approximant: Approximant
    estimates: dict[str, Scalar] = field(default_factory=dict)
    defect: str | None = None
    errors: dict[str, float] = field(default_factory=dict)  # of the estimates, from rounding


def family(
    kind: str, coefficients: list[Any], least_bottom: int = 1, off_diagonal: int = _OFF_DIAGONAL
) -> Iterator[FamilyMember]:
    highest = len(coefficients) - 1
    for size in (highest, highest - 1):
        for bottom in range(least_bottom, size + 1):
            if abs(size - 2 * bottom) <= off_diagonal and (
                found := solve_pade(coefficients, size - bottom, bottom)
            ):
                yield FamilyMember(kind, (size - bottom, bottom), found)


def _pole_near(poles: Sequence[Pole], end: float, clearance: float) -> str | None:
    """Names a pole close to the segment from 0 to `end`."""
    for position in (complex(pole.position) for pole in poles):
        scaled = position / end if end else np.inf
        if scaled.real > 0 and abs(scaled - min(scaled.real, 1)) <= clearance:
            return f"pole at {position if position.imag else position.real:.4g}"
    return None


def _locate(member: FamilyMember, reduced: Reduced, with_exponent: bool) -> FamilyMember:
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
        member.defect = _pole_near(others, complex(physical.position).real, CLEARANCE)
        member.estimates["critical_point"] = reduced.to_x(physical.position)
        member.estimates |= {"exponent": physical.residue} if with_exponent else {}
    return member


def unbiased(reduced: Reduced) -> list[FamilyMember]:
    members = family("dlog", logarithmic_derivative(reduced.coefficients))
    return [_locate(member, reduced, with_exponent=True) for member in members]


def biased_by_point(reduced: Reduced, point: Scalar) -> list[FamilyMember]:
    """(y - y_c) f' / f tends to the exponent."""
    at = as_rational(point**reduced.step)
    derivative = logarithmic_derivative(reduced.coefficients)
    product = [below - at * here for below, here in zip([0, *derivative], derivative, strict=False)]
    members = list(family("biased", product, least_bottom=0))
    for member in members:
        member.defect = _pole_near(find_poles(member.approximant), float(at), CLEARANCE)
        if not member.defect:
            member.estimates["exponent"] = _exactly(member.approximant, at)
    return members


def biased_by_exponent(reduced: Reduced, exponent: Scalar) -> list[FamilyMember]:
    """f**(-1 / exponent) has a simple pole at the critical point."""
    power = series_power(reduced.coefficients, -1 / as_rational(exponent))
    return [_locate(member, reduced, with_exponent=False) for member in family("biased", power)]


def _exactly(approximant: Approximant, at: Any) -> Scalar:
    return Exact(approximant._top(at) / approximant._bottom(at))


def values_at(reduced: Reduced, coupling: Scalar) -> list[FamilyMember]:
    x, at = as_rational(coupling), as_rational(coupling**reduced.step)
    members = [*family("pade", reduced.coefficients, least_bottom=0)]
    members += family("dlog", logarithmic_derivative(reduced.coefficients))
    for member in members:
        member.defect = _pole_near(find_poles(member.approximant), float(at), CLEARANCE / 5)
        if member.kind == "pade" and not member.defect:
            rest = Exact(x**reduced.lead) * _exactly(member.approximant, at)
            member.estimates["value"] = Exact(fmpq_poly(reduced.polynomial)(x)) + rest
        elif not member.defect:
            member.estimates["dlog_value"] = Rounded.around(
                complex(reduced.curve(member.kind, member.approximant, float(x))), 0
            )
    return members
