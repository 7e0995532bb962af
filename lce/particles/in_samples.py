"""Builds the one-particle Hamiltonian of random samples, and the states that an operator makes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import prod
from typing import Any

import numpy as np
from scipy import sparse

from lce.expansion.eigenvalues import Hopping
from lce.expansion.ledgers.sample_ledger import SampleLabel
from lce.expansion.probes import alone
from lce.expansion.quantity import Quantity
from lce.expansion.sampled_graphs import ByEdge
from lce.model.geometry.lattice import Cell
from lce.particles.weights import ParticleElements
from lce.runtime.machine import require_memory
from lce.runtime.progress import steps
from lce.system.disorder.samples import Samples
from lce.system.excitations.sectors import Sector

# By the target's state, its cell, and the source's state or probe: arrays [sample, source's cell].
SampledAmplitudes = dict[tuple[int, Cell, int], np.ndarray]


class ParticleInSamples:
    """Of one sector. Rows count the cells fastest, and then the sector's states in a cell."""

    def __init__(self, samples: Samples, sector: Sector, method: str) -> None:
        self._samples, system = samples, samples.system
        self._system, self._states = system, sector.states(system)
        shared: Any = {"system": system, "method": method, "sector": sector}
        plain: list[Quantity] = [Hopping(**shared, orthonormal=True)]
        plain += [ParticleElements(**shared, probes=alone(probe)) for probe in system.probes]
        self.quantities = list(map(ByEdge.of, plain))
        self._slots = max(len(sector.levels(colour)) for colour in system.colours)
        self._cells = np.indices(samples.shape[1:]).reshape(system.dimension, -1).T
        self.size = len(self._states) * len(self._cells)
        self._hoppings: SampledAmplitudes = {}
        self._creations: SampledAmplitudes = {}

    def solve(self, expand: Callable[[Quantity], dict], coupling: float) -> None:
        system, states = self._system, self._states
        scales = [complex(system.scale(*state)) for state in states]
        origin, ones = (0,) * system.dimension, np.ones((self._samples.shape[0], len(self._cells)))
        for n, (site, level) in enumerate(states):
            self._hoppings[n, origin, n] = (
                ones * complex(system.energy((system.colours[site], level))).real
            )
        hoppings, *elements = map(expand, self.quantities)
        terms: dict[tuple[int, Cell, int], list] = {}
        for label, series in hoppings.items():
            after, before = divmod(label.inner, self._slots)
            row, column = self._state(label.target[0], after), self._state(label.source, before)
            value = complex(series[len(label.edges)]) * scales[row] / scales[column]
            terms.setdefault((row, label.target[1], column), []).append((label, value))
        self._add(self._hoppings, terms, coupling)
        terms = {}
        for probe, own in enumerate(elements):
            for label, series in (item for item in own.items() if not item[0].inner % 2):
                row = self._state(label.target[0], label.inner // 2)
                value = complex(series[len(label.edges)]) * scales[row]
                terms.setdefault((row, label.target[1], probe), []).append((label, value))
        self._add(self._creations, terms, coupling)

    def _state(self, site: int, slot: int) -> int:
        return [own for own, _ in self._states].index(site) + slot

    def _add(
        self,
        into: SampledAmplitudes,
        terms: dict[Any, list[tuple[SampleLabel, complex]]],
        coupling: float,
    ) -> None:
        samples, system = self._samples, self._system
        placed = {edge for own in terms.values() for label, _ in own for edge in label.edges}
        require_memory(16 * prod(samples.shape) * (len(terms) + len(placed)), "the samples")
        strengths = {}
        for edge, cell in placed:
            own = np.broadcast_to(samples.strengths[edge], samples.shape)
            moved = np.roll(own, np.negative(cell), tuple(range(1, own.ndim)))
            power = system.couplings[system.edges[edge][0]].power
            strengths[edge, cell] = moved.reshape(len(own), -1) * coupling**power
        for key, listed in steps(list(terms.items()), "filling the samples"):
            monomials = [(label.edges, x if x.imag else x.real) for label, x in listed]
            into[key] = into.get(key, 0) + _polynomial(monomials, strengths)
            into[key] = np.broadcast_to(into[key], (samples.shape[0], len(self._cells)))

    def _matrix(self, amplitudes: SampledAmplitudes, sample: int, groups: int) -> sparse.csr_array:
        count, shape = len(self._cells), self._samples.shape[1:]
        if not amplitudes:
            return sparse.csr_array((self.size, groups * count))
        rows = [
            row * count + np.ravel_multi_index(tuple((self._cells + cell).T), shape, mode="wrap")
            for row, cell, _ in amplitudes
        ]
        columns = [column * count + np.arange(count) for *_, column in amplitudes]
        values = np.concatenate([own[sample] for own in amplitudes.values()])
        places = np.concatenate(rows), np.concatenate(columns)
        return sparse.csr_array((values, places), (self.size, groups * count))

    def hamiltonian(self, sample: int) -> sparse.csr_array:
        matrix = self._matrix(self._hoppings, sample, len(self._states))
        return (matrix + matrix.conj().T) / 2  # against rounding

    def creation(self, sample: int) -> sparse.csr_array:
        """[state, (probe, cell)]."""
        return self._matrix(self._creations, sample, len(self._system.probes))

    def waves(self, phases: np.ndarray, momenta: np.ndarray) -> np.ndarray:
        """[(probe, cell), point]: the phase of each term of the operator."""
        system, angles = self._system, []
        for probe in system.probes:
            cells = (self._cells - probe.places[0][1]) @ np.array(system.cell) + probe.home
            angles.append(cells @ phases.T + momenta @ np.array(probe.position))
        return np.exp(1j * np.concatenate(angles))


def _polynomial(monomials: Sequence[tuple[tuple, complex]], variables: dict) -> Any:
    """By Horner's rule, since many monomials begin alike."""
    found: Any = 0
    rests: dict[Any, list] = {}
    for factors, value in monomials:
        if factors:
            rests.setdefault(factors[0], []).append((factors[1:], value))
        else:
            found += value
    for first, own in rests.items():
        found = found + variables[first] * _polynomial(own, variables)
    return found
