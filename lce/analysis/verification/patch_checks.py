"""Compares the series of commuting models and of composite particles with those on a patch."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import product

import numpy as np

from lce.analysis.verification.patch import Bits, Patch, PatchTerm
from lce.analysis.verification.scaling import Outcome
from lce.arithmetic.scalars import Scalar
from lce.model.geometry.lattice import Bond, Cell, shifted, translated
from lce.results.bands.bands import Block
from lce.system.commuting.carriers import Particle
from lce.system.commuting.pauli import Pauli, PauliTerm, X, Y, Z
from lce.system.excitations.lattice_moves import State
from lce.system.reference.stabilizers import Stabilizers
from lce.system.system import System

_TOLERANCE, _MOST_TERMS, _HIGHEST_ORDER = 1e-8, 3000, 8
_PHASES = 0.7, 1.9, 0.3, 2.3  # a momentum at which nothing cancels by symmetry

Hop = tuple[int, int, Cell, int, complex]  # target, source, cell, order and amplitude


def _outcome(check: str, patch: str, exact: np.ndarray, series: np.ndarray) -> Outcome:
    """Both are [..., order], and the patch has fewer orders."""
    order = exact.shape[-1] - 1
    if order < 1:
        return Outcome(check, None, "even the smallest patch is too large")
    series = series[..., : order + 1]
    sizes = np.maximum(abs(series), abs(exact))
    # An order that vanishes is measured against its neighbours.
    floor = np.maximum(np.roll(sizes, 1, -1), np.roll(sizes, -1, -1)) * 1e-3
    wrong = np.nonzero(abs(exact - series) > _TOLERANCE * np.maximum(sizes, floor))[-1]
    verdict = f"order {wrong.min()} differs" if len(wrong) else "equal within rounding"
    return Outcome(check, not len(wrong), f"{patch}, to order {order}: {verdict}", order)


def _moments(hops: Iterator[Hop], size: int, order: int) -> np.ndarray:
    """[2, order]: the traces of the Bloch matrix and of its square, which no basis changes."""
    matrix = np.zeros((order + 1, size, size), complex)
    for target, source, cell, n, value in hops:
        if 0 < n <= order:
            matrix[n, target, source] += value * np.exp(-1j * np.dot(cell, _PHASES[: len(cell)]))
    products = np.einsum("aij,bji->ab", matrix, matrix)
    # Its order n + 1 needs only n orders of the matrix, which starts at the first.
    square = [np.trace(products[::-1], n + 1 - order) for n in range(order + 1)]
    return np.array([np.trace(matrix, axis1=1, axis2=2), square])


def _against(block: Block, patch: str, hops: list[Hop], order: int) -> Outcome:
    own = (
        (row, column, cell, n, complex(term[row][column]))
        for cell, series in block.amplitudes.items()
        for n, term in enumerate(series)
        for row, column in block.elements()
    )
    check, size = f"band of {block.states[0]}, patch", len(block.states)
    if not block.closed:
        return Outcome(check, None, "it is not closed")
    return _outcome(check, patch, _moments(iter(hops), size, order), _moments(own, size, order))


class StringPatches:
    """A state has a bit for each violated stabilizer, and two for each spin's X and Z so far."""

    def __init__(self, reference: Stabilizers, strings: Sequence[PauliTerm]) -> None:
        self._reference, self._group = reference, reference.group
        self._strings = [each for each in strings if each.string.letters]
        self._flipped = [self._group.flipped_by(each.string) for each in self._strings]
        self._energies = [complex(x.levels[1].energy) for x in reference.supersites]

    def _sites(self, number: int, step: Cell) -> list[tuple]:
        spins = translated(self._strings[number].string.places, step)
        return [*(("spin", x) for x in spins), *translated(self._flipped[number], step)]

    def _around(self, sites: set[tuple], depth: int) -> list[tuple[int, Cell]]:
        """The strings that so many steps lead to, from one to another that shares a site."""
        found: set[tuple[int, Cell]] = set()
        for _ in range(depth):
            places = [(x[0] == "spin", x[1] if x[0] == "spin" else x) for x in sites]
            found |= {
                (number, shifted(cell, own, -1))
                for is_spin, (site, cell) in places
                for number, each in enumerate(self._strings)
                for other, own in (each.string.places if is_spin else self._flipped[number])
                if other == site
            }
            if len(found) > _MOST_TERMS:
                break
            sites = {site for placed in found for site in self._sites(*placed)}
        return sorted(found)

    def _patch(self, placed: Sequence[tuple[int, Cell]], bits: Bits) -> Patch:
        terms = []
        for number, step in placed:
            letters = self._strings[number].string.moved(step).letters
            x, z = (sum(bits.of((a, p)) for p, own in letters if own & a) for a in (X, Z))
            flips = sum(map(bits.of, ((0, p) for p in translated(self._flipped[number], step))))
            value = complex(self._strings[number].value) * 1j ** sum(a == Y for _, a in letters)
            signs = sum(bits.of((X, place)) for place, own in letters if own & Z)
            terms.append(PatchTerm(0, {0: [(x | z | flips, value)]}, signs))
        costly = sum(bits.of(site) for site in list(bits.places) if not site[0])
        return Patch(
            terms, lambda x: sum(self._energies[u] for (_, (u, _)), _ in bits.read(x)), costly
        )

    def _value(self, state: int, bits: Bits, before: Pauli, violated: Bond) -> complex:
        """Of `before` times the state's X^x Z^z, where these stabilizers are violated."""
        letters: dict = {}
        for (letter, place), _ in bits.read(state):
            letters[place] = letters.get(place, 0) | letter if letter else letters.get(place, 0)
        listed = tuple(sorted(item for item in letters.items() if item[1]))
        string = Pauli(listed, -sum(letter == Y for _, letter in listed) % 4)
        found = self._group.as_product(before * string)
        return 1j**found.phase * (-1) ** sum(x in found.factors for x in violated) if found else 0

    def _energy(self, patch: Patch, bits: Bits, order: int) -> np.ndarray:
        column = patch.column(0, order)
        return np.array(
            [sum(x * self._value(n, bits, Pauli(), ()) for n, x in own.items()) for own in column]
        )

    def _best(self, sites: set[tuple], order: int, depth: Callable[[int], int]) -> tuple[list, int]:
        """The strings of the largest patch that is affordable, and the order that it serves."""
        best: tuple[list, int] = [], 0
        for n in range(1, min(order, _HIGHEST_ORDER) + 1):
            placed = self._around(sites, depth(n))
            if len(placed) > _MOST_TERMS or not self._patch(placed, Bits(1)).affords(n):
                break
            best = placed, n
        return best

    def energy(self, per_cell: Sequence[Scalar]) -> Outcome:
        """What the strings of one cell add to those of all cells before it, less V's constant."""
        origin, bits = (0,) * len(self._group.stabilizers[0].places[0][1]), Bits(1)
        sites = {x for number in range(len(self._strings)) for x in self._sites(number, origin)}
        placed, order = self._best(sites, len(per_cell) - 1, lambda n: max(n - 1, 1))
        whole, rest = (
            [x for x in placed if x[1] < origin or (own and x[1] == origin)] for own in (1, 0)
        )
        exact = np.subtract(
            *(self._energy(self._patch(x, bits), bits, order) for x in (whole, rest))
        )
        series = np.array([0, *map(complex, per_cell[1:])])
        return _outcome("energy, patch", f"{len(whole)} strings", exact, series)

    def band(self, block: Block, particle: Particle, order: int) -> Outcome:
        own = [self._group.stabilizers[u].moved(c) for x in particle.shapes for u, c in x]
        sites: set[tuple] = {place for shape in particle.shapes for place in shape}
        sites |= {("spin", place) for each in own for place in each.places}
        (placed, order), bits, hops = self._best(sites, order, lambda n: n), Bits(1), list[Hop]()
        sources = [sum(bits.of((0, place)) for place in shape) for shape in particle.shapes]
        patch, most = self._patch(placed, bits), max(map(len, particle.shapes))
        if any(len(flipped) <= most for flipped in self._flipped if len(flipped) % 2):
            order = min(order, 2)  # it may pass through the vacuum, and then feels the patch's edge
        energy = self._energy(patch, bits, order)
        for source, (start, shape) in enumerate(zip(sources, particle.shapes, strict=True)):
            origin = (0,) * len(shape[0][1])
            hops += [(source, source, origin, n, -x) for n, x in enumerate(energy)]
            for n, column in enumerate(patch.column(start, order, most)):
                for state, value in column.items():
                    places = sorted(place for (_, place), _ in bits.read(state & patch.costly))
                    for target, cell in _copies_among(particle.shapes, places):
                        way = particle.carrier(source, target, cell).adjoint()
                        hops.append(
                            (target, source, cell, n, value * self._value(state, bits, way, shape))
                        )
        return _against(block, f"{len(placed)} strings", hops, order)


