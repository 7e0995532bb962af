"""This module runs a computation in as many lanes as it takes to know its results."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from math import ceil, log2
from typing import Any

import numpy as np

from lce.arithmetic.modular import jitter, residues
from lce.arithmetic.modular.lanes import Lanes, UnluckyLane
from lce.arithmetic.modular.rationals import SPARE_BITS, Reconstruction, TooFewPrimes
from lce.arithmetic.rational_functions import Symbols
from lce.arithmetic.scalars import ZERO, Exact, Rounded, Scalar
from lce.errors import LceError
from lce.jit.packs import PACK

# Maps lanes to series: label -> array [order, lane]. A missing label is a series of zeros.
Computation = Callable[[Lanes], dict[Any, np.ndarray]]

_LEAST_BITS = 2 * SPARE_BITS


@dataclass(frozen=True)
class Field:
    """The kind of numbers in a computation, and the longest sum of products in its kernels."""

    exact: bool = True
    is_complex: bool = False
    symbols: Symbols | None = None
    terms: int = residues.LAZY_TERMS

    def including(self, values: Iterable[Scalar]) -> Field:
        exact, is_complex, symbols = self.exact, self.is_complex, self.symbols
        for value in values:
            exact &= isinstance(value, Exact) and value.root == 1
            is_complex = is_complex or bool(value.imag)
            symbols = symbols or value.symbols
        return Field(exact, is_complex, symbols, self.terms)


@dataclass
class Recovered:
    series: dict[Any, list[Scalar]]
    bits: list[int] = field(default_factory=list)  # of the modulus, needed up to each order
    digits_lost: float | None = None


def recover(compute: Computation, numbers: Field, bits: int = 0) -> Recovered:
    """The computation's series. `bits` is a guess at the size of modulus they will need."""
    if numbers.symbols:
        if not numbers.exact:
            raise LceError(
                "symbolic results need exact arithmetic, but this one involves irrational or "
                "rounded numbers"
            )
        from lce.arithmetic.modular.interpolation import interpolate

        return Recovered(interpolate(compute, numbers.symbols, numbers.is_complex, numbers.terms))
    if numbers.exact:
        return _recover_rationals(compute, numbers, max(bits, _LEAST_BITS))
    return _recover_floats(compute(Lanes.floats(numbers.is_complex)))


def extrapolate_bits(bits: list[int], order: int) -> int:
    """The modulus that an order will need, from those that the orders below needed."""
    known = len(bits) - 1
    return SPARE_BITS + ceil((bits[-1] - SPARE_BITS + 2) * ((order + 1) / (known + 1)) ** 1.7)


def filling_packs(bits: int, numbers: Field) -> int:
    """Up to half as many again, as far as that takes no further pack of lanes."""
    step = pack_bits(numbers)
    return max(bits, int(min(1.5 * bits, ceil(bits / step) * step - 1)))


def pack_bits(numbers: Field) -> float:
    """The size of the modulus that one pack of lanes gives."""
    return log2(next(residues.primes(numbers.terms))) * PACK / (1 + numbers.is_complex)


def first_lanes(numbers: Field, bits: int) -> Lanes:
    """Those in which an exact computation without symbols starts."""
    primes = _next_primes(residues.primes(numbers.terms), max(bits, _LEAST_BITS))
    return Lanes.residues(primes, numbers.is_complex)


def _next_primes(supply: Iterator[int], bits: float) -> list[int]:
    first = next(supply)
    return [first, *islice(supply, max(0, ceil(bits / log2(first)) - 1))]


def _recover_floats(results: dict[Any, np.ndarray]) -> Recovered:
    if not results:
        return Recovered({}, digits_lost=0.0)
    values = np.array(list(results.values()))
    values = values / jitter.COUPLINGS ** np.arange(values.shape[1])[:, None]
    if not np.isfinite(values).all():
        raise LceError("the coefficients overflow double precision")
    sizes, radii = np.abs(values[..., 0]), jitter.errors(values)
    series: dict[Any, list[Scalar]] = {
        label: list(map(Rounded.around, centres.tolist(), errors.tolist()))
        for label, centres, errors in zip(results, values[..., 0], radii, strict=True)
    }
    return Recovered(series, digits_lost=jitter.digits_lost(sizes.max(axis=0), radii.max(axis=0)))


def _recover_rationals(compute: Computation, numbers: Field, bits: int) -> Recovered:
    supply = residues.primes(numbers.terms)
    primes: list[int] = []
    batches: list[tuple[int, dict[Any, np.ndarray]]] = []
    while True:
        batch = _next_primes(supply, bits - sum(map(log2, primes)))
        while True:
            lanes = Lanes.residues(batch, numbers.is_complex)
            try:
                results = compute(lanes)
                break
            except UnluckyLane as unlucky:
                batch = [*(prime for prime in batch if prime != unlucky.prime), next(supply)]
        primes += batch
        parts = {
            k: np.stack(lanes.decode_parts(v, numbers.is_complex), 1) for k, v in results.items()
        }
        batches.append((len(batch), parts))
        labels = list(dict.fromkeys(label for _, found in batches for label in found))
        if not labels:
            return Recovered({})
        shape = next(array.shape[:2] for _, found in batches for array in found.values())
        columns = [
            np.array([found.get(label, np.zeros((*shape, count))) for label in labels])
            for count, found in batches
        ]
        recovered = Recovered({label: [] for label in labels})
        try:
            _reconstruct(np.concatenate(columns, axis=-1), primes, recovered)
            return recovered
        except TooFewPrimes:
            have = ceil(sum(map(log2, primes)))
            guess = extrapolate_bits([*recovered.bits, have], shape[0] - 1)
            bits = min(max(guess, have + have // 6), 3 * have)


def _reconstruct(residues: np.ndarray, primes: list[int], into: Recovered) -> None:
    """Fills in the series, order by order, from residues [label, order, part, prime]."""
    reconstruction = Reconstruction(primes)
    labels, orders, parts, _ = residues.shape
    for order in range(orders):
        fractions = reconstruction.fractions(residues[:, order].reshape(labels * parts, -1))
        for index, series in enumerate(into.series.values()):
            series.append(Exact(*fractions[index * parts : (index + 1) * parts]) or ZERO)
        into.bits.append(reconstruction.bits_needed)
