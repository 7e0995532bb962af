"""The dynamical structure factor S(q, omega) is held in arrays, along a path of momenta."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from lce.results.impossible import least_of


def gaussians(energies: np.ndarray, centres: np.ndarray, sigma: float) -> np.ndarray:
    """[energy, centre], each of area 1."""
    return np.exp(-(((energies[:, None] - centres) / sigma) ** 2) / 2) / (
        sigma * np.sqrt(2 * np.pi)
    )


@dataclass(frozen=True, eq=False)
class Spectrum:
    """S(q, omega) per physical site, in doubles, from the states of one and two particles.

    With [disorder] it is the mean of samples, and holds one particle only. It then has the fields
    from `intensity_error` on. Errors are those of the mean, and nan for a single sample.
    """

    momenta: np.ndarray  # [point, Cartesian axis]
    distances: np.ndarray  # by point, along the path
    energies: np.ndarray
    intensity: np.ndarray  # [point, energy]
    broadening: float  # the standard deviation of the Gaussian that replaces each line
    weights: np.ndarray  # [point, (of one particle, of two)]
    structure_factor: np.ndarray  # by point: the weight of all excited states
    info: dict[str, Any]
    intensity_error: np.ndarray | None = None
    density_of_states: np.ndarray | None = None  # by energy and per site, of those particles
    density_error: np.ndarray | None = None
    # By a random name and its sites in the first cell: its values, as an array [sample, *cell].
    draws: dict[tuple[str, str], np.ndarray] | None = None

    @property
    def share(self) -> float:
        """Of the sum rule along the path, what these states hold. The series are truncated.

        It is nan if the structure factor is zero through this order, or negative somewhere.
        """
        whole = self.structure_factor.sum()
        is_known = whole > 0 and least_of(self.structure_factor)[0].sign() >= 0
        return float(self.weights.sum() / whole) if is_known else np.nan

    def _share_text(self) -> str:
        if not np.isnan(self.share):
            return f"{self.share:.1%} of the sum rule"
        cause = (
            "is negative in places" if self.structure_factor.any() else "starts beyond this order"
        )
        return f"no sum rule, as S(q) {cause}"

    def __repr__(self) -> str:
        return (
            f"S(q, omega) at {len(self.momenta)} momenta and {len(self.energies)} energies, "
            f"broadened by {self.broadening:.3g}; it holds {self._share_text()}"
        )
