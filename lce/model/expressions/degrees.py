"""Reads off an expression's form whether it is a polynomial in a name, and of what degree."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from math import inf

from lce.arithmetic.scalars import Scalar
from lce.model.expressions.parser import Call, Chain, Name, Node, Power


def degree_in(name: str, node: Node, value_of: Callable[[Node], Scalar | None]) -> float:
    """At least its degree; inf if the name is under a root, in a function or in a divisor."""

    def of(part: Node) -> float:
        return degree_in(name, part, value_of)

    match node:
        case Name():
            return int(node == Name(name, None))
        case Call("hc", arguments):
            return max(map(of, arguments))
        case Call(_, arguments):
            return inf if any(map(of, arguments)) else 0
        case Power(base, exponent) if of(base):
            count = complex(value_of(exponent) or 0).real
            return of(base) * count if count > 0 and count.is_integer() else inf
        case Chain(operands) if operands[0][0] in "+-":
            return max(of(operand) for _, operand in operands)
        case Chain(operands):
            return sum(inf if sign == "/" and of(x) else of(x) for sign, x in operands)
    return 0


def names_in_exponents(node: Node, inside: bool = False) -> Iterator[str]:
    match node:
        case Name(name, _) if inside:
            yield name
        case Call(_, arguments):
            for argument in arguments:
                yield from names_in_exponents(argument, inside)
        case Power(base, exponent):
            yield from names_in_exponents(base, inside)
            yield from names_in_exponents(exponent, True)
        case Chain(operands):
            for _, operand in operands:
                yield from names_in_exponents(operand, inside)
