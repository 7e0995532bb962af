"""This module finds a supersite's levels for true bosons, and how many bosons each one needs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from lce.system.bosons.occupations import BoxFactor, Occupations, Steps, ladder_elements

_FAR = np.rint(np.geomspace(4, 1e15, 400))
_SAME = 1e-9


@dataclass(frozen=True)
class TrueLevels:
    """Of a block that the box does not hold, the diagonal stands in, with infinite occupations."""

    energies: np.ndarray  # real parts, from the reference level
    occupations: np.ndarray  # [level, boson of the supersite]: the most that its block holds
    falls_forever: bool

    def near(self, energy: float, width: float = 0, and_below: bool = False) -> np.ndarray:
        """For each boson, the occupation that all levels of this energy need."""
        positive = self.energies[self.energies > 0]
        width += _SAME * max(abs(energy), np.partition(positive, 1)[1] if len(positive) > 1 else 0)
        above = self.energies - energy
        return self.occupations[(above if and_below else abs(above)) <= width].max(0, initial=0)


def true_levels(
    box: Occupations, terms: list[tuple[BoxFactor, complex]], reference: float | None = None
) -> TrueLevels:
    """`reference` is the energy of the reference level, unless that is the lowest."""
    occupations = np.stack([box.occupations([member]) for member in box.bosons], axis=1)
    energies, needs = zip(*_by_block(box, terms, occupations), strict=True)
    near, far = np.concatenate(energies), _far_energies(box, terms)
    found = np.concatenate([near, far[far <= near.min()]])
    beyond = np.full((len(found) - len(near), len(box.bosons)), np.inf)
    if reference is None:
        found -= found.min()
    else:
        noise = 1e-12 * max([abs(reference), *(abs(value) for _, value in terms)])
        found = np.where(abs(found - reference) > noise, found - reference, 0)
    return TrueLevels(found, np.concatenate([*needs, beyond]), bool(len(beyond)))


def _by_block(
    box: Occupations, terms: list[tuple[BoxFactor, complex]], occupations: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    diagonal, moves = np.zeros(box.outside + 1, complex), []
    for part, value in terms:
        sources, targets, amplitudes = box.steps(part)
        if all(factor.a == factor.b for _, factor in part):
            diagonal[sources] += value * amplitudes
        else:
            moves.append(Steps(sources, targets, value * amplitudes))
    if not moves:
        yield diagonal.real[:-1], occupations[:-1]
        return
    from scipy import sparse

    sources, targets, amplitudes = map(np.concatenate, zip(*moves, strict=True))
    matrix = sparse.csr_array((amplitudes, (targets, sources)), (len(diagonal),) * 2)
    count, blocks = sparse.csgraph.connected_components(abs(matrix), connection="strong")
    for block in np.split(np.argsort(blocks), np.cumsum(np.bincount(blocks, minlength=count))[:-1]):
        inside = block[block < box.outside]
        values = diagonal[inside]
        if len(inside) == len(block) > 1:
            values = np.linalg.eigvals(matrix[block][:, block].toarray() + np.diag(values))
        yield values.real, np.tile(occupations[block].max(axis=0), (len(values), 1))


def _far_energies(box: Occupations, terms: list[tuple[BoxFactor, complex]]) -> np.ndarray:
    """H0's diagonal on states with vast numbers of bosons on some of the members."""
    others = np.unique(np.delete(box.digits, box.bosons, axis=1), axis=0)
    far = _FAR[max(box.shape) <= _FAR]
    energies = []
    for rest, filled in product(others.tolist(), product((0, 1), repeat=len(box.bosons))):
        states = np.zeros((len(box.shape), len(far)))
        states[box.bosons] = np.outer(filled, far)
        states[np.setdiff1d(range(len(box.shape)), box.bosons)] = np.array(rest)[:, None]
        total = np.zeros(len(far) * any(filled))
        for part, value in terms if any(filled) else ():
            element = np.full(len(far), value.real * all(f.a == f.b for _, f in part))
            for member, factor in part:
                spare = states[member] - factor.b
                on_member = ladder_elements(spare.clip(0), factor) if factor.ladder else spare == 0
                element = element * on_member * (spare >= 0)
            total = total + element
        energies.append(total)
    found = np.concatenate(energies)
    return found[np.isfinite(found)]
