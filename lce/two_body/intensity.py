"""Lanczos's method gives the spectral function of a state of two particles at a given coupling."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import eigh_tridiagonal

from lce.two_body.pair_problem import ALONE, PairProblem, PairState
from lce.two_body.relative_box import RelativeBox, entry_count

_MOST_ENTRIES, _MOST_STEPS = 1_500_000, 2000


class PairSpectrum:
    """At one coupling. The box is so large that a pair seldom comes back within 1 / broadening."""

    def __init__(
        self, problem: PairProblem, coupling: float, broadening: float, created: Sequence[PairState]
    ) -> None:
        self._values = problem.values_at(coupling)
        self._base, self._broadening = complex(problem.shell.energy).real, broadening
        speeds = np.zeros(len(problem.kinds))
        for hop in problem.hops:
            speeds[hop.before] += abs(self._values[hop.term]) * max(map(abs, hop.step))
        least = max(problem.reach(), int(np.abs([state.distance for state in created]).max()))
        radius = least + int(min(4 * speeds.max() / broadening, _MOST_ENTRIES))
        self.is_resolved = entry_count(problem, radius) <= _MOST_ENTRIES
        while radius > least and entry_count(problem, radius) > _MOST_ENTRIES:
            radius = max(least, radius * 9 // 10)
        self._box = RelativeBox(problem, radius)
        self._created = [self._box.number(state) for state in created]

    def vector(self, amplitudes: np.ndarray) -> np.ndarray:
        """From one for each of the created states, which may repeat."""
        vector = np.zeros(len(self._box), complex)
        np.add.at(vector, self._created, amplitudes)
        return vector

    def weights(self, vector: np.ndarray) -> np.ndarray:
        """Of one particle, and of two."""
        return np.bincount(self._box.seconds != ALONE, np.abs(vector) ** 2, 2)

    def poles(self, vector: np.ndarray, momentum: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Energies and weights that give the vector's spectrum, once they are broadened."""
        matrix = self._box.matrix(self._values, momentum)
        norm, width = np.linalg.norm(vector), abs(matrix).sum(axis=1).max(initial=0)
        if not norm:
            return np.zeros(0), np.zeros(0)
        vector, earlier, diagonal, beside = vector / norm, 0 * vector, [], [0.0]
        for _ in range(min(20 + int(3 * width / self._broadening), _MOST_STEPS)):
            following = matrix @ vector - beside[-1] * earlier
            diagonal.append(np.vdot(vector, following).real)
            following -= diagonal[-1] * vector
            beside.append(float(np.linalg.norm(following)))
            if beside[-1] <= 1e-10 * width:
                break
            vector, earlier = following / beside[-1], vector
        energies, vectors = eigh_tridiagonal(diagonal, beside[1:-1])
        return self._base + energies, (norm * vectors[0]) ** 2
