"""Averages a quantity on a cluster over the draws of its random terms, before any subtraction.

Discrete draws are all taken. The result is a polynomial in the uniform names, so a sparse grid of
their values (Smolyak's) gives its average exactly: the levels of their rules add up to at most half
its degree.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from lce.arithmetic.modular.lanes import Lanes
from lce.arithmetic.scalars import ZERO
from lce.clusters.cluster import Cluster
from lce.clusters.forms import Forms, form_of
from lce.expansion.quantity import Quantity
from lce.runtime.budget import claim_memory
from lce.solvers.projective.sweep import Clusters
from lce.solvers.solver import BaseSolver
from lce.system.disorder.draws import Disorder

_WORTH_A_SWEEP, _AT_ONCE = 256, 4096
_WORK_A_CALL = 2e5


class _Choice(NamedTuple):
    """One outcome of a draw in the cluster, or of all that touch one site from outside."""

    edges: list[tuple[int, ...]]
    shifts: list[tuple[int, int]]  # site, and the number of its shift
    weights: np.ndarray  # [level, lane]


class Averager:
    """For a quantity of the disorder's `drawn` system."""

    def __init__(self, disorder: Disorder, quantity: Quantity, order: int, lanes: Lanes) -> None:
        self._disorder, self._quantity, self._lanes = disorder, quantity, lanes
        draws = disorder.draws
        levels = range(order * max(draw.degree for draw in draws) // 2 + 1)
        self._weights = [
            [lanes.encode([each.weights.get(n, ZERO) for n in levels]) for each in draw.variants]
            for draw in draws
        ]
        self._one = np.zeros_like(self._weights[0][0])
        self._one[0] = 1
        self._first_link = len(quantity.system.couplings) + len(quantity.probes.couplings)
        self._draw_of = {kind: n for n, draw in enumerate(draws) for kind in draw.mixtures}
        self._draw_of |= {
            self._first_link + x.marker: n for n, x in enumerate(draws) if x.marker is not None
        }

    def value(self, solver: BaseSolver, cluster: Cluster, pairs: np.ndarray) -> np.ndarray:
        lanes, factors = self._lanes, list(self._factors(cluster))
        choices, weights = self._combined(factors, solver.resources.memory)
        fixed, mean = [edge for edge in cluster.edges if edge[0] not in self._draw_of], np.zeros(1)
        for start in range(0, len(choices), _AT_ONCE):
            variants = [
                self._variant(cluster, fixed, [own[n] for own, n in zip(factors, row, strict=True)])
                for row in choices[start : start + _AT_ONCE].tolist()
            ]
            values = self._solved(solver, variants, pairs)
            own = weights[start : start + _AT_ONCE, None, None, None]
            mean = lanes.reduce(mean + lanes.reduce(values * own).sum(axis=0))
        return mean

    def _factors(self, cluster: Cluster) -> Iterator[list[_Choice]]:
        """Those that are independent of each other."""
        held: dict[tuple[int, frozenset[int]], list[tuple[int, ...]]] = {}
        for edge in cluster.edges:
            if edge[0] in self._draw_of:
                held.setdefault((self._draw_of[edge[0]], frozenset(edge[1:])), []).append(edge)
        outside = [list(self._disorder.touching[colour]) for colour in cluster.colours]
        for (number, _), edges in held.items():
            sites, variants, choices = edges[0][1:], self._disorder.draws[number].variants, []
            for variant, weights in zip(variants, self._weights[number], strict=True):
                own = [
                    (variant.couplings[k], *legs) for k, *legs in edges if k in variant.couplings
                ]
                own += [] if variant.link is None else [(self._first_link + variant.link, *sites)]
                choices.append(
                    _Choice(own, list(zip(sites, variant.shifts, strict=False)), weights)
                )
            for leg, site in enumerate(sites if variants[0].shifts else ()):
                # Legs that can be swapped are all listed as the first.
                outside[site].remove((number, leg if (number, leg) in outside[site] else 0))
            yield choices
        yield from (self._from_outside(site, own) for site, own in enumerate(outside) if own)

    def _from_outside(self, site: int, touching: list[tuple[int, int]]) -> list[_Choice]:
        sums: dict[tuple[int, ...], np.ndarray] = {(): self._one}
        for number, leg in touching:
            outcomes = zip(
                self._disorder.draws[number].variants, self._weights[number], strict=True
            )
            pairs, sums = list(product(sums.items(), outcomes)), {}
            for (shifts, earlier), (variant, weights) in pairs:
                key = tuple(sorted((*shifts, variant.shifts[leg])))
                sums[key] = self._lanes.reduce(sums.get(key, 0) + self._times(earlier, weights))
        return [_Choice([], [(site, n) for n in shifts], x) for shifts, x in sums.items()]

    def _times(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Weights multiply as series in the level; only the left may be several."""
        found = np.zeros_like(left)
        for level, weight in enumerate(right):
            found[..., level:, :] += self._lanes.reduce(left[..., : len(right) - level, :] * weight)
        return self._lanes.reduce(found)

    def _combined(
        self, factors: Sequence[list[_Choice]], memory: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """[variant, factor] -> the number of its choice; and weights [variant, lane]."""
        choices, weights = np.zeros((1, 0), np.int32), self._one[None]
        for own in factors:
            claim_memory(3 * len(own) * (weights.nbytes + choices.nbytes), memory)
            weights = np.concatenate([self._times(weights, each.weights) for each in own])
            numbers = np.repeat(np.arange(len(own), dtype=np.int32), len(choices))
            choices = np.column_stack([np.tile(choices, (len(own), 1)), numbers])
            kept = weights.any(axis=(1, 2))
            choices, weights = choices[kept], weights[kept]
        return choices, self._lanes.reduce(weights.sum(axis=1))

    def _variant(self, cluster: Cluster, fixed: list, chosen: list[_Choice]) -> Cluster:
        colours, edges = cluster.colours, fixed + [x for each in chosen for x in each.edges]
        if table := self._disorder.colours:
            shifts: list[list[int]] = [[] for _ in colours]
            for each in chosen:
                for site, shift in each.shifts:
                    shifts[site].append(shift)
            colours = tuple(
                table[c, tuple(sorted(x))] for c, x in zip(colours, shifts, strict=True)
            )
        return Cluster(colours, tuple(sorted(edges)))

    def _solved(self, solver: BaseSolver, variants: list[Cluster], pairs: np.ndarray) -> np.ndarray:
        """[variant, pair, order, inner, lane]."""

        def alone(index: int) -> Any:
            solver.effort.work += _WORK_A_CALL
            return self._quantity.on_cluster(solver, variants[index], pairs, tuple)

        count = len(variants)
        if count < _WORTH_A_SWEEP or not (self._quantity.can_be_swept and solver.sweeps):
            return np.array(list(map(alone, range(count))))
        forms, colours = Forms.of(list(map(form_of, variants))), [x.colours for x in variants]
        forms.words[forms.starts[:-1]] = sites = len(colours[0])
        unmoved, starts = np.tile(np.arange(sites), (count, 1)), np.arange(count + 1) * len(pairs)
        listed = Clusters(forms, np.array(colours), unmoved, np.tile(pairs, (count, 1)), starts)
        values = solver.sweep(listed, alone)
        return values.reshape(count, len(pairs), *values.shape[1:])
