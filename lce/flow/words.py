"""A word is a product of the operators T_m, each of which changes the energy by its m.

This module codes words as integers, and lists those that lead from one energy to another as a tree.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from lce.arithmetic.scalars import ZERO, Register, Scalar, sums_are_exact
from lce.errors import LceError
from lce.runtime.machine import OutOfMemory, free_memory
from lce.runtime.progress import stage

MAX_ORDER = 62
_BYTES_PER_WORD = 400  # with the functions behind it, at the least
_MOST_ENERGIES = 300_000


class Alphabet:
    """Energies, with zero and their negatives, so that letter size - 1 - a is minus letter a.

    A word's code has its letters as digits; the rightmost operator, which acts first, is the last.
    """

    def __init__(self, energies: Iterable[Scalar]) -> None:
        given = list(energies)
        self.exact = sums_are_exact(given)
        halves = Register(self.exact)
        for energy in given:
            if energy and halves.find(-energy) is None:
                value = energy.numeric()
                halves.add(-energy if (value.sign() or value.imag.sign()) < 0 else energy)
        positive = sorted(halves.values, key=lambda e: (complex(e).real, complex(e).imag))
        self.energies = [*(-energy for energy in reversed(positive)), ZERO, *positive]
        self._register = Register(self.exact)
        for energy in self.energies:
            self._register.add(energy)

    def __len__(self) -> int:
        return len(self.energies)

    def letter(self, energy: Scalar) -> int | None:
        return self._register.find(energy)

    def digits(self, codes: np.ndarray, length: int) -> np.ndarray:
        return codes[:, None] // len(self) ** np.arange(length - 1, -1, -1) % len(self)


@dataclass(frozen=True)
class Layer:
    """The words of one length in a tree that grows to the left."""

    codes: np.ndarray
    parents: np.ndarray  # in the layer before, in increasing order
    letters: np.ndarray
    wanted: np.ndarray  # whether the word ends at a goal, or only leads to one


def grow_words(
    alphabet: Alphabet,
    steps: Sequence[Sequence[int]],
    start: Scalar,
    is_goal: Callable[[Scalar], bool],
    is_possible: Callable[[Scalar], bool] = lambda _: True,
) -> list[Layer]:
    """All words from the start energy to a goal, through possible energies.

    steps[n] lists the letters that may act after n others.
    """
    if len(alphabet) ** len(steps) >= 2**62:
        raise _too_many(alphabet, steps)
    tables, goals = _energy_steps(alphabet, steps, start, is_goal, is_possible)
    alive = goals
    for table in reversed(tables):
        table[~np.append(alive, False)[table]] = -1
        alive = goals | np.pad((table >= 0).any(axis=1), (0, len(goals) - len(table)))
    sizes, free = np.eye(1, len(goals))[0], free_memory()
    for table in tables:
        rows, letters = np.nonzero(table >= 0)
        sizes = np.bincount(table[rows, letters], sizes[rows], len(goals))
        if sizes.sum() * _BYTES_PER_WORD > free:
            raise _too_many(alphabet, steps)
    codes, energies = np.zeros(1, np.int64), np.zeros(1, np.int64)
    layers = []
    for length, table in enumerate(tables):
        parents, letters = np.nonzero((table >= 0)[energies])
        codes = codes[parents] + letters * len(alphabet) ** length
        energies = table[energies[parents], letters]
        layers.append(Layer(codes, parents, letters, goals[energies]))
    return layers


def _energy_steps(
    alphabet: Alphabet,
    steps: Sequence[Sequence[int]],
    start: Scalar,
    is_goal: Callable[[Scalar], bool],
    is_possible: Callable[[Scalar], bool],
) -> tuple[list[np.ndarray], np.ndarray]:
    """For each step a table [energy, letter] -> energy or -1; and which energies are goals."""
    register = Register(sums_are_exact([start, *alphabet.energies]))
    frontier = {register.add(start)}
    moves: dict[tuple[int, int], int] = {}
    tables = []
    with stage("listing pcst words") as advance:
        for letters in steps:
            table = np.full((len(register.values), len(alphabet)), -1)
            for index in sorted(frontier):
                for letter in letters:
                    if (index, letter) not in moves:
                        energy = register.values[index] + alphabet.energies[letter]
                        moves[index, letter] = register.add(energy) if is_possible(energy) else -1
                    table[index, letter] = moves[index, letter]
                if len(register.values) > _MOST_ENERGIES:
                    raise _too_many(alphabet, steps)
                advance()
            frontier = set(table[table >= 0].tolist())
            tables.append(table)
    return tables, np.array([is_goal(energy) for energy in register.values])


def _too_many(alphabet: Alphabet, steps: Sequence[object]) -> LceError:
    return OutOfMemory(
        f"the pcst table for {len(alphabet)} energies at order {len(steps)} has too many words "
        "to fit in memory; lower the order"
    )
