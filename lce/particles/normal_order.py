"""Expands the effective operator of a few particles in normal-ordered form.

On each site the operators 1, |a><0|, |0><b| and |a><b| form a basis. An irreducible amplitude is
the coefficient of a product of them: a matrix element, less those in which some particles only
look on.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Any

import numpy as np

from lce.arithmetic.modular.lanes import Lanes
from lce.arithmetic.modular.recovery import Recovered
from lce.arithmetic.scalars import ZERO, Scalar
from lce.clusters.bounds.rules import End, Ends
from lce.clusters.catalogue import Catalogue
from lce.clusters.cluster import Cluster
from lce.expansion.layout import Layout
from lce.expansion.ledgers.ledger import Ledger
from lce.expansion.ledgers.process_ledger import Processes, ProcessLedger
from lce.expansion.ledgers.process_table import LEVELS, NOBODY
from lce.expansion.planning import expand
from lce.expansion.quantity import Quantity, Solvers
from lce.expansion.settings import Settings
from lce.model.geometry.lattice import Place, up_to_translation
from lce.runtime.progress import steps
from lce.solvers.solver import Mirror, Problem, Solver
from lce.solvers.states.transitions import Particles
from lce.system.system import System

Side = tuple[tuple[Place, int], ...]
LatticeProcess = tuple[Side, Side]  # the particles created, and those annihilated


@dataclass(frozen=True, kw_only=True)
class IrreducibleAmplitudes(Quantity):
    """Irreducible ones, with up to so many particles in and out."""

    method: str = "pcst"
    particles: int
    stored_as = "Amplitudes"

    def choices(self) -> dict[str, Any]:
        return {"particles": self.particles}

    def ends(self, layout: Layout) -> Ends:
        return Ends(End.anywhere(self.particles), End.anywhere(self.particles))

    def solvers(self, order: int, settings: Settings, **tree_options: Any) -> Solvers:
        return super().solvers(order, settings, particles=self.particles, **tree_options)

    def ledger(
        self, catalogue: Catalogue, layout: Layout, problem: Problem, lanes: Lanes
    ) -> Ledger:
        return ProcessLedger(catalogue, problem.order, lanes)

    def on_cluster(
        self, solver: Solver, cluster: Cluster, _: np.ndarray, mirror: Mirror
    ) -> Processes:
        states = few_particle_states(self.system, cluster, self.particles)
        return irreducible(solver, cluster, states, mirror, max(1, self.particles))


def irreducible(
    solver: Solver, cluster: Cluster, states: list[Particles], mirror: Mirror, width: int
) -> Processes:
    """Among states that include each one's parts, and have at most `width` particles."""
    matrix = solver.block(cluster, states, mirror)
    parities = [solver.system.parities[colour] for colour in cluster.colours]
    _remove_onlookers(matrix, states, parities)
    sides = np.argwhere(matrix.any(axis=(0, 3)))
    values = solver.lanes.reduce(matrix[:, *sides.T].swapaxes(0, 1))
    particles, odd = as_arrays(states, parities, width)
    return Processes(particles[sides], odd[sides], values)


def as_arrays(
    states: Sequence[Particles], parities: list[list[int]], width: int
) -> tuple[np.ndarray, np.ndarray]:
    """[state, particle], as the sides of Processes."""
    particles = np.full((len(states), width), NOBODY)
    odd = np.zeros(particles.shape, bool)
    for number, state in enumerate(states):
        particles[number, : len(state)] = [site * LEVELS + level for site, level in state]
        odd[number, : len(state)] = [parities[site][level] for site, level in state]
    return particles, odd


def few_particle_states(system: System, cluster: Cluster, most: int) -> list[Particles]:
    excited = [range(1, len(system.energies[colour])) for colour in cluster.colours]
    return [
        tuple(zip(sites, levels, strict=True))
        for count in range(most + 1)
        for sites in combinations(range(len(excited)), count)
        for levels in product(*(excited[site] for site in sites))
    ]


def _remove_onlookers(
    matrix: np.ndarray, states: list[Particles], parities: list[list[int]]
) -> None:
    """One pass for each possible onlooker inverts the sum over their subsets."""
    index = {state: number for number, state in enumerate(states)}
    passes: dict[tuple[int, int], list[tuple[int, int, int]]] = {}
    for number, state in enumerate(states):
        passed = 0
        for place, (site, level) in enumerate(state):
            others, odd = index[state[:place] + state[place + 1 :]], parities[site][level]
            passes.setdefault((site, level), []).append((number, others, (-1) ** (odd * passed)))
            passed += odd
    for found in passes.values():
        rows, without, signs = np.array(found).T
        looked_on = matrix[:, without[:, None], without] * np.outer(signs, signs)[..., None]
        matrix[:, rows[:, None], rows] -= looked_on


def normal_order(quantity: Quantity, order: int, particles: int, settings: Settings) -> Recovered:
    """Series by LatticeProcess, one for each class of translates; normalised.

    They include H0's terms of up to so many particles.
    """
    system, recovered = quantity.system, expand(quantity, order, settings)
    found = steps(recovered.series.items(), "normalising")
    series = {key: normalised(system, key, values) for key, values in found}
    for key, energy in _unperturbed(system, particles):
        series[key] = [energy, *series.get(key, [ZERO] * (order + 1))[1:]]
    return replace(recovered, series={key: values for key, values in series.items() if any(values)})


def normalised(system: System, process: LatticeProcess, series: list[Scalar]) -> list[Scalar]:
    for side, power in zip(process, (1, -1), strict=True):
        for (site, _), level in side:
            if (scale := system.scale(site, level)) != 1:
                series = [value * scale**power for value in series]
    return series


def _unperturbed(system: System, particles: int) -> Iterator[tuple[LatticeProcess, Scalar]]:
    yield ((), ()), system.reference.constant
    for site, colour in enumerate(system.colours if particles else ()):
        for level, energy in list(enumerate(system.energies[colour]))[1:]:
            particle = (((site, (0,) * system.dimension), level),)
            yield (particle, particle), energy
    for bond, elements in system.reference.interactions.items():
        for (levels, _), energy in elements.items():
            if len(bond) <= particles:
                side = tuple(sorted(zip(up_to_translation(bond), levels, strict=True)))
                yield (side, side), energy
