"""One computation runs side by side in several arithmetics, which are called its lanes.

An exact lane is a prime with a square root of -1 and a value for each symbol. A float lane has
modulus 0; see `jitter`. Arrays of values carry the lane as their last axis.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

import numpy as np
from flint import fmpz

from lce.arithmetic.modular import jitter, residues
from lce.arithmetic.modular.series_algebra import SeriesAlgebra
from lce.arithmetic.rational_functions import RationalFunction
from lce.arithmetic.scalars import Exact, Rounded, Scalar
from lce.errors import LceError
from lce.jit.packs import in_packs


class UnluckyLane(ArithmeticError):
    """A denominator that is not zero vanishes in a lane of this prime."""

    @property
    def prime(self) -> int:
        return self.args[0]


@cache
def imaginary_unit(prime: int) -> int:
    return int(fmpz(prime - 1).sqrtmod(prime))


@dataclass(frozen=True)
class Lanes:
    primes: tuple[int, ...]
    units: tuple[int, ...] = ()
    points: tuple[tuple[int, ...], ...] = ()
    complex_floats: bool = False
    grading: Fraction = Fraction(1)  # V's terms in x**n are multiplied by its power n - 1

    @staticmethod
    def floats(is_complex: bool) -> Lanes:
        return Lanes((0,) * len(jitter.COUPLINGS), complex_floats=is_complex)

    @staticmethod
    def residues(
        primes: Sequence[int], is_complex: bool, points: Sequence[Sequence[int]] = ()
    ) -> Lanes:
        """A lane for each prime and point; if complex, then all again with i replaced by -i."""
        signs = (1, -1) if is_complex else (1,)
        units = tuple(sign * imaginary_unit(prime) for sign in signs for prime in primes)
        return Lanes(tuple(primes) * len(signs), units, tuple(map(tuple, points)) * len(signs))

    def __len__(self) -> int:
        return len(self.primes)

    @property
    def exact(self) -> bool:
        return self.primes[0] != 0

    @property
    def dtype(self) -> Any:
        return np.complex128 if self.complex_floats else np.float64

    @property
    def itemsize(self) -> int:
        return np.dtype(self.dtype).itemsize

    @property
    def stored_dtype(self) -> Any:
        """For large arrays: twice as many residues stay in the cache."""
        return np.int32 if self.exact else self.dtype

    @cached_property
    def moduli(self) -> np.ndarray:
        return np.array(self.primes, np.float64)

    @cached_property
    def reciprocals(self) -> np.ndarray:
        return 1 / self.moduli if self.exact else self.moduli

    @cached_property
    def packed_moduli(self) -> np.ndarray:
        """[pack, (prime, 1 / prime), lane]."""
        return in_packs(np.array([self.moduli, self.reciprocals]))

    @cached_property
    def algebra(self) -> SeriesAlgebra:
        """For power series of matrices in all the lanes."""
        return SeriesAlgebra(np.array([self.moduli, self.reciprocals]))

    @property
    def couplings(self) -> np.ndarray | float:
        """The factor on V in each lane."""
        return 1.0 if self.exact else jitter.COUPLINGS

    def reduce(self, values: np.ndarray) -> np.ndarray:
        return residues.reduce(values, self.moduli, self.reciprocals)

    def invert(self, values: np.ndarray) -> np.ndarray:
        """Inverts an array [value, lane] of values that are known not to be zero."""
        if not values.all():
            if not self.exact:
                raise LceError("an energy difference is too small for double precision")
            raise UnluckyLane(self.primes[np.nonzero(values == 0)[1][0]])
        return residues.invert_all(np.ascontiguousarray(values), self.moduli)

    def encode(self, values: Sequence[Scalar]) -> np.ndarray:
        """The values as an array [value, lane]."""
        if not self.exact:
            radii = [value.radius if isinstance(value, Rounded) else 0.0 for value in values]
            return self.encode_floats(
                np.array(list(map(complex, values)), complex), np.array(radii)
            )
        distinct = {value: index for index, value in enumerate(dict.fromkeys(values))}
        parts = []
        for value in distinct:
            assert isinstance(value, Exact) and value.root == 1
            parts += [*self._fraction(value.re), *self._fraction(value.im)]
        table = np.array(parts, np.float64).reshape(len(distinct), 4, len(self))
        re, im = (self.reduce(table[:, i] * self.invert(table[:, i + 1])) for i in (0, 2))
        encoded = self.reduce(re + im * np.array(self.units))
        return encoded[[distinct[value] for value in values]]

    def encode_floats(self, centres: np.ndarray, radii: np.ndarray) -> np.ndarray:
        centres = centres if self.complex_floats else centres.real
        return centres[:, None] + jitter.shifts(centres, radii)

    def decode_parts(self, values: np.ndarray, is_complex: bool) -> list[np.ndarray]:
        """Residues of the real part and, if complex, the imaginary part; one a conjugate pair."""
        if not is_complex:
            return [values]
        count = len(self) // 2
        half = Lanes(self.primes[:count])
        plus, minus = values[..., :count], values[..., count:]
        factors = half.invert(np.array([[2.0] * count, [2.0 * u for u in self.units[:count]]]))
        return [half.reduce((plus + minus) * factors[0]), half.reduce((plus - minus) * factors[1])]

    @cached_property
    def _distinct_primes(self) -> tuple[list[int], np.ndarray]:
        primes, lane_to_prime = np.unique(self.primes, return_inverse=True)
        return primes.tolist(), lane_to_prime

    def _integer(self, value: Any) -> np.ndarray:
        primes, lane_to_prime = self._distinct_primes
        value = int(value)
        return np.array([value % prime for prime in primes], np.float64)[lane_to_prime]

    def _fraction(self, value: Any) -> tuple[np.ndarray, np.ndarray]:
        if isinstance(value, RationalFunction):
            return self._polynomial(value.numerator), self._polynomial(value.denominator)
        return self._integer(value.p), self._integer(value.q)

    def _polynomial(self, polynomial: Any) -> np.ndarray:
        coordinates = np.array(self.points, np.float64).T
        result = np.zeros(len(self))
        for powers, coefficient in polynomial.terms():
            top, bottom = self._fraction(coefficient)
            term = top if coefficient.q == 1 else self.reduce(top * self.invert(bottom[None])[0])
            for coordinate, power in zip(coordinates, powers, strict=True):
                for _ in range(power):
                    term = self.reduce(term * coordinate)
            result = self.reduce(result + term)
        return result
