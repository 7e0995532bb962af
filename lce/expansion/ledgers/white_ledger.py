"""Embeds the polynomials of white graphs, whose variables get their values on the lattice."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lce.arithmetic.modular.lanes import Lanes
from lce.arithmetic.modular.residues import reduce
from lce.arithmetic.scalars import ONE, Scalar
from lce.clusters.catalogue import Catalogue
from lce.clusters.cluster import Cluster, Pattern, Shapes
from lce.clusters.embedding.backtracking import Search, next_placements, prepare_search
from lce.clusters.embedding.lattice_box import Geometry
from lce.clusters.embedding.space_group import edge_name, space_group
from lce.clusters.forms import LONGEST_FORM, TYPE_SHIFT, form_of, site_on
from lce.expansion.ledgers.ledger import Arrays, Item, Ledger, Sums
from lce.jit.bits import mix
from lce.jit.bundles import Bundle
from lce.jit.decorators import flat_kernel, subroutine
from lce.jit.hashing import EMPTY, build_index, slot_of
from lce.model.geometry.lattice import up_to_translation
from lce.solvers.white.monomials import Monomials

EMBEDDING_WORK, _MERGED_AT_ONCE = 10, 32


class PolynomialLedger(Ledger):
    """Keeps nothing, since no subcluster is subtracted."""

    def __init__(
        self, catalogue: Catalogue, order: int, lanes: Lanes, symmetric: bool = False
    ) -> None:
        super().__init__(catalogue, order, lanes, symmetric)

    def reduce(self, numbers: np.ndarray, raws: Sequence[Monomials]) -> Arrays:
        """The number of monomials of each cluster, and then their arrays."""
        powers = (np.pad(x.powers, [(0, 0), (0, self.order + 1 - x.powers.shape[1])]) for x in raws)
        return (
            np.array([len(raw.rows) for raw in raws]),
            np.concatenate([raw.rows for raw in raws]).astype(np.int8),
            np.concatenate(list(powers)).astype(np.int8),
            self._compact(np.concatenate([raw.values for raw in raws])),
        )

    def learn(self, numbers: np.ndarray, reduced: Arrays) -> None:
        pass

    def itemised(self, numbers: np.ndarray, reduced: Arrays) -> Iterator[dict[Item, np.ndarray]]:
        found = {number: dict[Item, np.ndarray]() for number in numbers.tolist()}
        for number, own in self.by_cluster(numbers, reduced):
            for (t, s, order), powers, values in zip(
                own.rows.tolist(), own.powers.tolist(), own.values, strict=True
            ):
                for inner, value in enumerate(values):
                    empty = np.zeros((self.order + 1, len(self.lanes)), self.lanes.dtype)
                    found[number].setdefault(Item(t, s, inner, tuple(powers)), empty)[order] = value
        return iter(found.values())

    def by_cluster(self, numbers: np.ndarray, reduced: Arrays) -> Iterator[tuple[int, Monomials]]:
        """Those that have monomials."""
        stops = np.cumsum(reduced[0]).tolist()
        for number, start, stop in zip(numbers.tolist(), [0, *stops], stops, strict=False):
            if start < stop:
                rows, powers = (each[start:stop].astype(np.int64) for each in reduced[1:3])
                edges = len(self.catalogue.forms.form(number)) - 1
                yield number, Monomials(rows, powers[:, :edges].copy(), reduced[3][start:stop])


@dataclass(frozen=True, eq=False)
class _Strengths(Bundle):
    """The lattice's edges by a hash. A strength is in the lanes, or else a digit of a label."""

    keys: np.ndarray
    slots: np.ndarray
    digits: np.ndarray  # [edge, power]
    factors: np.ndarray  # [edge, power, lane]; without lanes if there are digits
    moduli: np.ndarray
    reciprocals: np.ndarray
    paired: bool


@dataclass(frozen=True, eq=False)
class _Counts(Bundle):
    keys: np.ndarray
    slots: np.ndarray
    labels: np.ndarray  # [entry, (monomial, digits, displacement)]
    sums: np.ndarray  # [entry, lane]
    edges: np.ndarray  # by edge of the graph: the lattice's
    product: np.ndarray
    totals: np.ndarray  # the entries, the placements, and how many of those make one embedding

    @staticmethod
    def empty(capacity: int, lanes: int, dtype: Any) -> _Counts:
        return _Counts(
            keys=np.empty(capacity, np.int64),
            slots=np.full(2 * capacity, EMPTY, np.int32),
            labels=np.empty((capacity, 3), np.int64),
            sums=np.zeros((capacity, lanes), dtype),
            edges=np.empty(LONGEST_FORM, np.int64),
            product=np.ones(lanes, dtype),
            totals=np.zeros(3, np.int64),
        )


