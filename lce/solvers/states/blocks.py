"""Finds the levels of several particles on a cluster, and the lower states that they mix with."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from lce.arithmetic.modular.lanes import Lanes
from lce.arithmetic.scalars import Register, Scalar, sums_are_exact
from lce.clusters.cluster import Cluster
from lce.solvers.states.resolvent import Denominators, EnergyClasses, Resolvent
from lce.solvers.states.space import StateSpace
from lce.solvers.states.transitions import Particles, Transitions
from lce.system.couplings import Species
from lce.system.supersites.supersite import compare_energies
from lce.system.symmetries.charges import Charge, Charges
from lce.system.system import System


class Blocks:
    """What it works out for one cluster, it keeps for the others."""

    def __init__(self, system: System, transitions: Transitions, lanes: Lanes) -> None:
        self._system, self._transitions, self._lanes = system, transitions, lanes
        self._charges: dict[tuple[Species, ...], Charge] = {}
        # By the keys of energy classes.
        self._energies: dict[int, Scalar] = {}
        self._ranks: dict[tuple[int, int], int] = {}
        self._denominators: dict[int, Denominators] = {}

    @cached_property
    def _conserved(self) -> Charges:
        return Charges(self._system)

    def charge(self, cluster: Cluster, state: Particles) -> Charge:
        species = tuple(sorted((cluster.colours[site], level) for site, level in state))
        if species not in self._charges:
            self._charges[species] = self._conserved.of(species)
        return self._charges[species]

    def grouped(
        self, cluster: Cluster, states: Sequence[Particles], by_energy: bool
    ) -> list[np.ndarray]:
        """The numbers of the states of each charge, and perhaps energy."""
        transitions, groups = self._transitions, dict[tuple, list[int]]()
        register, numbers = Register(sums_are_exact(transitions.energies)), dict[tuple, int]()
        for number, state in enumerate(states):
            terms = tuple(transitions.energy_terms(cluster, state)) if by_energy else ()
            if by_energy and terms not in numbers:
                numbers[terms] = register.add(transitions.energy(cluster, state))
            groups.setdefault((self.charge(cluster, state), numbers.get(terms)), []).append(number)
        return list(map(np.array, groups.values()))

    def resolvent(self, space: StateSpace, classes: EnergyClasses, state: int) -> Resolvent:
        """About the energy of this state."""
        number = classes.of_state[state]
        if (key := int(classes.keys[number])) not in self._denominators:
            energy = self._energy(space, classes, number)
            self._denominators[key] = Denominators(self._transitions, self._lanes, energy)
        return self._denominators[key].on(space, classes)

    def with_lower(
        self,
        cluster: Cluster,
        states: Sequence[Particles],
        span: Callable[[list[Particles]], StateSpace],
        whole: bool = False,
        vacuum: bool = False,
    ) -> tuple[StateSpace, EnergyClasses, int]:
        """A space whose seeds are states of one level, and then all lower ones of their charge.

        Also counts the first. If `whole`, they take in the rest of their level. If `vacuum`, that
        is the last seed in any case. States that these added seeds alone lead to do not matter.
        """
        charge, last = self.charge(cluster, states[0]), [()] * (vacuum and () not in states)
        lower = [x for x in self._fewest_particles(cluster) if self.charge(cluster, x) == charge]
        energy = self._transitions.energy(cluster, states[0])
        lower = [x for x in lower if self._rank(self._transitions.energy(cluster, x), energy) < 0]
        lower = [x for x in lower if x not in last]
        space = span([*states, *lower, *last])
        classes = EnergyClasses(space)
        ranks, seeds = self._class_ranks(space, classes)[classes.of_state], space.within(0)
        found = seeds + np.flatnonzero(ranks[seeds:] < whole)
        others = [(ranks[n], space.particles(n)) for n in found.tolist()]
        others = [(rank, x) for rank, x in others if self.charge(cluster, x) == charge]
        if not others:
            return space, classes, len(states)
        level = [*states, *(x for rank, x in others if not rank)]
        del space, classes
        space = span([*level, *(x for rank, x in others if rank), *lower, *last])
        return space, EnergyClasses(space), len(level)

    def _fewest_particles(self, cluster: Cluster) -> list[Particles]:
        """The likeliest lower states. Taking them at once spares a second listing."""
        energies, sites = self._system.energies, enumerate(cluster.colours)
        return [*(((s, a),) for s, c in sites for a in range(1, len(energies[c]))), ()]

    def _class_ranks(self, space: StateSpace, classes: EnergyClasses) -> np.ndarray:
        """-1, 0 or 1, as each class lies below, at or above the first seed."""
        own, keys = classes.of_state[0], classes.keys.tolist()
        for number, key in enumerate(keys):
            if (key, keys[own]) not in self._ranks:
                energies = (self._energy(space, classes, each) for each in (number, own))
                self._ranks[key, keys[own]] = self._rank(*energies)
        return np.array([self._ranks[key, keys[own]] for key in keys], np.int8)

    def _rank(self, first: Scalar, second: Scalar) -> int:
        rank = compare_energies(first, second, self._system.is_lindbladian)
        return rank or int(bool(first - second))  # equal only at the symbols' values

    def _energy(self, space: StateSpace, classes: EnergyClasses, number: int) -> Scalar:
        if (key := int(classes.keys[number])) not in self._energies:
            state = space.particles(classes.firsts[number])
            self._energies[key] = self._transitions.energy(space.cluster, state)
        return self._energies[key]


def mirrored(
    states: Sequence[Particles], sites: Sequence[int], parities: Sequence[Sequence[int]]
) -> tuple[np.ndarray, np.ndarray]:
    """The number and the sign of each state's image; its own, unless all have one."""
    numbers, images, signs = {state: number for number, state in enumerate(states)}, [], []
    for state in states if sites else ():
        odd = [sites[site] for site, level in state if parities[site][level]]
        images.append(numbers.get(tuple(sorted((sites[site], level) for site, level in state))))
        signs.append((-1) ** sum(a > b for n, a in enumerate(odd) for b in odd[n + 1 :]))
    if not sites or None in images:
        return np.arange(len(states)), np.ones(len(states))
    return np.array(images), np.array(signs)
