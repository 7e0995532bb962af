"""The small tori that can check a series are chosen here, each with the order it reaches."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from math import inf, log, prod

import numpy as np

from lce.analysis.verification.mixing import Mixing
from lce.model.geometry.lattice import Cell, shifted
from lce.model.geometry.supercell import larger_cells
from lce.system.system import System

_MOST_STATES = 2**16


@dataclass(frozen=True)
class Torus:
    periods: np.ndarray  # in cells of the reference state; lower-left zero
    # Up to these orders the torus is as good as the infinite lattice.
    energy_order: int
    band_order: int  # or that of the bound states
    least_gap: float  # from the states that are checked to those that V reaches; inf without links


def tori(system: System, order: int, particles: Collection[str]) -> list[Torus]:
    """The smallest torus for each order up to the given one, best first.

    `particles` are the types whose bands will be checked.
    """
    found: list[Torus] = []
    best, tried = (0, 0), set()
    for periods, loop in _candidates(system, order + 1):
        cells = prod(np.diag(periods))
        energy, bands = (min(order, n - 1) for n in _orders_that_wrap(system, loop, (0, 1)))
        if (energy, bands) <= best or (cells, loop) in tried:
            continue
        tried.add((cells, loop))
        mixing, gap = Mixing(system, periods), inf
        if not system.partners:
            energy, vacuum_gap = mixing.undisturbed(energy)
        bands = min(bands, energy)
        if not system.reference.is_additive:
            # Without links a torus converts particles only as the lattice does.
            bands, band_gap = mixing.undisturbed(bands, particles)
            gap = min(vacuum_gap, band_gap)
        if energy and (energy, bands) > best:
            best = energy, bands
            found.append(Torus(periods, energy, bands, gap))
    return found[::-1]


def constrained_tori(system: System, order: int) -> list[Torus]:
    """Under a constraint a term also reads the sites beside those that it changes."""
    best: dict[int, Torus] = {}
    for periods, loop in _candidates(system, 2 * order + 2):
        if (reach := min(order, loop - 2)) > 0:
            best.setdefault(reach, Torus(periods, reach, reach, inf))
    return [best[reach] for reach in sorted(best, reverse=True)]


def expectation_tori(system: System, order: int) -> list[Torus]:
    """For the sum of the system's probes, which counts as one more action of V."""
    if system.reference.is_additive and all(len(probe.places) == 1 for probe in system.probes):
        return tori(system, order, ())
    edges = [(len(system.couplings) + n, probe.places) for n, probe in enumerate(system.probes)]
    couplings = system.couplings + [probe.coupling for probe in system.probes]
    found = tori(replace(system, couplings=couplings, edges=system.edges + edges), order + 1, ())
    return [replace(x, energy_order=x.energy_order - 1) for x in found if x.energy_order > 1]


def pair_tori(
    system: System,
    order: int,
    momentum: Sequence[float],
    energies: Collection[complex],
    in_finite_shells: bool,
) -> list[Torus]:
    """For bound states of these unperturbed energies, at a momentum in units of pi."""
    found: list[Torus] = []
    tried = set()
    for periods, loop in _candidates(system, 2 * order + 3):
        turns = periods @ np.array(system.cell) @ np.array(momentum) / 2
        reach, gap = min(order, _orders_that_wrap(system, loop, (2,))[0] - 1), inf
        if not in_finite_shells:
            # A hop over two bonds is of second order, and the binding energy of first: the state
            # spreads by two bonds an order. It starts one bond wide, or two beside a link.
            reach = min(reach, (loop - 1) // 2 - bool(system.links))
        best, size = found[-1].band_order if found else 0, (prod(np.diag(periods)), loop)
        if reach <= best or size in tried or not np.allclose(turns, np.rint(turns), 0, 1e-12):
            continue
        tried.add(size)
        if not system.reference.is_additive:
            reach, gap = Mixing(system, periods).undisturbed_pairs(reach, energies)
        if reach > best:
            found.append(Torus(periods, reach, reach, gap))
    return found[::-1]


def _candidates(system: System, depth: int) -> Iterator[tuple[np.ndarray, int]]:
    """Periods, the smallest first, and the fewest bonds that wind around, or `depth` + 1."""
    states = prod(len(supersite.levels) for supersite in system.supersites if supersite.members)
    most_cells = int(log(_MOST_STATES) / log(max(2, states)) + 1e-9)
    distances = _cell_distances(system, depth)
    offsets = np.array(list(distances)).reshape(-1, system.dimension)
    lengths = np.array(list(distances.values()))
    for periods in larger_cells(system.dimension, most_cells):
        windings = offsets @ np.linalg.inv(periods)
        wraps = np.isclose(windings, np.rint(windings)).all(axis=1)
        if (loop := int(lengths[wraps].min(initial=depth + 1))) > 1:
            yield periods, loop


def _orders_that_wrap(system: System, loop: int, counts: Sequence[int]) -> list[int]:
    """The first that can feel a loop of so many bonds, for each of these numbers of particles."""
    if system.reference.is_additive:
        return [loop] * len(counts)
    # A link costs no order, but acts only between excited sites. So V acts twice on each site of
    # the loop, save where a particle starts and ends; and a term has at most two sites on it.
    at_once = 2 if any(len(bond) > 1 for _, bond in system.edges) else 1
    return [2 * (loop - count) // at_once for count in counts]


def _cell_distances(system: System, depth: int) -> dict[Cell, int]:
    """The fewest bonds of V and links from a supersite to its copy in each other cell."""
    steps = {
        (a[0], b[0], shifted(b[1], a[1], -1))
        for _, bond in [*system.edges, *system.links]
        for a in bond
        for b in bond
    }
    distances: dict[Cell, int] = {}
    for start in range(len(system.colours)):
        reached = {(start, (0,) * system.dimension)}
        for length in range(1, depth + 1):
            reached |= {
                (to, shifted(cell, step))
                for at, cell in reached
                for site, to, step in steps
                if site == at
            }
            for site, cell in reached:
                if site == start and any(cell):
                    distances[cell] = min(length, distances.get(cell, length))
    return distances
