"""This module lists the product states of one supersite, with bosons far beyond their cutoff."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache
from math import prod
from typing import NamedTuple

import numpy as np

from lce.model.expressions.operators import sorting_sign
from lce.model.geometry.lattice import Cell, Place, shifted
from lce.model.kinds import MAX_STATES, Kind
from lce.system.bosons.actions import Action, Factor

_MOST_STATES = 4096

# The factors that an action has on one copy of a supersite, each with its member.
BoxFactor = tuple[tuple[int, Factor], ...]


class Steps(NamedTuple):
    sources: np.ndarray
    targets: np.ndarray
    amplitudes: np.ndarray


class Occupations:
    """A state has a digit for each member, or two for a density matrix; `outside` is all others."""

    def __init__(self, members: Sequence[Place], kinds: Sequence[Kind], sides: int) -> None:
        self._homes = {site: (member, cell) for member, (site, cell) in enumerate(members)}
        self.sites = list(self._homes)
        self.kinds, self._sides = [kinds[site] for site, _ in members], sides
        self.bosons = [member for member, kind in enumerate(self.kinds) if kind.truncated]
        others = prod(kind.dimension for kind in self.kinds if not kind.truncated) ** sides
        size = round((_MOST_STATES / others) ** (1 / max(1, sides * len(self.bosons))))
        self.shape = [
            max(min(size, 2 * MAX_STATES), kind.dimension + 1) if kind.truncated else kind.dimension
            for kind in self.kinds
            for _ in range(sides)
        ]
        self.outside = prod(self.shape)
        self.digits = np.stack(np.unravel_index(np.arange(self.outside), self.shape), axis=1)
        self.steps = cache(self._steps)

    def occupations(self, members: Iterable[int]) -> np.ndarray:
        """By state, the most bosons on any of these members; infinite outside."""
        tracks = [m * self._sides + side for m in members for side in range(self._sides)]
        return np.append(self.digits[:, tracks].max(axis=1, initial=0), np.inf if tracks else 0)

    def states(self, numbers: Iterable[int]) -> np.ndarray:
        """From the numbers of states within the cutoffs."""
        shape = [kind.dimension for kind in self.kinds for _ in range(self._sides)]
        return np.ravel_multi_index(np.unravel_index(list(numbers), shape), self.shape)

    def copy_of(self, place: Place) -> Cell | None:
        """The cell of the supersite's copy that holds this site, if any does."""
        site, cell = place
        return shifted(cell, self._homes[site][1], -1) if site in self._homes else None

    def is_odd(self, site: int, factor: Factor) -> bool:
        parities = self.kinds[self._homes[site][0]].parities
        return parities is not None and parities[factor.a] != parities[factor.b]

    def parts(self, action: Action) -> list[BoxFactor]:
        copies: dict[Cell, list[tuple[int, Factor]]] = {}
        for place, factor in action.factors:
            if (copy := self.copy_of(place)) is not None:
                copies.setdefault(copy, []).append((self._homes[place[0]][0], factor))
        return list(map(tuple, copies.values()))

    def _steps(self, part: BoxFactor) -> Steps:
        factors = {member * self._sides + factor.side: factor for member, factor in part}
        sources, targets, amplitudes = np.zeros(1, np.int64), np.zeros(1, np.int64), np.ones(1)
        for track, size in enumerate(self.shape):
            before, after, elements = _on_track(factors.get(track), size)
            # A digit beyond its range is made so large that the whole state lies outside.
            sources, targets = (
                np.add.outer(states * size, np.where(digits < size, digits, self.outside))
                .ravel()
                .clip(max=self.outside)
                for states, digits in ((sources, before), (targets, after))
            )
            amplitudes = np.outer(amplitudes, elements).ravel()
        return Steps(sources, targets, amplitudes * self._signs(part, sources))

    def _signs(self, part: BoxFactor, sources: np.ndarray) -> np.ndarray:
        """Each odd factor passes the fermions on earlier members."""
        movers = [member for member, factor in part if self.is_odd(self.sites[member], factor)]
        digits, passed = self.digits[sources % self.outside], np.zeros(len(sources), np.int64)
        for member in (earlier for mover in movers for earlier in range(mover)):
            if parities := self.kinds[member].parities:
                passed += np.array(parities)[digits[:, member]]
        return sorting_sign(movers) * (-1) ** passed


def _on_track(factor: Factor | None, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if factor is None:
        return np.arange(size), np.arange(size), np.ones(size)
    if not factor.ladder:
        return np.array([factor.b]), np.array([factor.a]), np.ones(1)
    between = np.arange(max(0, size - min(factor.a, factor.b)))
    return between + factor.b, between + factor.a, ladder_elements(between, factor)


def ladder_elements(between: np.ndarray, factor: Factor) -> np.ndarray:
    """Of Bdag^a B^b, by the occupation between the two halves."""
    climbs = [*range(1, factor.a + 1), *range(1, factor.b + 1)]
    with np.errstate(over="ignore"):
        return np.sqrt(np.add.outer(between, np.array(climbs, float))).prod(axis=1)
