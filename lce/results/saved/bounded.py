"""A number's text is evaluated with no more work than a text of its length can fairly ask for."""

from __future__ import annotations

from typing import NamedTuple

from flint import fmpq, fmpz

from lce.arithmetic.rational_functions import RationalFunction, Symbols
from lce.arithmetic.scalars import ONE, Exact, Scalar
from lce.errors import LceError
from lce.model.expressions.evaluation import Scope, reciprocal
from lce.model.expressions.operators import Operator
from lce.model.expressions.parser import Call, Chain, Name, Node, Number, Power, parse

_BITS_UNDER_ROOT = 4000


class _Size(NamedTuple):
    bits: int
    degree: int
    terms: int


def _size(value: Scalar) -> _Size:
    if not isinstance(value, Exact):
        mantissa, exponent = value.ball().abs_upper().man_exp()
        return _Size(abs(int(exponent) + mantissa.bit_length()), 0, 1)
    bits, degree, terms = 0, 0, 0
    for part in (value.re, value.im):
        if isinstance(part, RationalFunction):
            for side in (part.numerator, part.denominator):
                bits = max(bits, *(c.height_bits() for c in side.coeffs()))
                degree, terms = max(degree, int(side.total_degree())), terms + len(side)
        else:
            bits = max(bits, part.height_bits())
    return _Size(bits + value.root.bit_length() - 1, degree, max(terms, 1))


class BoundedNumber:
    """A long text may state a long number; a short one, such as a tower of powers, may not."""

    def __init__(self, text: str, symbols: Symbols) -> None:
        self._symbols = symbols
        self._scope = Scope(
            symbols.names, lambda name: Operator.number(Exact(symbols.generator(name)))
        )
        length = len(text)
        self._most = _Size(2**15 + 8 * length, 2000 + length // 10, 10**5 + 100 * length)
        self.value = self._evaluate(parse(text, length))

    def _evaluate(self, node: Node) -> Scalar:
        match node:
            case Number(text) if text.isdigit():
                return Exact(fmpq(fmpz(text)))
            case Number(text):
                return _decimal(text)
            case Name(name, None) if name in self._symbols.names:
                return Exact(self._symbols.generator(name))
            case Power(base, exponent):
                return self._power(self._evaluate(base), self._evaluate(exponent))
            case Call("sqrt", (argument,)):
                return _root(self._evaluate(argument))
            case Call("hc", (argument,)):
                return self._evaluate(argument).conjugate()
            case Chain(operands) if operands[0][0] in "+-":
                values = ((sign, self._evaluate(operand)) for sign, operand in operands)
                return self._sum([-value if sign == "-" else value for sign, value in values])
            case Chain(operands):
                result = ONE
                for sign, operand in operands:
                    factor = self._evaluate(operand)
                    result = self._times(result, reciprocal(factor) if sign == "/" else factor)
                return result
        constant = self._scope.evaluate(node).as_number()
        assert constant is not None
        return constant

    def _sum(self, terms: list[Scalar]) -> Scalar:
        if len(terms) == 1:
            return terms[0]
        first, second = self._sum(terms[: len(terms) // 2]), self._sum(terms[len(terms) // 2 :])
        if _has_denominator(first) or _has_denominator(second):
            self._require_affordable(first, second)
        return first + second

    def _power(self, base: Scalar, exponent: Scalar) -> Scalar:
        if not (isinstance(exponent, Exact) and exponent.rational and exponent.re.q <= 2):
            raise LceError("an exponent is not an integer or half an integer")
        if abs(exponent.re) > self._most.bits:
            raise _too_large()
        base = _root(base) if exponent.re.q == 2 else base
        base = reciprocal(base) if exponent.re < 0 else base
        count = abs(int(exponent.re.p))
        result = base if count else ONE
        for digit in f"{count:b}"[1:]:
            result = self._times(result, result)
            result = self._times(result, base) if digit == "1" else result
        return result

    def _times(self, first: Scalar, second: Scalar) -> Scalar:
        self._require_affordable(first, second)
        return first * second

    def _require_affordable(self, first: Scalar, second: Scalar) -> None:
        """Judges a product before it is formed. Like terms merge, so most pairs add no term."""
        a, b, most = _size(first), _size(second), self._most
        if (
            a.bits + b.bits > most.bits
            or a.degree + b.degree > most.degree
            or max(a.terms, b.terms) > most.terms
            or a.terms * b.terms > 20 * most.terms
        ):
            raise _too_large()


def _decimal(text: str) -> Scalar:
    mantissa, _, exponent = text.lower().partition("e")
    if len(exponent) > 5 or abs(int(exponent or 0)) > 600:
        raise _too_large()
    whole, _, fraction = mantissa.partition(".")
    return Exact(fmpz(whole + fraction) * fmpq(10) ** (int(exponent or 0) - len(fraction)))


def _has_denominator(value: Scalar) -> bool:
    parts = (value.re, value.im) if isinstance(value, Exact) else ()
    return any(isinstance(p, RationalFunction) and not p.denominator.is_constant() for p in parts)


def _root(value: Scalar) -> Scalar:
    if _size(value).bits > _BITS_UNDER_ROOT:
        raise _too_large()
    return value.sqrt()


def _too_large() -> LceError:
    return LceError("the number is too large: its powers go far beyond the length of its text")
