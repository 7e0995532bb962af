"""This module finds the lowest order at which a series passes through each state of a supersite.

Every contribution is a path from the shown levels back to them. H0 moves for free, V at the cost
of one order, and the observable once, or twice in a correlation. Each supersite is followed alone,
which can only lower the orders found.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lce.system.bosons.actions import OBSERVABLE, PERTURBATION, UNPERTURBED, Action
from lce.system.bosons.occupations import BoxFactor, Occupations
from lce.system.supersites.supersite import Level


class Reach:
    def __init__(
        self, box: Occupations, actions: Sequence[Action], levels: Sequence[Level], insertions: int
    ) -> None:
        """`levels` are those that paths start and end in, the reference level first."""
        self.box, self._insertions = box, insertions
        self._steps = {}
        for role in (UNPERTURBED, PERTURBATION, OBSERVABLE):
            parts = {part for x in actions if x.role == role for part in box.parts(x)}
            pairs = [np.zeros((2, 0), np.int64), *(np.array(box.steps(p)[:2]) for p in parts)]
            self._steps[role] = np.concatenate(pairs, axis=1)
        kets = box.states({state for level in levels for state in level.right})
        bras = box.states({state for level in levels for state in level.left})
        self._there, self._back = self._distances(kets, False), self._distances(bras, True)
        self._reference = box.states(levels[0].right)

    def _distances(self, seeds: np.ndarray, backwards: bool) -> list[np.ndarray]:
        """By how often the observable may act, and by state."""
        plain = np.full(self.box.outside + 1, np.inf)
        plain[seeds] = 0
        self._relax(plain, backwards)
        found = [plain]
        sources, targets = self._steps[OBSERVABLE][:: -1 if backwards else 1]
        for _ in range(self._insertions):
            observed = found[-1].copy()
            np.minimum.at(observed, targets, found[-1][sources])
            self._relax(observed, backwards)
            found.append(observed)
        return found

    def _relax(self, distances: np.ndarray, backwards: bool) -> None:
        earlier = None
        while not np.array_equal(earlier, distances):  # type: ignore[arg-type]
            earlier = distances.copy()
            for cost in (UNPERTURBED, PERTURBATION):
                sources, targets = self._steps[cost][:: -1 if backwards else 1]
                np.minimum.at(distances, targets, distances[sources] + cost)

    def through_states(self) -> np.ndarray:
        everywhere = np.arange(self.box.outside + 1)
        return self._between(everywhere, everywhere, self._insertions)

    def through(self, part: BoxFactor, role: int) -> float:
        """The lowest order of a path on which this acts."""
        sources, targets, _ = self.box.steps(part)
        if role == OBSERVABLE:
            return self._between(sources, targets, self._insertions - 1).min(initial=np.inf)
        return role + self._between(sources, targets, self._insertions).min(initial=np.inf)

    def _between(self, sources: np.ndarray, targets: np.ndarray, insertions: int) -> np.ndarray:
        shares = range(insertions + 1)
        orders = [self._there[n][sources] + self._back[insertions - n][targets] for n in shares]
        return np.min(orders, axis=0)

    def from_reference(self, part: BoxFactor) -> np.ndarray:
        """The states that this leads to from the reference level."""
        sources, targets, _ = self.box.steps(part)
        return targets[np.isin(sources, self._reference)]
