"""The matrix elements of V are long arrays of scalars, whose arithmetic runs in NumPy."""

from __future__ import annotations

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from math import lcm

import numpy as np

from lce.arithmetic.modular.jitter import ROUNDING
from lce.arithmetic.modular.lanes import Lanes
from lce.arithmetic.scalars import Exact, Rounded, Scalar, rounded


class ScalarArray(ABC):
    @staticmethod
    def of(values: Iterable[Scalar]) -> ScalarArray:
        """One rounded value makes the whole array rounded."""
        listed = list(values)
        if not all(value.exact for value in listed):
            return RoundedArray.from_scalars(listed)
        known: dict[Scalar, int] = {}
        numbers = [known.setdefault(value, len(known)) for value in listed]
        return ExactArray(list(known), np.array(numbers, np.int64))

    @staticmethod
    def joined(parts: Sequence[ScalarArray]) -> ScalarArray:
        exact = [part for part in parts if isinstance(part, ExactArray)]
        if len(exact) < len(parts):
            floats = [part.as_rounded() for part in parts]
            return RoundedArray(
                np.concatenate([part.centres for part in floats]),
                np.concatenate([part.radii for part in floats]),
            )
        offsets = np.cumsum([0, *(len(part.distinct) for part in exact)])
        numbers = [part.numbers + offset for part, offset in zip(exact, offsets, strict=False)]
        table = ScalarArray.of(value for part in exact for value in part.distinct)
        return table[np.concatenate([np.zeros(0, np.int64), *numbers])]

    def __mul__(self, other: ScalarArray) -> ScalarArray:
        if isinstance(self, ExactArray) and isinstance(other, ExactArray):
            return self.combined(other, operator.mul)
        left, right = self.as_rounded(), other.as_rounded()
        a, b = np.abs(left.centres), np.abs(right.centres)
        radii = (a + left.radii) * right.radii + b * (left.radii + ROUNDING * a)
        return RoundedArray(left.centres * right.centres, radii)

    def equals(self, other: ScalarArray) -> bool:
        """Throughout; rounded values within their radii."""
        if isinstance(self, ExactArray) and isinstance(other, ExactArray):
            known = {value: number for number, value in enumerate(self.distinct)}
            renumbered = np.array([known.get(value, -1) for value in other.distinct], np.int64)
            return np.array_equal(self.numbers, renumbered[other.numbers])
        left, right = self.as_rounded(), other.as_rounded()
        return bool((np.abs(left.centres - right.centres) <= left.radii + right.radii).all())

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def __getitem__(self, indices: np.ndarray) -> ScalarArray: ...

    @abstractmethod
    def to_list(self) -> list[Scalar]: ...

    @abstractmethod
    def as_rounded(self) -> RoundedArray: ...

    @abstractmethod
    def present(self) -> np.ndarray:
        """Whether each value can be told from zero."""

    @abstractmethod
    def sums(self, starts: np.ndarray) -> ScalarArray:
        """The sum of each run from one start to the next."""

    @abstractmethod
    def specimens(self) -> list[Scalar]:
        """Few scalars that need the same field as all values do."""

    @abstractmethod
    def tags(self) -> np.ndarray:
        """Floats that are close for equal values, and seldom otherwise."""

    @abstractmethod
    def encode(self, lanes: Lanes) -> np.ndarray:
        """As an array [value, lane]."""


