"""A supersite feels its own part of H0, and the mean field of all others in the reference state.

This module lists those terms for true bosons.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import prod

import numpy as np

from lce.errors import LceError
from lce.model.expressions.operators import sorting_sign
from lce.model.terms import Terms
from lce.system.bosons.actions import UNPERTURBED, Action
from lce.system.bosons.occupations import BoxFactor, Occupations
from lce.system.supersites.supersite import Level


def own_terms(box: Occupations, actions: Sequence[Action]) -> list[tuple[BoxFactor, complex]]:
    """Those of H0 that lie within the supersite."""
    return [
        (part, complex(action.value))
        for action in _of_h0(actions)
        for part in box.parts(action)
        if len(part) == len(action.factors)
    ]


def terms_in_field(
    boxes: Sequence[Occupations], references: Sequence[Level], actions: Sequence[Action]
) -> list[list[tuple[BoxFactor, complex]]]:
    """By supersite, those of H0 with all factors on others replaced by their reference values."""
    found: list[list[tuple[BoxFactor, complex]]] = [[] for _ in boxes]
    for action in _of_h0(actions):
        parts = [(u, part) for u, box in enumerate(boxes) for part in box.parts(action)]
        means = [mean_value(boxes[u], references[u], part) for u, part in parts]
        movers = [
            (u, copy)
            for place, factor in action.factors
            for u, box in enumerate(boxes)
            if (copy := box.copy_of(place)) is not None and box.is_odd(place[0], factor)
        ]
        value = complex(action.value) * sorting_sign(movers)
        for n, (u, part) in enumerate(parts):
            if field := prod(means[:n] + means[n + 1 :], start=value):
                found[u].append((part, field))
    return found


def mean_value(box: Occupations, level: Level, part: BoxFactor) -> complex:
    ket, bra = np.zeros((2, box.outside + 1), complex)
    for dense, vector in ((ket, level.right), (bra, level.left)):
        dense[box.states(vector)] = list(map(complex, vector.values()))
    sources, targets, amplitudes = box.steps(part)
    used = (ket[sources] != 0) & (bra[targets] != 0)
    return complex((bra[targets[used]] * amplitudes[used] * ket[sources[used]]).sum())


def require_fixed_neighbours(
    terms: Terms, boxes: Sequence[Occupations], actions: Sequence[Action]
) -> None:
    """True bosons that are not named can only be placed one supersite at a time."""
    named = terms.reference or {}
    for action in _of_h0(actions):
        open_ = [box for box in boxes if set(box.sites) - set(named) for _ in box.parts(action)]
        for site in (site for box in open_ if len(open_) > 1 for site in box.sites):
            if site not in named and terms.evaluator.kinds[site].unbounded:
                raise LceError(
                    "no cutoff on the bosons is safe: H0 joins "
                    f"{terms.lattice.describe(place for place, _ in action.factors)}, which "
                    "[reference] leaves open, so their lowest state may hold any number. Name "
                    'their occupations, as in onsite = "(N - 1)^2", or use boson-N'
                )


def _of_h0(actions: Sequence[Action]) -> list[Action]:
    return [action for action in actions if action.role == UNPERTURBED and not action.is_error]
