"""These functions turn a scalar into text that SymPy reads, or into a Python or SymPy number."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from lce.arithmetic import notation
from lce.arithmetic.scalars import Exact, Scalar


def to_float(value: Scalar) -> float | complex:
    """The nearest double; real unless the imaginary part can be told from zero."""
    return notation.nearest_double(value.ball())


def to_python(value: Scalar) -> Any:
    """A Fraction if rational, a float or complex if rounded, else a SymPy expression."""
    if not isinstance(value, Exact):
        return to_float(value)
    return Fraction(int(value.re.p), int(value.re.q)) if value.rational else to_sympy(value)


def to_sympy(value: Scalar) -> Any:
    import sympy

    if not isinstance(value, Exact):
        return sympy.sympify(to_float(value))
    return notation.exact_expression((value.re, value.im, value.root), value.symbols)


def to_text(value: Scalar, *, for_sympify: bool = False) -> str:
    """With for_sympify, a symbol that SymPy would misread (`lambda`, `E`) is spelt out."""
    if not isinstance(value, Exact):
        return repr(value)
    return notation.exact_text((value.re, value.im, value.root), value.symbols, for_sympify)
