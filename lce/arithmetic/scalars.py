"""A scalar is a number of a model or a result: exact if possible, else a ball that bounds it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from bisect import bisect_left, insort
from collections.abc import Iterable
from fractions import Fraction
from math import gcd
from typing import Any

from flint import acb, arb, ctx, fmpq, fmpz

from lce.arithmetic import notation
from lce.arithmetic.rational_functions import RationalFunction, Symbols, evaluate_polynomial
from lce.errors import LceError

PRECISION = 256
_NOUGHT = fmpq(0)
_DOUBLE_SLACK, _FAR = 2.0**-50, 1e300


class OnPole(LceError, ZeroDivisionError):
    """A symbolic number has no value where it is asked for one."""


class Scalar(ABC):
    """A complex number. It is false, and equal to 0, when it cannot be told from zero."""

    __slots__ = ()
    exact: bool

    @abstractmethod
    def __add__(self, other: Any) -> Scalar: ...
    @abstractmethod
    def __mul__(self, other: Any) -> Scalar: ...
    @abstractmethod
    def __neg__(self) -> Scalar: ...
    @abstractmethod
    def __bool__(self) -> bool: ...
    @abstractmethod
    def inverse(self) -> Scalar: ...
    @abstractmethod
    def conjugate(self) -> Scalar: ...
    @abstractmethod
    def sqrt(self) -> Scalar: ...
    @abstractmethod
    def ball(self) -> Any:
        """The value as a FLINT ball; symbols take the values that pick their regime."""

    @property
    def symbols(self) -> Symbols | None:
        return None

    def numeric(self) -> Scalar:
        """The value with symbols replaced by the values that pick their regime."""
        return self

    @property
    def real(self) -> Scalar:
        return (self + self.conjugate()) / 2

    @property
    def imag(self) -> Scalar:
        return (self - self.conjugate()) / (2 * IMAGINARY)

    def sign(self) -> int:
        """The sign of the real part, in the regime of the symbols."""
        value = self.numeric().real
        if not value:
            return 0
        return 1 if (value.re if isinstance(value, Exact) else value.ball().real) > 0 else -1

    def __radd__(self, other: Any) -> Scalar:
        return self + other

    def __rmul__(self, other: Any) -> Scalar:
        return self * other

    def __sub__(self, other: Any) -> Scalar:
        return self + -other

    def __rsub__(self, other: Any) -> Scalar:
        return -self + other

    def __truediv__(self, other: Any) -> Scalar:
        return self * scalar(other).inverse()

    def __rtruediv__(self, other: Any) -> Scalar:
        return self.inverse() * other

    def __pow__(self, power: int) -> Scalar:
        if power < 0:
            return self.inverse() ** -power
        if power <= 1:
            return self if power else ONE
        half = self ** (power // 2)
        return half * half * self if power % 2 else half * half

    def __complex__(self) -> complex:
        return complex(self.ball().mid())


class Exact(Scalar):
    """(re + i im) sqrt(root): rationals or rational functions, and a square-free integer.

    One root suffices for spin and boson matrices, whose sums never mix different roots.
    """

    __slots__ = ("im", "re", "root")
    exact = True

    def __init__(self, re: Any, im: Any = _NOUGHT, root: int = 1) -> None:
        self.re, self.im = re, im
        self.root = root if root == 1 or re or im else 1

    def __add__(self, other: Any) -> Scalar:
        other = scalar(other)
        if isinstance(other, Exact):
            if self.root == other.root:
                return Exact(self.re + other.re, self.im + other.im, self.root)
            if not (self and other):
                return self or other
        return rounded(self) + rounded(other)

    def __mul__(self, other: Any) -> Scalar:
        other = scalar(other)
        if not isinstance(other, Exact):
            return rounded(self) * other if self else self
        if self.im or other.im:
            re = self.re * other.re - self.im * other.im
            im = self.re * other.im + self.im * other.re
        else:
            re, im = self.re * other.re, _NOUGHT
        common = gcd(self.root, other.root)
        if common == 1:
            return Exact(re, im, self.root * other.root)
        return Exact(re * common, im * common, self.root * other.root // common**2)

    def __neg__(self) -> Exact:
        return Exact(-self.re, -self.im, self.root)

    def __bool__(self) -> bool:
        return bool(self.re or self.im)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Exact):
            return self.re == other.re and self.im == other.im and self.root == other.root
        return isinstance(other, int | Fraction | Scalar) and not self - other

    def __hash__(self) -> int:
        return hash((self.re, self.im, self.root))

    def __repr__(self) -> str:
        return notation.exact_text((self.re, self.im, self.root), self.symbols)

    def inverse(self) -> Exact:
        if not self.im:
            return Exact(1 / (self.re * self.root), _NOUGHT, self.root)
        norm = (self.re * self.re + self.im * self.im) * self.root
        return Exact(self.re / norm, -self.im / norm, self.root)

    def conjugate(self) -> Exact:
        """Symbols count as real."""
        return Exact(self.re, -self.im, self.root)

    @property
    def real(self) -> Exact:
        return Exact(self.re, _NOUGHT, self.root)

    @property
    def imag(self) -> Exact:
        return Exact(self.im, _NOUGHT, self.root)

    @property
    def symbols(self) -> Symbols | None:
        part = self.re if isinstance(self.re, RationalFunction) else self.im
        return part.symbols if isinstance(part, RationalFunction) else None

    @property
    def rational(self) -> bool:
        return self.root == 1 and not self.im and self.symbols is None

    def numeric(self) -> Scalar:
        symbols = self.symbols
        return self if symbols is None else self.substitute(symbols.values)

    def substitute(self, point: tuple[Scalar, ...]) -> Scalar:
        def value(part: Any) -> Scalar:
            if not isinstance(part, RationalFunction):
                return Exact(part)
            if not (bottom := evaluate_polynomial(part.denominator, point, ZERO)):
                values = zip(part.symbols.names, point, strict=True)
                place = ", ".join(f"{name} = {value}" for name, value in values)
                raise OnPole(f"a symbolic coefficient has a pole at {place}, so it has no value")
            return evaluate_polynomial(part.numerator, point, ZERO) / bottom

        return (value(self.re) + IMAGINARY * value(self.im)) * surd(self.root)

    def sqrt(self) -> Scalar:
        if self.im or self.root != 1:
            return rounded(self).sqrt()
        if isinstance(self.re, RationalFunction):
            root = self.re.sqrt()
            if root is None:
                raise LceError(f"sqrt({self}) is not a rational function of the symbols")
            return Exact(root) if Exact(root).sign() >= 0 else Exact(-root)
        if self.re < 0:
            return IMAGINARY * (-self).sqrt()
        outside, inside = _split_square(self.re.p * self.re.q)
        return Exact(fmpq(outside, self.re.q), _NOUGHT, inside)

    def ball(self) -> Any:
        if self.symbols:
            return self.numeric().ball()
        raise_precision()
        value = acb(arb(self.re), arb(self.im))
        return value if self.root == 1 else value * arb(self.root).sqrt()


class Rounded(Scalar):
    """A number known only to lie in a ball."""

    __slots__ = ("value",)
    exact = False

    def __init__(self, value: Any) -> None:
        self.value = value

    @staticmethod
    def around(centre: complex, radius: float) -> Rounded:
        raise_precision()
        return Rounded(acb(arb(centre.real, radius), arb(centre.imag, radius)))

    @property
    def radius(self) -> float:
        return float(self.value.rad())

    def __add__(self, other: Any) -> Rounded:
        return Rounded(self.value + rounded(other).value)

    def __mul__(self, other: Any) -> Rounded:
        return Rounded(self.value * rounded(other).value)

    def __neg__(self) -> Rounded:
        return Rounded(-self.value)

    def __bool__(self) -> bool:
        return not self.value.contains(0)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, int | Fraction | Scalar) and not self - other

    def __repr__(self) -> str:
        return notation.double_text(notation.nearest_double(self.value))

    def __reduce__(self) -> tuple[Any, ...]:
        parts = (self.value.real, self.value.imag)
        return _restore_ball, tuple((p.mid().man_exp(), p.rad().man_exp()) for p in parts)

    def inverse(self) -> Rounded:
        if not self:
            raise ZeroDivisionError("division by a number that cannot be told from zero")
        return Rounded(1 / self.value)

    def conjugate(self) -> Rounded:
        return Rounded(self.value.conjugate())

    def sqrt(self) -> Scalar:
        if not self.imag:
            # A ball that straddles the branch cut would otherwise cover both roots.
            size = Rounded(acb(abs(self.value.real).nonnegative_part().sqrt()))
            return size * IMAGINARY if self.sign() < 0 else size
        return Rounded(self.value.sqrt())

    def ball(self) -> Any:
        return self.value


def raise_precision() -> None:
    """FLINT's working precision is global, so it is only ever raised."""
    if ctx.prec < PRECISION:
        ctx.prec = PRECISION