@flat_kernel
def edge_key(code: int, positions: np.ndarray, shapes: Shapes, stride: int) -> int:
    """The same for all translates."""
    kind, first = code >> TYPE_SHIFT, positions[site_on(code, 0)]
    for leg in range(shapes.sizes[kind]):
        first = min(first, positions[site_on(code, leg)])
    key = mix(-1 - kind)
    for leg in range(shapes.sizes[kind]):
        place = positions[site_on(code, leg)] - (first & -stride)
        key += mix(place * len(shapes.classes[kind]) + shapes.classes[kind, leg])
    return key


def edge_keys(pattern: Pattern, geometry: Geometry) -> np.ndarray:
    keys = np.zeros(len(pattern.edges), np.int64)
    for index, (kind, bond) in enumerate(pattern.edges):
        code = form_of(Cluster((0,), ((kind, *range(len(bond))),)))[1]
        places = np.array([(site, *cell) for site, cell in up_to_translation(bond)])
        keys[index] = edge_key(
            code, geometry.positions(places), pattern.shapes, geometry.box.basis_stride
        )
    return keys


@subroutine
def _count(
    number: int, powers: np.ndarray, place: int, weight: int, strengths: _Strengths, counts: _Counts
) -> bool:
    """Adds one monomial of so many placements. False if the counts are full."""
    digits, product = 0, counts.product
    for lane in range(strengths.factors.shape[2]):
        product[lane] = 1
    for index in range(len(powers)):
        edge = counts.edges[index]
        digits += strengths.digits[edge, powers[index]]
        factors = strengths.factors[edge, powers[index]]
        for lane in range(len(factors)):
            term = product[lane] * factors[lane]
            product[lane] = reduce(term, strengths.moduli[lane], strengths.reciprocals[lane])
    key = mix(mix(mix(number) + digits) + place)
    slot = slot_of(key, counts.keys, counts.slots)
    if counts.slots[slot] == EMPTY:
        entry = counts.totals[0]
        if entry == len(counts.keys):
            return False
        counts.slots[slot], counts.keys[entry], counts.totals[0] = entry, key, entry + 1
        counts.labels[entry, 0], counts.labels[entry, 1] = number, digits
        counts.labels[entry, 2] = place
    total = counts.sums[counts.slots[slot]]
    for lane in range(len(product)):
        total[lane] += product[lane] * weight
    for lane in range(strengths.factors.shape[2]):
        total[lane] = reduce(total[lane], strengths.moduli[lane], strengths.reciprocals[lane])
    return True


@flat_kernel
def _embed(
    form: np.ndarray,
    rows: np.ndarray,
    powers: np.ndarray,
    search: Search,
    strengths: _Strengths,
    counts: _Counts,
) -> bool:
    """False if the counts are full. Displacements are keyed as by an Embedder."""
    shapes, box = search.shapes, search.box
    mask, size, found = box.basis_stride - 1, box.distances.shape[1], 1
    counts.totals[2] = prepare_search(form, search)
    while found:
        found = next_placements(form, search, len(search.found))
        counts.totals[1] += found
        for placement in range(found):
            weight, positions = search.found[placement, 0], search.found[placement, 1:]
            for index in range(len(form) - 1):
                key = edge_key(form[1 + index], positions, shapes, box.basis_stride)
                counts.edges[index] = strengths.slots[slot_of(key, strengths.keys, strengths.slots)]
            for number in range(len(rows)):
                home, there = positions[rows[number, 1]], positions[rows[number, 0]]
                place = (home & mask) * size + box.centre + there - (home & ~mask)
                if not _count(
                    number, powers[number], place * strengths.paired, weight, strengths, counts
                ):
                    return False
    return True


