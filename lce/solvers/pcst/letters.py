"""Lists the changes of energy that V can make, which are the letters of pcst's words."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import chain, product
from math import comb

import numpy as np

from lce.arithmetic.linalg.matrices import total
from lce.arithmetic.scalars import ZERO, Register, Scalar, sums_are_exact
from lce.flow.words import Alphabet
from lce.model.geometry.lattice import Bond, shifted, translated
from lce.solvers.solver import Problem
from lce.solvers.states.transitions import Moves, Transitions
from lce.system.couplings import Species
from lce.system.system import System

NO_LETTER = -1


def spell_moves(
    problem: Problem, seeds: Iterable[Species], length: int, with_bras: bool
) -> tuple[Alphabet, np.ndarray, list[list[int]]]:
    """For paths of `length` moves: the alphabet, each move's letter, and those of each step."""
    system, transitions = problem.system, problem.transitions
    reach, present = _steps_to_levels(transitions, seeds, length), transitions.amplitudes.present()
    present |= with_bras & present[transitions.reverse]
    met = 2 * reach <= length
    first, changes, kinds = 0, list[list[Scalar]](), []
    for kind, moves in enumerate(transitions.v_types):
        colours, own = np.array(moves.colours), first + np.arange(len(moves.after))
        to_start, to_end = (reach[colours, x].max(axis=1) for x in (moves.before, moves.after))
        acts, first = present[own] & (to_start + to_end < length), first + len(own)
        found, numbers = _energy_changes(transitions, system, kind, moves, acts, met)
        kinds.append((own[acts], len(changes) + numbers, to_start[acts], to_end[acts]))
        changes += found
    alphabet = Alphabet(chain(*changes))
    letters = [[alphabet.letter(change) or 0 for change in options] for options in changes]
    move_letters = np.full(len(present), NO_LETTER)
    steps = [set[int]() for _ in range(problem.order)]
    for acting, numbers, to_start, to_end in kinds:
        move_letters[acting] = np.array([options[0] for options in letters], np.int64)[numbers]
        for n, step in enumerate(steps):
            possible = np.unique(numbers[(to_start <= n) & (n < length - to_end)])
            step.update(*(letters[number] for number in possible))
    return alphabet, move_letters, list(map(sorted, steps))


def _steps_to_levels(transitions: Transitions, seeds: Iterable[Species], most: int) -> np.ndarray:
    """[colour, level]: a lower bound on the moves that it takes to reach it, up to `most`."""
    reach = np.full(transitions.table.parities.shape, most)
    reach[:, 0] = 0
    for species in seeds:
        reach[species] = 0
    for steps in range(1, most):
        for moves in transitions.types:
            colours = np.array(moves.colours)
            reached = colours, moves.after[reach[colours, moves.before].max(axis=1) < steps]
            reach[reached] = np.minimum(reach[reached], steps)
    return reach


def _energy_changes(
    transitions: Transitions,
    system: System,
    kind: int,
    moves: Moves,
    acts: np.ndarray,
    met: np.ndarray,
) -> tuple[list[list[Scalar]], np.ndarray]:
    """Lists of the changes that a move can make, and for each acting move its list's number."""
    after, before, colours = moves.after[acts], moves.before[acts], np.array(moves.colours)
    if not system.has_fixed_energies:
        bonds = [bond for each, bond in system.edges if each == kind]
        options = [
            [x for bond in bonds for x in _with_interactions(system, bond, new, old, met)]
            for new, old in zip(after.tolist(), before.tolist(), strict=True)
        ]
        return options, np.arange(len(options))
    after, before = (transitions.energy_numbers[colours, side] for side in (after, before))
    sides = [np.sort(side * (after != before), axis=1) for side in (after, before)]
    distinct, numbers = np.unique(np.stack(sides, axis=-1), axis=0, return_inverse=True)
    energies = transitions.energies
    changes = (total(energies[a] - energies[b] for a, b in x if a != b) for x in distinct.tolist())
    return [[change] for change in changes], numbers


def _with_interactions(
    system: System, bond: Bond, after: list[int], before: list[int], met: np.ndarray
) -> list[Scalar]:
    """At least all changes of this move, whichever levels are `met` on the sites around it."""
    changes = [ZERO]
    for (site, _), a, b in zip(bond, after, before, strict=True):
        colours = system.stand_ins[site] if system.stand_ins else [system.colours[site]]
        steps = [system.energies[colour][a] - system.energies[colour][b] for colour in colours]
        changes = _distinct(change + step for change in changes for step in steps)
    for kind, link in _links_touching(system, bond):
        coupling = system.interactions[kind]
        values = {state: value for (state, _), value in coupling.elements.items()}
        choices = [
            [(after[bond.index(place)], before[bond.index(place)])]
            if place in bond
            else [(level, level) for level in np.flatnonzero(met[colour]).tolist()]
            for place, colour in zip(link, coupling.colours, strict=True)
        ]
        sides = (tuple(zip(*choice, strict=True)) for choice in product(*choices))
        steps = _distinct(values.get(new, ZERO) - values.get(old, ZERO) for new, old in sides)
        changes = _distinct(change + step for change in changes for step in steps)
    return changes


def _links_touching(system: System, bond: Bond) -> set[tuple[int, Bond]]:
    return {
        (kind, translated(link, shifted(cell, offset, -1)))
        for site, cell in bond
        for kind, link in system.links
        for other, offset in link
        if other == site
    }


def _distinct(values: Iterable[Scalar]) -> list[Scalar]:
    listed = list(values)
    register = Register(sums_are_exact(listed))
    for value in listed:
        register.add(value)
    return register.values


def few_particle_energies(system: System, species: Sequence[Species], most: int) -> list[Scalar]:
    """At least the energies of all states of up to so many of these particles."""
    energies = [ZERO]
    for _ in range(most):
        energies = _distinct(
            [*energies, *(e + system.energy(s) for e in energies for s in species)]
        )
    for legs in range(2, most + 1):
        links = [each for each in system.interactions if len(each.colours) == legs]
        values = [ZERO, *(value for each in links for value in each.elements.values.to_list())]
        for _ in range(comb(most, legs) if links else 0):
            energies = _distinct(energy + value for energy in energies for value in values)
    return energies
