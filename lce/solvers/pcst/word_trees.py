"""Grows the words that a model's states can follow, with their pcst coefficients."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from lce.arithmetic.scalars import ONE, ZERO, Register, Scalar, sums_are_exact
from lce.flow.coefficients import Flows, solve_coefficients
from lce.flow.signum import Signum
from lce.flow.words import Alphabet, grow_words
from lce.solvers.pcst.letters import NO_LETTER, few_particle_energies, spell_moves
from lce.solvers.solver import Problem
from lce.system.couplings import Species
from lce.system.supersites.supersite import height
from lce.system.system import System, once_a_system

_MOST_SUMS = 20_000


class Tree(NamedTuple):
    """Node 0 is the empty word; a child is its parent with one more operator applied."""

    child_starts: np.ndarray
    letters: np.ndarray
    value_numbers: np.ndarray  # into the values, of which number 0 is zero
    signs: np.ndarray


@dataclass(frozen=True)
class WordTrees:
    alphabet: Alphabet
    move_letters: np.ndarray  # in the absence of interactions
    starts: Register  # the starting energies
    trees: list[Tree]  # by starting energy
    values: list[Scalar]


def plant_trees(
    problem: Problem,
    width: Scalar | None,
    workers: int,
    particles: int = 0,
    open_ended: bool = False,
    for_states: bool = False,
    species: Sequence[Species] | None = None,
) -> WordTrees:
    """Trees for paths from and to the vacuum, the sector, or states of so many particles.

    Those are of any `species` by default. With probes, or `for_states`, the trees hold the
    transformation. If `open_ended`, paths need not come back.
    """
    system, transitions, order = problem.system, problem.transitions, problem.order
    signum, transformation = Signum(width), transitions.has_probes or for_states
    own = system.species if particles else problem.sector.species if problem.sector else ()
    seeds = own if species is None else species
    length = order * (1 + open_ended) + transformation * problem.insertions
    alphabet, move_letters, steps = spell_moves(
        problem, seeds, length, transformation or open_ended
    )
    register = Register(sums_are_exact(transitions.energies))
    for start in few_particle_energies(system, seeds, particles or 1):
        register.add(start)
    is_possible = _level_sums(system, register.values, alphabet, length)

    def is_goal(start: Scalar, energy: Scalar) -> bool:
        return transformation or signum.vanishes(energy - start)

    grown = [
        grow_words(alphabet, steps, e, partial(is_goal, e), is_possible) for e in register.values
    ]
    wanted = [np.concatenate([t[n].codes[t[n].wanted] for t in grown]) for n in range(order)]
    solved = solve_coefficients(alphabet, signum, wanted, transformation, workers, _flows(system))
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
    return WordTrees(alphabet, move_letters, register, trees, values)


@once_a_system
def _flows(system: System) -> Flows:
    return {}


def _level_sums(
    system: System, starts: list[Scalar], alphabet: Alphabet, length: int
) -> Callable[[Scalar], bool]:
    """A test that passes at least every energy that some particles can have together."""
    if not system.has_fixed_energies:
        return lambda _: True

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
