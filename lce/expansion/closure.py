"""Whether a sector is closed, and so which solver it takes."""

from __future__ import annotations

import random
from dataclasses import dataclass
from itertools import islice, product

from lce.arithmetic import modular
from lce.arithmetic.lanes import Lanes, UnluckyLane
from lce.clusters.catalogue import enumerate_clusters
from lce.clusters.embedding import Embedder
from lce.errors import LceError
from lce.expansion.planning import require_fit
from lce.expansion.quantities import Quantity
from lce.expansion.settings import Settings
from lce.model.sectors import Sector, may_convert
from lce.model.supersites import height
from lce.model.system import System

# An amplitude that vanishes modulo this many primes is zero, but for a chance of about 2**-69.
_WITNESSES = 3
_LONG_SEARCH = 7


@dataclass(frozen=True)
class Closure:
    method: str
    conversion: str | None = None  # what the sector turns into, in words


def vacuum_method(system: System, settings: Settings) -> str:
    if not settings.width:
        return settings.method or "projective"
    if settings.method == "projective":
        raise LceError("the broad signum needs the pcst method")
    for colour, level in system.species:
        energy = system.energies[colour][level]
        if (settings.width - height(energy, system.is_lindbladian)).sign() >= 0:
            raise LceError(
                f"the broad width {settings.width} reaches from the reference state to the level "
                f"{system.species_label((colour, level))} at {energy}; choose a smaller one"
            )
    return "pcst"


def check_closure(
    system: System, sector: Sector, order: int, settings: Settings, with_bras: bool = False
) -> Closure:
    method = vacuum_method(system, settings)
    sides = (False, True) if with_bras and not system.is_hermitian else (False,)
    if not may_convert(system, sector, order, settings.width):
        return Closure(method)
    conversion = _find_conversion(Quantity(system, method, sector), order, settings, sides)
    if conversion is None or method == "pcst":
        return Closure(method, conversion)
    if settings.method:
        raise LceError(
            f"the band is not closed under the projective solver: {conversion}. Use --method pcst"
        )
    return Closure(
        "pcst", _find_conversion(Quantity(system, "pcst", sector), order, settings, sides)
    )


def _find_conversion(
    quantity: Quantity, order: int, settings: Settings, sides: tuple[bool, ...]
) -> str | None:
    system, embedder = quantity.system, Embedder(quantity.pattern())
    assert quantity.sector
    for trial in range(1, order + 1):
        if trial == _LONG_SEARCH:
            require_fit(quantity, order, settings)
        solver = quantity.solver(trial, settings, open_ended=True)
        entries = enumerate_clusters(embedder, quantity.rules(prune=False), trial).entries
        clusters = [entry.cluster for entry in entries if solver.sources(entry.cluster)]
        numbers, generator = solver.field(), random.Random(trial)
        supply = modular.primes(numbers.terms)
        while True:
            primes = list(islice(supply, _WITNESSES))
            names = numbers.symbols.names if numbers.symbols else ()
            points = [[generator.randrange(prime) for _ in names] for prime in primes]
            lanes = Lanes.residues(primes, numbers.is_complex, points)
            try:
                bound = solver.in_lanes(
                    lanes if numbers.exact else Lanes.floats(numbers.is_complex)
                )
                found = next(
                    (
                        (c, state)
                        for c, side in product(clusters, sides)
                        if (state := bound.conversion(c, side))
                    ),
                    None,
                )
                break
            except UnluckyLane:
                continue
        if found:
            cluster, state = found
            particles = [(cluster.colours[site], level) for site, level in state]
            labels = list(map(system.species_label, (quantity.sector.species[0], *particles)))
            energies = " + ".join(f"({system.energy(species)})" for species in particles)
            return (
                f"at order {trial} the level {labels[0]} of energy "
                f"{quantity.sector.energy} converts "
                f"into the {len(particles)} particles {', '.join(labels[1:])} of energy {energies}"
            )
    return None
