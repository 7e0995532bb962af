"""This module looks on all clusters of an order for states that a band or the vacuum reaches."""

from __future__ import annotations

import random
from collections.abc import Callable
from itertools import islice
from typing import TypeVar, cast

import numpy as np

from lce.arithmetic.modular import residues
from lce.arithmetic.modular.lanes import Lanes, UnluckyLane
from lce.clusters.catalogue import enumerate_clusters
from lce.clusters.cluster import Cluster
from lce.clusters.embedding.embedder import Embedder
from lce.clusters.finder import Finder
from lce.clusters.forms import Forms
from lce.expansion.decomposition import plain_decomposition
from lce.expansion.planning import plan
from lce.expansion.quantity import Quantity
from lce.expansion.settings import Settings
from lce.model.geometry.lattice import up_to_translation
from lce.runtime.machine import free_memory
from lce.solvers.solver import Resources, Solver
from lce.solvers.states.transitions import Particles
from lce.system.couplings import Species

Finding = TypeVar("Finding")

# An amplitude that vanishes modulo this many primes is zero, but for a chance of about 2**-69.
_WITNESSES = 3
_LONG_SEARCH = 7


class StateSearch:
    """For an expansion to `order`, which is refused if it cannot fit before a search takes long."""

    def __init__(self, quantity: Quantity, order: int, settings: Settings) -> None:
        self._quantity, self._order, self._settings = quantity, order, settings
        # Unpruned, site clusters are fewer if H0 has bonds, and larger if it has none.
        self._layout = plain_decomposition(quantity).lay_out(quantity)
        self._embedder = Embedder(self._layout.pattern)
        self._forms: dict[Cluster, np.ndarray] = {}  # of the latest order
        self._trial: int | None = None
        self._is_planned = False

    @property
    def size(self) -> int:
        """The clusters of the latest order."""
        return len(self._forms)

    def clusters(self, trial: int) -> list[Cluster]:
        """All on which so many actions of V can matter."""
        if trial == self._trial:  # kets and bras are searched in turn
            return list(self._forms)
        if trial >= _LONG_SEARCH and not self._is_planned:
            plan(self._quantity, self._order, self._settings)
            self._is_planned = True
        # Rules are for ways there and back. Unpruned, they let an edge of V act just once, but
        # not a one-site term, by which alone a linked site may take part.
        system = self._quantity.system
        is_return = not system.reference.is_additive and any(len(x) == 1 for _, x in system.edges)
        rules = self._quantity.rules(self._layout, prune=is_return)
        catalogue = enumerate_clusters(Finder(self._embedder, rules, trial * (1 + is_return)))
        self._forms = {
            self._layout.expanded(catalogue.cluster(n)): catalogue.forms.form(n)
            for n in catalogue.contributing
        }
        self._trial = trial
        return list(self._forms)

    def sites(self, cluster: Cluster, state: Particles) -> str:
        """Of a state on one of the latest clusters, somewhere on the lattice."""
        form = self._forms[cluster]
        geometry = self._embedder.geometry(Forms.of([form]))
        positions = self._embedder.placements(form, geometry, most=1)[0][0]
        rows = geometry.places(positions[[site for site, _ in state]]).tolist()
        places = up_to_translation([(u, tuple(cell)) for u, *cell in rows])
        return self._quantity.system.describe(sorted(places, key=lambda place: place[::-1]))

    def at_order(self, trial: int, look: Callable[[Solver, list[Cluster]], Finding]) -> Finding:
        """What `look` finds with a solver of that order, and the clusters."""
        clusters = self.clusters(trial)
        solvers = self._quantity.solvers(trial, self._settings, open_ended=True)
        edges, sites = (max((len(x[part]) for x in clusters), default=0) for part in (1, 0))
        numbers = solvers.problem.field(False, edges, sites).including(solvers.numbers)
        generator, resources = random.Random(trial), Resources(memory=free_memory())
        supply = residues.primes(numbers.terms)
        while True:
            primes = list(islice(supply, _WITNESSES))
            names = numbers.symbols.names if numbers.symbols else ()
            points = [[generator.randrange(prime) for _ in names] for prime in primes]
            lanes = Lanes.residues(primes, numbers.is_complex, points)
            try:
                used = lanes if numbers.exact else Lanes.floats(numbers.is_complex)
                return look(cast(Solver, solvers.make(solvers.problem, used, resources)), clusters)
            except UnluckyLane:
                continue


def species_of(cluster: Cluster, state: Particles) -> tuple[Species, ...]:
    return tuple(sorted((cluster.colours[site], level) for site, level in state))
