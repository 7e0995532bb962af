"""Subtracts and embeds processes, in which some particles go out and some come in.

A process is an array [side, particle] of site * LEVELS + level, in increasing order and filled up
with NOBODY; side 0 is created and side 1 annihilated. A state is made by its particles' creation
operators in that order, so sorting fermions gives signs.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lce.arithmetic.modular.lanes import Lanes
from lce.clusters.bounds.t_joins import NEVER
from lce.clusters.catalogue import Catalogue
from lce.clusters.subclusters import subclusters
from lce.expansion.ledgers.ledger import Arrays, Ledger, Sums
from lce.expansion.ledgers.process_table import LEVELS, NOBODY, ProcessTable, Renamings, add_renamed

_ANYWHERE, _NO_BOX = np.zeros((0, 0), bool), np.zeros(0, np.int64)
_MERGED_AT_ONCE = 16


@dataclass(frozen=True)
class Processes:
    particles: np.ndarray  # [process, side, particle]
    odd: np.ndarray  # likewise: whether it is a fermion
    values: np.ndarray  # [process, order, lane]


def _sites(particles: np.ndarray) -> np.ndarray:
    return particles // LEVELS * (particles != NOBODY)


def _graded(particles: np.ndarray, odd: np.ndarray) -> np.ndarray:
    """As a table has them."""
    return np.where(particles == NOBODY, NOBODY, 2 * (particles % NOBODY) + odd)


def _ungraded(keys: np.ndarray) -> Arrays:
    return np.where(keys == NOBODY, NOBODY, keys >> 1), keys % 2 == 1


def _each(count: int, names: np.ndarray, listed: np.ndarray, box: np.ndarray) -> Renamings:
    """All of so many processes, under each row of names."""
    return Renamings(np.tile([0, count], (len(names), 1)), names, listed, box)


class ProcessLedger(Ledger):
    def __init__(
        self, catalogue: Catalogue, order: int, lanes: Lanes, paired: bool = False
    ) -> None:
        """If `paired`, the catalogue lists the one or two sites that either side can have."""
        super().__init__(catalogue, order, lanes, symmetric=False)
        self._paired, self._runs = paired, np.zeros((catalogue.forms.size, 2), np.int64)
        self._known: Arrays = ()  # the graded processes, and their values

    def learn(self, numbers: np.ndarray, reduced: Arrays) -> None:
        counts, particles, odd, values = reduced
        stops = np.cumsum(counts) + (len(self._known[0]) if self._known else 0)
        self._runs[numbers] = np.column_stack([stops - counts, stops])
        new = _graded(particles, odd), values
        pairs = zip(self._known, new, strict=False)
        self._known = tuple(map(np.concatenate, pairs)) if self._known else new

    def reduce(self, numbers: np.ndarray, raws: Sequence[Processes]) -> Arrays:
        """The number of processes of each cluster, and then their arrays."""
        parts = list(map(self._reduced, numbers.tolist(), raws))
        columns = (np.concatenate(each) for each in zip(*parts, strict=True))
        return np.array([len(part[0]) for part in parts]), *columns

    def _reduced(self, number: int, raw: Processes) -> Arrays:
        form, pairs = self.catalogue.forms.form(number), self.catalogue.pairs_of(number)
        found, maps = subclusters(form, self._walk())
        firsts = np.full((maps.shape[1],) * 2, NEVER)
        firsts[pairs[:, 0], pairs[:, 1]] = pairs[:, 2]
        listed = firsts < NEVER if self._paired else _ANYWHERE
        unchanged = _each(len(raw.values), np.arange(maps.shape[1])[None], listed, _NO_BOX)
        terms = [(_graded(raw.particles, raw.odd), self._compact(raw.values), unchanged, 1)]
        if self._known:
            parts = Renamings(self._runs[found], maps.astype(np.int64), listed, _NO_BOX)
            terms.append((self._known[0], self._known[1], parts, -1))
        keys, remainders = self._summed(terms, 2 * len(raw.values))
        (particles, odd), sizes = _ungraded(keys), np.zeros_like(remainders)
        if not self.lanes.exact:
            own = self._summed(terms[:1], len(raw.values))[1]
            sizes[: len(own)] = own
        least = np.full(len(keys), pairs[0, 2])
        if self._paired:
            sites = _sites(particles)
            least = firsts[sites.max(axis=2), sites[:, :, 0]].max(axis=1)
        allowed = least[:, None] <= np.arange(self.order + 1)
        reduced = self._checked(remainders, sizes, allowed, np.full(len(keys), number))
        kept = reduced.any(axis=(1, 2))
        return particles[kept], odd[kept], self._compact(reduced[kept])

    def _summed(self, terms: Sequence[tuple], expected: int) -> Arrays:
        """The distinct processes of some calls to `add_renamed`, and their sums."""
        (processes, values, *_), rows = terms[0], expected + 64
        width = values.shape[1] * values.shape[2]
        while True:
            table = ProcessTable.empty(rows, processes.shape[2], width, self.lanes.dtype)
            if all(add_renamed(a, b.reshape(-1, width), c, d, table) for a, b, c, d in terms):
                count = int(table.count[0])
                return table.keys[:count], table.sums[:count].reshape(count, *values.shape[1:])
            rows *= 4

    def embed(self, numbers: np.ndarray, reduced: Arrays) -> Sums:
        box, width = self.geometry.box, reduced[1].shape[1] * reduced[1].shape[2]
        size, lanes = box.distances.shape[1], self.lanes
        home = np.array([size, box.basis_stride, box.centre])
        parts = [Sums(np.zeros((0, width), np.int64), reduced[3][:0, :1])]
        clusters = zip(
            *(np.split(each, np.cumsum(reduced[0][:-1])) for each in reduced[1:]), strict=True
        )
        for number, (particles, odd, values) in zip(numbers, clusters, strict=True):
            if not len(particles):
                continue
            form, first = self.catalogue.forms.form(number), values.any(axis=(0, 2)).argmax()
            placements, divisor = self.embedder.placements(form, self.geometry)
            # Particles are sorted by their site of the cell first, as results list them.
            names = (placements % box.basis_stride * size + placements).astype(np.int64)
            everywhere = _each(len(particles), names, _ANYWHERE, home)
            term = _graded(particles, odd), values[:, first:].copy(), everywhere, 1
            keys, sums = self._summed([term], min(len(names), 16) * len(particles))
            share = self._fractions(np.ones(1), np.array([divisor]))
            rows = _ungraded(keys)[0].reshape(-1, width)
            parts.append(Sums(rows, lanes.reduce(lanes.reduce(sums) * share)))
            if len(parts) == _MERGED_AT_ONCE:
                parts = [Sums.merged(parts, lanes)]
        merged = Sums.merged(parts, lanes)
        return Sums(merged.keys, self._compact(merged.values))

    def series(self, sums: Sums) -> dict[Any, np.ndarray]:
        """By (created, annihilated), each of ((site of the cell, cell), level).

        The first annihilated particle, or else the first created, is in the cell at the origin.
        """
        keys = sums.keys.reshape(-1, 2, sums.keys.shape[1] // 2)
        size = self.geometry.box.distances.shape[1]
        places = self.geometry.places(_sites(keys) % size)
        rows = np.concatenate([np.where(keys == NOBODY, -1, keys % LEVELS)[..., None], places], -1)
        padding = [(0, 0), (self.order + 1 - sums.values.shape[1], 0), (0, 0)]
        return {
            tuple(
                tuple(((site, tuple(cell)), level) for level, site, *cell in side if level >= 0)
                for side in process
            ): values
            for process, values in zip(rows.tolist(), np.pad(sums.values, padding), strict=True)
        }
