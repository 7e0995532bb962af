"""The flow equation for any energies: complex, symbolic or irrational.

With the signum s and the rate r = |M| of a word m, the paper's Eqs. (13) and (16) read

    F'(m) = -r(m) F(m) + sum over m = (u, v) of [s(u) - s(v)] F(u) F(v)
    G'(m) =            - sum over m = (u, v) of s(v) G(u) F(v)

Each function is a sum of terms c l**power exp(-rate l).
"""

from __future__ import annotations

from functools import cache

from lce.arithmetic.scalars import ONE, ZERO, Register, Scalar
from lce.model.operators import collect
from lce.pcst.signum import Signum
from lce.pcst.words import Alphabet

Word = tuple[int, ...]
Function = dict[tuple[int, int], Scalar]  # by the rate's number and the power


class Flow:
    def __init__(self, alphabet: Alphabet, signum: Signum) -> None:
        self._alphabet, self._signum = alphabet, signum
        real = not any(energy.imag for energy in alphabet.energies)
        symbolic = any(energy.symbols for energy in alphabet.energies)
        self._rates = Register(alphabet.exact and (real or symbolic or signum.uniform_rate))
        self._rates.add(ZERO)
        self._operator = cache(self._solve_operator)
        self._transformation = cache(self._solve_transformation)
        self._decay = cache(self._rate_and_sign)
        self._sum = cache(
            lambda a, b: self._rates.add(self._rates.values[a] + self._rates.values[b])
        )
        self._gap = cache(lambda a, b: (self._rates.values[a] - self._rates.values[b]).inverse())

    def limit(self, word: Word, transformation: bool) -> Scalar:
        function = self._transformation(word) if transformation else self._operator(word)
        return function.get((0, 0), ZERO)

    def _rate_and_sign(self, letters: Word) -> tuple[int, Scalar]:
        energy = sum((self._alphabet.energies[letter] for letter in letters), start=ZERO)
        rate = self._signum.rate(energy)
        return self._rates.add(rate), rate / energy if rate else ZERO

    def _sign(self, word: Word) -> Scalar:
        return self._decay(tuple(sorted(word)))[1]

    def _solve_operator(self, word: Word) -> Function:
        rate = self._decay(tuple(sorted(word)))[0]
        if len(word) == 1:
            return {(rate, 0): ONE}
        source = []
        for split in range(1, len(word)):
            left, right = word[:split], word[split:]
            if factor := self._sign(left) - self._sign(right):
                source += self._product(factor, self._operator(left), self._operator(right))
        return self._integrate(collect(source), rate)

    def _solve_transformation(self, word: Word) -> Function:
        if not word:
            return {(0, 0): ONE}
        source = []
        for split in range(len(word)):
            left, right = word[:split], word[split:]
            if factor := -self._sign(right):
                source += self._product(factor, self._transformation(left), self._operator(right))
        return self._integrate(collect(source), 0)

    def _product(self, factor: Scalar, left: Function, right: Function) -> list[tuple]:
        scaled = [(key, value * factor) for key, value in left.items()] if right else []
        return [
            ((self._sum(rate, other_rate), power + other_power), value * other)
            for (rate, power), value in scaled
            for (other_rate, other_power), other in right.items()
        ]

    def _integrate(self, source: Function, decay: int) -> Function:
        """Solves f' = -decay f + source with f(0) = 0."""
        terms = []
        for (rate, power), value in source.items():
            if rate == decay:
                terms.append(((rate, power + 1), value / (power + 1)))
                continue
            for lower in range(power, -1, -1):
                value = value * self._gap(rate, decay)
                terms.append(((rate, lower), -value))
                value = value * lower if lower > 1 else value
            terms.append(((decay, 0), value))
        return collect(terms)
