"""Carries the specific heat down to T = 0, by the entropy method of Bernu and Misguich.

The entropy s as a function of the energy e is known as a series about infinite temperature, and
vanishes at the ground-state energy in a way that the low-temperature law fixes. A function G of s
without that singularity is approximated instead (Phys. Rev. B 63, 134409). Here y runs from 0 at
infinite temperature to 1 in the ground state, and x = 1 - y.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpq, fmpq_poly
from numpy.polynomial import Polynomial
from scipy.optimize.elementwise import find_root

from lce.analysis.extrapolate.approximants import family
from lce.analysis.extrapolate.pade import series_power
from lce.analysis.thermal.pade_curves import Curve, in_floats, poles_near
from lce.errors import LceError

_DEEPEST = 600.0  # the largest -ln x, beyond which the ground state is reached in doubles
_CHECKED = np.geomspace(1e-3, 30, 200)  # values of -ln x
_CLEARANCE, _AGREEMENT = 0.02, 0.1
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(80)


@dataclass(frozen=True)
class _Entropy:
    """s(y) from one approximant of G.

    Without a gap, G = (s / s(0))^power / x. With one, `power` is None and G = x d(s / x) / dy.
    """

    top: Polynomial
    bottom: Polynomial
    start: float  # s(0)
    power: float | None

    def at(self, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """s, -ds/dy and the specific heat, at x = exp(-depth)."""
        x, y = np.exp(-depth), -np.expm1(-depth)
        g = self.top(y) / (bottom := self.bottom(y))
        slope = (self.top.deriv()(y) - g * self.bottom.deriv()(y)) / bottom
        if self.power is None:
            end = self.top(1) / self.bottom(1)
            regular = (self.top - end * self.bottom) // Polynomial([1, -1])
            nodes = np.multiply.outer(y, (_NODES + 1) / 2)
            ratio = (
                self.start + end * depth + regular(nodes) / self.bottom(nodes) @ _WEIGHTS * y / 2
            )
            return x * ratio, ratio - g, x * (ratio - g) ** 2 / (g - x * slope)
        bend = (
            self.top.deriv(2)(y) - 2 * slope * self.bottom.deriv()(y) - g * self.bottom.deriv(2)(y)
        )
        # The first two derivatives of ln s, times x and x^2.
        first = (x * slope / g - 1) / self.power
        second = (x**2 * (bend / bottom / g - (slope / g) ** 2) - 1) / self.power
        entropy = self.start * (x * g) ** (1 / self.power)
        return entropy, -entropy * first / x, -entropy * first**2 / (second + first**2)

    @property
    def is_sound(self) -> bool:
        if poles_near(self.bottom.roots(), np.ones(1), _CLEARANCE)[0]:
            return False
        return bool((np.array(self.at(_CHECKED)) > 0).all())

    def at_slopes(self, slopes: np.ndarray) -> np.ndarray:
        """x, the specific heat and s, where -ds/dy has these values."""
        reached = np.clip(slopes, 0, self.at(np.array(_DEEPEST))[1] * (1 - 1e-9))
        found = find_root(lambda u, goal: self.at(u)[1] - goal, (-1e-9, _DEEPEST), args=(reached,))
        entropy, _, heat = self.at(found.x)
        return np.array([np.exp(-found.x), heat, entropy]) * (slopes <= reached)


@np.errstate(all="ignore")
def entropy_curves(
    log_partition: Sequence[Any],
    entropy: float,
    ground_energy: Any,
    exponent: Any | None,
    betas: np.ndarray,
) -> dict[str, Curve]:
    """For C ~ T^exponent at low temperature, or for a gap if that is None. Numbers are rational."""
    if len(log_partition) < 5 or not log_partition[2]:
        raise LceError("the entropy method needs at least order 4, and a Hamiltonian that varies")
    if (width := -log_partition[1] - ground_energy) <= 0:
        raise LceError(
            f"the ground-state energy per site must lie below {float(-log_partition[1]):g}, "
            "the energy at infinite temperature"
        )
    start, count = fmpq(*entropy.as_integer_ratio()), len(log_partition)
    series = start - width * _beta_of_y(log_partition, width).integral()
    over_x, power = fmpq_poly([1] * count), None if exponent is None else 1 + 1 / exponent
    if power is None:
        smooth, count = (series * over_x).derivative() * fmpq_poly([1, -1]), count - 1
    else:
        smooth = fmpq_poly(series_power([series[n] for n in range(count)], power)) * over_x
    members = family("pade", [smooth[n] for n in range(count)], least_bottom=0)
    tried = (_Entropy(*in_floats(x.approximant), entropy, power and float(power)) for x in members)
    if not (sound := [each for each in tried if each.is_sound]):
        raise LceError(
            "no approximant of the entropy method fits this ground-state energy and this law; "
            "check them, or raise the order"
        )
    found = np.stack([each.at_slopes(betas * float(width)) for each in sound], axis=1)
    depth, heat, entropies = (Curve.of(x, np.ones(x.shape, bool)) for x in found)
    peak = min(each.at(_CHECKED)[2].max() for each in sound)
    holds = (heat.spreads <= _AGREEMENT * peak) & (len(sound) > 1)
    curves = depth.mapped(float(width), float(ground_energy)), heat, entropies
    names = "energy", "specific_heat", "entropy"
    return {name: x._replace(holds=holds) for name, x in zip(names, curves, strict=True)}


def _beta_of_y(log_partition: Sequence[Any], width: Any) -> Any:
    """Inverts y(beta); each round gains an order."""
    y = fmpq_poly([0, *(n * value / width for n, value in enumerate(log_partition) if n > 1)])
    beta, variable = fmpq_poly([]), fmpq_poly([0, 1])
    for known in range(2, len(log_partition)):
        beta = (beta + (variable - y(beta)) / y[1]).truncate(known)
    return beta
