"""This module finds two discrete symmetries of V: a parity on each site, and transposition."""

from __future__ import annotations

import numpy as np
from flint import nmod_mat

from lce.arithmetic.scalars import Scalar
from lce.system.couplings import Species
from lce.system.system import System, once_a_system

_MOST_PARITIES_TRIED = 8


@once_a_system
def site_parity(system: System) -> tuple[set[Species], list[tuple[int, ...]]]:
    """Odd levels such that each leg of each coupling always or never changes its site's parity.

    Returns the choice in which most legs change it, and those changes by coupling.
    """
    species = system.species
    legs = [
        (colour, moves)
        for coupling in system.couplings
        for colour, moves in zip(coupling.colours, coupling.elements.leg_moves, strict=True)
    ]
    rows, counts = [[0] * len(species)], system.species_counts()
    for colour, moves in legs:
        flips = counts[colour, moves[:, 0]] ^ counts[colour, moves[:, 1]]
        rows += np.unique(flips ^ flips[0], axis=0).tolist()
    solutions, count = nmod_mat(rows, 2).nullspace()
    basis = [{s for row, s in enumerate(species) if solutions[row, k]} for k in range(count)]

    def changes(odd: set[Species]) -> list[int]:
        return [sum((colour, level) in odd for level in moves[0]) % 2 for colour, moves in legs]

    choices: list[set[Species]] = [set()]
    for vector in [v for v in basis if any(changes(v))][:_MOST_PARITIES_TRIED]:
        choices += [choice ^ vector for choice in choices]
    best = max(choices, key=lambda odd: sum(changes(odd)))
    flat = iter(changes(best))
    return best, [tuple(next(flat) for _ in coupling.colours) for coupling in system.couplings]


@once_a_system
def transposition_weights(system: System) -> list[list[Scalar]] | None:
    """Weights of the levels that turn right eigenvectors into left ones, if V is symmetric."""
    weights = [[scale * scale for scale in scales] for scales in system.scales]
    for coupling in system.couplings:
        factors = [weights[colour] for colour in coupling.colours]
        weighted = coupling.elements.scaled(factors, coupling.elements.after)
        if weighted != weighted.transposed():
            return None
    return weights
