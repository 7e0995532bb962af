"""Draws periodic samples of a lattice with a random V."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

import numpy as np
from numpy.polynomial.polynomial import polyvander
from scipy.linalg import qr

from lce.model.distributions import Distribution
from lce.model.random_terms import RandomTerms
from lce.system.disorder.draws import Draw
from lce.system.system import System

_DEPENDENT = 1e-12


class Samples:
    """Each random edge becomes a few edges with fixed operators and random strengths.

    Arrays are [sample, *cell], and count cells of the reference state.
    """

    def __init__(
        self, system: System, random: Sequence[RandomTerms], shape: tuple[int, ...], seed: int
    ) -> None:
        assert system.disorder
        self.shape, self._seed = shape, seed
        self.draws: dict[tuple[str, str], np.ndarray] = {}  # by name, and by its sites in cell 0
        drawn = {edge for each in system.disorder.placed for edge in each.edges}
        edges = [edge for number, edge in enumerate(system.edges) if number not in drawn]
        self.strengths: list[np.ndarray | float] = [1.0] * len(edges)  # by edge
        for source, (number, bond, _) in zip(random, system.disorder.placed, strict=True):
            draw = system.disorder.draws[number]
            shares = self._shares(source, len(draw.variants))
            for mixture in draw.mixtures:
                kinds, coordinates = _independent(system, draw, mixture)
                edges += [(kind, bond) for kind in kinds]
                self.strengths += [shares @ own for own in coordinates]
        self.system = system.without_disorder(system.couplings, edges)

    def _shares(self, source: RandomTerms, outcomes: int) -> np.ndarray:
        """[sample, *cell, outcome]: the terms as a sum of those of the draw's outcomes."""
        shares = np.ones((*self.shape, 1))
        for name, distribution in source.distributions.items():
            # The first samples stay the same if more are asked for.
            generator = np.random.default_rng([self._seed, len(self.draws)])
            values, own = _drawn(
                distribution, source.degrees.get(name, 0), generator.random(self.shape)
            )
            self.draws[name, source.lattice.describe(source.places)] = values
            shares = (shares[..., :, None] * own[..., None, :]).reshape(*self.shape, -1)
        assert shares.shape[-1] == outcomes
        return shares


def _drawn(
    distribution: Distribution, degree: int, quantiles: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The values; and each as shares of the points, so that polynomials of this degree agree."""
    points = np.real_if_close([complex(x.value) for x in distribution.points((degree + 1) // 2)])
    if distribution.weights:
        limits = np.cumsum([complex(weight).real for weight in distribution.weights])[:-1]
        numbers = np.searchsorted(limits, quantiles, side="right")
        return points[numbers], np.eye(len(points))[numbers]
    low, high = (complex(value).real for value in distribution.values)
    values = low + (high - low) * quantiles
    if low == high or not degree:
        return values, np.eye(len(points))[np.zeros(values.shape, np.int64)]
    at_values, at_points = (polyvander(x - points[0], len(points) - 1) for x in (values, points))
    return values, at_values @ np.linalg.inv(at_points)


def _independent(system: System, draw: Draw, mixture: int) -> tuple[list[int], np.ndarray]:
    """Couplings of which all outcomes are real sums; and [coupling, outcome], those sums."""
    kinds, keys = (
        [x.couplings.get(mixture) for x in draw.variants],
        system.couplings[mixture].elements.keys,
    )
    columns = np.zeros((len(keys), len(kinds)), complex)
    for column, kind in zip(columns.T, kinds, strict=True):
        if kind is not None:
            elements = system.couplings[kind].elements
            column[np.searchsorted(keys, elements.keys)] = list(
                map(complex, elements.values.to_list())
            )
    matrix = np.vstack([columns.real, columns.imag])
    triangle, order = qr(matrix, mode="r", pivoting=True)
    sizes = abs(triangle.diagonal())
    chosen = order[: np.count_nonzero(sizes > _DEPENDENT * sizes[0])]
    return [cast(int, kinds[n]) for n in chosen], np.linalg.lstsq(matrix[:, chosen], matrix)[0]
