"""The error of a rounded number, and the digits of it that hold."""

from __future__ import annotations

import math
from decimal import ROUND_CEILING, Context, Decimal

from flint import acb, arb

from lce.arithmetic import notation
from lce.arithmetic.conversions import to_float, to_text
from lce.arithmetic.scalars import Rounded, Scalar, raise_precision

_UPWARDS = Context(prec=2, rounding=ROUND_CEILING)
_NEAREST = Context(prec=30)
# FLINT rounds radii up, which must not raise an error that was read from text.
_SLACK = 1 - 2.0**-20


def error_of(value: Scalar) -> float:
    """A bound, of two digits, on the real and on the imaginary part of `to_float`'s error."""
    if not isinstance(value, Rounded):
        return 0.0
    double = complex(to_float(value))
    missed = value.value - acb(double)
    error = max(float(missed.real.abs_upper()), float(missed.imag.abs_upper()))
    least = math.ulp(abs(double)) if double and math.isfinite(abs(double)) else 0.0
    return _rounded_up(max(error, least))


def _rounded_up(error: float) -> float:
    return float(_UPWARDS.create_decimal(error * _SLACK))


def error_text(value: Scalar) -> str:
    return f"{error_of(value):.2g}"


def with_error(centre: complex, error: float) -> Rounded:
    """Undoes `to_float` and `error_of`. A part that is not zero was known not to be."""
    raise_precision()
    parts = (centre.real, centre.imag)
    return Rounded(acb(*(arb(x, min(error, abs(x) * _SLACK) if x else error) for x in parts)))


def as_stored(value: Scalar) -> Scalar:
    """The number as it comes back from a saved result."""
    return value if value.exact else with_error(to_float(value), error_of(value))


def holding_text(value: Scalar) -> str | None:
    """Right to within one unit of the last digit; None if no digit is. Ends in no needless zero."""
    if value.exact:
        return to_text(value)
    double, error = complex(to_float(value)), error_of(value)
    if not error:
        return to_text(value)
    if not math.isfinite(error):
        return None
    place = math.ceil(math.log10(error) + math.log10(2))
    real, imaginary = (_up_to(part, place) for part in (double.real, double.imag))
    return notation.join(real, imaginary and f"{imaginary}*I") or None


def _up_to(number: float, place: int) -> str:
    if abs(Decimal(number)) < Decimal(1).scaleb(place):
        return ""
    digits = _NEAREST.quantize(Decimal(number), Decimal(1).scaleb(place))
    text = repr(float(digits))
    if place < 0 or "e" in text:
        return text
    # Written out, it would end in zeros that do not hold.
    return f"{float(digits):.{len(digits.normalize().as_tuple().digits) - 1}e}"


def bound_text(value: Scalar) -> str:
    """How far from zero a number can be."""
    double = complex(to_float(value))
    return f"{_rounded_up(max(abs(double.real), abs(double.imag)) + error_of(value)):.2g}"


def shown_text(value: Scalar) -> str:
    return holding_text(value) or f"0 +/- {bound_text(value)}"


def table_cells(value: Scalar) -> list[str]:
    """A number that SymPy reads, of digits that hold, and the error of just that number."""
    if value.exact:
        return [to_text(value, for_sympify=True), "0"]
    text = holding_text(value) or "0.0"
    missed = complex(text.replace("*I", "j").replace(" ", "")) - to_float(value)
    error = max(abs(missed.real), abs(missed.imag)) + error_of(value)
    return [text, f"{_rounded_up(error):.2g}"]
