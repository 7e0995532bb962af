"""Finds the ways to turn all supersites at once that map V's types of edge onto each other.

A quarter turn of every plaquette makes a bond along x into one along y. So a cluster and its turned
image have the same result, in another basis of levels, though no relabelling of sites joins them.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, permutations, product

import numpy as np

from lce.arithmetic.linalg import matrices
from lce.arithmetic.linalg.matrices import Matrix
from lce.arithmetic.scalar_arrays import ExactArray
from lce.arithmetic.scalars import Exact
from lce.system.couplings import Coupling, match
from lce.system.elements import Elements
from lce.system.supersites.supersite import Supersite
from lce.system.system import System, once_a_system

# Beyond these the search costs more than it saves.
_MOST_MEMBERS, _MOST_TRIALS, _MOST_ELEMENTS = 6, 64, 200_000


@dataclass(frozen=True)
class Turn:
    matrices: list[Matrix]  # by colour, between its levels; rational, and 1 on level 0
    # By coupling, V's and then the interactions': its image, and for each leg of that its own.
    images: list[tuple[int, tuple[int, ...]]]


@once_a_system
def turns_of(system: System) -> list[Turn]:
    """Those that permute each supersite's own sites, but for the identity. Only exact ones."""
    elements = [each.elements for each in (*system.couplings, *system.interactions)]
    if sum(map(len, elements)) > _MOST_ELEMENTS or system.partners:
        return []
    if not all(isinstance(each.values, ExactArray) for each in elements):
        return []
    choices = [list(_symmetries_of_levels(system, c)) for c in range(len(system.energies))]
    found = []
    for by_colour in islice(product(*choices), 1, _MOST_TRIALS):
        moves = _images(system.couplings, by_colour, 0)
        links = _images(system.interactions, by_colour, len(system.couplings))
        if moves is not None and links is not None:
            found.append(Turn(list(by_colour), moves + links))
    return found


def _symmetries_of_levels(system: System, colour: int) -> Iterator[Matrix]:
    """The identity first. The others leave each level's energy and parity, and level 0, alone."""
    supersite, scales = system.supersites[system.colours.index(colour)], system.scales[colour]
    kinds = list(zip(system.energies[colour], system.parities[colour], strict=True))
    yield matrices.identity(len(kinds))
    for images in _permuted_states(supersite):
        columns = []
        for level, scale, kind in zip(supersite.levels, scales, kinds, strict=True):
            ket = {images[state]: value for state, value in level.right.items()}
            column = [
                matrices.total(x * bra.left[n] for n, x in ket.items() if n in bra.left) * scale / y
                for bra, y in zip(supersite.levels, scales, strict=True)
            ]
            is_rational = all(isinstance(x, Exact) and x.rational for x in column)
            if not is_rational or any(x and y != kind for x, y in zip(column, kinds, strict=True)):
                break
            columns.append(column)
        else:
            if not any(columns[0][1:]) and not any(column[0] for column in columns[1:]):
                yield [[x / columns[0][0] for x in row] for row in matrices.transpose(columns)]


def _permuted_states(supersite: Supersite) -> Iterator[list[int]]:
    """For each permutation of like members but the identity, the images of the product states."""
    sizes = supersite.dimensions
    states = np.arange(len(supersite.levels)).reshape(sizes)
    orders = permutations(range(len(sizes))) if len(sizes) <= _MOST_MEMBERS else ()
    for order in islice(orders, 1, None):
        if (turned := states.transpose(order)).shape == sizes:
            yield turned.ravel().tolist()


def _images(
    couplings: Sequence[Coupling], by_colour: Sequence[Matrix], first: int
) -> list[tuple[int, tuple[int, ...]]] | None:
    """Numbered from `first`; None unless each coupling becomes one of them."""
    found, inverses = [], [matrices.transpose(matrices.invert(each)) for each in by_colour]
    for coupling in couplings:
        elements = coupling.elements
        for leg, colour in enumerate(coupling.colours):
            elements = _applied(by_colour[colour], elements, leg)
            elements = _applied(inverses[colour], elements.transposed(), leg).transposed()
        # Sums of unlike roots are rounded, and would match within their errors only.
        is_exact = isinstance(elements.values, ExactArray)
        if not (image := is_exact and match(couplings, replace(coupling, elements=elements))):
            return None
        found.append((first + image[0], image[1]))
    return found


def _applied(matrix: Matrix, elements: Elements, leg: int) -> Elements:
    """The matrix on one leg, times the elements."""
    entries = {(a, b): x for a, row in enumerate(matrix) for b, x in enumerate(row) if x}
    factor = Elements.on_one_leg(len(matrix), entries)
    own, other = np.nonzero(elements.after[:, leg, None] == factor.before[:, 0])
    after = elements.after[own]
    after[:, leg] = factor.after[other, 0]
    values = elements.values[own] * factor.values[other]
    return Elements.between(elements.shape, after, elements.before[own], values)
