"""Subtracts and embeds contributions that belong to a whole cluster, or to two of its sites."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from lce.arithmetic.modular.lanes import Lanes
from lce.arithmetic.modular.residues import reduce
from lce.clusters.catalogue import Catalogue
from lce.clusters.embedding.space_group import space_group
from lce.clusters.forms import SITE_CAPACITY, site_count, take_runs
from lce.clusters.subclusters import ABSENT, NUMBER, OVERFLOW, SITES, Walk, walk_subclusters
from lce.expansion.ledgers.ledger import Arrays, Item, Ledger, Sums
from lce.jit.decorators import flat_kernel, subroutine
from lce.jit.packs import PACK, difference, load, store

_FEW_PAIRS = 5000


class _Learnt(NamedTuple):
    """The catalogue's pairs, and the reduced contributions of those that are known."""

    paired: bool
    pairs: np.ndarray
    pair_starts: np.ndarray
    value_starts: np.ndarray
    values: np.ndarray


@subroutine
def _take_away(values: np.ndarray, first: int, last: int, flat: np.ndarray, shift: int) -> None:
    """flat[first + shift : last + shift] -= values[first:last]."""
    while first + PACK <= last:
        store(flat, first + shift, difference(load(flat, first + shift), load(values, first)))
        first += PACK
    while first < last:
        flat[np.uint64(first + shift)] -= values[np.uint64(first)]
        first += 1


@flat_kernel
def _subtract(
    numbers: np.ndarray,
    first_rows: np.ndarray,
    walk: Walk,
    learnt: _Learnt,
    rows: np.ndarray,
    flat: np.ndarray,
    length: int,
) -> int:
    """From rows of this length, one a pair. Returns the clusters done before the walk was full."""
    paired, pairs, pair_starts, value_starts, values = learnt
    forms, maps = walk.forms, walk.maps
    for index in range(len(numbers)):
        number = numbers[index]
        form = forms.words[forms.starts[number] : forms.starts[number + 1]]
        count = walk_subclusters(form, walk)
        if count == OVERFLOW:
            return index
        for t in range(site_count(form)):
            for s in range(site_count(form)):
                rows[t, s] = -1
        targets = sources = 0 if paired else -1
        for pair in range(pair_starts[number], pair_starts[number + 1]):
            targets, sources = targets | 1 << pairs[pair, 0], sources | 1 << pairs[pair, 1]
            rows[pairs[pair, 0], pairs[pair, 1]] = first_rows[index] + pair - pair_starts[number]
        for part in range(count):
            other, sites = walk.found[part, NUMBER], walk.found[part, SITES]
            if other in (ABSENT, number) or not (sites & targets and sites & sources):
                continue
            for pair in range(pair_starts[other], pair_starts[other + 1]):
                own = pairs[np.uint64(pair)]  # an unsigned index needs no test of its sign
                t, s = maps[part, np.uint16(own[0])], maps[part, np.uint16(own[1])]
                row = rows[np.uint8(t), np.uint8(s)] if paired else rows[0, 0]
                if row >= 0:
                    first, last = value_starts[pair], value_starts[pair + 1]
                    _take_away(values, first, last, flat, (row + 1) * length - last)
    return len(numbers)


@flat_kernel
def _accumulate(
    sums: np.ndarray,
    slots: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray,
    starts: np.ndarray,
    values: np.ndarray,
    moduli: np.ndarray,
    reciprocals: np.ndarray,
) -> None:
    """sums is [slot, order * inner, lane], and the values of a row are its last ones."""
    for index in range(len(rows)):
        start, stop = starts[rows[index]], starts[rows[index] + 1]
        for source in range(start, stop):
            total = sums[slots[index], sums.shape[1] - stop + source]
            for lane in range(len(moduli)):
                term = total[lane] + weights[index, lane] * values[source, lane]
                total[lane] = reduce(term, moduli[lane], reciprocals[lane])


