"""Holds sparse matrices between the levels of a few supersites."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from lce.arithmetic.scalar_arrays import ScalarArray
from lce.arithmetic.scalars import ONE, Scalar
from lce.errors import LceError
from lce.runtime.machine import require_memory

Levels = tuple[int, ...]

MOST_STATE_BITS = 24
_BYTES_PER_ELEMENT = 250  # at the peak, up to the solver's tables


@dataclass(frozen=True, eq=False)
class Elements:
    """A key is after * size + before, for the legs' levels as digits; the first is the slowest."""

    shape: tuple[int, ...]  # the number of levels of each leg
    keys: np.ndarray  # increasing
    values: ScalarArray

    @staticmethod
    def collect(shape: Sequence[int], keys: np.ndarray, values: ScalarArray) -> Elements:
        """Sums the values of equal keys and drops the zeros."""
        order = np.argsort(keys, kind="stable")
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        sums = values[order].sums(starts)
        kept = np.flatnonzero(sums.present())
        return Elements(tuple(shape), keys[order[starts[kept]]], sums[kept])

    @staticmethod
    def zero(shape: Sequence[int]) -> Elements:
        return Elements(tuple(shape), np.zeros(0, np.int64), ScalarArray.of([]))

    @staticmethod
    def between(
        shape: tuple[int, ...], after: np.ndarray, before: np.ndarray, values: ScalarArray
    ) -> Elements:
        """From the levels [element, leg] of either side."""
        rows, columns = (np.ravel_multi_index(tuple(side.T), shape) for side in (after, before))
        return Elements.collect(shape, rows * prod(shape) + columns, values)

    @staticmethod
    def on_one_leg(size: int, entries: Mapping[tuple[int, int], Scalar]) -> Elements:
        keys = np.array([a * size + b for a, b in entries], np.int64)
        return Elements.collect((size,), keys, ScalarArray.of(entries.values()))

    @staticmethod
    def diagonal(shape: Sequence[int], entries: Mapping[Levels, Scalar]) -> Elements:
        _require_few_states(shape)
        states = np.ravel_multi_index(tuple(zip(*entries, strict=True)), shape)
        return Elements.collect(shape, states * (prod(shape) + 1), ScalarArray.of(entries.values()))

    @staticmethod
    def sum(parts: Sequence[Elements]) -> Elements:
        if len(parts := [part for part in parts if part] or parts[:1]) == 1:
            return parts[0]
        keys = np.concatenate([part.keys for part in parts])
        return Elements.collect(parts[0].shape, keys, ScalarArray.joined([p.values for p in parts]))

    @staticmethod
    def sum_of_products(pairs: Sequence[tuple[Elements, Elements]]) -> Elements:
        """Of tensor products: the legs of a pair's first factor come first."""
        shape = pairs[0][0].shape + pairs[0][1].shape
        _require_few_states(shape)
        count = sum(len(left) * len(right) for left, right in pairs)
        require_memory(count * _BYTES_PER_ELEMENT, f"a term with {count:.2g} matrix elements")
        size, keys, values = prod(shape), [], []
        for left, right in pairs:
            (a, b), (c, d) = np.divmod(left.keys, left.size), np.divmod(right.keys, right.size)
            keys.append(np.add.outer((a * size + b) * right.size, c * size + d).ravel())
            first, second = np.indices((len(left), len(right))).reshape(2, -1)
            values.append(left.values[first] * right.values[second])
        return Elements.collect(shape, np.concatenate(keys), ScalarArray.joined(values))

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def size(self) -> int:
        return prod(self.shape)

    @cached_property
    def after(self) -> np.ndarray:
        """[element, leg] -> level."""
        return self.levels(self.keys // self.size)

    @cached_property
    def before(self) -> np.ndarray:
        return self.levels(self.keys % self.size)

    def levels(self, states: np.ndarray) -> np.ndarray:
        return np.stack(np.unravel_index(states, self.shape), axis=1).astype(np.int16)

    @cached_property
    def leg_moves(self) -> list[np.ndarray]:
        """For each leg, the distinct rows (level after, level before)."""
        seen = [np.zeros((size, size), bool) for size in self.shape]
        for leg, table in enumerate(seen):
            table[self.after[:, leg], self.before[:, leg]] = True
        return list(map(np.argwhere, seen))

    def items(self) -> Iterator[tuple[tuple[Levels, Levels], Scalar]]:
        """Each element by the levels after and before. For small matrices."""
        pairs = zip(map(tuple, self.after.tolist()), map(tuple, self.before.tolist()), strict=True)
        return zip(pairs, self.values.to_list(), strict=True)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Elements)
            and self.shape == other.shape
            and np.array_equal(self.keys, other.keys)
            and self.values.equals(other.values)
        )

    def where(self, kept: np.ndarray) -> Elements:
        """Those for which `kept` is true."""
        return Elements(self.shape, self.keys[kept], self.values[np.flatnonzero(kept)])

    def permuted(self, order: Sequence[int]) -> Elements:
        """New leg i is the old leg order[i]."""
        if list(order) == sorted(order):
            return self
        shape = tuple(self.shape[leg] for leg in order)
        after, before = (
            np.ravel_multi_index(tuple(side.T[list(order)]), shape)
            for side in (self.after, self.before)
        )
        return self._rekeyed(shape, after * self.size + before)

    def transposed(self) -> Elements:
        return self._rekeyed(self.shape, self.keys % self.size * self.size + self.keys // self.size)

    def _rekeyed(self, shape: tuple[int, ...], keys: np.ndarray) -> Elements:
        order = np.argsort(keys)
        return Elements(shape, keys[order], self.values[order])

    def scaled(self, factors: Sequence[Sequence[Scalar]], side: np.ndarray) -> Elements:
        """Times factors[leg][level] for each leg, with the levels `after` or `before`."""
        values = self.values
        for leg, by_level in enumerate(factors):
            if any(factor != 1 for factor in by_level):
                values = values * ScalarArray.of(by_level)[side[:, leg]]
        return self if values is self.values else Elements(self.shape, self.keys, values)

    def times(self, factor: Scalar) -> Elements:
        if not self:
            return self
        factors = ScalarArray.of([factor])[np.zeros(len(self), np.int64)]
        return Elements(self.shape, self.keys, self.values * factors)

    def parities(self, by_level: Sequence[Sequence[int]]) -> tuple[np.ndarray, np.ndarray]:
        """[element, leg]: by_level[leg] of the levels after, and of those before."""
        after, before = (
            np.stack([np.array(row)[side[:, leg]] for leg, row in enumerate(by_level)], axis=1)
            for side in (self.after, self.before)
        )
        return after, before

    def negated(self, times: np.ndarray) -> Elements:
        signs = ScalarArray.of([ONE, -ONE])[times % 2]
        return Elements(self.shape, self.keys, self.values * signs)


def fermions_passed(after: np.ndarray, before: np.ndarray) -> np.ndarray:
    """From parities [element, leg]: each odd factor passes the fermions on earlier legs."""
    return ((after != before) * (np.cumsum(before, axis=1) - before)).sum(axis=1)


def _require_few_states(shape: Sequence[int]) -> None:
    if sum((size - 1).bit_length() for size in shape) > MOST_STATE_BITS:
        raise LceError(f"a term acts on more than 2^{MOST_STATE_BITS} states")
