"""Expands an effective model of doublets that no rotation changes, in products of S·S.

Clusters are solved and subtracted in Pauli strings, like any level's. What is left is rewritten in
scalar products, which are far fewer, and embedded on one set of spins from each symmetry class.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement
from math import prod
from typing import Any

import numpy as np

from lce.arithmetic.modular.lanes import Lanes
from lce.arithmetic.scalars import ZERO, Scalar
from lce.clusters.catalogue import Catalogue
from lce.clusters.embedding.space_group import Symmetry, space_group
from lce.expansion.decomposition import BondGraphs
from lce.expansion.layout import Layout
from lce.expansion.ledgers.ledger import Arrays, Ledger, Sums, unique_rows
from lce.expansion.ledgers.process_table import LEVELS, NOBODY
from lce.expansion.planning import expand, is_stored_as_basic
from lce.expansion.settings import Settings
from lce.model.geometry.lattice import Bond
from lce.quantities.level_operator import LevelOperator, ProductLedger
from lce.results.isotropy import pairings, pauli_strings
from lce.solvers.solver import Problem

_CELL_BITS = 54  # of the integer that names a place; its supersite lies above them
_MERGED_AT_ONCE = 2**22  # rows


class Anisotropic(Exception):
    """A cluster's contribution is no sum of products of S·S."""


@dataclass(frozen=True, kw_only=True)
class IsotropicOperator(LevelOperator):
    """Whether the model is isotropic shows on its clusters, each of which is checked exactly."""

    symmetries: tuple[Symmetry, ...]
    stored_as = "IsotropicOperator"

    @staticmethod
    def instead_of(
        plain: LevelOperator, order: int, settings: Settings
    ) -> IsotropicOperator | None:
        """If the model is one of spins, and is real, exact and Hermitian."""
        system, field = plain.system, Problem(plain.system, None, order).field(settings.floats)
        are_spins = all(
            len(parities := system.lowest_parities(colour)) == 1
            or (parities == [0, 0] and scales[0] == scales[1])
            for colour, scales in enumerate(system.scales)
        )
        is_real = field.exact and not field.is_complex and not system.is_lindbladian
        if not (are_spins and is_real and system.is_hermitian) or len(system.colours) > LEVELS:
            return None
        if is_stored_as_basic(plain, order, settings):
            return None
        group = space_group(BondGraphs().lay_out(plain).pattern)
        return IsotropicOperator(system=system, method=plain.method, symmetries=tuple(group))

    def choices(self) -> dict[str, Any]:
        return {
            "symmetries": [(x.matrix.tolist(), sorted(x.images.items())) for x in self.symmetries]
        }

    def ledger(
        self, catalogue: Catalogue, layout: Layout, problem: Problem, lanes: Lanes
    ) -> Ledger:
        return _ClassLedger(catalogue, problem.order, lanes, self.symmetries)

    def classes(self, order: int, settings: Settings) -> dict[Bond, dict[int, Any]]:
        """As SpinClasses has them. Raises Anisotropic."""
        found: dict[bytes, dict[int, list[Scalar]]] = {b"": {0: [ZERO] * (order + 1)}}
        for (spins, pairing), series in expand(self, order, settings).series.items():
            if any(series):
                found.setdefault(spins, {})[pairing] = series
        found[b""][0][0] = self.system.reference.constant
        if not any(found[b""][0]):
            del found[b""]
        return {_places(spins, self.system.dimension): own for spins, own in found.items()}


