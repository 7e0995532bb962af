"""Sums a series in beta by a family of Padé approximants, and tells where they agree."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from math import gcd
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq
from numpy.polynomial import Polynomial

from lce.analysis.extrapolate.approximants import CLEARANCE, family
from lce.analysis.extrapolate.pade import Approximant

AGREEMENT = 0.02  # the largest spread that counts as agreement, as a share of the value
_FEWEST_SOUND, _FEWEST_TERMS, _TELLING_ZEROS = 3, 3, 6
_OFF_DIAGONAL = 2
_KEPT = 0.8  # the share of the sound estimates that the spread covers: one stray is usual
_SCANNED = np.geomspace(1e-2, 1e3, 300)  # values of beta, in units of the series' own scale


class Curve(NamedTuple):
    """By point: the median of several estimates, and the distance from it that most keep."""

    values: np.ndarray
    spreads: np.ndarray
    holds: np.ndarray
    estimates: np.ndarray  # [estimate, point]
    middle: np.ndarray  # [2, point]: the estimates whose mean is the median

    @staticmethod
    def of(estimates: np.ndarray, are_sound: np.ndarray) -> Curve:
        """Of arrays [estimate, point]. It holds wherever enough are sound."""
        counted = are_sound | ~are_sound.any(axis=0)
        ranked, count = np.argsort(np.where(counted, estimates, np.inf), 0), counted.sum(axis=0)
        middle = np.take_along_axis(ranked, np.array([count - 1, count]) // 2, 0)
        values = np.take_along_axis(estimates, middle, 0).mean(axis=0)
        distances = np.sort(np.where(counted, abs(estimates - values), np.inf), axis=0)
        (spreads,) = np.take_along_axis(distances, np.ceil(_KEPT * count).astype(int)[None] - 1, 0)
        return Curve(values, spreads, are_sound.sum(axis=0) >= _FEWEST_SOUND, estimates, middle)

    @property
    def deviations(self) -> np.ndarray:
        """Of the estimates from the median; 0 for those beyond the spread."""
        differences = self.estimates - self.values
        return np.where(abs(differences) <= self.spreads * (1 + 1e-6), differences, 0)

    def following(self, nearby: Curve) -> np.ndarray:
        """The values by the estimates that give a nearby curve's median.

        The median itself jumps where an estimate becomes unsound, so it has no derivative.
        """
        if self.estimates.shape != nearby.estimates.shape:
            return self.values
        return np.take_along_axis(self.estimates, nearby.middle, 0).mean(axis=0)

    def mapped(self, factor: Any, offset: Any = 0.0) -> Curve:
        values, estimates = (x * factor + offset for x in (self.values, self.estimates))
        return self._replace(values=values, spreads=self.spreads * abs(factor), estimates=estimates)


def in_floats(approximant: Approximant) -> tuple[Polynomial, Polynomial]:
    top, bottom = (x.coeffs() or [0] for x in (approximant._top, approximant._bottom))
    return Polynomial(list(map(float, top))), Polynomial(list(map(float, bottom)))


def poles_near(poles: np.ndarray, ends: np.ndarray, clearance: float) -> np.ndarray:
    """For each end, whether a pole lies beside the segment from 0 to there."""
    scaled = poles[:, None] / ends
    return ((scaled.real > 0) & (abs(scaled - np.minimum(scaled.real, 1)) <= clearance)).any(axis=0)


class PadeCurve:
    """Of an offset plus a series with rational coefficients."""

    def __init__(self, series: Sequence[Any], offset: float = 0, is_positive: bool = True) -> None:
        """If it `is_positive`, a negative value shows that the approximants have failed."""
        self._offset, self._is_positive = offset, is_positive
        powers = [power for power, value in enumerate(series) if value]
        self._lead = lead = min(powers, default=0)
        self._step = gcd(*(power - lead for power in powers)) or 1
        growths = (abs(float(series[n] / series[lead])) ** (1 / (n - lead)) for n in powers[1:])
        unit = fmpq(2) ** -round(np.log2(max(growths, default=1)))  # of beta
        self._unit = float(unit)
        terms = [value * unit**power for power, value in enumerate(series)][lead :: self._step]
        # With a single term all approximants are the same, however wrong they are.
        is_telling = len(terms) >= (_FEWEST_TERMS if len(powers) > 1 else _TELLING_ZEROS)
        members = family("pade", terms, 0, _OFF_DIAGONAL) if is_telling else ()
        self._approximants = [in_floats(each.approximant) for each in members]
        self._approximants = self._approximants or [
            (Polynomial([*map(float, terms), 0]), Polynomial([1]))
        ]
        self._poles = [bottom.roots() for _, bottom in self._approximants]

    def __call__(self, betas: np.ndarray) -> Curve:
        """It holds at a temperature if it does so at all higher ones too."""
        curve = self._at(betas)
        return curve._replace(holds=curve.holds & (betas <= self.highest_beta))

    @cached_property
    def highest_beta(self) -> float:
        """Up to which the approximants agree."""
        betas = _SCANNED * self._unit
        holding = np.argmin(np.append(self._at(betas).holds, False))
        return float(betas[holding - 1]) if holding else 0.0

    @np.errstate(all="ignore")
    def _at(self, betas: np.ndarray) -> Curve:
        scaled = betas / self._unit
        y = scaled**self._step
        sums = np.array([top(y) / bottom(y) for top, bottom in self._approximants])
        are_sound = np.array([~poles_near(poles, y, CLEARANCE) for poles in self._poles])
        series = Curve.of(sums * scaled**self._lead, are_sound)
        curve = series.mapped(1, self._offset)
        size = np.minimum(abs(series.values), curve.values if self._is_positive else np.inf)
        return curve._replace(holds=curve.holds & (curve.spreads <= AGREEMENT * size))


def caloric_curves(log_partition: Sequence[Any], entropy: float) -> dict[str, PadeCurve]:
    """From ln Z less its value at infinite temperature, which is this entropy."""
    energy = [-n * value for n, value in enumerate(log_partition)][1:] or [fmpq(0)]
    curves = {
        "energy": PadeCurve([fmpq(0), *energy[1:]], float(energy[0]), is_positive=False),
        "specific_heat": specific_heat_curve(log_partition),
        "entropy": PadeCurve([(1 - n) * x for n, x in enumerate(log_partition)], entropy),
    }
    # The other two are integrals of the specific heat, and may agree even below a transition.
    common = min(each.highest_beta for each in curves.values())
    for each in curves.values():
        each.highest_beta = common
    return curves


def specific_heat_curve(log_partition: Sequence[Any]) -> PadeCurve:
    return PadeCurve([n * (n - 1) * value for n, value in enumerate(log_partition)])
