"""A table's formulas are read back from their text, which is parsed and never run."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from operator import add, mul
from typing import Any

from flint import acb, fmpz

from lce.arithmetic.root_formulas import Formula, generic_point
from lce.errors import LceError, unknown
from lce.model.expressions.parser import Call, Chain, Name, Node, Number, Power, parse
from lce.results.saved.reading import plain_symbols

_LARGEST_POWER = 1000


def read_formula(text: str, symbols: Sequence[str]) -> Formula:
    names = dict(zip(symbols, (x.ball() for x in generic_point(len(symbols))), strict=True))
    ball = evaluate_formula(
        text, names | {"I": acb(0, 1)}, lambda digits: acb(fmpz(digits)), acb.sqrt
    )
    if not ball.is_finite():
        raise LceError("division by zero")
    return Formula(text, ball, is_sum=True)


def formula_to_sympy(formula: Formula, symbols: Sequence[str]) -> Any:
    import sympy

    names = {name: sympy.Symbol(name) for name in symbols} | {"I": sympy.I}
    return evaluate_formula(formula.text, names, sympy.Integer, sympy.sqrt)


def evaluate_formula(text: str, names: Mapping[str, Any], integer: Callable, root: Callable) -> Any:
    def value(node: Node) -> Any:
        match node:
            case Number(digits) if digits.isdigit():
                return integer(digits)
            case Name(name, None):
                if name not in names:
                    raise unknown("name", name, names)
                return names[name]
            case Call("sqrt", (argument,)):
                return root(value(argument))
            case Power(base, exponent) if abs(power := _whole(exponent)) <= _LARGEST_POWER:
                return value(base) ** power
            case Chain(operands) if operands[0][0] in "+-":
                return reduce(add, (-value(x) if sign == "-" else value(x) for sign, x in operands))
            case Chain(operands):
                return reduce(mul, (1 / value(x) if by == "/" else value(x) for by, x in operands))
        raise LceError("expected whole numbers, symbols, sqrt() and small whole powers")

    return value(parse(plain_symbols(text), len(text)))


def _whole(exponent: Node) -> int:
    match exponent:
        case Number(digits) if digits.isdigit() and len(digits) < 10:
            return int(digits)
        case Chain((("-", inner),)):
            return -_whole(inner)
    raise LceError("an exponent is not a small whole number")
