"""A series is reduced before it is approximated, so that no order is spent on known zeros."""

from __future__ import annotations

import random
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import gcd
from typing import Any

import numpy as np
from flint import acb, fmpq

from lce.analysis.extrapolate.pade import Approximant, as_rational
from lce.analysis.extrapolate.reliability import constant_terms, radius_of
from lce.arithmetic.scalars import Rounded, Scalar
from lce.errors import LceError
from lce.results.series import Series


@dataclass(frozen=True)
class Reduced:
    """polynomial(x) + x**lead * f(y) with y = x**step and f(0) != 0, so that no order is wasted."""

    polynomial: list[Any]  # an energy's first terms, which its zero point must not carry into f
    lead: int
    step: int
    coefficients: list[Any]
    errors: list[float]  # of the polynomial's coefficients, then of f's
    is_gap: bool  # so it vanishes at a critical point

    @staticmethod
    def of(series: Series) -> Reduced:
        return Reduced._of(series._scalars, constant_terms(series), series.info["command"] == "gap")

    @staticmethod
    def singular_part(series: Series) -> Reduced:
        """What follows a power law: an energy stays finite, with its slope, so its curvature."""
        if series.info["command"] not in ("energy", "thermodynamics"):
            return Reduced.of(series)
        curvature = [value * n * (n - 1) for n, value in enumerate(series._scalars)][2:]
        return Reduced._of(curvature, 0, False)

    @staticmethod
    def _of(values: Sequence[Scalar], apart: int, is_gap: bool) -> Reduced:
        coefficients = list(map(as_rational, values))
        powers = [power for power, value in enumerate(coefficients) if value and power >= apart]
        if not powers:
            raise LceError("the series is zero" + " beyond first order" * bool(apart))
        lead, step = powers[0], gcd(*(power - powers[0] for power in powers)) or 1
        errors = list(map(radius_of, [*values[:apart], *values[lead::step]]))
        return Reduced(coefficients[:apart], lead, step, coefficients[lead::step], errors, is_gap)

    def resampled(self, generator: random.Random) -> Reduced:
        """With each coefficient moved to near one end of its error."""
        shifts = (x * generator.choice((1, -1)) * generator.uniform(0.7, 1) for x in self.errors)
        pairs = zip(self.polynomial + self.coefficients, shifts, strict=True)
        moved = [value + fmpq(*shift.as_integer_ratio()) for value, shift in pairs]
        apart = len(self.polynomial)
        return replace(self, polynomial=moved[:apart], coefficients=moved[apart:])

    def to_x(self, y: Scalar) -> Scalar:
        if self.step <= 2:
            return y.sqrt() if self.step == 2 else y
        return Rounded(y.ball() ** (acb(1) / self.step))

    def curve(self, kind: str, approximant: Approximant, at: Any) -> Any:
        """The function that a "pade" or "dlog" approximant stands for, in floats."""
        x = np.asarray(at, float)
        y = x**self.step
        if kind == "pade":
            f = approximant(y)
        else:
            nodes, weights = np.polynomial.legendre.leggauss(400)
            integral = approximant(np.multiply.outer(y, (nodes + 1) / 2)) @ weights * y / 2
            f = float(self.coefficients[0]) * np.exp(integral)
        return sum(float(c) * x**n for n, c in enumerate(self.polynomial)) + x**self.lead * f
