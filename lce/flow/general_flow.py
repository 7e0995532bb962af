"""This module solves the flow equation for any energies: complex, symbolic or irrational.

In the flow, each factor of a word decays at the rate r = |M| of its energy, until it merges with a
neighbour. Integrating over the time of the first merger leaves a shorter word. With s = r / M,

    (r1 + ... + rk) C(M1 ... Mk) = sum over i of (s_i - s_{i+1}) C(M1 ... M_i + M_{i+1} ... Mk).

G obeys the same with a further term, -s_1 G(M2 ... Mk). They start from C(M) = 1 where the signum
vanishes, and G() = 1.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from lce.arithmetic.scalars import ONE, ZERO, Rounded, Scalar
from lce.flow.signum import Signum
from lce.flow.word_symmetries import Memo, Symmetries, Word, changed


class Flow:
    """In Scalars. Subclasses compute in other numbers; a coefficient that is zero is None."""

    def __init__(self, symmetries: Symmetries, signum: Signum) -> None:
        self._symmetries, self._signum = symmetries, signum
        self.coefficients = [Memo(partial(self._by_symmetry, kind)) for kind in (False, True)]
        self._rates = Memo(lambda letter: self._rate(symmetries.energy(letter)))
        self._signs = Memo(lambda letter: self._sign(symmetries.energy(letter)))
        self._mergers = Memo(self._merger)
        self._lifetimes = Memo(self._lifetime)

    def limit(self, letters: Sequence[int], transformation: bool) -> Any:
        value = self.coefficients[transformation]["".join(map(chr, letters))]
        return ZERO if value is None else self._result(value)

    def _number(self, value: Scalar) -> Any:
        return value

    def _result(self, value: Any) -> Any:
        return value

    def _is_nonzero(self, value: Any) -> bool:
        return bool(value)

    def _rate(self, energy: Scalar) -> Any:
        return self._number(self._signum.rate(energy))

    def _sign(self, energy: Scalar) -> Any:
        rate = self._signum.rate(energy)
        return self._number(rate / energy if rate else ZERO)

    def _merger(self, pair: Word) -> tuple[Word, Any] | None:
        factor = self._signs[pair[0]] - self._signs[pair[1]]
        return (self._symmetries.merged(pair), factor) if self._is_nonzero(factor) else None

    def _lifetime(self, letters: Word) -> Any:
        first, *others = (self._rates[letter] for letter in letters)
        return 1 / sum(others, first)

    def _by_symmetry(self, transformation: bool, word: Word) -> Any:
        first, change = self._symmetries.first_image(word, transformation)
        if first == word:
            return self._solve(word, transformation)
        value = self.coefficients[transformation][first]
        return None if value is None else changed(value, change)

    def _solve(self, word: Word, transformation: bool) -> Any:
        if len(word) + transformation == 1:
            decays = word and self._is_nonzero(self._rates[word])
            return None if decays else self._number(ONE)
        known, mergers, total = self.coefficients[transformation], self._mergers, None
        if transformation and (rest := known[word[1:]]) is not None:
            total = -self._signs[word[0]] * rest
        for i in range(len(word) - 1):
            if merger := mergers[word[i : i + 2]]:
                shorter = known[word[:i] + merger[0] + word[i + 2 :]]
                if shorter is not None:
                    total = merger[1] * shorter if total is None else total + merger[1] * shorter
        if total is None or not self._is_nonzero(total):
            return None
        return total * self._lifetimes["".join(sorted(word))]


class BallFlow(Flow):
    """FLINT's bare balls are several times as fast as Scalars, but keep nothing exact."""

    def _number(self, value: Scalar) -> Any:
        return value.ball()

    def _result(self, value: Any) -> Any:
        return Rounded(value)

    def _is_nonzero(self, value: Any) -> bool:
        return not value.contains(0)