@dataclass(frozen=True, eq=False)
class ExactArray(ScalarArray):
    """Matrices repeat few values, so Python works only on the distinct ones."""

    distinct: list[Scalar]
    numbers: np.ndarray

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, indices: np.ndarray) -> ExactArray:
        numbers = self.numbers[indices]
        used = np.bincount(numbers, minlength=len(self.distinct)) > 0
        distinct = [self.distinct[number] for number in np.flatnonzero(used).tolist()]
        return ExactArray(distinct, (np.cumsum(used) - 1)[numbers])

    def to_list(self) -> list[Scalar]:
        return [self.distinct[number] for number in self.numbers.tolist()]

    def as_rounded(self) -> RoundedArray:
        return RoundedArray.from_scalars(self.distinct)[self.numbers]

    def present(self) -> np.ndarray:
        return np.array(list(map(bool, self.distinct)), bool)[self.numbers]

    def combined(self, other: ExactArray, how: Callable[[Scalar, Scalar], Scalar]) -> ScalarArray:
        count = len(other.distinct)
        pairs, numbers = np.unique(self.numbers * count + other.numbers, return_inverse=True)
        values = (how(self.distinct[p // count], other.distinct[p % count]) for p in pairs.tolist())
        return ScalarArray.of(values)[numbers]

    def sums(self, starts: np.ndarray) -> ScalarArray:
        lengths = np.diff(starts, append=len(self))
        values: ScalarArray = self
        while lengths.max(initial=0) > 1:
            if not isinstance(values, ExactArray):  # different square roots have met
                return values.sums(starts)
            # Neighbours within each run are added, which halves it.
            place = np.arange(len(values)) - np.repeat(starts, lengths)
            kept, added = np.flatnonzero(place % 2 == 0), np.flatnonzero(place % 2)
            pairs = values[added - 1].combined(values[added], operator.add)
            choice = np.arange(len(values))
            choice[added - 1] = len(values) + np.arange(len(added))
            values, lengths = ScalarArray.joined([values, pairs])[choice[kept]], (lengths + 1) // 2
            starts = np.cumsum(lengths) - lengths
        return values

    def specimens(self) -> list[Scalar]:
        return self.distinct

    def tags(self) -> np.ndarray:
        return np.array([1.0 + hash(value) % 1021 for value in self.distinct])[self.numbers]

    def encode(self, lanes: Lanes) -> np.ndarray:
        return lanes.encode(self.distinct)[self.numbers]


@dataclass(frozen=True, eq=False)
class RoundedArray(ScalarArray):
    """Balls in double precision, which is all that kernels take of rounded numbers."""

    centres: np.ndarray
    radii: np.ndarray

    @staticmethod
    def from_scalars(values: Sequence[Scalar]) -> RoundedArray:
        balls = list(map(rounded, values))
        centres = np.array(list(map(complex, balls)), np.complex128)
        radii = np.array([ball.radius for ball in balls], np.float64)
        return RoundedArray(centres, radii + ROUNDING / 2 * np.abs(centres))

    def __len__(self) -> int:
        return len(self.centres)

    def __getitem__(self, indices: np.ndarray) -> RoundedArray:
        return RoundedArray(self.centres[indices], self.radii[indices])

    def to_list(self) -> list[Scalar]:
        return list(map(Rounded.around, self.centres.tolist(), self.radii.tolist()))

    def as_rounded(self) -> RoundedArray:
        return self

    def present(self) -> np.ndarray:
        return np.abs(self.centres) > self.radii

    def sums(self, starts: np.ndarray) -> RoundedArray:
        if len(starts) == len(self):
            return self
        radii = self.radii + ROUNDING * np.abs(self.centres)
        return RoundedArray(np.add.reduceat(self.centres, starts), np.add.reduceat(radii, starts))

    def specimens(self) -> list[Scalar]:
        imaginary = np.abs(self.centres.imag) - self.radii
        return self[np.flatnonzero(imaginary == imaginary.max(initial=-np.inf))[:1]].to_list()

    def tags(self) -> np.ndarray:
        return 2 * np.abs(self.centres) + self.centres.real + self.centres.imag / 2

    def encode(self, lanes: Lanes) -> np.ndarray:
        return lanes.encode_floats(self.centres, self.radii)


def uncancelled(keys: np.ndarray, left: ScalarArray, right: ScalarArray) -> np.ndarray:
    """The keys, increasing, whose products left * right have a sum that can be told from zero."""
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    first, second = _as_integers(left), _as_integers(right)
    if first is None or second is None:
        present = (left * right)[order].sums(starts).present()
    else:  # many times faster
        present = np.add.reduceat((first * second)[order], starts) != 0
    return keys[order[starts[present]]]


def _as_integers(values: ScalarArray) -> np.ndarray | None:
    """Python's integers, over a common denominator; None unless all values are rational."""
    if not isinstance(values, ExactArray):
        return None
    rationals = [x.re for x in values.distinct if isinstance(x, Exact) and x.rational]
    if len(rationals) < len(values.distinct):
        return None
    common = lcm(*(int(x.q) for x in rationals))
    return np.array([int(x.p) * (common // int(x.q)) for x in rationals], object)[values.numbers]
