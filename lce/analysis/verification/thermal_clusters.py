"""Finds series in beta by brute force: every cluster on the lattice is diagonalised in floats.

It shares only the model's terms with the engine: no graphs, bounds, symmetries or kernels. A torus
would reach only the order of its shortest loop.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from math import factorial, prod

import numpy as np

from lce.model.geometry.lattice import Bond, Place, shifted, translated
from lce.model.terms import LatticeMonomial, Term, Terms, lattice_sum

LatticeCluster = frozenset[Bond]
_BUDGET, _LEAST_COST = 1.5e10, 4e6  # in the operations of a diagonalisation
QUANTITIES = ("ln Z", "expectation", "susceptibility", "structure factor")


def _by_support(terms: Sequence[Term]) -> dict[Bond, dict[LatticeMonomial, complex]]:
    found: dict[Bond, dict[LatticeMonomial, complex]] = {}
    for monomial, value in lattice_sum(terms).items():
        found.setdefault(tuple(place for place, _, _ in monomial), {})[monomial] = complex(value)
    return found


def _at_origin(cluster: LatticeCluster) -> LatticeCluster:
    cell = min(cluster)[0][1]
    return frozenset(translated(bond, cell, -1) for bond in cluster)


def _sites(cluster: LatticeCluster) -> list[Place]:
    return sorted({place for bond in cluster for place in bond})


class ThermalClusters:
    def __init__(self, terms: Terms, operator: Mapping[str, str] | None) -> None:
        self._terms = terms
        self._parts = _by_support(terms.unperturbed), _by_support(terms.observable(operator or {}))
        self._bonds = {bond for part in self._parts for bond in part if len(bond) > 1}
        # A probe on several sites joins them at no cost in order.
        self._free = 2 * any(len(bond) > 1 for bond in self._parts[1])
        self._reduced = cache(self._reduce)

    def series(self, order: int) -> tuple[np.ndarray, np.ndarray]:
        """Per site, as [quantity, order], as far as is affordable; and the size of what cancels."""
        origin, count = self._terms.lattice.origin, len(self._terms.dimensions)
        layer, spent = {frozenset([bond]) for bond in self._bonds}, 0.0
        clusters: list[LatticeCluster] = [frozenset([((site, origin),)]) for site in range(count)]
        for size in range(1, order + self._free + 1):
            dimensions = (prod(self._terms.dimensions[x] for x, _ in _sites(c)) for c in layer)
            if (spent := spent + sum(max(d**3, _LEAST_COST) for d in dimensions)) > _BUDGET:
                order = size - 1 - self._free
                break
            clusters += sorted(layer, key=sorted)
            layer = {_at_origin(c | {bond}) for c in layer for bond in self._beside(c)}
        if order < 0:
            return np.zeros((len(QUANTITIES), 0)), np.zeros((len(QUANTITIES), 0))
        sums, sizes = np.sum([self._reduced(_at_origin(c), order) for c in clusters], axis=0)
        energy, mean = (part.get((), {}).get((), 0) for part in self._parts)
        sums[0, 1:2] -= energy
        sums[1, 0] += mean
        return sums / count, sizes.real / count

    def _beside(self, cluster: LatticeCluster) -> Iterator[Bond]:
        for site, cell in _sites(cluster):
            for bond in self._bonds:
                moved = (translated(bond, shifted(cell, own, -1)) for x, own in bond if x == site)
                yield from (each for each in moved if each not in cluster)

    def _reduce(self, cluster: LatticeCluster, order: int) -> np.ndarray:
        """The reduced contribution, and the size of the whole."""
        found, size = self._solve(cluster, order)
        parts = {frozenset([bond]) for bond in cluster}
        for part in (grown := list(parts)):
            sites = set(_sites(part))
            new = {part | {bond} for bond in cluster - part if sites.intersection(bond)} - parts
            parts |= new
            grown += new
        parts |= {frozenset([(place,)]) for place in _sites(cluster)}
        lower = (
            self._reduced(_at_origin(x), order)[0] for x in sorted(parts - {cluster}, key=sorted)
        )
        return np.array([found - sum(lower), size + abs(found)])

    def _matrix(self, part: int, cluster: LatticeCluster) -> np.ndarray:
        sites = _sites(cluster)
        kinds = [self._terms.evaluator.kinds[site] for site, _ in sites]
        digits = np.indices([kind.dimension for kind in kinds]).reshape(len(sites), -1)
        parities = [np.array(kind.parities or [0] * kind.dimension) for kind in kinds]
        odd = np.array([own[row] for own, row in zip(parities, digits, strict=True)])
        passed, size = np.cumsum(odd, axis=0) - odd, digits.shape[1]
        strides = size // np.cumprod([kind.dimension for kind in kinds])
        matrix = np.zeros((size, size), complex)
        for bond in cluster | {(place,) for place in sites}:
            legs, home = list(map(sites.index, bond)), translated(bond, bond[0][1], -1)
            for monomial, value in self._parts[part].get(home, {}).items():
                after, before = np.array([factor[1:] for factor in monomial]).T
                states = np.flatnonzero((digits[legs] == before[:, None]).all(axis=0))
                movers = [
                    x
                    for x, a, b in zip(legs, after, before, strict=True)
                    if parities[x][a] != parities[x][b]
                ]
                signs = 1 - 2 * (passed[movers][:, states].sum(axis=0) % 2)
                matrix[states + strides[legs] @ (after - before), states] += value * signs
        return matrix

    def _solve(self, cluster: LatticeCluster, order: int) -> tuple[np.ndarray, np.ndarray]:
        """The series, and the size of their terms."""
        energies, vectors = np.linalg.eigh(self._matrix(0, cluster))
        probe = vectors.conj().T @ self._matrix(1, cluster) @ vectors
        orders = np.arange(order + 1)
        powers = (-energies) ** orders[:, None] / len(energies)
        factorials = np.array([factorial(n) for n in range(order + 2)], float)
        partition = powers.sum(axis=1) / factorials[:-1]

        def average(traces: np.ndarray) -> np.ndarray:
            quotient = traces.astype(complex)
            for n in range(1, order + 1):
                quotient[n] -= partition[n:0:-1] @ quotient[:n]
            return quotient

        mean = average(powers @ probe.diagonal() / factorials[:-1])
        both = np.fliplr(powers @ (probe * probe.T) @ powers.T * len(energies))
        response = np.array([both.trace(order - n) for n in orders]) / factorials[1:]
        equal_time = powers @ (abs(probe) ** 2).sum(axis=0) / factorials[:-1]
        sizes = abs(probe).max() ** np.array([[0], [1], [2], [2]]) * abs(powers).sum(axis=1)
        series = np.array(
            [
                average(orders * partition) / np.maximum(orders, 1),
                mean,
                average(response) - np.convolve(mean, mean)[: order + 1],
                average(equal_time) - np.convolve(mean.conj(), mean)[: order + 1],
            ]
        )
        return series, sizes / factorials[:-1]