def _keeps_strengths(pattern: Pattern, strengths: Sequence[Any]) -> bool:
    """Whether the pattern's space group does, so that one of its images can stand for all."""
    own = {edge_name(pattern, *edge): x for edge, x in zip(pattern.edges, strengths, strict=True)}
    return all(
        own[edge_name(pattern, kind, tuple(map(symmetry, bond)))] == strength
        for symmetry in space_group(pattern)
        for (kind, bond), strength in zip(pattern.edges, strengths, strict=True)
    )


class Variable(NamedTuple):
    """What an edge puts in for the powers of its variable."""

    strength: Scalar
    moments: tuple[Scalar, ...] = ()  # from the first on, if it is random

    def power(self, exponent: int) -> tuple[Scalar, int]:
        """As a base and an exponent."""
        if 0 < exponent <= len(self.moments):
            return self.moments[exponent - 1], 1
        return self.strength, exponent


class WhiteLedger(PolynomialLedger):
    """`variables` are by edge of the pattern. Numbers among the `classes` stay in the labels."""

    def __init__(
        self,
        catalogue: Catalogue,
        order: int,
        lanes: Lanes,
        paired: bool,
        variables: Sequence[Variable],
        classes: Sequence[Scalar],
    ) -> None:
        symmetric = not paired and _keeps_strengths(catalogue.pattern, variables)
        super().__init__(catalogue, order, lanes, symmetric)
        self._classes = len(classes)
        keys = edge_keys(catalogue.pattern, self.geometry)
        powers = [each.power(n) for each in variables for n in range(order + 2)]
        digits = [n * (order + 1) ** classes.index(x) if x in classes else 0 for x, n in powers]
        values = [x**n if n else ONE for x, n in powers if not classes]
        factors = lanes.encode(values) if values else np.zeros(0, lanes.dtype)
        self._strengths = _Strengths(
            keys=keys,
            slots=build_index(keys, len(keys)),
            digits=np.array(digits, np.int64).reshape(len(keys), order + 2),
            factors=factors.reshape(len(keys), order + 2, len(lanes) * (not classes)).copy(),
            moduli=lanes.moduli,
            reciprocals=lanes.reciprocals,
            paired=paired,
        )

    def embed(self, numbers: np.ndarray, reduced: Arrays) -> Sums:
        search, lanes = Search.on(self.catalogue.pattern, self.geometry.box), self.lanes
        work, capacity = 0.0, 1024
        parts = [Sums(np.zeros((0, 3), np.int64), reduced[3][:0, None])]
        for number, own in self.by_cluster(numbers, reduced):
            form, width = self.catalogue.forms.form(number), self._strengths.factors.shape[2] or 1
            while True:
                counts = _Counts.empty(capacity, width, lanes.dtype)
                if _embed(form, own.rows, own.powers, search, self._strengths, counts):
                    break
                capacity *= 4
            entries, placements, divisor = counts.totals.tolist()
            capacity = max(1024, 2 << entries.bit_length())
            monomial, *labels = counts.labels[:entries].T
            share = self._fractions(np.ones(1), np.array([divisor]))
            weights = lanes.reduce(lanes.reduce(counts.sums[:entries]) * share)
            values = lanes.reduce(weights[:, None] * own.values[monomial])
            parts.append(Sums(np.column_stack([*labels, own.rows[monomial, 2]]), values[:, None]))
            parts = [Sums.merged(parts, lanes)] if len(parts) == _MERGED_AT_ONCE else parts
            work += EMBEDDING_WORK * placements * (len(own.rows) + len(form))
        merged = Sums.merged(parts, lanes)
        return Sums(merged.keys, self._compact(merged.values), work)

    def series(self, sums: Sums) -> dict[Any, np.ndarray]:
        """By a label as of a PairLedger, and by the powers of the classes."""
        sources, positions = np.divmod(sums.keys[:, 1], self.geometry.box.distances.shape[1])
        names = np.column_stack([sources, self.geometry.places(positions)]).tolist()
        powers = sums.keys[:, :1] // (self.order + 1) ** np.arange(self._classes) % (self.order + 1)
        found: dict[Any, np.ndarray] = {}
        for name, own, order, values in zip(
            names, powers.tolist(), sums.keys[:, 2].tolist(), sums.values[:, 0], strict=True
        ):
            for inner, value in enumerate(values):
                key = (tuple(name), inner) if self._strengths.paired else (), tuple(own)
                if value.any():
                    empty = np.zeros((self.order + 1, len(self.lanes)), self.lanes.dtype)
                    found.setdefault(key, empty)[order] = value
        return found
