"""A right series differs from exact values by its first omitted order, which is measured here."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import floor, log, log2

import numpy as np
from numpy.polynomial.polynomial import polyval

from lce.analysis.extrapolate.reliability import radius_of
from lce.analysis.verification.diagonalisation import TorusSpectrum
from lce.analysis.verification.tori import Torus
from lce.arithmetic.scalars import Scalar
from lce.system.system import System

# Of the eigenvalues, relative to the largest.
_NOISE = 1e-12
_MOST_HALVINGS = 40
# The comparison starts where V is this share of the lowest level's energy.
_MODEST = 0.1


@dataclass(frozen=True)
class Outcome:
    check: str
    agrees: bool | None  # None if the check could not be made
    detail: str
    order: int = 0  # up to which it was made


class Judge:
    """Differences are energies of the whole torus."""

    def __init__(
        self, spectrum: TorusSpectrum, torus: Torus, system: System, variable: str
    ) -> None:
        self.spectrum, self.torus, self._variable = spectrum, torus, variable
        self.sites = len(spectrum.cluster.sites)
        levels = [energy for energies in system.energies for energy in energies]
        links = [x for each in system.interactions for x in each.elements.values.to_list()]
        self._noise = _NOISE * self.sites * max(abs(complex(x)) for x in levels + links)
        self.lowest = min((abs(complex(energy)) for energy in levels if energy), default=1.0)
        gaps = [abs(complex(a - b)) for a in levels for b in levels if a != b]
        self._closest = min([torus.least_gap, *gaps])
        self._strength = _strength(system) or self.lowest

    def series(
        self,
        check: str,
        series: Sequence[Sequence[Scalar]],
        order: int,
        exact: Callable[[float], np.ndarray],
        unit: float = 1.0,
    ) -> Outcome:
        """Each series must be among the exact values. Times `unit`, they are energies."""
        if order < 1:
            return Outcome(check, None, "rounding leaves the series no correct digit")
        centres = np.array([list(map(complex, each[: order + 1])) for each in series])
        errors = np.max([list(map(radius_of, each[: order + 1])) for each in series], axis=0)

        def difference(at: float) -> float:
            return unit * np.abs(exact(at)[:, None] - polyval(at, centres.T)).min(axis=0).max()

        return self.difference(check, difference, unit * errors)

    def difference(
        self, check: str, difference: Callable[[float], float], errors: np.ndarray
    ) -> Outcome:
        """`errors` are those from rounding, for each order that is checked."""
        order = len(errors) - 1

        def noise(at: float) -> float:
            return self._noise + polyval(at, errors)

        start = _MODEST * self.lowest / self._strength
        power, at = _scaling(difference, start, noise)
        place = f"{self.spectrum.library}, {self.sites} sites, to order"
        if power is None:
            # An order whose terms are of the size of the noise could be anything.
            order = min(order, floor(log(noise(start) / self.lowest, _MODEST)) - 1)
            if order < 1:
                return Outcome(check, None, "double precision cannot tell the orders apart")
            return Outcome(check, True, f"{place} {order}: equal within rounding", order)
        if power <= order + 0.5 and at > _MODEST * self._closest / self._strength:
            detail = "levels lie too close for double precision to tell"
            return Outcome(check, None, f"{place} {order}: {detail}")
        detail = (
            f"the difference falls as {self._variable}^{power:.1f} near {at:.2g}; "
            f"expected at least {order + 1}"
        )
        return Outcome(check, power > order + 0.5, f"{place} {order}: {detail}", order)


def _strength(system: System) -> float:
    """V's largest element near the vacuum, or anywhere if the lowest level is degenerate."""
    most = np.inf if system.partners else 1
    matrices = (coupling.elements for coupling in system.couplings)
    near_vacuum = (
        each.values[np.flatnonzero(each.before.sum(axis=1) <= most)] for each in matrices
    )
    return max((abs(complex(x)) for values in near_vacuum for x in values.to_list()), default=0.0)


def _scaling(
    difference: Callable[[float], float], start: float, noise: Callable[[float], float]
) -> tuple[float | None, float]:
    """The power of the coupling with which a difference falls, measured just above the noise.

    Also returns the coupling there. The power is None if the difference never exceeds the noise.
    """

    def both_signs(at: float) -> float:
        # Neighbouring orders can cancel for one sign, but not for both.
        return max(difference(at), difference(-at))

    at, size, power = start, both_signs(start), None
    for _ in range(_MOST_HALVINGS):
        if size <= noise(at):
            break
        smaller = both_signs(at / 2)
        if smaller > noise(at / 2) or power is None:
            power = log2(size / max(smaller, noise(at / 2) * 1e-6))
        at, size = at / 2, smaller
    return power, at
