"""A small energy denominator spoils convergence; this module finds those that do occur.

They are tiny, or they vanish at the values of the symbols.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import takewhile
from math import inf

from lce.arithmetic.scalars import ZERO, Scalar
from lce.checks.state_search import StateSearch, species_of
from lce.clusters.cluster import Cluster
from lce.expansion.eigenvalues import Energy, Hopping
from lce.expansion.quantity import Quantity
from lce.expansion.settings import Settings
from lce.solvers.projective.projective_solver import ProjectiveSolver
from lce.solvers.solver import Solver
from lce.solvers.states.transitions import Particles, transitions_of
from lce.system.couplings import Species
from lce.system.excitations.multiparticle import multiparticle_energies
from lce.system.excitations.sectors import Sector, within
from lce.system.symmetries.charges import Charges
from lce.system.system import System

# Relative to the band's energy; for the vacuum, or if that is zero, to the smallest level's.
_NEAR = 0.02
# With bonds in H0, the clusters of a search outgrow those of the series by far.
_MOST_LINKED_CLUSTERS = 60


@dataclass(frozen=True)
class EnergyClass:
    """Stands for all with the same particles and interactions."""

    particles: tuple[Species, ...]
    terms: tuple[int, ...]  # the numbers of the energies that add up to its own
    energy: Scalar = field(compare=False)


@dataclass(frozen=True)
class NearResonance:
    particles: tuple[Species, ...]
    distance: float
    share: float  # of the energy that sets the scale
    order: int  # the first that it can change


def near_resonance(
    system: System, sector: Sector | None, order: int, settings: Settings, for_states: bool
) -> NearResonance | None:
    """The closest state of several particles that the order can reach and leave again.

    An operator can make the state at once, so `for_states` either way suffices.
    """
    centres = [system.energy(s) for s in sector.species] if sector else [ZERO]
    levels = filter(None, (x.numeric() for x in centres))
    if not (scale := min((abs(complex(level)) for level in levels), default=0.0)):
        levels = filter(None, (system.energy(s).numeric() for s in system.species))
        scale = min((abs(complex(level)) for level in levels), default=0.0)

    def distance(energy: Scalar) -> float:
        gaps = [(energy - centre).numeric() for centre in centres]
        in_block = any(within(gap, settings.width) for gap in gaps)
        return inf if in_block else min(abs(complex(gap)) for gap in gaps)

    def is_near(state: EnergyClass) -> bool:
        return len(state.particles) > 1 and distance(state.energy) <= _NEAR * scale

    energies = multiparticle_energies(system, sector, order, _NEAR * scale)
    if all(energy is not None and distance(energy) > _NEAR * scale for energy in energies):
        return None
    most = inf if system.reference.is_additive else _MOST_LINKED_CLUSTERS
    firsts = _first_orders(
        system, sector, order, settings, is_near, both_ways=not for_states, most=most
    )
    if not firsts:
        return None
    state = min(firsts, key=lambda each: (distance(each.energy), firsts[each]))
    gap = distance(state.energy)
    return NearResonance(state.particles, gap, gap / scale, firsts[state])


def coincidences(system: System, sector: Sector, order: int) -> Iterator[Scalar]:
    """The sector's distances to states of its charge that vanish only at the symbols' values."""
    charges = Charges(system)
    alike = [s for s in system.species if charges.of([s]) == charges.of(sector.species[:1])]
    for energy in [*map(system.energy, alike), *multiparticle_energies(system, sector, order)]:
        if energy is not None and _coincides(energy - sector.energy):
            yield energy - sector.energy


def mixing_coincidence(
    system: System, sector: Sector, order: int, settings: Settings
) -> Scalar | None:
    """Such a distance to another level, if the sector mixes with that within the order."""

    def coincides(state: EnergyClass) -> bool:
        return len(state.particles) == 1 and _coincides(state.energy - sector.energy)

    gaps = (system.energy(species) - sector.energy for species in system.species)
    if settings.width or not any(map(_coincides, gaps)):
        return None  # a broad block holds both
    firsts = _first_orders(system, sector, order, settings, coincides, both_ways=False)
    return next((state.energy - sector.energy for state in firsts), None)


def _coincides(gap: Scalar) -> bool:
    return bool(gap) and not gap.numeric()


def _first_orders(
    system: System,
    sector: Sector | None,
    order: int,
    settings: Settings,
    wanted: Callable[[EnergyClass], bool],
    both_ways: bool,
    most: float = inf,
) -> dict[EnergyClass, int]:
    """For wanted states, the order at which kets or bras reach them; or the sum of both orders.

    The search ends after an order with more than `most` clusters.
    """

    def look(transposed: bool, solver: Solver, clusters: list[Cluster]) -> list[EnergyClass]:
        assert isinstance(solver, ProjectiveSolver)
        return [
            state_of(cluster, state)
            for cluster in clusters
            for state in solver.reached(cluster, transposed, partial(passes, cluster))
        ]

    def state_of(cluster: Cluster, state: Particles) -> EnergyClass:
        terms = tuple(filter(None, transitions.energy_terms(cluster, state)))
        return EnergyClass(species_of(cluster, state), terms, transitions.energy(cluster, state))

    def passes(cluster: Cluster, state: Particles) -> bool:
        return wanted(state_of(cluster, state))

    transitions = transitions_of(system, ())
    quantity: Quantity = Energy(system=system, method="projective")
    if sector:
        quantity = Hopping(system=system, method="projective", sector=sector)
    search = StateSearch(quantity, order, settings)
    kets: dict[EnergyClass, int] = {}
    bras = kets if system.is_hermitian else {}
    for trial in takewhile(lambda _: search.size <= most, range(1, order + 1)):
        for transposed, own, other in [(False, kets, bras), (True, bras, kets)]:
            # Beyond half the order, only a state that the other side reached early can count.
            awaited = any(trial + n <= order for s, n in other.items() if s not in own)
            if (not both_ways or 2 * trial <= order or awaited) and not (
                transposed and system.is_hermitian
            ):
                for state in search.at_order(trial, partial(look, transposed)):
                    own.setdefault(state, trial)
    if not both_ways:
        return {s: min(side.get(s, order) for side in (kets, bras)) for s in kets | bras}
    return {s: n + bras[s] for s, n in kets.items() if n + bras.get(s, order) <= order}
