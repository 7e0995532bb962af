"""Numbers the energies and decay rates of the general flow, so that its loops handle integers."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import Any

from lce.arithmetic.scalars import ZERO, Register, Scalar
from lce.pcst.signum import Signum
from lce.pcst.symmetries import Word
from lce.pcst.words import Alphabet

# The shape l**power exp(-rate l) is the integer RATE * (the rate's number) + power.
RATE = 64
CONSTANT = 0


class Memo(dict):
    """Like a cached function, but a hit costs only a look-up."""

    __slots__ = ("_compute",)

    def __init__(self, compute: Callable[[Any], Any]) -> None:
        self._compute = compute

    def __missing__(self, key: Any) -> Any:
        value = self[key] = self._compute(key)
        return value


class Rates:
    """The flow's only source of numbers; it adds, multiplies and conjugates what it gets here."""

    def __init__(self, alphabet: Alphabet, signum: Signum, in_balls: bool) -> None:
        self._alphabet, self._signum, self._in_balls = alphabet, signum, in_balls
        real = not any(energy.imag for energy in alphabet.energies)
        symbolic = any(energy.symbols for energy in alphabet.energies)
        self._rates = Register(alphabet.exact and (real or symbolic or signum.uniform_rate))
        self._rates.add(ZERO)
        self._energies = Register(alphabet.exact)
        self._energies.add(ZERO)
        self._after = Memo(lambda energy: Memo(partial(self._add_letter, energy)))
        self._decay = cache(self._shape_and_sign)
        self._sum = cache(
            lambda a, b: self._rates.add(self._rates.values[a] + self._rates.values[b])
        )
        self._factor = cache(self._difference_of_signs)
        self.inverse_gap = cache(self._inverse_gap)
        self.inverses = Memo(lambda shape: self._inverse_gap(shape, CONSTANT))
        self.zero = self.number(ZERO)
        self.products = Memo(lambda shape: Memo(partial(self._product, shape)))

    def number(self, value: Scalar) -> Any:
        return value.ball() if self._in_balls else value

    def is_zero(self, value: Any) -> bool:
        return bool(value.contains(0)) if self._in_balls else not value

    def energy(self, word: Word) -> int:
        """The number of the word's energy M."""
        energy = 0
        for letter in word:
            energy = self._after[energy][letter]
        return energy

    def decay(self, energy: int) -> int:
        """The shape exp(-|M| l)."""
        return self._decay(energy)[0]

    def factor(self, left: Word, right: Word, transformation: bool) -> Any:
        """Of the two words' product in the equation of the whole; None if it vanishes."""
        return self._factor(0 if transformation else self.energy(left), self.energy(right))

    def _add_letter(self, energy: int, letter: Word) -> int:
        step = self._alphabet.energies[ord(letter)]
        return self._energies.add(self._energies.values[energy] + step)

    def _shape_and_sign(self, number: int) -> tuple[int, Scalar]:
        energy = self._energies.values[number]
        rate = self._signum.rate(energy)
        return RATE * self._rates.add(rate), rate / energy if rate else ZERO

    def _difference_of_signs(self, left: int, right: int) -> Any:
        difference = self._decay(left)[1] - self._decay(right)[1]
        return self.number(difference) if difference else None

    def _inverse_gap(self, shape: int, other: int) -> Any:
        """One over the difference of the rates."""
        values = self._rates.values
        return self.number((values[shape // RATE] - values[other // RATE]).inverse())

    def _product(self, shape: int, other: int) -> int:
        rates = sorted((shape // RATE, other // RATE))
        return RATE * self._sum(*rates) + shape % RATE + other % RATE
