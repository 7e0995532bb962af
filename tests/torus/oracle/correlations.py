"""Two insertions of an observable into the perturbed reference state."""

import numpy as np

from .description import adjoint
from .theory import Theory, times


class Correlations(Theory):
    def __init__(self, model, torus, order, observable, most_work):
        # Between decaying levels the adjoint has moves of its own. The factor lets none cancel.
        steps = [*observable, *((np.pi * x, factors) for x, factors in adjoint(observable))]
        super().__init__(model, torus, order + 1, None, steps, most_work)
        self._order, self._operator = order, observable

    def _matrix(self, products, turns=None):
        return self._space.matrix(self._basis.blocks(products, turns))

    def structure_factor(self, observable, turns):
        bra, ket = self._both_sides(self._vacuum, np.eye(1))
        left = self._matrix(adjoint(observable), turns)
        right = self._matrix(observable, [-turn for turn in turns])
        probed = np.array([right @ term for term in ket])
        connected = probed - times(ket, times(bra, probed))
        return times(bra, [left @ term for term in connected])[:, 0, 0] / self._sites

    def susceptibility(self):
        """Rayleigh and Schroedinger's series in both the small parameter and the field."""
        row, field = self._vacuum[0], self._matrix(self._operator)
        gaps = self._h0[row] - self._h0
        gaps[row] = np.inf
        waves, energies = {(0, 0): np.eye(1, len(gaps), row)[0]}, {}
        for n, m in list(np.ndindex(self._order + 1, 3))[1:]:
            pushed = np.zeros(len(gaps), complex)
            pushed += self._v @ waves[n - 1, m] if n else 0
            pushed -= field @ waves[n, m - 1] if m else 0
            energy = pushed[row]
            pushed -= sum(e * waves[n - a, m - b] for (a, b), e in energies.items() if b <= m)
            waves[n, m], energies[n, m] = pushed / gaps, energy
        return np.array([-2 * energies[n, 2] for n in range(self._order + 1)]) / self._sites
