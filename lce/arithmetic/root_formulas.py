"""Exact numbers with square roots of symbols have no short normal form, so they stay formulas."""

from __future__ import annotations

from functools import cache, cached_property, lru_cache
from itertools import accumulate
from typing import Any

from flint import acb

from lce.arithmetic.conversions import to_text
from lce.arithmetic.notation import join
from lce.arithmetic.scalars import Exact, Rounded, Scalar, raise_precision, scalar
from lce.errors import LceError


@cache
def generic_point(count: int) -> tuple[Scalar, ...]:
    """Algebraically independent numbers: an algebraic function that vanishes there is zero."""
    raise_precision()
    return tuple(Rounded(acb(2).root(n + 2).exp() / 3) for n in range(count))


def generic_ball(value: Scalar) -> Any:
    if isinstance(value, Exact) and value.symbols:
        value = value.substitute(generic_point(len(value.symbols.names)))
    return value.ball()


class Formula:
    """A text that SymPy reads, and its value at the generic point, which tells whether it is zero.

    In a sum or product with a Scalar, the formula must stand on the left.
    """

    exact = True
    plain: Exact | None = None

    def __init__(self, text: str, ball: Any, is_sum: bool = False) -> None:
        self.text, self.ball, self.is_sum = text, ball, is_sum

    def __repr__(self) -> str:
        return self.text

    def __bool__(self) -> bool:
        return not self.ball.contains(0)

    def __neg__(self) -> Formula:
        sign, body = self._as_factor()
        return Formula(body if sign else f"-{body}", -self.ball)

    def __add__(self, other: Any) -> Formula:
        other = as_formula(other)
        if not (self and other):
            return self or other
        if self.plain and other.plain and self.plain.root == other.plain.root:
            return as_formula(self.plain + other.plain)
        return Formula(join(self.text, other.text), self.ball + other.ball, is_sum=True)

    def __sub__(self, other: Any) -> Formula:
        return self + -other

    def __mul__(self, other: Any) -> Formula:
        other = as_formula(other)
        if not (self and other):
            return self and other
        if self.plain and other.plain:
            return as_formula(self.plain * other.plain)
        (sign, left), (other_sign, right) = self._as_factor(), other._as_factor()
        if right == "1" or right.startswith("1/"):
            body = left + right[1:]
        else:
            body = right if left == "1" else f"{left}*{right}"
        return Formula("-" * (sign != other_sign) + body, self.ball * other.ball)

    def inverse(self) -> Formula:
        return Formula(f"1/({self.text})", 1 / self.ball)

    def __rtruediv__(self, other: Any) -> Formula:
        return self.inverse() * other

    def _as_factor(self) -> tuple[bool, str]:
        """Whether it has a minus sign in front, and the rest."""
        if self.is_sum:
            return False, f"({self.text})"
        return self.text[0] == "-", self.text.removeprefix("-")


class _Root(Formula):
    def inverse(self) -> Formula:
        return Formula(f"1/{self.text}", 1 / self.ball)


class _Plain(Formula):
    """Without roots of symbols, so that it simplifies."""

    plain: Exact

    def __init__(self, value: Exact) -> None:
        self.plain = value

    @cached_property
    def text(self) -> str:  # type: ignore[override]
        return to_text(self.plain, for_sympify=True)

    @cached_property
    def ball(self) -> Any:  # type: ignore[override]
        return generic_ball(self.plain)

    @cached_property
    def is_sum(self) -> bool:  # type: ignore[override]
        depths = accumulate((c == "(") - (c == ")") for c in self.text)
        return any(c == " " and not depth for c, depth in zip(self.text, depths, strict=True))

    def __bool__(self) -> bool:
        return bool(self.plain)

    def __neg__(self) -> Formula:
        return as_formula(-self.plain)

    def inverse(self) -> Formula:
        return as_formula(self.plain.inverse())


_plain = lru_cache(2**14)(_Plain)


def as_formula(value: Any) -> Formula:
    if isinstance(value, Formula):
        return value
    number = scalar(value)
    if not isinstance(number, Exact):
        raise LceError(f"symbolic results need exact numbers, but {number} is rounded")
    return _plain(number)


def square_root(value: Scalar) -> Formula:
    """Of a number that is positive for all real values of its symbols."""
    return _Root(f"sqrt({to_text(value, for_sympify=True)})", generic_ball(value).sqrt())
