"""Applies Bloch's recursion to a finite patch of the lattice, in floats and without clusters.

It checks what no small torus can hold: one anyon, a composite particle, or a model with many spins
in a cell. A state is an integer, with a few bits for each site.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

_SAME_ENERGY = 1e-9
_MOST_STEPS = 2.5e7


class PatchTerm(NamedTuple):
    mask: int  # the bits that it reads
    moves: dict[int, list[tuple[int, complex]]]  # by those bits: the ones it toggles, and how much
    signs: int = 0  # each of these bits that is set gives a minus


class Bits:
    """Gives each site its place in a state, as it is first met."""

    def __init__(self, width: int) -> None:
        self.width, self.places = width, dict[tuple, int]()

    def of(self, site: tuple, value: int = 1) -> int:
        return value << self.places.setdefault(site, self.width * len(self.places))

    def read(self, state: int) -> list[tuple]:
        """The sites that are not 0, each with its value."""
        found, sites = [], list(self.places)
        while state:
            number = (state.bit_length() - 1) // self.width
            found.append((sites[number], state >> number * self.width))
            state &= (1 << number * self.width) - 1
        return found


@dataclass(frozen=True)
class Patch:
    terms: Sequence[PatchTerm]
    energy: Callable[[int], complex]  # of a state's bits in `costly`
    costly: int

    def affords(self, order: int) -> bool:
        states = min(len(self.terms) ** (order // 2), 2 ** self.costly.bit_count())
        return states * len(self.terms) * order / 4 <= _MOST_STEPS

    def column(self, source: int, order: int, most: int = 0) -> list[dict[int, complex]]:
        """By order: the effective operator, applied to a state whose level has up to `most` bits.

        The vectors are the w(k) of the projective solver, each as an array by k.
        """
        energy, found = cache(self.energy), [dict[int, complex]()]
        centre, vector = energy(source & self.costly), {source: np.eye(order + 2, dtype=complex)[0]}
        toggles = (x for term in self.terms for own in term.moves.values() for x, _ in own)
        gain = max(((x & self.costly).bit_count() for x in toggles), default=0)
        scale = max(abs(energy(1 << bit & self.costly)) for bit in range(self.costly.bit_length()))
        for left in range(order - 1, -1, -1):
            vector = self._moved(vector, most + gain * left)
            found.append({})
            for state, powers in vector.items():
                if abs(gap := centre - energy(state & self.costly)) <= _SAME_ENERGY * scale:
                    vector[state], found[-1][state] = np.append(0, powers[:-1]), powers[0]
                    continue
                for k in range(order - left, -1, -1):
                    powers[k] = (powers[k] - powers[k + 1]) / gap
        return found

    def _moved(self, vector: dict[int, np.ndarray], most: int) -> dict[int, np.ndarray]:
        """V times it, without the states that have too many bits to return."""
        result: dict[int, np.ndarray] = defaultdict(int)  # type: ignore[arg-type]
        for state, powers in vector.items():
            for mask, moves, signs in self.terms:
                for toggles, amplitude in moves.get(state & mask, ()):
                    if ((state ^ toggles) & self.costly).bit_count() <= most:
                        sign = -1 if (state & signs).bit_count() & 1 else 1
                        result[state ^ toggles] = (
                            result[state ^ toggles] + sign * amplitude * powers
                        )
        return result
