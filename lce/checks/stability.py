"""The reference state should be the lowest that V reaches, and must be alone at its energy.

A state counts as reached if a path of V's elements leads there. Paths whose amplitudes cancel are
no excuse, as a later order would then be divided by a small splitting.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from lce.arithmetic.scalars import Scalar
from lce.checks.state_search import StateSearch
from lce.errors import LceError
from lce.expansion.eigenvalues import Energy
from lce.expansion.settings import Settings
from lce.runtime.machine import free_memory
from lce.solvers.states.resolvent import EnergyClasses
from lce.solvers.states.space import StateSpace
from lce.solvers.states.transitions import transitions_of
from lce.system.elements import Elements
from lce.system.excitations.census import excitations_of
from lce.system.excitations.multiparticle import is_resonant
from lce.system.excitations.paths import has_path
from lce.system.excitations.sectors import within
from lce.system.supersites.supersite import energy_order
from lce.system.system import System

_MOST_DROPLETS_TRIED = 5


class Excitation(NamedTuple):
    sites: str
    energy: Scalar


def check_stability(system: System, order: int, settings: Settings) -> Excitation | None:
    """Refuses a state in the reference's block. Returns one below it, if there is any."""
    if not system.reference.may_be_unstable:
        return None
    lower, width = _lower_droplet(system, order), settings.width
    for found in _low_states(system, order, settings):
        if not found.energy:
            raise LceError(
                f"within order {order} V reaches an excitation of zero energy, on {found.sites}: "
                "the reference state is degenerate, so it has no series of its own"
            )
        if within(found.energy, width):
            raise LceError(
                f"the broad width {width} reaches from the reference state to an excitation on "
                f"{found.sites} at {found.energy}; choose a smaller one"
            )
        lower = lower or found
    return lower


def require_stable_draws(envelope: System, order: int, settings: Settings) -> None:
    """Of a random H0, from one that gives each state at most the energy that any draw does."""
    cause = "a draw in H0 may change the reference state, which must be the same for all"
    try:
        lower = check_stability(envelope, order, settings)
    except LceError as error:
        raise LceError(f"{cause}: {error}") from None
    if lower:
        raise LceError(
            f"{cause}: an excitation on {lower.sites} can have the energy {lower.energy}"
        )


def _lower_droplet(system: System, order: int) -> Excitation | None:
    """The lowest level, or else the smallest droplet, that has a negative energy."""
    levels = [
        Excitation(system.describe([(u, (0,) * system.dimension)]), energy)
        for u, colour in enumerate(system.colours)
        for energy in system.energies[colour]
        if energy.sign() < 0
    ]
    if levels:
        return min(levels, key=lambda level: energy_order()(level.energy))
    droplets = excitations_of(system).census([], order, 0.0).droplets
    lower = (x for x in droplets if x.energy.sign() < 0)
    return next((Excitation(system.describe(x.places), x.energy) for x in lower), None)


def _orders_to_search(system: System, order: int, width: Scalar | None) -> range:
    """From the first with a resonance; on a mere doubt, only as far as the energy divides."""
    if is_resonant(system, None, order, width) is not False:
        for trial in range(1, order + 1):
            if (found := is_resonant(system, None, trial, width)) is not False:
                return range(trial, 1 + (order if found else order // 2))
    return range(0)


def _low_states(system: System, order: int, settings: Settings) -> Iterator[Excitation]:
    """Some in the reference's block or below, that V reaches."""
    # A droplet that is plainly reached saves the search, which grows fast with its size.
    census = excitations_of(system).census([], order, complex(settings.width or 0).real)
    in_block = (x for x in census.droplets if within(x.energy, settings.width))
    for droplet in islice(in_block, _MOST_DROPLETS_TRIED):
        levels = {p: x for p, (_, x) in zip(droplet.places, droplet.particles, strict=True)}
        if has_path(system, levels, order):
            yield Excitation(system.describe(droplet.places), droplet.energy)
    if not (trials := _orders_to_search(system, order, settings.width)):
        return
    system = _linked_by_probes(system)
    search = StateSearch(Energy(system=system, method="projective"), order, settings)
    transitions, seen, memory = transitions_of(system, ()), set(), free_memory()
    for trial in trials:
        for cluster in search.clusters(trial):
            space = StateSpace(cluster, transitions, [()], 2 * trial, memory)
            classes = EnergyClasses(space)
            # The vacuum is state 0, and shares its class with levels of zero energy.
            numbers, firsts = np.unique(classes.of_state[1:], return_index=True)
            for key, first in zip(classes.keys[numbers].tolist(), 1 + firsts, strict=True):
                if key not in seen:
                    state = space.particles(first)
                    seen.add(key)
                    energy = transitions.energy(cluster, state)
                    if energy.sign() < 0 or within(energy, settings.width):
                        yield Excitation(search.sites(cluster, state), energy)


def _linked_by_probes(system: System) -> System:
    """An observable makes clusters of droplets that lie apart, as a link without energy would."""
    probes = [probe for probe in system.probes if len(probe.places) > 1]
    empty = [replace(x, elements=Elements.zero(x.elements.shape)) for x, *_ in probes]
    links = [(len(system.interactions) + n, probe.places) for n, probe in enumerate(probes)]
    idle = {probe.places: x.elements for probe, x in zip(probes, empty, strict=True)}
    return replace(
        system,
        reference=replace(system.reference, interactions=idle | {**system.reference.interactions}),
        interactions=system.interactions + empty,
        links=system.links + links,
    )
