"""Words whose functions differ only by a sign or by complex conjugation."""

from __future__ import annotations

from typing import Any

from lce.pcst.words import Alphabet

Word = str  # a character for each letter: strings are the quickest to cut, map and look up
NEGATED, CONJUGATED = 1, 2  # the bits of a change to a function


def changed(value: Any, change: int) -> Any:
    value = value.conjugate() if change & CONJUGATED else value
    return -value if change & NEGATED else value


class Symmetries:
    def __init__(self, alphabet: Alphabet) -> None:
        self._negatives = list(reversed(range(len(alphabet))))
        symbolic = any(energy.symbols for energy in alphabet.energies)
        letters = [] if symbolic else [alphabet.letter(x.conjugate()) for x in alphabet.energies]
        self._conjugates = [] if None in letters or letters == [*range(len(letters))] else letters

    def first_image(self, word: Word, transformation: bool) -> tuple[Word, int]:
        """The first word of the class, and the change that takes its function to this word's.

        Reversing or negating a word of even length changes F's sign. Negating one of odd length
        changes G's, which has no symmetry under reversal.
        """
        sign = 0 if (len(word) + transformation) % 2 else NEGATED
        first, change = self._first_unconjugated(word, transformation, sign)
        if self._conjugates:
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