def _restore_ball(*parts: tuple[Any, Any]) -> Rounded:
    raise_precision()
    return Rounded(acb(*(arb(middle, radius) for middle, radius in parts)))


def _split_square(number: Any) -> tuple[int, int]:
    """number = outside**2 * inside. Large factors are not sought: that only costs exactness."""
    if not number:
        return 0, 1
    outside = inside = 1
    for factor, power in fmpz(number).factor_smooth(bits=32):
        if factor.is_square():
            factor, power = factor.isqrt(), 2 * power
        outside *= int(factor) ** (power // 2)
        inside *= int(factor) ** (power % 2)
    return outside, inside


def scalar(value: Any) -> Scalar:
    """A Scalar from an integer, a rational or a Scalar."""
    if type(value) in (Exact, Rounded):
        return value
    if isinstance(value, Fraction):
        return Exact(fmpq(value.numerator, value.denominator))
    return Exact(fmpq(value))


def rounded(value: Any) -> Rounded:
    if type(value) is Rounded:
        return value
    number = scalar(value)
    if number.symbols:
        raise LceError(
            "symbolic results need every other number to be rational, but an irrational or "
            f"rounded one meets {number}"
        )
    return Rounded(number.ball())


def root_product(first: int, second: int) -> int:
    """The square-free part of a product of square-free integers."""
    return first * second // gcd(first, second) ** 2


def surd(root: int) -> Exact:
    """The square root of a square-free integer."""
    return Exact(fmpq(1), _NOUGHT, root)


def pi() -> Rounded:
    raise_precision()
    return Rounded(acb.pi())


ZERO: Scalar = Exact(_NOUGHT)
ONE: Scalar = Exact(fmpq(1))
IMAGINARY: Scalar = Exact(_NOUGHT, fmpq(1))


def sums_are_exact(values: Iterable[Scalar]) -> bool:
    roots = {v.root if isinstance(v, Exact) else 0 for v in values if v or not v.exact}
    return len(roots) <= 1 and 0 not in roots


class Register:
    """Numbers distinct scalars 0, 1, 2, ...; balls, which have no hash, by their neighbourhood."""

    def __init__(self, exact: bool) -> None:
        self.values: list[Scalar] = []
        self._exact = exact
        self._numbers: dict[Scalar, int] = {}
        self._line: list[tuple[float, int]] = []  # sorted by a projection of the centres
        self._widest = 0.0

    def find(self, value: Scalar) -> int | None:
        if self._exact and value.exact:
            return self._numbers.get(value)
        nearby: Iterable[int] = range(len(self.values))
        if not self._exact:
            place, width = _projected(value)
            reach = width + self._widest + abs(place) * _DOUBLE_SLACK
            start = bisect_left(self._line, (place - reach, 0))
            end = bisect_left(self._line, (place + reach, len(self.values)))
            nearby = sorted(index for _, index in self._line[start:end])
        return next((index for index in nearby if self.values[index] == value), None)

    def add(self, value: Scalar) -> int:
        index = self.find(value)
        if index is None:
            index = len(self.values)
            self.values.append(value)
            if self._exact:
                self._numbers[value] = index
            else:
                place, width = _projected(value)
                insort(self._line, (place, index))
                self._widest = max(self._widest, width)
        return index


def _projected(value: Scalar) -> tuple[float, float]:
    """A place on a line that few distinct numbers share, and how uncertain it is."""
    ball = value.ball()
    place = ball.real + 0.7310585 * ball.imag
    return max(-_FAR, min(float(place), _FAR)), 2 * float(place.rad())