class PairLedger(Ledger):
    """Each pair keeps `inner` numbers a lane for the orders from its first on, in one array."""

    def __init__(
        self, catalogue: Catalogue, order: int, lanes: Lanes, inner: int, paired: bool
    ) -> None:
        super().__init__(catalogue, order, lanes, symmetric=True)
        self.inner, self._paired = inner, paired
        self._starts = self._starts_of(catalogue.pairs) * len(lanes)
        self._values: np.ndarray | None = None  # made where it is needed, so that it is not sent

    def _starts_of(self, pairs: np.ndarray) -> np.ndarray:
        return np.cumsum(np.append(0, self.order + 1 - pairs[:, 2]), dtype=np.int64) * self.inner

    def _table(self) -> np.ndarray:
        if self._values is None:
            self._values = np.zeros(self._starts[-1], self.lanes.stored_dtype)
        return self._values

    def _pairs(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return take_runs(self.catalogue.pairs, self.catalogue.pair_starts, numbers)

    def reduce(self, numbers: np.ndarray, raws: Sequence[np.ndarray]) -> Arrays:
        """A raw value is [pair, order, inner, lane]."""
        (pairs, starts), raw = self._pairs(numbers), np.concatenate(raws)
        remainders, catalogue, done = raw.flatten(), self.catalogue, 0
        walk, rows = self._walk(), np.empty((SITE_CAPACITY, SITE_CAPACITY), np.int64)
        learnt = _Learnt(
            self._paired, catalogue.pairs, catalogue.pair_starts, self._starts, self._table()
        )
        while True:
            rest = numbers[done:], starts[done:]
            done += _subtract(*rest, walk, learnt, rows, remainders, raw[0].size)
            if done == len(numbers):
                break
            walk = self._walk(larger=True)
        allowed = pairs[:, 2:] <= np.arange(self.order + 1)
        owners = np.repeat(numbers, np.diff(starts))
        reduced = self._checked(remainders.reshape(raw.shape), raw, allowed, owners)
        return (self._compact(reduced[allowed].reshape(-1, len(self.lanes))),)

    def learn(self, numbers: np.ndarray, reduced: Arrays) -> None:
        starts = self._starts[self.catalogue.pair_starts]
        sizes = starts[numbers + 1] - starts[numbers]
        places = np.repeat(starts[numbers] - (np.cumsum(sizes) - sizes), sizes)
        self._table()[places + np.arange(len(places))] = reduced[0].ravel()

    def itemised(self, numbers: np.ndarray, reduced: Arrays) -> Iterator[dict[Item, np.ndarray]]:
        (pairs, starts), width = self._pairs(numbers), len(self.lanes)
        allowed = pairs[:, 2:] <= np.arange(self.order + 1)
        values = np.zeros((*allowed.shape, self.inner, width), self.lanes.dtype)
        values[allowed] = reduced[0].reshape(-1, self.inner, width)
        for start, stop in pairwise(starts.tolist()):
            yield {
                Item(t, s, inner): values[row, :, inner]
                for row, (t, s, _) in enumerate(pairs[start:stop].tolist(), start)
                for inner in range(self.inner)
            }

    def embed(self, numbers: np.ndarray, reduced: Arrays) -> Sums:
        (pairs, starts), lanes = self._pairs(numbers), self.lanes
        if not (found := self._embeddings.get(numbers.tobytes())):
            forms = self.catalogue.forms.chosen(numbers)
            found = self.embedder.displacements(forms, pairs, starts, self.geometry)
            if len(self.catalogue.pairs) < _FEW_PAIRS:
                self._embeddings[numbers.tobytes()] = found
        keys, slots = np.unique(found.keys * self._paired, return_inverse=True)
        orders = self.order + 1 - int(pairs[:, 2].min())
        sums = np.zeros((len(keys), orders * self.inner, len(lanes)), lanes.dtype)
        _accumulate(
            sums,
            slots,
            rows=found.rows,
            weights=self._fractions(found.counts, found.divisors),
            starts=self._starts_of(pairs),
            values=reduced[0].astype(lanes.dtype),
            moduli=lanes.moduli,
            reciprocals=lanes.reciprocals,
        )
        return Sums(keys[:, None], self._compact(sums.reshape(len(keys), orders, self.inner, -1)))

    def series(self, sums: Sums) -> dict[Any, np.ndarray]:
        """By ((s's site of the cell, t's site, *t's cell minus s's), inner index); else by ()."""
        values = np.pad(
            sums.values, [(0, 0), (self.order + 1 - sums.values.shape[1], 0), (0, 0), (0, 0)]
        )
        if not self._paired:
            return {(): values[0, :, 0]}
        sources, positions = np.divmod(sums.keys[:, 0], self.geometry.box.distances.shape[1])
        places, group = self.geometry.places(positions), space_group(self.catalogue.pattern)
        values = self.lanes.reduce(values * self._fractions(np.ones(1), np.array([len(group)])))
        images, starts = [], np.column_stack([sources, 0 * places[:, 1:]])
        # Embeddings were counted for one of each set of symmetric beginnings.
        for symmetry in group:
            source, target = symmetry.moved(starts), symmetry.moved(places)
            cells = target[:, 1:] - source[:, 1:]
            images.append(Sums(np.column_stack([source[:, 0], target[:, 0], cells]), values))
        averaged = Sums.merged(images, self.lanes)
        return {
            (tuple(name), inner): series[:, inner]
            for name, series in zip(averaged.keys.tolist(), averaged.values, strict=True)
            for inner in range(self.inner)
        }
