"""This module finds continuous symmetries that act on each site alone, such as the total spin."""

from __future__ import annotations

import random
from collections.abc import Collection, Iterator, Sequence
from itertools import product

import numpy as np

from lce.arithmetic.linalg import matrices
from lce.arithmetic.scalar_arrays import ScalarArray, uncancelled
from lce.arithmetic.scalars import ZERO, Scalar
from lce.system.couplings import Coupling
from lce.system.elements import Elements
from lce.system.symmetries.charges import Charges
from lce.system.system import System, once_a_system

Entry = tuple[int, int, int]  # colour, level after and level before
OneSiteOperator = dict[Entry, Scalar]

# Beyond these the search costs more than it saves.
_MOST_UNKNOWNS, _MOST_ELEMENTS = 300, 200_000


@once_a_system
def multiplet_generator(system: System) -> OneSiteOperator:
    """A generic one-site operator whose lattice sum commutes with H0 and V.

    A sample of the equations finds most; the answer is then checked against all.
    """
    unknowns = [
        (colour, a, b)
        for (colour, a), (other, b) in product(system.species, repeat=2)
        if colour == other
        and system.energies[colour][a] == system.energies[colour][b]
        and system.parities[colour][a] == system.parities[colour][b]
    ]
    couplings = [*system.couplings, *system.interactions]
    if not len(system.species) < len(unknowns) <= _MOST_UNKNOWNS:
        return {}
    if sum(len(coupling.elements) for coupling in couplings) > _MOST_ELEMENTS:
        return {}
    draw, size = np.random.default_rng(0), 2 * len(unknowns)
    unmet, equations = [_near_elements(each, unknowns) for each in couplings], []
    while True:
        for coupling, keys in zip(couplings, unmet, strict=True):
            equations += _equations(coupling, unknowns, draw.permutation(keys)[:size])
        equations = matrices.row_reduce(equations)[0][: len(unknowns)]
        generator = _generic_solution(unknowns, equations, 1000)
        unmet = [commutator_keys(coupling, generator) for coupling in couplings]
        if not any(map(len, unmet)):
            return generator
        size += len(unknowns)
        if size > 12 * len(unknowns):  # rounding keeps some equation from being met
            return {}


def _generic_solution(
    unknowns: Sequence[Entry], equations: matrices.Matrix, most: int
) -> OneSiteOperator:
    basis = matrices.solutions(*matrices.row_reduce(equations), len(unknowns))
    generic = random.Random(0)
    weights = [generic.randint(1, most) for _ in basis]
    values = (
        matrices.total(vector[i] * w for vector, w in zip(basis, weights, strict=True) if vector[i])
        for i in range(len(unknowns))
    )
    return {entry: value for entry, value in zip(unknowns, values, strict=True) if value}


def _actions(
    coupling: Coupling, entries: Collection[Entry]
) -> Iterator[tuple[Entry, int, np.ndarray, np.ndarray]]:
    """For the commutator with each entry: a sign, the elements that it acts on, their new keys."""
    elements = coupling.elements
    strides = elements.size // np.cumprod(elements.shape)
    for leg, colour in enumerate(coupling.colours):
        ending, starting = (
            [np.flatnonzero(levels == level) for level in range(elements.shape[leg])]
            for levels in (elements.after[:, leg].copy(), elements.before[:, leg].copy())
        )
        for own, a, b in entries:
            if own == colour:
                step, left, right = (a - b) * strides[leg], ending[b], starting[a]
                yield (own, a, b), 1, left, elements.keys[left] + step * elements.size
                yield (own, a, b), -1, right, elements.keys[right] - step


