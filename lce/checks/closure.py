"""A band has a series only if its sector is closed: its particle cannot become several.

If a particle becomes several of its energy at order c, and they become it again at order b, its
eigenvalue can move at order (b + c) / 2. One-way steps among the several lower that further, so a
sector is closed only if neither conversion occurs within the order, or if one can never occur.
"""

from __future__ import annotations

from dataclasses import dataclass

from lce.checks.state_search import StateSearch, species_of
from lce.clusters.cluster import Cluster
from lce.errors import LceError
from lce.expansion.eigenvalues import Hopping
from lce.expansion.quantity import Quantity
from lce.expansion.settings import Settings
from lce.solvers.solver import Solver
from lce.solvers.states.transitions import Particles, transitions_of
from lce.system.excitations.multiparticle import is_resonant, may_convert
from lce.system.excitations.round_trips import round_trip_weights
from lce.system.excitations.sectors import Sector, within
from lce.system.supersites.supersite import height
from lce.system.symmetries.site_parity import transposition_weights
from lce.system.system import System

_KETS, _BRAS = False, True


@dataclass(frozen=True)
class Closure:
    method: str
    conversion: str | None = None  # what the sector turns into or comes from, in words
    in_doubt: bool = False  # conversions beyond the order might, by one-way steps, act within it


def vacuum_method(system: System, settings: Settings) -> str:
    if settings.method == "pcst" and system.disorder and system.disorder.envelope:
        raise LceError(
            "a random H0 with bonds has too many changes of energy for pcst's tables; use the "
            "projective solver"
        )
    if not settings.width:
        return settings.method or "projective"
    if settings.method == "projective":
        raise LceError("the broad signum needs the pcst method")
    if system.has_random_energies:
        raise LceError("a random H0 takes no --broad, since each draw has other levels")
    for colour, level in system.species:
        energy = system.energies[colour][level]
        if within(height(energy, system.is_lindbladian), settings.width):
            raise LceError(
                f"the broad width {settings.width} reaches from the reference state to the level "
                f"{system.species_label((colour, level))} at {energy}; choose a smaller one"
            )
    return "pcst"


def check_closure(
    system: System, sector: Sector, order: int, settings: Settings, for_states: bool = False
) -> Closure:
    """For the eigenvalues; `for_states` also for the eigenvectors, which either way changes."""
    method, width = vacuum_method(system, settings), settings.width
    if not (order and may_convert(system, sector, order, width)):
        return Closure(method)
    sides = (_KETS,) if system.is_hermitian else (_KETS, _BRAS)
    if not (for_states or system.is_hermitian):
        weights = round_trip_weights(system, sector)
        if is_resonant(system, sector, order, width, weights) is False:
            return Closure(method)

    def find(solver: str, among: tuple[bool, ...]) -> str | None:
        quantity = Hopping(system=system, method=solver, sector=sector)
        return _find_conversion(quantity, order, settings, among) if among else None

    # The projective solver's operator exists as long as the kets stay in the sector.
    needed = sides if for_states else sides[:1]
    if method == "projective" and (obstacle := find(method, needed)):
        if settings.method:
            raise LceError(
                f"the band is not closed under the projective solver: {obstacle}. Use --method pcst"
            )
        method = "pcst"
    conversion = find(method, sides if method == "pcst" else sides[len(needed) :])
    in_doubt = not (conversion or system.is_hermitian or transposition_weights(system))
    return Closure(method, conversion, in_doubt)


def _find_conversion(
    quantity: Quantity, order: int, settings: Settings, sides: tuple[bool, ...]
) -> str | None:
    def look(solver: Solver, clusters: list[Cluster]) -> tuple[bool, Cluster, Particles] | None:
        for side in sides:
            for cluster in clusters:
                if state := solver.conversion(cluster, side):
                    return side, cluster, state
        return None

    system, sector = quantity.system, quantity.sector
    search = StateSearch(quantity, order, settings)
    assert sector
    first = next(n for n in range(1, order + 1) if may_convert(system, sector, n, settings.width))
    for trial in range(first, order + 1):
        if found := search.at_order(trial, look):
            side, cluster, state = found
            particles = species_of(cluster, state)
            energy = f"of energy {' + '.join(f'({system.energy(each)})' for each in particles)}"
            if not system.reference.is_additive:
                together = transitions_of(system, ()).energy(cluster, state)
                energy = f"on {search.sites(cluster, state)}, of energy {together} together"
            one = f"the level {system.species_label(sector.species[0])} of energy {sector.energy}"
            names = ", ".join(map(system.species_label, particles))
            several = f"the {len(particles)} particles {names} {energy}"
            if side == _KETS:
                return f"at order {trial} {one} converts into {several}"
            return f"at order {trial} {several} convert into {one}"
    return None
