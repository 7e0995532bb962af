"""Defines Pauli strings on the lattice, and writes a model's terms as sums of them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from lce.arithmetic.scalars import IMAGINARY, ONE, Scalar
from lce.model.expressions.operators import collect
from lce.model.geometry.lattice import Bond, Cell, Place, shifted
from lce.model.terms import Term

# A letter has a bit for X and one for Z, so that products are found by XOR.
IDENTITY, X, Z, Y = range(4)
_CYCLIC = {(X, Y), (Y, Z), (Z, X)}
_HALF = ONE / 2
_IN_LETTERS = {
    (0, 1): ((X, _HALF), (Y, IMAGINARY * _HALF)),
    (1, 0): ((X, _HALF), (Y, -IMAGINARY * _HALF)),
    (1, 1): ((IDENTITY, _HALF), (Z, -_HALF)),
}


@dataclass(frozen=True)
class Pauli:
    """i**phase times a product of Pauli matrices."""

    letters: tuple[tuple[Place, int], ...] = ()  # sorted, and without the identity
    phase: int = 0

    def __mul__(self, other: Pauli) -> Pauli:
        letters, phase = dict(self.letters), self.phase + other.phase
        for place, letter in other.letters:
            if (own := letters.pop(place, IDENTITY)) != letter:
                letters[place] = own ^ letter
                phase += (1 if (own, letter) in _CYCLIC else -1) if own else 0
        return Pauli(tuple(sorted(letters.items())), phase % 4)

    @property
    def places(self) -> Bond:
        return tuple(place for place, _ in self.letters)

    def adjoint(self) -> Pauli:
        return Pauli(self.letters, -self.phase % 4)

    def moved(self, step: Cell, sign: int = 1) -> Pauli:
        moved = (((site, shifted(cell, step, sign)), x) for (site, cell), x in self.letters)
        return Pauli(tuple(moved), self.phase)

    def anticommuting_copies(self, other: Pauli) -> list[Cell]:
        """The steps by which the other must be moved to anticommute with this one."""
        found: set[Cell] = set()
        for (site, cell), letter in self.letters:
            for (other_site, other_cell), other_letter in other.letters:
                if site == other_site and letter != other_letter:
                    found ^= {shifted(cell, other_cell, -1)}
        return sorted(found)


class PauliTerm(NamedTuple):
    string: Pauli  # Hermitian, and where its term has it
    value: Scalar
    term: Term


def pauli_terms(terms: Iterable[Term]) -> Iterator[PauliTerm]:
    """Of terms on sites with two states."""
    for term in terms:
        # Each leg's factor moves from the front of a key to its end, as a letter.
        parts: dict = {(monomial, ()): value for monomial, value in term.monomials.items()}
        for leg, place in enumerate(term.places):
            parts = collect(
                item for key, value in parts.items() for item in _lettered(key, value, leg, place)
            )
        for (_, letters), value in parts.items():
            yield PauliTerm(Pauli(tuple(sorted(letters))), value, term)


def _lettered(key: tuple, value: Scalar, leg: int, place: Place) -> Iterator[tuple[tuple, Scalar]]:
    monomial, letters = key
    if not monomial or monomial[0][0] != leg:
        yield key, value
        return
    for letter, factor in _IN_LETTERS[monomial[0][1:]]:
        yield (monomial[1:], (*letters, (place, letter)) if letter else letters), value * factor


def at_home(string: Pauli) -> tuple[Pauli, Cell]:
    """The translate whose first site is in the cell at the origin, and the step back from it."""
    step = string.letters[0][0][1] if string.letters else ()
    return string.moved(step, -1), step


def summed(terms: Iterable[PauliTerm]) -> list[PauliTerm]:
    """Over the lattice. Of strings that are translates, the first stands for all."""
    sums: dict[Pauli, PauliTerm] = {}
    for each in terms:
        first = sums.get(home := at_home(each.string)[0])
        sums[home] = first._replace(value=first.value + each.value) if first else each
    return [each for each in sums.values() if each.value]
