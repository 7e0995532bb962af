"""A Padé approximant is the rational function with a given series. It is solved for exactly."""

from __future__ import annotations

import cmath
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np
from flint import fmpq, fmpq_poly

from lce.analysis.extrapolate.reliability import constant_terms, count_reliable
from lce.arithmetic.conversions import to_float
from lce.arithmetic.scalars import ZERO, Exact, Rounded, Scalar, raise_precision
from lce.errors import LceError, warn
from lce.model.expressions.numbers import as_number
from lce.results.series import Series, SeriesList

_X = fmpq_poly([0, 1])


@dataclass(frozen=True)
class Pole:
    position: Scalar
    residue: Scalar | None  # None if the pole is not simple


@dataclass(frozen=True, repr=False)
class Approximant:
    """A rational function in lowest terms, whose denominator starts with 1."""

    _top: Any
    _bottom: Any

    @property
    def numerator(self) -> list[Fraction]:
        """Coefficients, from the constant up."""
        return [Fraction(int(c.p), int(c.q)) for c in self._top.coeffs()]

    @property
    def denominator(self) -> list[Fraction]:
        return Approximant(self._bottom, self._top).numerator

    def __repr__(self) -> str:
        return f"({self._top}) / ({self._bottom})"

    def __call__(self, value: Any) -> Any:
        """Exact for an integer or a Fraction; in floats otherwise."""
        sides = (self.numerator, self.denominator)
        if isinstance(value, int | Fraction):
            top, bottom = (sum(c * value**n for n, c in enumerate(side)) for side in sides)
            return Fraction(top) / bottom
        above, below = (np.polyval([float(c) for c in reversed(side)], value) for side in sides)
        return above / below

    def poles(self) -> list[tuple[Any, Any]]:
        """(position, residue), nearest to zero first. A multiple pole's residue is None."""
        return [(to_float(p.position), p.residue and to_float(p.residue)) for p in find_poles(self)]


def find_poles(approximant: Approximant) -> list[Pole]:
    """Rational poles are exact."""
    raise_precision()
    top, slope = approximant._top, approximant._bottom.derivative()
    poles = []
    for factor, multiplicity in approximant._bottom.factor()[1]:
        if factor.degree() == 1:
            roots: list[Scalar] = [Exact(-factor[0] / factor[1])]
        else:
            roots = [Rounded(root) for root, _ in factor.complex_roots()]
        poles += [
            Pole(z, _value(top, z) / _value(slope, z) if multiplicity == 1 else None) for z in roots
        ]
    return sorted(
        poles, key=lambda pole: (abs(complex(pole.position)), cmath.phase(complex(pole.position)))
    )


def _value(polynomial: Any, point: Scalar) -> Scalar:
    return reduce(lambda total, c: total * point + Exact(c), reversed(polynomial.coeffs()), ZERO)


def as_rational(value: Scalar) -> Any:
    """A real number as a rational; a rounded one by its double, and zero if it may be zero."""
    value = value.numeric()
    if value.imag:
        raise LceError(f"extrapolation needs real numbers, not {value}")
    if isinstance(value, Exact) and value.rational:
        return value.re
    return fmpq(*complex(value).real.as_integer_ratio()) if value else fmpq(0)


def _approximant(series: Series | Iterable[Any], top: int, bottom: int, dlog: bool) -> Approximant:
    """With the checks that a user's series and degrees need."""
    if isinstance(series, SeriesList):
        if len(series) != 1:
            raise LceError(f"the result holds {len(series)} series; pick one, as in bands[0]")
        series = series[0]
    values = series._scalars if isinstance(series, Series) else list(map(as_number, series))
    count = count_reliable(values, constant_terms(series) if isinstance(series, Series) else 0)
    highest = top + bottom + dlog  # the derivative costs an order
    if count <= highest < len(values):
        warn(f"the approximant rests on order {count}, where rounding leaves no correct digit")
    coefficients = list(map(as_rational, values))
    if dlog:
        if not (coefficients and coefficients[0]):
            raise LceError("Dlog-Padé needs a series whose constant term is not zero")
        coefficients = logarithmic_derivative(coefficients)
    if min(top, bottom) < 0 or top + bottom >= len(coefficients):
        raise LceError(f"[{top}/{bottom}] needs degrees from 0 and a series of order {highest}")
    approximant = solve_pade(coefficients, top, bottom)
    if approximant is None:
        raise LceError(f"this series has no [{top}/{bottom}] approximant; try neighbouring degrees")
    return approximant


def solve_pade(coefficients: list[Any], top_degree: int, bottom_degree: int) -> Approximant | None:
    """By Euclid's algorithm, which degenerate series do not upset. None if there is none."""
    count = top_degree + bottom_degree + 1
    previous, top = _X**count, fmpq_poly(coefficients[:count])
    previous_bottom, bottom = fmpq_poly([]), fmpq_poly([1])
    while top.degree() > top_degree:
        quotient, remainder = divmod(previous, top)
        previous, top = top, remainder
        previous_bottom, bottom = bottom, previous_bottom - quotient * bottom
    return Approximant(top / bottom[0], bottom / bottom[0]) if bottom[0] else None


def logarithmic_derivative(coefficients: list[Any]) -> list[Any]:
    """f' / f, one term shorter. The constant term must not vanish."""
    result: list[Any] = []
    for n in range(len(coefficients) - 1):
        known = sum((result[j] * coefficients[n - j] for j in range(n)), fmpq(0))
        result.append(((n + 1) * coefficients[n + 1] - known) / coefficients[0])
    return result


def series_power(coefficients: list[Any], exponent: Any) -> list[Any]:
    """(f / f(0))**exponent, for a rational exponent."""
    derivative, power = [c * exponent for c in logarithmic_derivative(coefficients)], [fmpq(1)]
    for n in range(len(derivative)):
        power.append(sum((derivative[j] * power[n - j] for j in range(n + 1)), fmpq(0)) / (n + 1))
    return power


def pade(series: Series | Iterable[Any], numerator: int, denominator: int) -> Approximant:
    """The Padé approximant of a series, solved exactly.

    Parameters
    ----------
    series
        A Series, or its coefficients from order 0 on.
    numerator, denominator
        The degrees of the two polynomials.

    Returns
    -------
    Approximant
        A rational function that can be called. It has the coefficients `numerator` and
        `denominator`, and its `poles()` with their residues.
    """
    return _approximant(series, numerator, denominator, dlog=False)


def dlog_pade(series: Series | Iterable[Any], numerator: int, denominator: int) -> Approximant:
    """The Padé approximant of f' / f. Its poles are critical points, their residues exponents.

    Parameters
    ----------
    series
        A Series, or its coefficients from order 0 on.
    numerator, denominator
        The degrees of the two polynomials.

    Returns
    -------
    Approximant
        A rational function that can be called. It has the coefficients `numerator` and
        `denominator`, and its `poles()` with their residues.
    """
    return _approximant(series, numerator, denominator, dlog=True)
