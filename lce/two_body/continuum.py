"""Two distant particles form a continuum; this module finds its edges at a given coupling."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial

import numpy as np
from scipy.optimize import minimize

from lce.two_body.pair_problem import PairProblem

Interval = tuple[float, float]
FULL_PRECISION = 1e-12  # as a share of the operator's size
_GRID_POINTS, _STARTS = 4096, 3


def grid(size: int, dimension: int) -> np.ndarray:
    """[*point, component]. Half a step off, it misses the extremes at symmetric points."""
    return np.moveaxis(np.indices((size,) * dimension) + 0.5, 0, -1) * 2 * np.pi / size


class FreePairs:
    """Particles that can be told apart, with the momenta K / 2 - q and K / 2 + q."""

    def __init__(self, problem: PairProblem, values: np.ndarray, momentum: np.ndarray) -> None:
        self._problem, self._momentum, count = problem, momentum, len(problem.kinds)
        steps = list(dict.fromkeys([problem.origin, *(hop.step for hop in problem.hops)]))
        self._steps, self._hops = np.array(steps), np.zeros((len(steps), count, count), complex)
        for hop in problem.hops:
            self._hops[steps.index(hop.step), hop.after, hop.before] = values[hop.term]

    def matrix(self, q: np.ndarray) -> np.ndarray:
        """[*point, pair after, pair before]."""
        kinds, result = np.array(self._problem.free_pairs).T, 0
        for side, sign in enumerate((-1, 1)):
            phases = np.exp(-1j * (self._momentum / 2 + sign * q) @ self._steps.T)
            alone = np.tensordot(phases, self._hops, 1)[..., kinds[side, :, None], kinds[side]]
            result = result + alone * (kinds[1 - side, :, None] == kinds[1 - side])
        return np.asarray(result)

    def intervals(self, precision: float) -> list[Interval]:
        """The ranges of all bands, joined where they overlap."""
        dimension = len(self._momentum)
        points = grid(round(_GRID_POINTS ** (1 / dimension)), dimension).reshape(-1, dimension)
        bands = np.linalg.eigvalsh(self.matrix(points)).T
        lows, highs = bands.min(axis=1), bands.max(axis=1)
        breaks = np.flatnonzero(lows[1:] > highs[:-1]).tolist()
        ranges = zip([0, *(n + 1 for n in breaks)], [*breaks, len(bands) - 1], strict=True)
        extreme = partial(self._extreme, points=points, bands=bands, precision=precision)
        return joined_intervals((extreme(a, 1), extreme(b, -1)) for a, b in ranges)

    def _extreme(
        self, band: int, sign: int, points: np.ndarray, bands: np.ndarray, precision: float
    ) -> float:
        scale = np.abs(bands).max() or 1.0

        def height(q: np.ndarray) -> float:
            return sign * np.linalg.eigvalsh(self.matrix(q))[band] / scale

        # Symmetric images of the best point would crowd out the other minima.
        heights = np.round(sign * bands[band] / scale, 12)
        best = np.unique(heights, return_index=True)[1][:_STARTS]
        options = {"xatol": 100 * precision, "fatol": precision / 1000}
        found = (minimize(height, q, method="Nelder-Mead", options=options) for q in points[best])
        return float(sign * scale * min(each.fun for each in found))


def joined_intervals(intervals: Iterable[Interval]) -> list[Interval]:
    """Bands that touch are joined too."""
    ordered, result = sorted(intervals), list[Interval]()
    slack = 1e-9 * (ordered[-1][1] - ordered[0][0]) if ordered else 0
    for low, high in ordered:
        if result and low <= result[-1][1] + slack:
            low, high = result[-1][0], max(high, result.pop()[1])
        result.append((low, high))
    return result
