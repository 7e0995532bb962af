"""A parsed expression is evaluated to an operator or a number, within limits on its size."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from lce.arithmetic.rational_functions import RationalFunction
from lce.arithmetic.scalars import IMAGINARY, ONE, Exact, Scalar, pi, scalar
from lce.errors import LceError, unknown
from lce.model.expressions.directions import Direction, no_direction
from lce.model.expressions.functions import ELEMENTARY, elementary
from lce.model.expressions.operators import IDENTITY, OddStates, Operator, SparseMatrix
from lce.model.expressions.parser import Call, Chain, Name, Node, Number, Power, parse

MAX_EXPONENT = 100
MAX_DIGITS = 300
MAX_POLYNOMIAL_TERMS = 500

CONSTANTS: dict[str, Callable[[], Scalar]] = {"I": lambda: IMAGINARY, "pi": pi, "π": pi}
# No parameter may have these names. Those of the ELEMENTARY functions are free.
FUNCTIONS = {"sqrt": 1, "hc": 1, "dot": 2}
# Those of a bond's unit vector r. Parameters and operators of these names hide it.
_COMPONENTS = ("rx", "ry", "rz")


def _no_parameter(name: str) -> Operator:
    raise KeyError(name)


@dataclass(frozen=True)
class Scope:
    """What names mean: parameters, and the operators of each leg of the bond."""

    names: Collection[str] = ()
    parameter: Callable[[str], Operator] = _no_parameter
    legs: Sequence[Mapping[str, SparseMatrix]] = ()
    ladders: Collection[int] = ()  # the legs of true bosons
    odd: OddStates = frozenset()
    direction: Direction = no_direction

    def evaluate(self, node: Node) -> Operator:
        match node:
            case Number(text):
                return Operator.number(self._decimal(text))
            case Name(name, index):
                return self._name(name, index)
            case Call(function, arguments):
                return self._call(function, arguments)
            case Power(base, exponent):
                return self._power(self.evaluate(base), self._number(exponent, "an exponent"))
            case Chain(operands) if operands[0][0] in "+-":
                signed = ((sign, self.evaluate(operand)) for sign, operand in operands)
                return self._checked(
                    Operator.sum(t.scaled(-ONE) if s == "-" else t for s, t in signed)
                )
            case _:
                return self._product(node.operands)

    def _decimal(self, text: str) -> Scalar:
        mantissa, _, exponent = text.lower().partition("e")
        if len(exponent) > 5 or abs(int(exponent or 0)) > 2 * MAX_DIGITS:
            raise _too_large()
        if len(mantissa) > MAX_DIGITS:
            raise _too_large()
        value = scalar(Fraction(Decimal(text)))
        self._checked(Operator.number(value))
        return value

    def _number(self, node: Node, role: str) -> Scalar:
        value = self.evaluate(node).as_number()
        if value is None:
            raise LceError(
                f"{role} must be a number, without operators or the small parameter: "
                "the model must be a polynomial in the small parameter"
            )
        return value

    def _name(self, name: str, index: int | None) -> Operator:
        if index is None:
            if name in self.names:
                return self.parameter(name)
            if name in CONSTANTS:
                return Operator.number(CONSTANTS[name]())
            if not any(name in leg for leg in self.legs):
                if name in _COMPONENTS and self.legs:
                    return Operator.number(self._component(name))
                if name == "r" and len(self.legs) == 2:
                    raise LceError(
                        "unknown name 'r': the bond's unit vector stands in dot(S[0], r), or as "
                        "rx, ry and rz. For a power of the distance, use [[long_range]]"
                    )
                operators = dict.fromkeys(known for leg in self.legs for known in leg)
                raise unknown("name", name, [*self.names, *operators, "I", "pi"])
            if len(self.legs) > 1:
                raise LceError(f"on a bond, say which site '{name}' acts on: {name}[0], {name}[1]")
            index = 0
        if index >= len(self.legs):
            raise LceError(f"{name}[{index}]: there are {len(self.legs)} site(s) here, from 0")
        if name not in self.legs[index]:
            if f"{name}x" in self.legs[index]:
                raise LceError(f"'{name}' is a vector: write dot({name}[0], {name}[1]), or {name}x")
            raise unknown("operator", name, self.legs[index])
        return Operator.on_leg(index, self.legs[index][name], index in self.ladders, self.odd)

    def _component(self, name: str) -> Scalar:
        for other in _COMPONENTS:
            if other in self.names or any(other in leg for leg in self.legs):
                raise LceError(
                    f"the model's own '{other}' hides the bond's unit vector; rename it, or "
                    f"define '{name}' too"
                )
        return self.direction()[_COMPONENTS.index(name)]

    def _call(self, function: str, arguments: tuple[Node, ...]) -> Operator:
        counts = FUNCTIONS | dict.fromkeys(ELEMENTARY, 1)
        if function not in counts:
            raise unknown("function", function, counts)
        if len(arguments) != counts[function]:
            raise LceError(f"{function}() takes {counts[function]} argument(s)")
        if function in ELEMENTARY:
            argument = self._number(arguments[0], f"the argument of {function}()")
            return self._checked(Operator.number(elementary(function, argument)))
        if function == "hc":
            return self.evaluate(arguments[0]).adjoint()
        if function == "sqrt":
            return Operator.number(self._number(arguments[0], "the argument of sqrt()").sqrt())
        left, right = arguments
        if not (isinstance(left, Name) and isinstance(right, Name)):
            raise LceError("dot() takes two spins, as in dot(S[0], S[1]), or a spin and r")
        return Operator.sum(
            self._name(left.name + axis, left.index) * self._name(right.name + axis, right.index)
            for axis in "xyz"
        )

    def _product(self, operands: tuple[tuple[str, Node], ...]) -> Operator:
        result = IDENTITY
        for sign, operand in operands:
            if sign == "/":
                result = result.scaled(reciprocal(self._number(operand, "a divisor")))
            else:
                result = result * self.evaluate(operand)
            self._checked(result)
        return result

    def _power(self, base: Operator, exponent: Scalar) -> Operator:
        if not (isinstance(exponent, Exact) and exponent.rational and exponent.re.q <= 2):
            raise LceError(f"the exponent {exponent} is not an integer or half an integer")
        count = int(exponent.re.p)
        if abs(exponent.re) > MAX_EXPONENT:
            raise LceError(f"an exponent is larger than the limit of {MAX_EXPONENT}")
        if count < 0 or exponent.re.q == 2:
            number = base.as_number()
            if number is None:
                raise LceError(
                    f"the power {exponent} of an operator or of the small parameter: "
                    "the model must be a polynomial in the small parameter"
                )
            number = number.sqrt() if exponent.re.q == 2 else number
            base = Operator.number(reciprocal(number) if count < 0 else number)
        result = IDENTITY
        for _ in range(abs(count)):
            result = self._checked(result * base)
        return result

    def _checked(self, operator: Operator) -> Operator:
        if any(map(_is_too_large, operator.terms.values())):
            raise _too_large()
        if any(power > MAX_EXPONENT for power, _ in operator.terms):
            raise LceError(f"a power of the small parameter exceeds the limit of {MAX_EXPONENT}")
        return operator


def _is_too_large(value: Scalar) -> bool:
    if not isinstance(value, Exact):
        return not 10.0**-MAX_DIGITS < abs(complex(value)) < 10.0**MAX_DIGITS
    for part in (value.re, value.im):
        if isinstance(part, RationalFunction):
            sides = (part.numerator, part.denominator)
            if any(len(s) > MAX_POLYNOMIAL_TERMS or s.total_degree() > MAX_EXPONENT for s in sides):
                return True
        elif max(abs(part.p), part.q, value.root) > 10**MAX_DIGITS:
            return True
    return False


def _too_large() -> LceError:
    return LceError(
        f"a value is too large: the limits are {MAX_DIGITS} digits, and for symbols "
        f"degree {MAX_EXPONENT} and {MAX_POLYNOMIAL_TERMS} terms"
    )


def reciprocal(value: Scalar) -> Scalar:
    if not value:
        raise LceError("division by zero")
    return value.inverse()


def evaluate_number(text: str, scope: Scope | None = None) -> Scalar:
    value = (scope or Scope()).evaluate(parse(text)).as_number()
    if value is None:
        raise LceError(f"{text!r} must be a number, but holds the small parameter")
    return value
