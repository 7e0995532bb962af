"""Reversing, negating or conjugating a word changes its coefficient in a known way.

So the flow equation is solved for only one word of each such class.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from lce.arithmetic.scalars import Register, Scalar
from lce.flow.words import Alphabet

Word = str  # a character for each energy: strings are the quickest to cut, map and look up
NEGATED, CONJUGATED = 1, 2  # the bits of a change to a coefficient


class Memo(dict):
    """Like a cached function, but a hit costs only a look-up."""

    __slots__ = ("_compute",)

    def __init__(self, compute: Callable[[Any], Any]) -> None:
        self._compute = compute

    def __missing__(self, key: Any) -> Any:
        value = self[key] = self._compute(key)
        return value


def changed(value: Any, change: int) -> Any:
    value = value.conjugate() if change & CONJUGATED else value
    return -value if change & NEGATED else value


class Symmetries:
    """Gives each energy a character: first the alphabet's letters, then their sums as they come."""

    def __init__(self, alphabet: Alphabet) -> None:
        self._register = Register(alphabet.exact)
        for energy in alphabet.energies:
            self._register.add(energy)
        values = self._register.values
        self._negatives = Memo(lambda number: self._register.add(-values[number]))
        self._conjugates = Memo(lambda number: self._register.add(values[number].conjugate()))
        self._has_conjugates = any(x.imag for x in values) and all(
            not x.symbols and alphabet.letter(x.conjugate()) is not None for x in values
        )

    def energy(self, character: Word) -> Scalar:
        return self._register.values[ord(character)]

    def merged(self, pair: Word) -> Word:
        return chr(self._register.add(self.energy(pair[0]) + self.energy(pair[1])))

    def first_image(self, word: Word, transformation: bool) -> tuple[Word, int]:
        """The first word of the class, and the change that takes its coefficient to this word's.

        Reversing or negating a word of even length changes C's sign. Negating one of odd length
        changes G's, which has no symmetry under reversal.
        """
        sign = 0 if (len(word) + transformation) % 2 else NEGATED
        first, change = self._first_unconjugated(word, transformation, sign)
        if self._has_conjugates:
            mirrored = word.translate(self._conjugates)
            other, other_change = self._first_unconjugated(mirrored, transformation, sign)
            if other < first:
                return other, other_change | CONJUGATED
        return first, change

    def _first_unconjugated(self, word: Word, transformation: bool, sign: int) -> tuple[Word, int]:
        negated = word.translate(self._negatives)
        same, flipped = word, negated
        if not transformation:
            same, flipped = min(word, negated[::-1]), min(negated, word[::-1])
        return (same, 0) if same <= flipped else (flipped, sign)
