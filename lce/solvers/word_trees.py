"""The words that a model's states can follow, with their pcst coefficients."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from lce.arithmetic.scalars import ONE, ZERO, Register, Scalar, sums_are_exact
from lce.model.supersites import height
from lce.model.system import Species, System
from lce.pcst.coefficients import solve_coefficients
from lce.pcst.signum import Signum
from lce.pcst.words import Alphabet, grow_words
from lce.solvers.transitions import Transitions

NO_LETTER = -1
_MOST_SUMS = 20_000


class Tree(NamedTuple):
    """Node 0 is the empty word; a child is its parent with one more operator applied."""

    child_starts: np.ndarray
    letters: np.ndarray
    value_numbers: np.ndarray  # into the values, of which number 0 is zero
    signs: np.ndarray


@dataclass(frozen=True)
class WordTrees:
    move_letters: np.ndarray
    starts: Register  # the starting energies
    trees: list[Tree]  # by starting energy
    values: list[Scalar]


def plant_trees(
    system: System,
    transitions: Transitions,
    seeds: Iterable[Species],
    starts: Sequence[Scalar],
    order: int,
    length: int,
    signum: Signum,
    transformation: bool,
    with_bras: bool,
    workers: int,
) -> WordTrees:
    """Trees for paths of `length` moves from and to states made of the seeds' levels."""
    reach = _steps_to_levels(transitions, seeds)
    spans = [
        tuple(
            max(reach.get(s, length) for s in zip(c.colours, side, strict=True))
            for side in (before, after)
        )
        for c, after, before in transitions.moves
    ]
    either_way = [
        bool(transitions.amplitudes[move] or (with_bras and transitions.amplitudes[back]))
        for move, back in enumerate(transitions.reverse)
    ]
    changes = {
        move: system.energy_change(coupling.colours, after, before)
        for move, (coupling, after, before) in enumerate(transitions.moves)
        if either_way[move] and sum(spans[move]) < length
    }
    alphabet = Alphabet(changes.values())
    letters = {move: alphabet.letter(change) or 0 for move, change in changes.items()}
    steps = [
        sorted({x for move, x in letters.items() if spans[move][0] <= n < length - spans[move][1]})
        for n in range(order)
    ]
    register = Register(sums_are_exact(transitions.energies))
    for start in starts:
        register.add(start)
    is_possible = _level_sums(system, register.values, alphabet, length)

    def is_goal(start: Scalar, energy: Scalar) -> bool:
        return transformation or signum.vanishes(energy - start)

    grown = [
        grow_words(alphabet, steps, e, partial(is_goal, e), is_possible) for e in register.values
    ]
    wanted = [np.concatenate([t[n].codes[t[n].wanted] for t in grown]) for n in range(order)]
    solved = solve_coefficients(alphabet, signum, wanted, transformation, workers)
    values: list[Scalar] = [ZERO, ONE, *(value for layer in solved for value in layer.values)]
    offsets = np.cumsum([2, *(len(layer.values) for layer in solved)])
    used = [0] * order
    trees = []
    for layers in grown:
        numbers, signs = [np.array([int(transformation)])], [np.ones(1)]
        parents, first = [], 0
        for n, layer in enumerate(layers):
            share = slice(used[n], used[n] + int(layer.wanted.sum()))
            used[n] = share.stop
            parents.append(first + layer.parents)
            first += len(numbers[-1])
            numbers.append(np.zeros(len(layer.codes), np.int64))
            signs.append(np.zeros(len(layer.codes)))
            numbers[-1][layer.wanted] = offsets[n] + solved[n].indices[share]
            signs[-1][layer.wanted] = solved[n].signs[share]
        nodes = np.arange(first + len(numbers[-1]) + 1)
        child_starts = 1 + np.searchsorted(np.concatenate([[], *parents]), nodes)
        node_letters = np.concatenate([[NO_LETTER], *(layer.letters for layer in layers)])
        trees.append(
            Tree(child_starts, node_letters, np.concatenate(numbers), np.concatenate(signs))
        )
    move_letters = np.array([letters.get(m, NO_LETTER) for m in range(len(spans))], np.int64)
    return WordTrees(move_letters, register, trees, values)


def _steps_to_levels(transitions: Transitions, seeds: Iterable[Species]) -> dict[Species, int]:
    """A lower bound on the moves that it takes to reach each level."""
    reach = dict.fromkeys([*seeds, *((colour, 0) for colour in range(len(transitions.bits)))], 0)
    steps = 0
    while found := {
        species
        for coupling, after, before in transitions.moves
        if all(s in reach for s in zip(coupling.colours, before, strict=True))
        for species in zip(coupling.colours, after, strict=True)
        if species not in reach
    }:
        steps += 1
        reach |= dict.fromkeys(found, steps)
    return reach


def _level_sums(
    system: System, starts: list[Scalar], alphabet: Alphabet, length: int
) -> Callable[[Scalar], bool]:
    """A test that passes at least every energy that some particles can have together."""

    def up(energy: Scalar) -> float:
        return complex(height(energy, system.is_lindbladian)).real

    ceiling = (max(map(up, starts)) + length * max(map(up, alphabet.energies))) * (1 + 1e-9)
    levels = [(system.energy(species), up(system.energy(species))) for species in system.species]
    sums = Register(sums_are_exact(energy for energy, _ in levels))
    sums.add(ZERO)
    for energy in sums.values:
        base = up(energy)
        for level, step in levels:
            if base + step <= ceiling:
                sums.add(energy + level)
        if len(sums.values) > _MOST_SUMS:
            return lambda energy: height(energy, system.is_lindbladian).sign() >= 0
    return lambda energy: sums.find(energy) is not None
