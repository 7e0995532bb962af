"""An operator on a few sites is a polynomial in the small parameter and in each site's |a><b|."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product
from math import comb, perm, prod
from typing import Any

from lce.arithmetic.scalars import ONE, ZERO, Scalar, scalar
from lce.errors import LceError

MAX_PRODUCTS = 500_000

# (leg, a, b) for each leg on which |a><b| acts; the identity elsewhere. A monomial is the product
# of its factors by increasing leg, and those that change the fermion parity anticommute.
Monomial = tuple[tuple[int, int, int], ...]
OddStates = frozenset[tuple[int, int]]  # leg and state
SparseMatrix = Mapping[tuple[int, int], Scalar]


def collect(pairs: Iterable[tuple]) -> dict:
    """Sums the values of equal keys and drops the zeros."""
    sums: dict = {}
    for key, value in pairs:
        sums[key] = sums[key] + value if key in sums else value
    return {key: value for key, value in sums.items() if value}


def odd_legs(monomial: Monomial, odd: OddStates) -> list[int]:
    """Those of the factors that change the fermion parity."""
    return [leg for leg, a, b in monomial if ((leg, a) in odd) != ((leg, b) in odd)] if odd else []


def sorting_sign(keys: Sequence[Any]) -> int:
    """What anticommuting factors with these keys gain when they are sorted."""
    return -1 if sum(a > b for a, b in combinations(keys, 2)) % 2 else 1


@dataclass(frozen=True)
class Operator:
    terms: dict[tuple[int, Monomial], Scalar]  # by power of the small parameter, and monomial
    ladders: frozenset[int] = frozenset()  # legs of true bosons, where (a, b) means Bdag^a B^b
    odd: OddStates = frozenset()

    @staticmethod
    def number(value: Scalar, power: int = 0) -> Operator:
        return Operator({(power, ()): value} if value else {})

    @staticmethod
    def on_leg(
        leg: int, matrix: SparseMatrix, is_ladder: bool = False, odd: OddStates = frozenset()
    ) -> Operator:
        terms: dict = {(0, ((leg, a, b),)): value for (a, b), value in matrix.items()}
        return Operator(terms, frozenset([leg] if is_ladder else []), odd)

    @staticmethod
    def sum(operators: Iterable[Operator]) -> Operator:
        listed = list(operators)
        return Operator(
            collect(term for each in listed for term in each.terms.items()),
            frozenset().union(*(each.ladders for each in listed)),
            frozenset().union(*(each.odd for each in listed)),
        )

    def as_number(self) -> Scalar | None:
        return self.terms.get((0, ()), ZERO) if self.terms.keys() <= {(0, ())} else None

    def __add__(self, other: Operator) -> Operator:
        return Operator.sum((self, other))

    def scaled(self, factor: Scalar) -> Operator:
        return self * Operator.number(factor)

    def __mul__(self, other: Operator) -> Operator:
        if len(self.terms) * len(other.terms) > MAX_PRODUCTS:
            raise LceError(f"a product of operators has more than {MAX_PRODUCTS} terms")
        ladders, odd = self.ladders | other.ladders, self.odd | other.odd
        products = []
        for (power, left), value in self.terms.items():
            for (other_power, right), other_value in other.terms.items():
                for monomial, count in _multiply(left, right, ladders):
                    count *= sorting_sign(odd_legs(left, odd) + odd_legs(right, odd)) if odd else 1
                    factor = other_value if count == 1 else other_value * count
                    products.append(((power + other_power, monomial), value * factor))
        return Operator(collect(products), ladders, odd)

    def adjoint(self) -> Operator:
        terms = {
            (power, tuple((leg, b, a) for leg, a, b in monomial)): _conjugate(value)
            * sorting_sign(odd_legs(monomial, self.odd)[::-1])
            for (power, monomial), value in self.terms.items()
        }
        return replace(self, terms=terms)

    @property
    def moves_fermions(self) -> bool:
        """Whether it changes the fermion parity of some site."""
        return any(odd_legs(monomial, self.odd) for _, monomial in self.terms)

    @property
    def is_odd(self) -> bool:
        """Whether some product changes that of all its sites together."""
        return any(len(odd_legs(monomial, self.odd)) % 2 for _, monomial in self.terms)

    def on_states(self, dimensions: Sequence[int]) -> Operator:
        """With the true bosons' elements among their lowest states, as |a><b|."""
        terms = self.terms
        for ladder in self.ladders:
            terms = collect(
                ((power, replaced), value * element)
                for (power, monomial), value in terms.items()
                for replaced, element in _on_states(monomial, ladder, dimensions[ladder])
            )
        return Operator(terms, odd=self.odd)

    def normal_form(self, dimensions: Sequence[int]) -> Operator:
        """With |0><0| = 1 - sum |a><a|: unique, and acting only on the legs that it names."""
        terms = self.terms
        for leg, dimension in enumerate(dimensions):
            pairs = []
            for (power, monomial), value in terms.items():
                if (leg, 0, 0) not in monomial:
                    pairs.append(((power, monomial), value))
                    continue
                place = monomial.index((leg, 0, 0))
                before, after = monomial[:place], monomial[place + 1 :]
                pairs.append(((power, before + after), value))
                for a in range(1, dimension):
                    pairs.append(((power, (*before, (leg, a, a), *after)), -value))
            terms = collect(pairs)
        return replace(self, terms=terms)

    def on_density_matrix(self, dimensions: Sequence[int], *, from_left: bool) -> Operator:
        """rho -> O rho or rho O, on sites whose state a * dimension + b stands for |a><b|."""

        def doubled(leg: int, a: int, b: int) -> list[tuple[int, int, int]]:
            d = dimensions[leg]
            if from_left:
                return [(leg, a * d + c, b * d + c) for c in range(d)]
            return [(leg, c * d + b, c * d + a) for c in range(d)]

        return Operator(
            {
                (power, choice): value
                for (power, monomial), value in self.terms.items()
                for choice in product(*(doubled(*factor) for factor in monomial))
            }
        )


