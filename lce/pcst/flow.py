"""The limits of the flow equation for any energies: complex, symbolic or irrational.

A limit is the integral of the equation's source, a sum of products of two functions. Only the
shorter word's function is built. Of the longer one's, f, each of its terms needs the moment

    f[s, p] = integral of l**p exp(-s l) f(l),

and f' = -r f + source gives (s + r) f[s, p] = source[s, p] + p f[s, p - 1], plus f(0) if p = 0.
The source's moments split in the same way, so no function has more than half a word's letters.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cache, partial
from typing import Any, cast

from lce.arithmetic.scalars import ONE, ZERO, Rounded, Scalar
from lce.pcst.functions import Functions
from lce.pcst.rates import CONSTANT, RATE, Memo, Rates
from lce.pcst.signum import Signum
from lce.pcst.symmetries import CONJUGATED, Symmetries, Word, changed
from lce.pcst.words import Alphabet

# Products: the shorter function's shapes and coefficients, and the longer one's moments.
Products = list[tuple[tuple[tuple[int, Any], ...], "Moments"]]


class Moments(dict):
    """Of one word's function, by shape. Each is solved when it is first looked up."""

    __slots__ = ("_decay", "_mirrored", "_plain", "_rates")

    def __init__(self, rates: Rates, decay: int, plain: Products, mirrored: Products) -> None:
        """The source is plain + conjugate(mirrored). A function without one starts at 1."""
        self._rates, self._decay, self._plain, self._mirrored = rates, decay, plain, mirrored

    def __missing__(self, shape: int) -> Any:
        rates, power = self._rates, shape % RATE
        if self._plain or self._mirrored:
            value = _integral(rates, self._plain, self._mirrored, shape)
        else:
            value = rates.number(ZERO if power else ONE)
        if power:
            value += self[shape - 1] * power
        value = self[shape] = value * rates.inverses[rates.products[self._decay][shape]]
        return value


def _integral(rates: Rates, plain: Products, mirrored: Products, shape: int) -> Any:
    total, shapes = rates.zero, rates.products[shape]
    if mirrored:
        total = _integral(rates, mirrored, [], shape).conjugate()
    for terms, moments in plain:
        for other, value in terms:
            total += value * moments[shapes[other]]
    return total


class Flow:
    def __init__(self, alphabet: Alphabet, signum: Signum, in_balls: bool = False) -> None:
        """FLINT's bare balls are several times as fast as Scalars, but keep nothing exact."""
        self._rates, self._symmetries = Rates(alphabet, signum, in_balls), Symmetries(alphabet)
        self._functions = Functions(self._rates, self._symmetries)
        self._limit = cache(self._solve_limit)
        self._moments = [Memo(partial(self._moments_by_symmetry, kind)) for kind in (False, True)]
        # By the whole word's energy and kind, and then by its shorter part on the left or right.
        self._parts: dict[tuple[int, bool], tuple[dict, dict]] = defaultdict(lambda: ({}, {}))

    def limit(self, letters: Sequence[int], transformation: bool) -> Scalar:
        word, change = self._symmetries.first_image("".join(map(chr, letters)), transformation)
        return cast(Scalar, changed(self._limit(word, transformation), change))

    def _solve_limit(self, word: Word, transformation: bool) -> Scalar:
        rates, energy = self._rates, self._rates.energy(word)
        if not transformation and rates.decay(energy) != CONSTANT:
            return ZERO
        if len(word) + transformation == 1:
            value = rates.number(ONE)
        else:
            value = _integral(rates, *self._source(word, energy, transformation), CONSTANT)
        if rates.is_zero(value):
            return ZERO
        return value if isinstance(value, Scalar) else Rounded(value)

    def _moments_by_symmetry(self, transformation: bool, word: Word) -> tuple[Moments | None, int]:
        """Those of the word's first image, or None if its function is zero; and the change."""
        first, change = self._symmetries.first_image(word, transformation)
        if first != word:
            return self._moments[transformation][first][0], change
        energy = self._rates.energy(word)
        source = self._source(word, energy, transformation)
        if not any(source) and len(word) + transformation > 1:
            return None, 0
        decay = CONSTANT if transformation else self._rates.decay(energy)
        return Moments(self._rates, decay, *source), 0

    def _source(self, word: Word, energy: int, transformation: bool) -> tuple[Products, Products]:
        source: tuple[Products, Products] = ([], [])
        parts, length = self._parts[energy, transformation], len(word)
        for split in range(not transformation, length):
            left, right, on_right = word[:split], word[split:], 2 * split > length
            shorter, longer = (right, left) if on_right else (left, right)
            if (terms := parts[on_right].get(shorter)) is None:
                factor = self._rates.factor(left, right, transformation)
                terms = self._scaled(shorter, transformation and not on_right, factor)
                parts[on_right][shorter] = terms
            if terms:
                moments, change = self._moments[transformation and on_right][longer]
                if moments is not None:
                    source[change >= CONJUGATED].append((terms[change], moments))
        return source

    def _scaled(self, word: Word, transformation: bool, factor: Any) -> Memo | tuple[()]:
        """The terms of the function times the factor, by change; empty if there are none."""
        if factor is None or not (function := self._functions.of(word, transformation)):
            return ()
        terms = Memo(lambda change: tuple((s, changed(x, change)) for s, x in terms[0]))
        terms[0] = tuple((shape, value * factor) for shape, value in function.items())
        return terms