class _ClassLedger(ProductLedger):
    """A key has the names of a set's places, filled up with NOBODY; a pairing; and an order."""

    def __init__(
        self, catalogue: Catalogue, order: int, lanes: Lanes, symmetries: tuple[Symmetry, ...]
    ) -> None:
        super().__init__(catalogue, order, lanes)
        self._symmetries = symmetries

    def embed(self, numbers: np.ndarray, reduced: Arrays) -> Sums:
        counts, particles, _, values = reduced
        parts = [Sums(np.zeros((0, particles.shape[2] + 2), np.int64), values[:0, :1])]
        strings, series = (np.split(x, np.cumsum(counts[:-1])) for x in (particles[:, 1], values))
        for number, factors, own in zip(numbers, strings, series, strict=True):
            parts += self._embedded(number, factors, own) if len(own) else []
            if sum(len(part.keys) for part in parts[1:]) > _MERGED_AT_ONCE:
                parts = [Sums.merged(parts, self.lanes)]
        merged = Sums.merged(parts, self.lanes)
        return Sums(merged.keys, self._compact(merged.values))

    def _embedded(self, number: int, factors: np.ndarray, values: np.ndarray) -> Iterator[Sums]:
        positions, divisor = self.embedder.placements(
            self.catalogue.forms.form(number), self.geometry
        )
        places = self.geometry.places(positions)
        images = [_names(symmetry.moved(places)) for symmetry in self._symmetries]
        lanes, sizes = self.lanes, (factors != NOBODY).sum(axis=1)
        for spins in np.unique(sizes).tolist():
            own = values[sizes == spins].astype(lanes.dtype)
            orders = np.flatnonzero(own.any(axis=(0, 2)))
            supports, products = self._in_products(factors[sizes == spins, :spins], own[:, orders])
            share = self._fractions(np.array([2**spins]), np.array([divisor]))
            sets, sums = _on_first_sets(images, supports, lanes.reduce(products * share))
            sums = lanes.reduce(sums)
            row, pairing, order = np.nonzero(sums.any(axis=3))
            filling = np.full((len(row), factors.shape[1] - spins), NOBODY)
            keys = np.column_stack([sets[row], filling, pairing, orders[order]])
            yield Sums(keys, sums[row, pairing, order][:, None])

    def _in_products(self, factors: np.ndarray, values: np.ndarray) -> Arrays:
        """The sets of sites of these Pauli strings, and [set, pairing, order, lane] of least norm.

        Each step removes the part of the rest that has one eigenvalue of the pairings' overlaps.
        """
        (sites, labels), spins, lanes = np.divmod(factors, LEVELS), factors.shape[1], self.lanes
        if spins % 2:
            raise Anisotropic
        supports, numbers = np.unique(sites, axis=0, return_inverse=True)
        rest = np.zeros((3**spins, len(supports), *values.shape[1:]))
        signs = (-1) ** ((labels == 2).sum(axis=1) // 2)  # that label is i Sigmay
        rest[(labels - 1) @ 3 ** np.arange(spins), numbers] = values * signs[:, None, None]
        strings, steps = _strings_of_pairings(spins), []

        def times(matrix: Any, tensor: np.ndarray) -> np.ndarray:
            flat = matrix @ tensor.reshape(len(tensor), -1)
            return lanes.reduce(flat.reshape(-1, *tensor.shape[1:]))

        eigenvalues = np.array(_overlap_eigenvalues(spins))
        for inverse in self._fractions(np.ones(len(eigenvalues)), eigenvalues):
            steps.append(lanes.reduce(times(strings, rest) * inverse))
            rest = lanes.reduce(rest - times(strings.T, steps[-1]))
        if rest.any():
            raise Anisotropic
        return supports, lanes.reduce(np.sum(steps, axis=0)).swapaxes(0, 1)

    def series(self, sums: Sums) -> dict[Any, np.ndarray]:
        """By the bytes of a set's names, and the number of a pairing."""
        labels, numbers = unique_rows(sums.keys[:, :-1])
        values = np.zeros((len(labels), self.order + 1, len(self.lanes)), np.float32)
        values[numbers, sums.keys[:, -1]] = sums.values[:, 0]
        sets, of_label = unique_rows(labels[:, :-1])
        names = [row[row != NOBODY].tobytes() for row in sets]
        keys = zip(map(names.__getitem__, of_label.tolist()), labels[:, -1].tolist(), strict=True)
        return dict(zip(keys, values.astype(float), strict=True))


@cache
def _strings_of_pairings(spins: int) -> Any:
    """The sparse matrix [pairing, Pauli string]."""
    from scipy.sparse import csr_array

    columns = pauli_strings(spins) @ 3 ** np.arange(spins)
    rows = np.repeat(np.arange(len(columns)), columns.shape[1])
    return csr_array((np.ones(len(rows)), (rows, columns.ravel())), (len(columns), 3**spins))


def _overlap_eigenvalues(spins: int) -> list[int]:
    """Those that are not 0: one for each Young diagram of the pairs with up to three rows."""
    diagrams = combinations_with_replacement(range(spins // 2, -1, -1), 3)
    return [
        prod(3 + 2 * column - row for row, length in enumerate(rows) for column in range(length))
        for rows in diagrams
        if sum(rows) == spins // 2
    ]


def _on_first_sets(images: list[np.ndarray], supports: np.ndarray, products: np.ndarray) -> Arrays:
    """Sums products[support, pairing, ...] over the placements, on the least set of each class.

    `images` has, for each symmetry, the names [placement, site] that it takes the sites to.
    """
    if not supports.shape[1]:
        return supports, products * len(images[0])
    placement, support = np.indices((len(images[0]), len(supports))).reshape(2, -1)

    def placed(names: np.ndarray) -> np.ndarray:
        return names[placement[:, None], supports[support]]

    sets = _centred(placed(images[0]))
    for names in images[1:]:
        difference = _centred(placed(names)) - sets
        is_least = difference[np.arange(len(sets)), (difference != 0).argmax(axis=1)] >= 0
        placement, support, sets = placement[is_least], support[is_least], sets[is_least]
    distinct, numbers = unique_rows(sets)
    sums = np.zeros((len(distinct), *products.shape[1:]))
    np.add.at(sums, numbers, products[support[:, None], _renumbered(placed(images[0]).argsort())])
    return distinct, sums


def _renumbered(legs: np.ndarray) -> np.ndarray:
    """[row, pairing]: the number that it has if each spin i is called legs[row, i]."""
    pairs = np.array(pairings(legs.shape[1]))

    def codes(named: np.ndarray) -> np.ndarray:
        return (named.max(axis=-1) << 4 * named.min(axis=-1)).sum(axis=-1)

    (distinct, numbers), known = unique_rows(legs), codes(pairs)
    order = np.argsort(known)
    return order[np.searchsorted(known[order], codes(distinct[:, pairs]))][numbers]


def _names(places: np.ndarray) -> np.ndarray:
    """Integers that sort as the rows (supersite, *cell) do, and to which a translation adds."""
    dimension = places.shape[-1] - 1
    strides = 1 << _CELL_BITS // dimension * np.arange(dimension)[::-1]
    return (places[..., 0] << _CELL_BITS) + places[..., 1:] @ strides


def _centred(names: np.ndarray) -> np.ndarray:
    """Each row sorted, and with its first place in the cell at the origin."""
    names, half = np.sort(names), 1 << _CELL_BITS - 1
    return names - ((names[:, :1] + half) % (2 * half) - half)


def _places(spins: bytes, dimension: int) -> Bond:
    width, places = _CELL_BITS // dimension, []
    for name in np.frombuffer(spins, np.int64).tolist():
        cell = []
        for _ in range(dimension):
            name, coordinate = divmod(name + (1 << width - 1), 1 << width)
            cell.append(coordinate - (1 << width - 1))
        places.append((name >> _CELL_BITS % dimension, tuple(cell[::-1])))
    return tuple(places)
