"""Averages the one-particle spectrum over samples of a model whose V is random."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from math import prod
from typing import Any, NamedTuple

import numpy as np

from lce.arithmetic.linalg.chebyshev import effective_lines, spectral_bounds
from lce.checks.closure import check_closure
from lce.errors import LceError
from lce.expansion.decomposition import BondGraphs
from lce.expansion.sampled_graphs import SAMPLED_GRAPHS
from lce.model.expressions.numbers import located
from lce.particles.in_samples import ParticleInSamples
from lce.requests.cautions import warn_if_not_closed
from lce.requests.options import whole_number
from lce.requests.request import Request
from lce.results.intensities import gaussians
from lce.runtime.machine import require_memory
from lce.runtime.progress import steps
from lce.system.disorder.assembly import compile_disordered
from lce.system.disorder.samples import Samples
from lce.system.excitations.sectors import probed_sectors
from lce.system.system import System

_USUAL_CELLS, _USUAL_SAMPLES = 1000, 20
_TRACE_VECTORS = 8
_FAINT = 1e-7


class SampledLines(NamedTuple):
    """Of one sample and sector, as `effective_lines` gives them, per physical site."""

    energies: np.ndarray
    weights: np.ndarray  # [energy, point], and as a last point the density of states


@dataclass(frozen=True)
class Sampling:
    cells: tuple[int, ...]
    samples: int
    seed: int

    @staticmethod
    def of(cells: Any, samples: Any, seed: Any, dimension: int) -> Sampling:
        cells = round(_USUAL_CELLS ** (1 / dimension)) if cells is None else cells
        counts = list(cells) if isinstance(cells, list | tuple) else [cells] * dimension
        if len(counts) != dimension:
            raise LceError(f"cells: expected one number, or {dimension}")
        return Sampling(
            tuple(whole_number("cells", count, 2) for count in counts),
            whole_number("samples", _USUAL_SAMPLES if samples is None else samples, 1),
            whole_number("seed", 0 if seed is None else seed),
        )

    def allowed(self, phases: np.ndarray, system: System) -> np.ndarray:
        """The nearest that fit the periodic sample."""
        periods = np.array(self.cells)[:, None] * np.array(system.cell)
        return np.round(phases @ periods.T / (2 * np.pi)) * 2 * np.pi @ np.linalg.inv(periods.T)


class SampledParticles:
    """Those of all levels that the operator makes."""

    def __init__(self, request: Request, operator: Any, sampling: Sampling) -> None:
        if request.settings.decomposition not in (None, BondGraphs()):
            raise LceError("the samples of a random model need the decomposition bonds")
        # One order fixes the terms, and with them the strengths that any draw gives.
        with located(request.model.name):
            self.system = system = compile_disordered(request.terms, 1, operator)
        if system.has_random_energies or not system.reference.is_additive:
            raise LceError(
                "the spectrum of a random model needs an H0 that has no random term, and no bond "
                "between supersites"
            )
        if not (sectors := probed_sectors(system)):
            raise LceError("the operator makes no particle")
        request.check(system, sectors)
        settings = replace(request.settings, floats=True, decomposition=SAMPLED_GRAPHS)
        self._request, self._sampling = replace(request, settings=settings), sampling
        shape = sampling.samples, *sampling.cells
        require_memory(8 * prod(shape) * len(system.couplings), "the samples")
        self.samples = Samples(system, request.terms.random, shape, sampling.seed)
        closures = [
            check_closure(system, each, request.order, request.settings, for_states=True)
            for each in sectors
        ]
        for closure in closures:
            warn_if_not_closed(closure.conversion)
        self.methods = [closure.method for closure in closures]
        self.highest = max(abs(complex(sector.energy)) for sector in sectors)
        pairs = zip(sectors, self.methods, strict=True)
        self._particles = [ParticleInSamples(self.samples, *each) for each in pairs]
        request.begin(system, [], sectors, for_states=True)

    def solve(self, coupling: float) -> tuple[float, float]:
        """Returns bounds on all energies."""
        for particle in self._particles:
            particle.solve(self._request.expand, coupling)
        samples = range(self._sampling.samples)
        bounds = [spectral_bounds(x.hamiltonian(n)) for x in self._particles for n in samples]
        return float(np.min(bounds)), float(np.max(bounds))

    def lines(
        self, phases: np.ndarray, momenta: np.ndarray, width: float
    ) -> Iterator[list[SampledLines]]:
        """For each sample."""
        waves, sampling = self._particles[0].waves(phases, momenta), self._sampling
        sites = self.system.site_count * prod(sampling.cells)
        for sample in steps(range(sampling.samples), "solving the samples"):
            generator, found = np.random.default_rng([sampling.seed, sample, 1]), []
            for particle in self._particles:
                matrix, made = particle.hamiltonian(sample), particle.creation(sample) @ waves
                vectors = np.hstack([made, _trace_vectors(particle.size, generator)])
                energies, weights = effective_lines(matrix, vectors, spectral_bounds(matrix), width)
                seen, traces = np.hsplit(weights / sites, [len(phases)])
                weights = np.column_stack([seen, traces.mean(axis=1)])
                found.append(SampledLines(energies, weights))
            yield found


def _trace_vectors(size: int, generator: np.random.Generator) -> np.ndarray:
    """The mean of a matrix's values in these estimates its trace."""
    return np.exp(2j * np.pi * generator.random((size, _TRACE_VECTORS)))


class SampleMean(NamedTuple):
    energies: np.ndarray
    mean: np.ndarray  # [point, energy]
    error: np.ndarray
    weights: np.ndarray  # by point


def mean_of(
    samples: Iterable[list[SampledLines]], energies: np.ndarray, sigma: float
) -> SampleMean:
    """Broadened, and without the energies at either end at which no sample has a state."""
    count, mean, squares, weights = 0, np.zeros(1), np.zeros(1), np.zeros(1)
    for count, lines in enumerate(samples, 1):
        own = sum(gaussians(energies, each.energies, sigma) @ each.weights for each in lines)
        weights = weights + sum(each.weights.sum(axis=0) for each in lines)
        # Welford's update loses no digits where the samples agree.
        step = own - mean
        mean = mean + step / count
        squares = squares + step * (own - mean)
    error = np.sqrt(squares / (count * (count - 1) or np.nan))
    seen = np.flatnonzero(mean[:, -1] > _FAINT * mean[:, -1].max())
    kept = slice(seen[0], seen[-1] + 1)
    return SampleMean(energies[kept], np.maximum(mean[kept].T, 0), error[kept].T, weights / count)
