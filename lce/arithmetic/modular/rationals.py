"""A fraction is recovered from its residues by the Chinese remainders and Euclid's algorithm."""

from __future__ import annotations

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np
from flint import fmpq

# A fraction is accepted only if it leaves this many bits of the modulus unused: about two spare
# primes confirm it. A wrong one passes with a chance of about 2**-40.
SPARE_BITS = 44


class TooFewPrimes(ArithmeticError):
    pass


class Reconstruction:
    """Recovers fractions in turn. A common denominator so far makes the later ones cheaper."""

    def __init__(self, primes: Sequence[int]) -> None:
        self.modulus = prod(primes)
        self.denominator = 1
        self.bits_needed = SPARE_BITS
        cofactors = [self.modulus // prime for prime in primes]
        pairs = zip(cofactors, primes, strict=True)
        self._weights = np.array([c * pow(c, -1, prime) for c, prime in pairs], object)

    def fractions(self, residues: np.ndarray) -> list[Any]:
        """The fractions behind an array [value, prime]. Raises TooFewPrimes."""
        combined = residues.astype(np.int64).astype(object) @ self._weights
        return [self._fraction(residue) for residue in combined]

    def _fraction(self, residue: int) -> Any:
        for known in (self.denominator, 1):
            found = _small_fraction(residue * known % self.modulus, self.modulus)
            if found:
                top, bottom = found
                self.bits_needed = max(self.bits_needed, (top * bottom).bit_length() + SPARE_BITS)
                self.denominator = known * bottom
                return fmpq(top, self.denominator)
        raise TooFewPrimes


def _small_fraction(residue: int, modulus: int) -> tuple[int, int] | None:
    """top / bottom = residue with a small product top * bottom, by Euclid's algorithm."""
    limit = modulus >> SPARE_BITS
    previous, top, previous_bottom, bottom = modulus, residue, 0, 1
    while abs(bottom) <= limit:
        if top * abs(bottom) <= limit:
            return (top, bottom) if bottom > 0 else (-top, -bottom)
        quotient = previous // top
        previous, top = top, previous - quotient * top
        previous_bottom, bottom = bottom, previous_bottom - quotient * bottom
    return None
