"""A coefficient that depends on symbolic parameters is a quotient of two polynomials in them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from flint import fmpq, fmpq_mpoly_ctx


@dataclass(frozen=True)
class Symbols:
    """The symbolic parameters, and the values (scalars) that pick their regime."""

    names: tuple[str, ...]
    values: tuple[Any, ...] = ()

    @property
    def ring(self) -> Any:
        # FLINT takes ASCII names only, so the user's names stay outside it.
        return fmpq_mpoly_ctx.get(("x", len(self.names)), "lex")

    def generator(self, name: str) -> RationalFunction:
        return RationalFunction(self, self.ring.gen(self.names.index(name)), self.ring.constant(1))

    def quotient(self, numerator: Any, denominator: Any) -> Any:
        """numerator / denominator in lowest terms; a plain rational if it is constant."""
        if not denominator.is_constant():
            common = numerator.gcd(denominator)
            numerator, denominator = numerator / common, denominator / common
        leading = denominator.leading_coefficient()
        if numerator.is_constant() and denominator.is_constant():
            return fmpq(0) if numerator.is_zero() else numerator.leading_coefficient() / leading
        return RationalFunction(self, numerator / leading, denominator / leading)

    def split(self, value: Any) -> tuple[Any, Any]:
        """Numerator and denominator of a rational function or a rational, as polynomials."""
        if isinstance(value, RationalFunction):
            return value.numerator, value.denominator
        return self.ring.constant(value), self.ring.constant(1)


def evaluate_polynomial(polynomial: Any, point: Sequence[Any], zero: Any) -> Any:
    """A polynomial's value at a point whose coordinates are of any number type."""
    total = zero
    for powers, coefficient in polynomial.terms():
        term = zero + coefficient
        for coordinate, power in zip(point, powers, strict=True):
            if power:
                term = term * coordinate ** int(power)
        total = total + term
    return total


class RationalFunction:
    """A non-constant quotient of polynomials, in lowest terms with a monic denominator."""

    __slots__ = ("denominator", "numerator", "symbols")

    def __init__(self, symbols: Symbols, numerator: Any, denominator: Any) -> None:
        self.symbols, self.numerator, self.denominator = symbols, numerator, denominator

    def __add__(self, other: Any) -> Any:
        top, bottom = self.symbols.split(other)
        if bottom == self.denominator:
            return self.symbols.quotient(self.numerator + top, bottom)
        return self.symbols.quotient(
            self.numerator * bottom + top * self.denominator, self.denominator * bottom
        )

    def __mul__(self, other: Any) -> Any:
        top, bottom = self.symbols.split(other)
        return self.symbols.quotient(self.numerator * top, self.denominator * bottom)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> RationalFunction:
        return RationalFunction(self.symbols, -self.numerator, self.denominator)

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Any:
        return self * (1 / other if isinstance(other, RationalFunction) else 1 / fmpq(other))

    def __rtruediv__(self, other: Any) -> Any:
        return self.symbols.quotient(self.denominator * other, self.numerator)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, RationalFunction)
            and self.symbols.names == other.symbols.names
            and self.numerator == other.numerator
            and self.denominator == other.denominator
        )

    def __hash__(self) -> int:
        return hash((str(self.numerator), str(self.denominator)))

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self.symbols, self.numerator.to_dict(), self.denominator.to_dict())

    def sqrt(self) -> RationalFunction | None:
        """One of the two square roots, if they are rational functions."""
        content, factors = (self.numerator * self.denominator).factor_squarefree()
        if content < 0 or any(power % 2 for _, power in factors):
            return None
        if not (content.p.is_square() and content.q.is_square()):
            return None
        root = self.symbols.ring.constant(fmpq(content.p.isqrt(), content.q.isqrt()))
        for factor, power in factors:
            root *= factor ** (power // 2)
        return self.symbols.quotient(root, self.denominator)


def _restore(symbols: Symbols, numerator: dict, denominator: dict) -> RationalFunction:
    ring = symbols.ring
    return RationalFunction(symbols, ring.from_dict(numerator), ring.from_dict(denominator))
