"""An abelian charge is a count of levels that no term of V changes; this module finds them all."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from flint import fmpz_mat

from lce.system.couplings import Coupling, Species
from lce.system.system import System, once_a_system

Charge = tuple[int, ...]

_CHUNK = 4096


class Charges:
    """All abelian charges at once: counts of levels, modulo the changes that V can make."""

    def __init__(self, system: System) -> None:
        self._index = {species: index for index, species in enumerate(system.species)}
        self.changes = _changes_of_counts(system)  # a basis, as rows by species
        self._rows = list(zip(_pivots(self.changes), self.changes.tolist(), strict=True))

    def of(self, particles: Iterable[Species], besides: Charge | None = None) -> Charge:
        counts = list(besides or [0] * len(self._index))
        for species in particles:
            if species[1]:
                counts[self._index[species]] += 1
        for pivot, row in self._rows:
            if multiple := counts[pivot] // row[pivot]:
                counts = [a - multiple * b for a, b in zip(counts, row, strict=True)]
        return tuple(counts)


@once_a_system
def with_own_colours(system: System) -> System:
    """With a colour for each supersite, as charges may tell apart those that share one."""
    placed = {(kind, tuple(site for site, _ in bond)) for kind, bond in system.edges}
    return replace(
        system,
        colours=list(range(len(system.colours))),
        energies=[system.energies[colour] for colour in system.colours],
        couplings=[replace(system.couplings[k], colours=sites) for k, sites in sorted(placed)],
    )


def charge_changes(
    system: System, colours: Sequence[int], after: np.ndarray, before: np.ndarray
) -> np.ndarray:
    """For levels [move, leg], rows that are equal if the moves change the charges alike."""
    counts, legs = system.species_counts(), np.array(colours)
    changes = (counts[legs, after] - counts[legs, before]).sum(axis=1, dtype=np.int64)
    return _reduced(changes, _changes_of_counts(system))


@once_a_system
def _changes_of_counts(system: System) -> np.ndarray:
    """The Hermite normal form of the changes. A sample finds most; the rest are then checked."""
    counts = system.species_counts().astype(np.int64)
    basis = np.zeros((0, len(system.species)), np.int64)
    for coupling in system.couplings:
        sample = np.random.default_rng(0).permutation(len(coupling.elements))
        basis = _including(basis, coupling, sample[:_CHUNK], counts)
        others = _unlike_elements(coupling, counts, basis) if len(sample) > _CHUNK else sample[:0]
        for start in range(0, len(others), _CHUNK):
            basis = _including(basis, coupling, others[start : start + _CHUNK], counts)
    return basis


def _including(
    basis: np.ndarray, coupling: Coupling, chosen: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    colours, elements = np.array(coupling.colours), coupling.elements
    gained, lost = (counts[colours, side[chosen]] for side in (elements.after, elements.before))
    changes = _reduced((gained - lost).sum(axis=1), basis)
    while len(changes := changes[changes.any(axis=1)]):
        rows = np.concatenate([basis, changes[: changes.shape[1]]])
        basis = np.array(fmpz_mat(rows.tolist()).hnf().tolist(), object).astype(np.int64)
        basis = basis[basis.any(axis=1)]
        changes = _reduced(changes, basis)
    return basis


def _unlike_elements(coupling: Coupling, counts: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """One element for each choice of the legs' charges before and after."""
    elements, keys = coupling.elements, 0
    for leg, colour in enumerate(coupling.colours):
        charges, numbers = np.unique(_reduced(counts[colour], basis), axis=0, return_inverse=True)
        for side in (elements.after, elements.before):
            keys = keys * len(charges) + numbers[side[:, leg]]
    return np.unique(keys, return_index=True)[1]


def _pivots(basis: np.ndarray) -> list[int]:
    return (basis != 0).argmax(axis=1).tolist()


def _reduced(counts: np.ndarray, basis: np.ndarray) -> np.ndarray:
    for pivot, row in zip(_pivots(basis), basis, strict=True):
        counts = counts - np.outer(counts[:, pivot] // row[pivot], row)
    return counts
