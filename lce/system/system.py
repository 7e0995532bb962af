"""Holds a model compiled for expansion: levels on supersites, and V as matrices between them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from typing import TYPE_CHECKING, NamedTuple, TypeVar, cast
from weakref import WeakKeyDictionary

import numpy as np

from lce.arithmetic.rational_functions import Symbols
from lce.arithmetic.scalars import Scalar
from lce.model.geometry.lattice import Bond, Cell, Place, shifted
from lce.system.couplings import Coupling, Species
from lce.system.reference.reference import Reference
from lce.system.supersites.supersite import Supersite

if TYPE_CHECKING:
    from lce.system.disorder.draws import Disorder

Derived = TypeVar("Derived")


class Probe(NamedTuple):
    """A term of an observable."""

    coupling: Coupling
    places: Bond
    home: Cell  # of the model's own lattice: the term is part of O(home)
    position: tuple[float, ...] = ()  # Cartesian, from that cell: the centre of its physical sites
    observable: int = 0  # the number of its own, among those that were compiled together


@dataclass(frozen=True, eq=False, kw_only=True)
class System:
    """Supersites with the same levels share a colour.

    Matrices are in the basis scale * |level>, in which spin and boson matrices are rational.
    Places count cells of the reference state.
    """

    reference: Reference
    colours: list[int]  # by supersite
    energies: list[list[Scalar]]  # by colour and level
    scales: list[list[Scalar]]
    parities: list[list[int]]  # by colour and level: 1 if it differs by an odd number of fermions
    couplings: list[Coupling]
    edges: list[tuple[int, Bond]]  # coupling, and its supersites
    diagonal: frozenset[int] = frozenset()  # couplings that clusters have as they have links
    probes: list[Probe]
    # The reference's interactions, sorted into types as V's terms are.
    interactions: list[Coupling]
    links: list[tuple[int, Bond]]
    cell: tuple[Cell, ...]  # the reference state's, as rows of multiples of the lattice's vectors
    is_hermitian: bool
    is_lindbladian: bool
    symbols: Symbols | None
    disorder: Disorder | None = None
    # By colour, the colours that may take its place in a cluster, if H0 is random.
    stand_ins: Sequence[Sequence[int]] = ()

    @property
    def has_random_energies(self) -> bool:
        return bool(self.disorder and self.disorder.colours)

    @property
    def has_fixed_energies(self) -> bool:
        """Whether each move changes the energy by the same amount wherever it acts."""
        return self.reference.is_additive and not self.stand_ins

    @property
    def supersites(self) -> list[Supersite]:
        return self.reference.supersites

    @property
    def dimension(self) -> int:
        return len(self.cell)

    @property
    def degree(self) -> int:
        """Of V, as a polynomial in the small parameter."""
        return max((each.power for each in self.couplings), default=1)

    @cached_property
    def partners(self) -> list[Species]:
        """The reference states other than level 0, which an effective model has."""
        return [(c, level) for c, level in self.species if level < len(self.lowest_parities(c))]

    def lowest_parities(self, colour: int) -> list[int]:
        """Those of level 0 and its partners."""
        return self.parities[colour][: self.reference.kept_levels(self.colours.index(colour))]

    @property
    def has_fermions(self) -> bool:
        return any(map(any, self.parities))

    def without_disorder(
        self, couplings: Sequence[Coupling], edges: Sequence[tuple[int, Bond]]
    ) -> System:
        """With these edges, and those of these couplings that they have."""
        used = sorted({kind for kind, _ in edges})
        return replace(
            self,
            couplings=[couplings[kind] for kind in used],
            edges=[(used.index(kind), bond) for kind, bond in edges],
            disorder=None,
        )

    def lattice_cell(self, cell: Sequence[int]) -> Cell:
        """A displacement by cells of the reference state, in cells of the model's own lattice."""
        return tuple((np.array(cell) @ np.array(self.cell)).tolist())

    def describe(self, places: Iterable[Place]) -> str:
        """The sites of these supersites, as on the model's own lattice."""
        return " ".join(
            f"{name}({','.join(map(str, shifted(home, self.lattice_cell(cell))))})"
            for supersite, cell in places
            for name, home in self.supersites[supersite].sites
        )

    @property
    def site_count(self) -> int:
        return sum(len(supersite.members) for supersite in self.supersites)

    @property
    def species(self) -> list[Species]:
        """The excited levels."""
        return [(c, a) for c, levels in enumerate(self.energies) for a in range(1, len(levels))]

    def species_counts(self) -> np.ndarray:
        """[colour, level, species]: 1 where the level is that species."""
        shape = len(self.energies), max(map(len, self.energies)), len(self.species)
        counts = np.zeros(shape, np.int8)
        for index, species in enumerate(self.species):
            counts[species][index] = 1
        return counts

    @cached_property
    def created_species(self) -> set[Species]:
        """The levels that one term of V excites from the reference state."""
        return {
            species
            for c in self.couplings
            for after in c.elements.after[~c.elements.before.any(axis=1)].tolist()
            for species in zip(c.colours, after, strict=True)
        }

    def energy(self, species: Species) -> Scalar:
        return self.energies[species[0]][species[1]]

    def scale(self, supersite: int, level: int) -> Scalar:
        return self.scales[self.colours[supersite]][level]

    def label(self, supersite: int, level: int) -> str:
        """A particle type's name: its supersite, and its level if that has several."""
        found = self.supersites[supersite]
        return found.name if len(found.levels) == 2 else f"{found.name}:{level}"

    def species_label(self, species: Species) -> str:
        """The label on the first supersite of the species' colour."""
        return self.label(self.colours.index(species[0]), species[1])


def once_a_system(derive: Callable[[System], Derived]) -> Callable[[System], Derived]:
    """Keeps what is derived from a system for as long as that lives."""
    known: WeakKeyDictionary[System, tuple[Derived, ...]] = WeakKeyDictionary()

    @wraps(derive)
    def derived(system: System) -> Derived:
        if system not in known:
            found = derive(system)
            known[system] = () if found is system else (found,)  # or it would keep itself alive
        return next(iter(known[system]), cast(Derived, system))

    return derived
