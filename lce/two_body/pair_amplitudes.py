"""Two quantities describe pairs: their effective operator, and their creation by an observable."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from lce.arithmetic.conversions import to_text
from lce.arithmetic.modular.lanes import Lanes
from lce.arithmetic.scalars import Scalar
from lce.clusters.bounds.rules import End, Ends
from lce.clusters.catalogue import Catalogue
from lce.clusters.cluster import Cluster
from lce.expansion.checkpoints.keys import Verbatim, tagged
from lce.expansion.layout import Layout
from lce.expansion.ledgers.ledger import Ledger
from lce.expansion.ledgers.process_ledger import Processes, ProcessLedger
from lce.expansion.ledgers.process_table import NOBODY
from lce.expansion.quantity import Quantity, Solvers
from lce.expansion.selection import particle_end, probe_end
from lce.expansion.settings import Settings
from lce.particles.normal_order import as_arrays, irreducible
from lce.solvers.solver import Mirror, Problem, Solver
from lce.solvers.states.transitions import Particles
from lce.system.couplings import Species
from lce.system.excitations.shells import Shell, may_decay


@dataclass(frozen=True, kw_only=True)
class _OfShells(Quantity):
    shells: tuple[Shell, ...]

    def choices(self) -> dict[str, Any]:
        entries = (
            tagged(
                "Shell",
                energy=Verbatim(to_text(shell.energy)),
                charge=shell.charge,
                contents=shell.contents,
                is_finite=shell.is_finite,
            )
            for shell in self.shells
        )
        return {"shells": tuple(entries)}

    @cached_property
    def _energies(self) -> dict[tuple[Species, ...], list[Scalar]]:
        """By the species of a state, in either order: the energies at which a shell has it."""
        found: dict[tuple[Species, ...], list[Scalar]] = {}
        for shell in self.shells:
            for content in shell.contents:
                species = tuple((self.system.colours[u], level) for u, level in content)
                for key in {species, species[::-1]}:
                    found.setdefault(key, []).append(shell.energy)
        return found

    @cached_property
    def _species(self) -> list[Species]:
        return sorted({species for content in self._energies for species in content})

    def solvers(self, order: int, settings: Settings, **tree_options: Any) -> Solvers:
        return super().solvers(order, settings, particles=2, species=self._species, **tree_options)

    def may_resonate(self, order: int) -> bool:
        decays = (may_decay(self.system, shell, order) for shell in self.shells)
        return super().may_resonate(order) or any(decays)

    def _states(
        self, solver: Solver, cluster: Cluster, sites: Iterable[Sequence[int]]
    ) -> list[Particles]:
        """The shells' states on each s <= t; one particle if these are the same."""
        states = []
        for s, t in sites:
            own = (s, t) if s < t else (s,)
            colours = tuple(cluster.colours[site] for site in own)
            for content, energies in self._energies.items():
                if tuple(colour for colour, _ in content) == colours:
                    state = tuple(zip(own, (level for _, level in content), strict=True))
                    is_additive = self.system.reference.is_additive
                    if is_additive or solver.transitions.energy(cluster, state) in energies:
                        states.append(state)
        return states


@dataclass(frozen=True, kw_only=True)
class PairAmplitudes(_OfShells):
    """The irreducible amplitudes among the shells' states, and among their single particles."""

    orthonormal: bool = False  # asks for the Hermitian choice among similar operators
    stored_as = "PairAmplitudes"

    def choices(self) -> dict[str, Any]:
        return super().choices() | {"orthonormal": self.orthonormal}

    @property
    def is_orthonormal(self) -> bool:
        return self.orthonormal

    def ends(self, layout: Layout) -> Ends:
        pair = particle_end(self.system, layout, self._species, most=2)
        return Ends(pair, pair)

    def ledger(
        self, catalogue: Catalogue, layout: Layout, problem: Problem, lanes: Lanes
    ) -> Ledger:
        return ProcessLedger(catalogue, problem.order, lanes, paired=True)

    def on_cluster(
        self, solver: Solver, cluster: Cluster, pairs: np.ndarray, mirror: Mirror
    ) -> Processes:
        states = self._states(solver, cluster, pairs[:, 1::-1].tolist())
        singles = [
            ((site, level),)
            for site in np.unique(pairs[:, :2]).tolist()
            for colour, level in self._species
            if colour == cluster.colours[site]
        ]
        found = irreducible(
            solver, cluster, list(dict.fromkeys([(), *singles, *states])), mirror, 2
        )
        excited = (found.particles[:, :, 0] != NOBODY).all(axis=1)
        return Processes(found.particles[excited], found.odd[excited], found.values[excited])


class PairCreations(_OfShells):
    """From the vacuum to the shells' states, by the probes anchored on one site.

    That site is a process's one annihilated particle.
    """

    stored_as = "PairCreations"

    @property
    def is_orthonormal(self) -> bool:
        return True

    def ends(self, layout: Layout) -> Ends:
        return Ends(probe_end(self.system, layout, self.probes.couplings), End.anywhere(2))

    def ledger(
        self, catalogue: Catalogue, layout: Layout, problem: Problem, lanes: Lanes
    ) -> Ledger:
        return ProcessLedger(catalogue, problem.order, lanes)

    def on_cluster(self, solver: Solver, cluster: Cluster, *_: Any) -> Processes:
        sites = range(len(cluster.colours))
        states = self._states(solver, cluster, combinations_with_replacement(sites, 2))
        values = solver.creations(cluster, states)
        created, anchors = np.nonzero(values.any(axis=(0, 3)))
        parities = [self.system.parities[colour] for colour in cluster.colours]
        after = as_arrays(states, parities, 2)
        before = as_arrays([((site, 0),) for site in sites], parities, 2)
        particles, odd = (np.stack([after[n][created], before[n][anchors]], 1) for n in (0, 1))
        return Processes(particles, odd, values[:, created, anchors].swapaxes(0, 1))
