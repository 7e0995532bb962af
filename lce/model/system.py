"""A model compiled for expansion: levels on supersites, and V as matrices between them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import permutations, product
from math import gcd, prod

from lce.arithmetic.matrices import total
from lce.arithmetic.rational_functions import Symbols
from lce.arithmetic.scalars import ONE, ZERO, Exact, Scalar, surd
from lce.model.lattice import Bond, Place, shifted, up_to_translation
from lce.model.operators import collect
from lce.model.supersites import Supersite, find_supersites, local_entries
from lce.model.terms import Term, Terms, lattice_sum

Levels = tuple[int, ...]
Elements = dict[tuple[Levels, Levels], Scalar]  # by the legs' levels after and before
Species = tuple[int, int]  # colour and level


@dataclass(frozen=True)
class Coupling:
    """The matrix of one type of edge. Sorted by energy change, its elements are the T operators."""

    colours: tuple[int, ...]
    elements: Elements
    classes: tuple[int, ...]  # legs of one class can be swapped without changing the matrix


@dataclass(frozen=True)
class System:
    """Supersites with the same levels share a colour.

    Matrices are in the basis scale * |level>, in which spin and boson matrices are rational.
    """

    supersites: list[Supersite]
    colours: list[int]
    energies: list[list[Scalar]]  # by colour and level
    scales: list[list[Scalar]]
    couplings: list[Coupling]
    edges: list[tuple[int, Bond]]  # coupling, and its supersites
    probes: list[tuple[Coupling, Bond]]  # the terms of an observable
    reference_energy: Scalar  # of one cell
    dimension: int
    is_hermitian: bool
    is_lindbladian: bool
    symbols: Symbols | None

    @property
    def site_count(self) -> int:
        return sum(len(supersite.members) for supersite in self.supersites)

    @property
    def species(self) -> list[Species]:
        """The excited levels."""
        return [(c, a) for c, levels in enumerate(self.energies) for a in range(1, len(levels))]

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

    def energy_change(self, colours: Sequence[int], after: Levels, before: Levels) -> Scalar:
        legs = zip(colours, after, before, strict=True)
        return total(self.energies[c][a] - self.energies[c][b] for c, a, b in legs if a != b)


def compile_system(terms: Terms, observable: Mapping[str, object] | None = None) -> System:
    unperturbed = lattice_sum(terms.unperturbed)
    supersites = find_supersites(terms, unperturbed)
    spectra = [(supersite.dimensions, supersite.levels) for supersite in supersites]
    firsts = sorted({spectra.index(spectrum) for spectrum in spectra})
    colours = [firsts.index(spectra.index(spectrum)) for spectrum in spectra]
    energies = [[level.energy for level in supersites[first].levels] for first in firsts]

    basis = _LevelBasis(supersites)
    merged: dict[Bond, list] = {}
    for places, elements in map(basis.matrix, terms.perturbation):
        merged.setdefault(up_to_translation(places), []).extend(elements.items())
    bonds = [(places, elements) for places, pairs in merged.items() if (elements := collect(pairs))]
    probes = list(map(basis.matrix, terms.observable(observable or {})))

    def leg_colours(places: Bond) -> tuple[int, ...]:
        return tuple(colours[supersite] for supersite, _ in places)

    roots = _rational_gauge((leg_colours(places), found) for places, found in bonds + probes)
    scales: list[list[Scalar]] = [
        [surd(roots.get((colour, level), 1)) for level in range(len(levels))]
        for colour, levels in enumerate(energies)
    ]
    couplings: list[Coupling] = []
    edges = [
        _classify(couplings, places, _rescaled(leg_colours(places), found, scales))
        for places, found in bonds
    ]
    return System(
        supersites,
        colours,
        energies,
        scales,
        couplings,
        edges,
        [
            (_rescaled(leg_colours(places), found, scales), places)
            for places, found in probes
            if found
        ],
        total(s.reference_energy for s in supersites) + unperturbed.get((), ZERO),
        terms.lattice.dimension,
        terms.is_hermitian and not terms.is_lindbladian,
        terms.is_lindbladian,
        terms.evaluator.symbols,
    )


class _LevelBasis:
    def __init__(self, supersites: list[Supersite]) -> None:
        self._supersites = supersites
        self._homes = {
            site: (index, member, cell)
            for index, supersite in enumerate(supersites)
            for member, (site, cell) in enumerate(supersite.members)
        }
        self._local = cache(self._local_matrix)

    def _local_matrix(self, index: int, factors: tuple) -> dict[tuple[int, int], Scalar]:
        supersite = self._supersites[index]
        levels = list(enumerate(supersite.levels))
        return collect(
            ((a, b), after.left[row] * before.right[column])
            for row, column in local_entries(factors, supersite.dimensions)
            for a, after in levels
            if row in after.left
            for b, before in levels
            if column in before.right
        )

    def matrix(self, term: Term) -> tuple[Bond, Elements]:
        """The supersites on which a term acts, sorted, and its matrix between their levels."""
        homes: dict[int, tuple[Place, int]] = {}
        for leg in {leg for monomial in term.monomials for leg, _, _ in monomial} or {0}:
            site, cell = term.places[leg]
            index, member, offset = self._homes[site]
            homes[leg] = ((index, shifted(cell, offset, -1)), member)
        places = tuple(sorted({place for place, _ in homes.values()}))
        pairs = []
        for monomial, value in term.monomials.items():
            local = []
            for place in places:
                factors = tuple((homes[x][1], a, b) for x, a, b in monomial if homes[x][0] == place)
                local.append(self._local(place[0], factors).items())
            for choice in product(*local):
                after, before = zip(*(levels for levels, _ in choice), strict=True)
                pairs.append(((after, before), prod((entry for _, entry in choice), start=value)))
        return places, collect(pairs)


def _rational_gauge(matrices: Iterable[tuple[tuple[int, ...], Elements]]) -> dict[Species, int]:
    """Square roots for the levels that cancel the elements' roots, as far as that is possible.

    This is Gaussian elimination in the group of square-free integers.
    """

    def times(first: int, second: int) -> int:
        return first * second // gcd(first, second) ** 2

    solved: dict[Species, tuple[set[Species], int]] = {}
    for colours, elements in matrices:
        for (after, before), value in elements.items():
            if not isinstance(value, Exact):
                continue
            unknowns: set[Species] = set()
            for species in zip(colours * 2, after + before, strict=True):
                unknowns ^= {species} if species[1] else set()
            root = value.root
            while unknowns and max(unknowns) in solved:
                others, other_root = solved[max(unknowns)]
                unknowns, root = unknowns ^ others, times(root, other_root)
            if unknowns:
                solved[max(unknowns)] = (unknowns, root)
    roots: dict[Species, int] = {}
    for species, (unknowns, root) in sorted(solved.items()):
        for other in unknowns - {species}:
            root = times(root, roots.get(other, 1))
        roots[species] = root
    return roots


def _rescaled(colours: tuple[int, ...], elements: Elements, scales: list[list[Scalar]]) -> Coupling:
    @cache
    def scale(levels: Levels) -> Scalar:
        return prod((scales[c][a] for c, a in zip(colours, levels, strict=True)), start=ONE)

    rescaled = {(a, b): value * scale(b) / scale(a) for (a, b), value in elements.items()}
    return Coupling(colours, rescaled, tuple(range(len(colours))))


def _permuted(coupling: Coupling, order: Sequence[int]) -> tuple[tuple[int, ...], Elements]:
    def pick(values: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(values[leg] for leg in order)

    return pick(coupling.colours), {
        (pick(a), pick(b)): x for (a, b), x in coupling.elements.items()
    }


def _classify(couplings: list[Coupling], places: Bond, new: Coupling) -> tuple[int, Bond]:
    """The edge as one of a known type, with its legs reordered, or of a type added here."""
    legs = range(len(places))
    for order in permutations(legs):
        candidate = _permuted(new, order)
        for index, known in enumerate(couplings):
            if candidate == (known.colours, known.elements):
                return index, tuple(places[leg] for leg in order)

    def swappable(i: int, j: int) -> bool:
        order = [j if leg == i else i if leg == j else leg for leg in legs]
        return i == j or _permuted(new, order) == (new.colours, new.elements)

    classes = tuple(next(j for j in legs if swappable(i, j)) for i in legs)
    couplings.append(Coupling(new.colours, new.elements, classes))
    return len(couplings) - 1, places