def _copies_among(shapes: Sequence[Bond], places: list) -> Iterator[tuple[int, Cell]]:
    for number, shape in enumerate(shapes):
        if list(translated(shape, step := shifted(places[0][1], shape[0][1], -1))) == places:
            yield number, step


def composite_band(system: System, states: Sequence[State], block: Block, order: int) -> Outcome:
    """On a torus so large that no process winds around it."""
    if system.has_fermions:
        return Outcome(f"band of {block.states[0]}, patch", None, "a patch takes no fermions")
    # Beyond this, Bloch's matrix is not that of the lattice if the particle mixes with the vacuum.
    tori = (_Torus(system, states, n) for n in range(min(order, 4), 0, -1))
    torus = next((each for each in tori if each.patch and each.patch.affords(each.order)), None)
    if not torus:
        return _against(block, "", [], 0)
    return _against(block, f"{len(torus.cells)} cells", list(torus.hops()), torus.order)


class _Torus:
    def __init__(self, system: System, states: Sequence[State], order: int) -> None:
        self._system, self._states, self.order = system, states, order
        spans = [[cell for _, cell in bond] for _, bond in (*system.edges, *system.links)]
        reach = max((int(np.ptp(each, axis=0).max()) for each in spans), default=1)
        extent = max(int(np.ptp([cell for (_, cell), _ in x], axis=0).max()) for x in states)
        self._half = order * max(reach, 1) + extent
        self.cells = list(product(range(-self._half, self._half + 1), repeat=system.dimension))
        self._bits = Bits(max(len(each) - 1 for each in system.energies).bit_length())
        self.patch = self._patch() if len(self.cells) * len(system.edges) <= _MOST_TERMS else None

    def _wrapped(self, cell: Cell) -> Cell:
        return tuple((n + self._half) % (2 * self._half + 1) - self._half for n in cell)

    def _packed(self, bond: Bond, levels: Sequence[int]) -> int:
        places = ((site, self._wrapped(cell)) for site, cell in bond)
        return sum(map(self._bits.of, places, levels))

    def _patch(self) -> Patch:
        system, terms, links = self._system, list[PatchTerm](), list[PatchTerm]()
        energies = [list(map(complex, system.energies[colour])) for colour in system.colours]
        for cell in self.cells:
            for listed, couplings, into in (
                (system.edges, system.couplings, terms),
                (system.links, system.interactions, links),
            ):
                for kind, home in listed:
                    bond, moves = translated(home, cell), dict[int, list]()
                    for (after, before), value in couplings[kind].elements.items():
                        old, new = (self._packed(bond, side) for side in (before, after))
                        moves.setdefault(old, []).append((old ^ new, complex(value)))
                    into.append(
                        PatchTerm(self._packed(bond, [2**self._bits.width - 1] * len(bond)), moves)
                    )

        def energy(state: int) -> complex:
            own = sum(energies[u][level] for (u, _), level in self._bits.read(state))
            return own + sum(x for mask, moves, _ in links for _, x in moves.get(state & mask, ()))

        return Patch(terms, energy, (1 << self._bits.width * len(self._bits.places)) - 1)

    def hops(self) -> Iterator[Hop]:
        assert self.patch
        named = {}
        for (n, each), cell in product(enumerate(self._states), self.cells):
            places, levels = zip(*each, strict=True)
            named[self._packed(translated(places, cell), levels)] = n, cell
        energy, most = self.patch.column(0, self.order), max(x.bit_count() for x in named)
        for start, (source, home) in (item for item in named.items() if not any(item[1][1])):
            for n, column in enumerate(self.patch.column(start, self.order, most)):
                yield source, source, home, n, -energy[n].get(0, 0)
                for state, value in (item for item in column.items() if item[0] in named):
                    target, cell = named[state]
                    yield target, source, self._system.lattice_cell(cell), n, value
