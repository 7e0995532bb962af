"""The dynamical structure factor along a path."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Spectrum:
    """S(q, omega) per physical site, in doubles, from the states of one and two particles."""

    momenta: np.ndarray  # [point, Cartesian axis]
    distances: np.ndarray  # by point, along the path
    energies: np.ndarray
    intensity: np.ndarray  # [point, energy]
    broadening: float  # the standard deviation of the Gaussian that replaces each line
    weights: np.ndarray  # [point, (of one particle, of two)]
    structure_factor: np.ndarray  # by point: the weight of all excited states
    info: dict[str, Any]

    @property
    def share(self) -> float:
        """Of the sum rule along the path, what these states hold. The series are truncated."""
        whole = self.structure_factor.sum()
        return float(self.weights.sum() / whole) if whole else 1.0

    def __repr__(self) -> str:
        return (
            f"S(q, omega) at {len(self.momenta)} momenta and {len(self.energies)} energies, "
            f"broadened by {self.broadening:.3g}; it holds {self.share:.1%} of the sum rule"
        )
