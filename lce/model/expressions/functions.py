"""Expressions may hold exp, cos and sin of numbers, which stay exact at simple angles."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

from lce.arithmetic.scalars import IMAGINARY, ONE, Rounded, Scalar, pi, scalar
from lce.errors import LceError

_LARGEST_ARGUMENT = 10**6
# A double near pi/3 stays rounded. Only the constant pi gives a ball as tight as this.
_TIGHT = 1e-60
# By the angle in twelfths of pi. No other rational multiple has a cosine with one square root.
_SQUARED_COSINES = {0: 1, 2: Fraction(3, 4), 3: Fraction(1, 2), 4: Fraction(1, 4), 6: 0}


def _cos(angle: Scalar) -> Scalar:
    twelfths = 12 * angle / pi()
    whole = round(complex(twelfths).real)
    if twelfths == whole and twelfths.ball().rad() < _TIGHT:
        folded = min(whole % 24, -whole % 24)
        if (square := _SQUARED_COSINES.get(min(folded, 12 - folded))) is not None:
            return scalar(square).sqrt() * (1 if folded < 6 else -1)
    return Rounded(angle.ball().cos())


def _sin(angle: Scalar) -> Scalar:
    return _cos(angle - pi() / 2)


def _exp(value: Scalar) -> Scalar:
    is_phase = not value.real and value.ball().rad() < _TIGHT
    size = ONE if is_phase else Rounded(value.real.ball().exp())
    return size * (_cos(value.imag) + IMAGINARY * _sin(value.imag))


ELEMENTARY: dict[str, Callable[[Scalar], Scalar]] = {"exp": _exp, "cos": _cos, "sin": _sin}


def elementary(function: str, argument: Scalar) -> Scalar:
    if argument.symbols:
        raise LceError(
            f"{function}({argument}) is not a rational function of the symbols; make it a "
            "parameter of its own, and keep that as the symbol"
        )
    if argument.ball().abs_upper() > _LARGEST_ARGUMENT:
        raise LceError(f"the argument of {function}() is beyond the limit of {_LARGEST_ARGUMENT}")
    return ELEMENTARY[function](argument)
