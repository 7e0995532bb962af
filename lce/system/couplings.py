"""Sorts the terms into types of edge: equal matrices share one, in any order of their legs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from lce.arithmetic.scalar_arrays import ExactArray
from lce.arithmetic.scalars import Exact, Scalar, root_product
from lce.model.geometry.lattice import Bond
from lce.system.elements import Elements

Species = tuple[int, int]  # colour and level


@dataclass(frozen=True, eq=False)
class Coupling:
    """The matrix of one type of edge. Sorted by energy change, its elements are the T operators.

    With fermions, a state of the legs is made by their creation operators in the legs' order.
    """

    colours: tuple[int, ...]
    elements: Elements
    classes: tuple[int, ...]  # legs of one class can be swapped without changing the matrix
    parities: tuple[list[int], ...] = ()  # by leg and level; empty without fermions
    power: int = 1  # of the small parameter, if it is a term of V

    @staticmethod
    def of(
        colours: tuple[int, ...], elements: Elements, parities: list[list[int]], power: int = 1
    ) -> Coupling:
        """`parities` is by colour and level."""
        own = tuple(parities[colour] for colour in colours)
        graded = own if any(map(any, own)) else ()
        return Coupling(colours, elements, tuple(range(len(own))), graded, power)

    def permuted(self, order: Sequence[int]) -> Elements:
        """The matrix if new leg i is the old leg order[i]."""
        if not self.parities:
            return self.elements.permuted(order)
        swaps = np.zeros(len(self.elements), np.int64)
        for side in self.elements.parities(self.parities):
            for a, b in combinations(order, 2):
                swaps += side[:, a] * side[:, b] * (a > b)
        return self.elements.negated(swaps).permuted(order)

    @cached_property
    def tags(self) -> np.ndarray:
        """By element, a number that no order of the legs changes."""
        values = self.elements.values
        return (values * values if self.parities else values).tags()

    def rescaled(self, scales: Sequence[Sequence[Scalar]]) -> Coupling:
        """In the basis scales[colour][level] * |level>."""
        factors = [scales[colour] for colour in self.colours]
        inverses = [[scale.inverse() for scale in by_level] for by_level in factors]
        after, before = self.elements.after, self.elements.before
        elements = self.elements.scaled(factors, before).scaled(inverses, after)
        return replace(self, elements=elements)


def match(couplings: Sequence[Coupling], new: Coupling) -> tuple[int, tuple[int, ...]] | None:
    """The number of the one that has the same matrix, and for each of its legs the new one's."""
    for index, known in enumerate(couplings):
        alike = len(known.colours) == len(new.colours) and len(known.elements) == len(new.elements)
        for order in (
            _orders_that_may_match(new, known, ()) if alike and known.power == new.power else ()
        ):
            if new.permuted(order) == known.elements:
                return index, order
    return None


def classify(couplings: list[Coupling], places: Bond, new: Coupling) -> tuple[int, Bond]:
    """The edge as one of a known type, with its legs reordered, or of a type added here."""
    if known := match(couplings, new):
        return known[0], tuple(places[leg] for leg in known[1])
    legs = range(len(places))

    def swappable(i: int, j: int) -> bool:
        order = [j if leg == i else i if leg == j else leg for leg in legs]
        return i == j or (
            new.colours[i] == new.colours[j]
            and _marginals_agree(new, (i,), new, (j,))
            and new.permuted(order) == new.elements
        )

    classes = tuple(next(j for j in legs if swappable(i, j)) for i in legs)
    couplings.append(replace(new, classes=classes))
    return len(couplings) - 1, places


def _orders_that_may_match(
    new: Coupling, known: Coupling, start: tuple[int, ...]
) -> Iterator[tuple[int, ...]]:
    if len(start) == len(new.colours):
        yield start
        return
    for leg, colour in enumerate(new.colours):
        order = (*start, leg)
        if (
            leg not in start
            and colour == known.colours[len(start)]
            and _marginals_agree(new, order, known, range(len(order)))
        ):
            yield from _orders_that_may_match(new, known, order)


def _marginals_agree(
    first: Coupling, legs: Sequence[int], second: Coupling, other_legs: Sequence[int]
) -> bool:
    """A quick test that passes if the matrices agree with these legs matched."""

    def marginal(coupling: Coupling, chosen: Sequence[int]) -> np.ndarray:
        elements = coupling.elements
        bins = np.zeros(len(elements), np.int64)
        for leg in chosen:
            bins = (bins * 65_537 + elements.after[:, leg]) % 1021 * 257 + elements.before[:, leg]
        return np.bincount(bins % 1021, coupling.tags, 1021)

    mine, theirs = marginal(first, legs), marginal(second, other_legs)
    return bool(np.abs(mine - theirs).max() <= 1e-6 * mine.max())


def rational_gauge(couplings: Iterable[Coupling]) -> dict[Species, int]:
    """Square roots for the levels that cancel the elements' roots, as far as that is possible.

    This is Gaussian elimination in the group of square-free integers.
    """
    equations = [equation for coupling in couplings for equation in _root_equations(coupling)]
    if all(root == 1 for _, root in equations):
        return {}
    solved: dict[Species, tuple[frozenset[Species], int]] = {}
    for unknowns, root in equations:
        while unknowns and max(unknowns) in solved:
            others, other_root = solved[max(unknowns)]
            unknowns, root = unknowns ^ others, root_product(root, other_root)
        if unknowns:
            solved[max(unknowns)] = (unknowns, root)
    roots: dict[Species, int] = {}
    for species, (unknowns, root) in sorted(solved.items()):
        for other in unknowns - {species}:
            root = root_product(root, roots.get(other, 1))
        roots[species] = root
    return roots


def _root_equations(coupling: Coupling) -> Iterator[tuple[frozenset[Species], int]]:
    """For each element the levels that it holds an odd number of times, and its root."""
    elements, values = coupling.elements, coupling.elements.values
    if not isinstance(values, ExactArray):
        return
    roots = [value.root for value in values.distinct if isinstance(value, Exact)]
    firsts = {root: number for number, root in enumerate(roots)}
    numbers = np.array([firsts[root] for root in roots], np.int64)[values.numbers]
    moved = elements.after != elements.before
    pairs = np.sort([elements.after * moved, elements.before * moved], axis=0)
    for number, *levels in np.unique(np.column_stack([numbers, *pairs]), axis=0).tolist():
        unknowns: frozenset[Species] = frozenset()
        for species in zip(coupling.colours * 2, levels, strict=True):
            unknowns ^= {species} if species[1] else set()
        yield unknowns, roots[number]