IDENTITY = Operator.number(ONE)


def _multiply(
    left: Monomial, right: Monomial, ladders: frozenset[int]
) -> Iterable[tuple[Monomial, int]]:
    """The monomials of the product, with how often each occurs."""
    if not (left and right):
        return ((left or right, 1),)
    factors = {leg: (a, b) for leg, a, b in right}
    reordered = []
    for leg, a, b in left:
        if leg in ladders and leg in factors:
            reordered.append(_normal_ordered(leg, (a, b), factors.pop(leg)))
            continue
        inner, column = factors.get(leg, (b, b))
        if inner != b:
            return ()
        factors[leg] = (a, column)
    settled = [(leg, a, b) for leg, (a, b) in factors.items()]
    return [
        (tuple(sorted([*settled, *(f for found, _ in choice for f in found)])), count)
        for choice in product(*reordered)
        for count in [prod(ways for _, ways in choice)]
    ]


def _normal_ordered(
    leg: int, left: tuple[int, int], right: tuple[int, int]
) -> list[tuple[Monomial, int]]:
    """By Wick's theorem: each way to contract some of the left B with the right Bdag."""
    (a, b), (c, d) = left, right
    return [
        (((leg, a + c - k, b + d - k),) if a + b + c + d > 2 * k else (), perm(b, k) * comb(c, k))
        for k in range(min(b, c) + 1)
    ]


def _on_states(monomial: Monomial, ladder: int, dimension: int) -> list[tuple[Monomial, Scalar]]:
    for place, (leg, a, b) in enumerate(monomial):
        if leg == ladder:
            return [
                (
                    (*monomial[:place], (leg, n + a, n + b), *monomial[place + 1 :]),
                    scalar(perm(n + a, a) * perm(n + b, b)).sqrt(),
                )
                for n in range(dimension - max(a, b))
            ]
    return [(monomial, ONE)]


def _conjugate(value: Scalar) -> Scalar:
    symbols = value.symbols
    has_complex_values = symbols and any(v.imag for v in symbols.values)
    if has_complex_values and value.conjugate().numeric() != value.numeric().conjugate():
        raise LceError(
            f"cannot conjugate {value}: a symbol in it has a complex value; "
            "write it as a + I*b with real symbols"
        )
    return value.conjugate()
