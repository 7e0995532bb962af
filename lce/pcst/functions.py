"""The flow equation's solutions as functions of l, for any energies.

With the signum s and the rate r = |M| of a word m, the paper's Eqs. (13) and (16) read

    F'(m) = -r(m) F(m) + sum over m = (u, v) of [s(u) - s(v)] F(u) F(v)
    G'(m) =            - sum over m = (u, v) of s(v) G(u) F(v)

Each function is a sum of terms c l**power exp(-rate l), about twice as many with each letter.
"""

from __future__ import annotations

from functools import cache
from typing import Any

from lce.arithmetic.scalars import ONE
from lce.pcst.rates import CONSTANT, RATE, Rates
from lce.pcst.symmetries import Symmetries, Word, changed

Function = dict[int, Any]  # by shape


class Functions:
    def __init__(self, rates: Rates, symmetries: Symmetries) -> None:
        self._rates, self._symmetries = rates, symmetries
        self.of = cache(self._by_symmetry)

    def _by_symmetry(self, word: Word, transformation: bool) -> Function:
        first, change = self._symmetries.first_image(word, transformation)
        if first == word:
            return self._solve(word, transformation)
        return {shape: changed(x, change) for shape, x in self.of(first, transformation).items()}

    def _solve(self, word: Word, transformation: bool) -> Function:
        rates = self._rates
        decay = CONSTANT if transformation else rates.decay(rates.energy(word))
        if len(word) + transformation == 1:
            return {decay: rates.number(ONE)}
        source: Function = {}
        for split in range(not transformation, len(word)):
            left, right = word[:split], word[split:]
            if (factor := rates.factor(left, right, transformation)) is None:
                continue
            for shape, value in self.of(left, transformation).items():
                scaled, products = value * factor, rates.products[shape]
                for other_shape, other in self.of(right, False).items():
                    _add(source, products[other_shape], scaled * other)
        return self._integrate(source, decay)

    def _integrate(self, source: Function, decay: int) -> Function:
        """Solves f' = -(the rate of decay) f + source with f(0) = 0."""
        total: Function = {}
        for shape, value in self._without_zeros(source).items():
            power = shape % RATE
            exponential = shape - power
            if exponential == decay:
                total[shape + 1] = value / (power + 1)
                continue
            for lower in range(power, -1, -1):
                value = value * self._rates.inverse_gap(exponential, decay)
                _add(total, exponential + lower, -value)
                value = value * lower if lower > 1 else value
            _add(total, decay, value)
        return self._without_zeros(total)

    def _without_zeros(self, function: Function) -> Function:
        return {shape: value for shape, value in function.items() if not self._rates.is_zero(value)}


def _add(function: Function, shape: int, value: Any) -> None:
    function[shape] = function[shape] + value if shape in function else value
