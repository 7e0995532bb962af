"""Scalars as text that SymPy reads, and as plain Python or SymPy numbers."""

from __future__ import annotations

import keyword
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from flint import fmpq

from lce.arithmetic.rational_functions import Symbols
from lce.arithmetic.scalars import Exact, Rounded, Scalar

# Below this radius a ball around zero is a cancellation, not a lack of digits.
_NEGLIGIBLE = 1e-30


def to_float(value: Scalar) -> float | complex:
    """The nearest double; real unless the imaginary part can be told from zero."""
    value = value.numeric()
    centre = complex(value)
    if isinstance(value, Rounded) and value.radius < _NEGLIGIBLE and not value.real:
        centre = complex(0.0, centre.imag)
    return centre if value.imag else centre.real


def to_python(value: Scalar) -> Any:
    """A Fraction if rational, a float or complex if rounded, else a SymPy expression."""
    if not isinstance(value, Exact):
        return to_float(value)
    return Fraction(int(value.re.p), int(value.re.q)) if value.rational else to_sympy(value)


def to_sympy(value: Scalar) -> Any:
    import sympy

    if not isinstance(value, Exact):
        return sympy.sympify(to_float(value))
    symbols = value.symbols
    if symbols is None:
        return (_rational(value.re) + sympy.I * _rational(value.im)) * sympy.sqrt(value.root)
    return _factored(value, symbols, sympy.Symbol)


def to_text(value: Scalar, *, for_sympify: bool = False) -> str:
    """With for_sympify, a symbol that SymPy would misread (`lambda`, `E`) is spelt out."""
    if not isinstance(value, Exact):
        number = to_float(value)
        if isinstance(number, complex):
            return _join(repr(number.real) if number.real else "", f"{number.imag!r}*I")
        return repr(number)
    if value.symbols:
        return str(_factored(value, value.symbols, _symbol_maker(for_sympify)))
    root = [f"sqrt({value.root})"] if value.root != 1 else []
    return _join(_product(value.re, root), _product(value.im, [*root, "I"])) or "0"


def _product(coefficient: Any, factors: list[str]) -> str:
    if not coefficient:
        return ""
    size = abs(coefficient.p)
    top = "*".join(factors if factors and size == 1 else [str(size), *factors])
    return "-" * (coefficient < 0) + top + (f"/{coefficient.q}" if coefficient.q != 1 else "")


def _join(first: str, second: str) -> str:
    if not (first and second):
        return first or second
    return f"{first} - {second[1:]}" if second[0] == "-" else f"{first} + {second}"


def _symbol_maker(for_sympify: bool) -> Callable[[str], Any]:
    import builtins

    import sympy

    def make(name: str) -> Any:
        taken = keyword.iskeyword(name) or name in sympy.__all__ or hasattr(builtins, name)
        return sympy.Symbol(f"Symbol('{name}')" if for_sympify and taken else name)

    return make


def _rational(value: Any) -> Any:
    import sympy

    return sympy.Rational(int(value.p), int(value.q))


def _factored(value: Exact, symbols: Symbols, make_symbol: Callable[[str], Any]) -> Any:
    """The value over one real denominator, with all factors over the rationals pulled out."""
    import sympy

    generators = [make_symbol(name) for name in symbols.names]

    def expression(polynomial: Any) -> Any:
        return sympy.Add(
            *(
                _rational(coefficient) * sympy.Mul(*map(pow, generators, map(int, powers)))
                for powers, coefficient in polynomial.terms()
            )
        )

    (re, re_bottom), (im, im_bottom) = symbols.split(value.re), symbols.split(value.im)
    bottom = re_bottom * im_bottom / re_bottom.gcd(im_bottom)
    re, im = re * bottom / re_bottom, im * bottom / im_bottom
    top = re.gcd(im)
    re, im = re / top, im / top
    content = fmpq(0)
    for coefficient in re.coeffs() + im.coeffs():
        content = content.gcd(coefficient)
    if (im if re.is_zero() else re).leading_coefficient() < 0:
        content = -content
    factors = [sympy.sqrt(value.root)]
    factors.append(expression(re / content) + sympy.I * expression(im / content))
    for polynomial, direction in ((top, 1), (bottom, -1)):
        constant, irreducible = polynomial.factor()
        content *= constant**direction
        factors += [expression(factor) ** (direction * power) for factor, power in irreducible]
    return _rational(content) * sympy.Mul(*factors)
