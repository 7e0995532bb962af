"""These functions write (re + i im) sqrt(root) as text or as a SymPy expression."""

from __future__ import annotations

import keyword
from collections.abc import Callable
from typing import Any

from flint import fmpq

from lce.arithmetic.rational_functions import Symbols

# (re + i im) sqrt(root)
Parts = tuple[Any, Any, int]


def exact_text(parts: Parts, symbols: Symbols | None, for_sympify: bool = False) -> str:
    if symbols:
        return str(_factored(parts, symbols, _symbol_maker(for_sympify)))
    re, im, root = parts
    factors = [f"sqrt({root})"] if root != 1 else []
    return join(_product(re, factors), _product(im, [*factors, "I"])) or "0"


def exact_expression(parts: Parts, symbols: Symbols | None) -> Any:
    import sympy

    if symbols:
        return _factored(parts, symbols, sympy.Symbol)
    re, im, root = parts
    return (_rational(re) + sympy.I * _rational(im)) * sympy.sqrt(root)


def nearest_double(ball: Any) -> float | complex:
    """A real or imaginary part that cannot be told from zero is zero."""
    re, im = (0.0 if part.contains(0) else float(part) for part in (ball.real, ball.imag))
    return complex(re, im) if im else re


def double_text(number: float | complex) -> str:
    if isinstance(number, complex):
        return join(repr(number.real) if number.real else "", f"{number.imag!r}*I")
    return repr(number)


def _product(coefficient: Any, factors: list[str]) -> str:
    if not coefficient:
        return ""
    size = abs(coefficient.p)
    top = "*".join(factors if factors and size == 1 else [str(size), *factors])
    return "-" * (coefficient < 0) + top + (f"/{coefficient.q}" if coefficient.q != 1 else "")


def join(first: str, second: str) -> str:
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


def _factored(parts: Parts, symbols: Symbols, make_symbol: Callable[[str], Any]) -> Any:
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

    (re, re_bottom), (im, im_bottom) = map(symbols.split, parts[:2])
    bottom = re_bottom * im_bottom / re_bottom.gcd(im_bottom)
    re, im = re * bottom / re_bottom, im * bottom / im_bottom
    top = re.gcd(im)
    re, im = re / top, im / top
    content = fmpq(0)
    for coefficient in re.coeffs() + im.coeffs():
        content = content.gcd(coefficient)
    if (im if re.is_zero() else re).leading_coefficient() < 0:
        content = -content
    factors = [sympy.sqrt(parts[2])]
    factors.append(expression(re / content) + sympy.I * expression(im / content))
    for polynomial, direction in ((top, 1), (bottom, -1)):
        constant, irreducible = polynomial.factor()
        content *= constant**direction
        factors += [expression(factor) ** (direction * power) for factor, power in irreducible]
    return _rational(content) * sympy.Mul(*factors)