def _near_elements(coupling: Coupling, unknowns: Sequence[Entry]) -> np.ndarray:
    found = (keys[:: 1 + len(keys) // 8] for *_, keys in _actions(coupling, unknowns))
    return np.unique(np.concatenate([np.zeros(0, np.int64), *found]))


def _equations(coupling: Coupling, unknowns: Sequence[Entry], keys: np.ndarray) -> matrices.Matrix:
    """These elements of the commutator."""
    rows = {key: [ZERO] * len(unknowns) for key in keys.tolist()}
    columns = {entry: column for column, entry in enumerate(unknowns)}
    for entry, sign, numbers, targets in _actions(coupling, unknowns if rows else ()):
        places = np.searchsorted(targets, keys)  # the targets increase, as the elements' keys do
        hits = places[np.append(targets, -1)[places] == keys]
        if not len(hits):
            continue
        values = coupling.elements.values[numbers[hits]].to_list()
        for key, value in zip(targets[hits].tolist(), values, strict=True):
            rows[key][columns[entry]] += value * sign
    return list(rows.values())


def commutator_keys(coupling: Coupling, operator: OneSiteOperator) -> np.ndarray:
    """The keys of its elements."""
    factors, parts = list[Scalar](), [np.zeros((3, 0), np.int64)]
    for entry, sign, numbers, keys in _actions(coupling, operator):
        parts.append(np.array([numbers, keys, np.full(len(keys), len(factors))]))
        factors.append(operator[entry] * sign)
    numbers, keys, which = np.concatenate(parts, axis=1)
    weights = ScalarArray.of(factors or [ZERO])[which]
    return uncancelled(keys, coupling.elements.values[numbers], weights)


@once_a_system
def charged_legs(system: System) -> list[list[bool]]:
    """By coupling, the legs whose operators have no part that all symmetries leave alone.

    Such an operator has no expectation value in the ground state of any cluster.
    """
    charges = Charges(system)
    neutral = []
    for colour, levels in enumerate(system.energies):
        own = [charges.of([(colour, level)]) for level in range(len(levels))]
        neutral.append(np.array([[a == b for b in own] for a in own]))
    invariants: dict[int, OneSiteOperator] = {}

    def is_charged(coupling: Coupling, leg: int) -> bool:
        colour = coupling.colours[leg]
        if not neutral[colour][*coupling.elements.leg_moves[leg].T].any():
            return True
        # Fermions that pass the leg would sign its matrix.
        if len(coupling.colours) > 2 and coupling.parities:
            return False
        # A draw in H0 may split levels that its mixture leaves degenerate.
        if system.has_random_energies:
            return False
        if neutral[colour].sum() > _MOST_UNKNOWNS or not multiplet_generator(system):
            return False
        if colour not in invariants:
            invariants[colour] = _invariant(multiplet_generator(system), colour, neutral[colour])
        return not len(_traced(coupling, leg, invariants[colour]))

    return [
        [is_charged(coupling, leg) for leg in range(len(coupling.colours))]
        for coupling in system.couplings
    ]


def _invariant(generator: OneSiteOperator, colour: int, neutral: np.ndarray) -> OneSiteOperator:
    """A generic operator that changes no charge and commutes with the generator."""
    unknowns = [(colour, a, b) for a, b in np.argwhere(neutral).tolist()]
    own = {(a, b): value for (c, a, b), value in generator.items() if c == colour}
    one_site = Coupling((colour,), Elements.on_one_leg(len(neutral), own), (0,))
    equations = _equations(one_site, unknowns, np.arange(neutral.size))
    return _generic_solution(unknowns, equations, 2**40)


def _traced(coupling: Coupling, leg: int, operator: OneSiteOperator) -> np.ndarray:
    """The keys of the elements of the trace, over one leg, of the operator times the coupling."""
    elements, colour = coupling.elements, coupling.colours[leg]
    after, before = (side[:, leg].astype(np.int64) for side in (elements.after, elements.before))
    levels, stride = range(elements.shape[leg]), elements.size // np.cumprod(elements.shape)[leg]
    table = ScalarArray.of(operator.get((colour, a, b), ZERO) for a in levels for b in levels)
    keys = elements.keys - (after * elements.size + before) * stride
    return uncancelled(keys, elements.values, table[before * len(levels) + after])
