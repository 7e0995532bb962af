"""Perturbation theory in floats about a stabilizer state, on a finite patch and without clusters.

It imports nothing from lce. A string is a dict from sites to "x", "y" or "z". A state is a string
applied to the ground state, reduced by the stabilizers to one representative.
"""

from collections import defaultdict
from functools import cache

import numpy as np


class StabilizerPatch:
    def __init__(self, h0, v):
        """Both are lists of (coupling, string)."""
        self._bits, self._rows = {}, {}
        self._h0 = [(2 * abs(c), self.operator(s, -np.sign(c))) for c, s in h0]
        self._v = [self.operator(s, c) for c, s in v]
        for _, row in self._h0:
            x, z, factor = self._reduced(row)
            if x or z:
                self._rows[(x << 4096 | z).bit_length()] = x, z, factor
        self._apply, self.energy = cache(self._apply), cache(self.energy)

    def operator(self, string, factor=1):
        """As factor * X^x Z^z."""
        bit = {site: 1 << self._bits.setdefault(site, len(self._bits)) for site in string}
        x, z = (sum(bit[site] for site, a in string.items() if a in own) for own in ("xy", "zy"))
        return x, z, factor * 1j ** list(string.values()).count("y")

    @staticmethod
    def _times(a, b):
        return a[0] ^ b[0], a[1] ^ b[1], a[2] * b[2] * (-1) ** (a[1] & b[0]).bit_count()

    def _reduced(self, operator):
        left = operator[0] << 4096 | operator[1]
        while left:
            top = left.bit_length()
            operator = self._times(operator, self._rows[top]) if top in self._rows else operator
            left = (operator[0] << 4096 | operator[1]) & (1 << top - 1) - 1
        return operator

    def _apply(self, operator, state):
        x, z, factor = self._reduced(self._times(operator, (*state, 1)))
        return (x, z), factor

    def violated(self, state):
        x, z = state
        return [n for n, (_, s) in enumerate(self._h0) if (x & s[1] ^ z & s[0]).bit_count() % 2]

    def energy(self, state):
        return sum(self._h0[n][0] for n in self.violated(state))

    def applied(self, operators, vector):
        result = defaultdict(complex)
        for state, amplitude in vector.items():
            for operator in operators:
                target, factor = self._apply(operator, state)
                result[target] += factor * amplitude
        return result

    def ground_state(self, order):
        """Its orders, and those of its energy less that of H0."""
        states, energies = [{(0, 0): 1}], [0]
        for n in range(1, order + 1):
            vector = self.applied(self._v, states[-1])
            energies.append(vector.pop((0, 0), 0))
            for k in range(1, n):
                for state, amplitude in states[n - k].items():
                    vector[state] -= energies[k] * amplitude
            states.append({s: -x / self.energy(s) for s, x in vector.items() if abs(x) > 1e-12})
        return states, energies

    def mean(self, states, *operators):
        """The series of the product of these sums of strings, to the order of the states."""

        def between(kets):
            return [
                sum(overlap(states[a], kets[n - a]) for a in range(n + 1)) for n in range(len(kets))
            ]

        kets = states
        for each in reversed(operators):
            kets = [self.applied([self.operator(s, c) for c, s in each], ket) for ket in kets]
        top, norm, ratio = between(kets), between(states), []
        for n, value in enumerate(top):
            ratio.append(value - sum(ratio[k] * norm[n - k] for k in range(n)))
        return np.array(ratio)

    def energy_to_fourth_order(self):
        """By Wigner's rule."""
        (_, first, second), energies = self.ground_state(2)
        moved, e1, e2 = self.applied(self._v, first), energies[1], energies[2]
        third = overlap(first, moved) - e1 * overlap(first, first)
        fourth = overlap(second, moved) - e2 * overlap(first, first)
        return np.array([e1, e2, third, fourth - e1 * overlap(second, first)])


def overlap(bra, ket):
    return sum(np.conj(x) * ket.get(state, 0) for state, x in bra.items())
