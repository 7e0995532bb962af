"""Finds the best parameters by least squares, on the points at which the series hold for them."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import least_squares

from lce.analysis.fit.predictions import DataSet
from lce.analysis.thermal.pade_curves import Curve
from lce.errors import LceError

# Points without errors are weighted as if those were this share of their values.
ASSUMED_ERROR = 0.01
# A point is used if the series' spread is below its error; or below these shares of its value.
_ALWAYS_ENOUGH, _ENOUGH_WITHOUT_ERRORS = 1e-3, 5e-3
_MOST_ROUNDS, _MOST_STEPS, _OTHER_STARTS = 8, 60, 12
_STEP = 1e-5  # of a derivative, as a share of the parameter's scale
_SINGULAR = 1e-7  # the least share of the largest singular value that derivatives can resolve
_LOOSE = 0.3  # an error that leaves a combination open, as a share of its scale
_FAR = 1e6  # the residual where a series gives no number


@dataclass(frozen=True)
class Solution:
    point: np.ndarray
    used: np.ndarray  # by measured point, of all data sets
    chi_squared: float


@dataclass(frozen=True)
class Uncertainty:
    errors: np.ndarray  # statistical; infinite where the data say nothing
    truncation: np.ndarray
    correlations: np.ndarray
    open_combinations: list[np.ndarray]  # directions in which the parameters can move


class Estimator:
    def __init__(
        self,
        sets: Sequence[DataSet],
        start: Mapping[str, float],
        varied: Sequence[str],
        couplings: Collection[str],
    ) -> None:
        """`couplings` are the model's own parameters, among which other starts are tried."""
        self._sets, self._fixed, self._varied = sets, dict(start), varied
        self._start = np.array([start[name] for name in varied])
        self._is_coupling = np.array([name in couplings for name in varied])
        self._measured = np.concatenate([each.data.values for each in sets])
        sizes = [abs(x.data.values) + 1e-3 * abs(x.data.values).max() for x in sets]
        errors = [x.data.errors for x in sets]
        self.has_errors = all(each is not None for each in errors)
        pairs = list(zip(errors, sizes, strict=True))
        self.sigmas = np.concatenate([ASSUMED_ERROR * y if x is None else x for x, y in pairs])
        self._tolerated = np.concatenate(
            [
                _ENOUGH_WITHOUT_ERRORS * y if x is None else np.maximum(x, _ALWAYS_ENOUGH * y)
                for x, y in pairs
            ]
        )

    def values(self, point: np.ndarray) -> dict[str, float]:
        return self._fixed | dict(zip(self._varied, point.tolist(), strict=True))

    def _curves(self, point: np.ndarray) -> list[Curve]:
        with np.errstate(all="ignore"):
            return [each.predict(self.values(point)) for each in self._sets]

    def _residuals(
        self, point: np.ndarray, used: np.ndarray, nearby: Sequence[Curve] = ()
    ) -> np.ndarray:
        curves = self._curves(point)
        predicted = np.concatenate(
            [x.following(y) for x, y in zip(curves, nearby or curves, strict=True)]
        )
        residuals = ((predicted - self._measured) / self.sigmas)[used]
        return np.clip(np.nan_to_num(residuals, nan=_FAR), -_FAR, _FAR)

    def _usable(self, point: np.ndarray) -> np.ndarray:
        curves = self._curves(point)
        spreads, holds = (np.concatenate([curve[n] for curve in curves]) for n in (1, 2))
        return holds & (spreads <= self._tolerated)

    def _scales(self, point: np.ndarray) -> np.ndarray:
        """A typical size for each. A coupling near zero is judged beside the others."""
        sizes = np.where(point != 0, abs(point), abs(self._start))
        largest = sizes[self._is_coupling].max(initial=0) or 1
        of_data = 0.1 * abs(self._sets[0].data.values).min() or 1e-6
        return np.maximum(sizes, np.where(self._is_coupling, 0.1 * largest, of_data))

    def _jacobian(self, point: np.ndarray, used: np.ndarray) -> np.ndarray:
        """Without what only its own inaccuracy resolves, or the fit would wander along that."""
        scales, residuals = (
            self._scales(point),
            partial(self._residuals, used=used, nearby=self._curves(point)),
        )
        pairs = ((point + step, point - step) for step in np.diag(_STEP * scales))
        changes = [residuals(up) - residuals(down) for up, down in pairs]
        left, sizes, right = np.linalg.svd(np.column_stack(changes) / (2 * _STEP), False)
        return left * (sizes * (sizes > _SINGULAR * sizes[0])) @ right / scales

    @np.errstate(all="ignore")
    def _solved(self, start: np.ndarray, used: np.ndarray) -> Solution:
        found = least_squares(
            self._residuals,
            start,
            self._jacobian,
            x_scale=self._scales(start),
            max_nfev=_MOST_STEPS,
            args=(used,),
            method="dogbox",
        )
        return Solution(found.x, used, 2 * float(found.cost))

    def _settled(self, start: np.ndarray) -> Solution | None:
        """Fits and chooses the points in turn. None if too few are left."""
        used, rounds = self._usable(start), 0
        if used.sum() <= len(start):  # a poor start may still lead to values for which they hold
            spreads = np.concatenate([curve.spreads for curve in self._curves(start)]) / self.sigmas
            used[np.argsort(spreads)[: max(len(used) // 4, len(start) + 1)]] = True
        while used.sum() > len(start):
            solution = self._solved(start, used)
            start, usable, rounds = solution.point, self._usable(solution.point), rounds + 1
            usable &= used | (rounds < _MOST_ROUNDS)  # or a point might come and go for ever
            if np.array_equal(usable, used):
                return solution
            used = usable
        return None

    def _other_starts(self, point: np.ndarray) -> Iterator[np.ndarray]:
        draw, own = np.random.default_rng(0), self._is_coupling
        for number in range(_OTHER_STARTS if own.any() else 0):
            couplings = point[own] if number % 2 else draw.permutation(point[own])
            sizes = np.maximum(abs(couplings), self._scales(point)[own])
            signs = np.where(couplings < 0, -1, 1) * draw.choice([1, -1], own.sum())
            other = point.copy()
            other[own] = signs * sizes * np.exp(draw.normal(0, 0.1 + number / 20, own.sum()))
            yield other

    def _alternatives(self, best: Solution) -> list[Solution]:
        """From other starts, on the same points, if the series hold on nearly all of those."""
        found = [self._solved(start, best.used) for start in self._other_starts(best.point)]
        holding = (np.concatenate([x.holds for x in self._curves(each.point)]) for each in found)
        kept = [x for x, holds in zip(found, holding, strict=True) if holds[best.used].mean() > 0.9]
        return sorted(kept, key=lambda each: each.chi_squared)

    def _variance(self, solution: Solution) -> float:
        """Of a residual. Without errors, it is taken from the scatter."""
        freedom = solution.used.sum() - len(solution.point)
        return 1.0 if self.has_errors else solution.chi_squared / freedom

    def _margin(self, solution: Solution) -> float:
        """The difference in chi squared that noise and truncation can make."""
        spreads = np.concatenate([curve.spreads for curve in self._curves(solution.point)])
        truncation = float(((spreads / self.sigmas)[solution.used] ** 2).sum())
        return 4 * self._variance(solution) + min(truncation, solution.chi_squared) + 1e-8

    def best(self) -> tuple[Solution, list[Solution]]:
        """And the fits from other starts that are as good."""
        starts = [self._start, *self._other_starts(self._start)]
        if not (best := next(filter(None, map(self._settled, starts)), None)):
            raise LceError(
                f"the series hold at too few of the {len(self._measured)} points to fit "
                f"{len(self._start)} parameter(s); raise the order, check the start values and the "
                "unit, or measure at higher temperatures"
            )
        others = self._alternatives(best)
        is_beaten = others and others[0].chi_squared < best.chi_squared - self._margin(best)
        if is_beaten and (better := self._settled(others[0].point)):
            best, others = better, self._alternatives(better)
        limit = best.chi_squared + self._margin(best)
        return best, [each for each in others if each.chi_squared <= limit]

    def uncertainty(self, solution: Solution) -> Uncertainty:
        """Both kinds of error follow from the linear response of the fit to its residuals."""
        point, used, scales = solution.point, solution.used, self._scales(solution.point)
        left, sizes, directions = np.linalg.svd(self._jacobian(point, used) * scales, False)
        is_resolved = sizes > max(_SINGULAR * sizes[0], _SINGULAR)
        widths = 1 / np.maximum(sizes, max(_SINGULAR * sizes[0], _SINGULAR))
        response = directions.T * (widths * is_resolved) @ left.T
        shifts = np.zeros(len(point))
        first = 0
        for curve in self._curves(point):
            changes = np.zeros((len(curve.estimates), len(used)))
            changes[:, first : first + len(curve.values)] = curve.deviations
            moved = (changes / self.sigmas)[:, used] @ response.T
            shifts, first = np.hypot(shifts, abs(moved).max(axis=0)), first + len(curve.values)
        deviation = self._variance(solution) ** 0.5
        covariance = directions.T * widths**2 @ directions
        norms = np.sqrt(np.diag(covariance))
        is_free = (abs(directions[~is_resolved]) > 1e-3).any(axis=0)
        errors = np.linalg.norm(response, axis=1) * deviation
        is_open = ~is_resolved | (widths * deviation > _LOOSE)
        is_open[-1] |= (shifts > _LOOSE).any()
        return Uncertainty(
            errors=np.where(is_free, np.inf, errors * scales),
            truncation=shifts * scales,
            correlations=covariance / np.outer(norms, norms),
            open_combinations=[np.where(abs(x) > 0.05, x * scales, 0) for x in directions[is_open]],
        )

    def distinct(
        self, best: Solution, others: list[Solution], spread: Uncertainty
    ) -> list[Solution]:
        """Those that lie beyond the errors of the best fit, and of each other."""
        reach = 3 * (spread.errors + spread.truncation) + 1e-2 * self._scales(best.point)
        kept = [best]
        for other in others:
            if all((abs(other.point - x.point) > reach)[self._is_coupling].any() for x in kept):
                kept.append(other)
        return kept[1:]
