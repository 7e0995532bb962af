"""This module expands the amplitudes with which an observable creates one or two particles."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lce.expansion.planning import expand
from lce.expansion.probes import anchored_groups
from lce.expansion.settings import Settings
from lce.model.geometry.lattice import Cell, shifted
from lce.model.geometry.wavevectors import Position
from lce.particles.normal_order import Side, normalised
from lce.two_body.pair_amplitudes import PairAmplitudes, PairCreations


@dataclass(frozen=True)
class Creation:
    """One term of the observable makes these particles."""

    particles: Side
    cell: Cell  # the term's, of the model's own lattice, as seen from the first particle's
    position: Position
    series: np.ndarray


def creations(pairs: PairAmplitudes, order: int, settings: Settings) -> list[Creation]:
    """In the same basis as these amplitudes, which must be orthonormal."""
    system, found = pairs.system, []
    for group, probes in anchored_groups(system, by_position=True):
        quantity = PairCreations(
            system=system, method=pairs.method, shells=pairs.shells, probes=group
        )
        for process, series in expand(quantity, order, settings).series.items():
            if any(series):
                particles, (((anchor, _), _),) = process
                probe, values = probes[anchor], normalised(system, process, series)
                away = system.lattice_cell(shifted(particles[0][0][1], probe.places[0][1]))
                numbers = np.array(list(map(complex, values)))
                found.append(
                    Creation(particles, shifted(probe.home, away, -1), probe.position, numbers)
                )
    return found


def amplitudes(
    own: Sequence[Creation], coupling: float, k: np.ndarray, q: np.ndarray
) -> np.ndarray:
    """[point, creation], for the phases k and the Cartesian q of each point."""
    values = np.array([np.polynomial.polynomial.polyval(coupling, x.series) for x in own])
    cells, positions = np.array([x.cell for x in own]), np.array([x.position for x in own])
    return values * np.exp(1j * (k @ cells.T + q @ positions.T))
