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

# The next size of modulus: from those that the lower orders needed, the one that fell short, and
# the highest order.
Retry = Callable[[list[int], int, int], int]
_LEAST_BITS = 2 * SPARE_BITS
_LEAST_POWER, _MOST_POWER, _TELLING_ORDERS = 1.7, 3.0, 5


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


def basic_retry(needed: list[int], have: int, order: int) -> int:
    """The checkpoints of a basic run are found only by these sizes."""
    return min(max(extrapolate_bits([*needed, have], order), have + have // 6), 3 * have)


def retry_in_steps(step: float, needed: list[int], have: int, order: int) -> int:
    """Each pass repeats much work, so it errs on the high side, and adds whole steps."""
    expected = max(forecast_bits(needed or [have], order), forecast_bits([*needed, have], order))
    further = min(max(expected - have, have / 4), 3 * have)
    return have + ceil(ceil(further / step) * step) - 2


def recover(
    compute: Computation, numbers: Field, bits: int = 0, retry: Retry = basic_retry
) -> Recovered:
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
        return _recover_rationals(compute, numbers, max(bits, _LEAST_BITS), retry)
    return _recover_floats(compute(Lanes.floats(numbers.is_complex)))


def extrapolate_bits(bits: list[int], order: int, power: float = _LEAST_POWER) -> int:
    """The modulus that an order will need, from those that the orders below needed."""
    return SPARE_BITS + ceil((bits[-1] - SPARE_BITS + 2) * ((order + 1) / len(bits)) ** power)


def forecast_bits(bits: list[int], order: int) -> int:
    """With the power of the order that they show. Many distinct denominators make it high."""
    if len(bits) < _TELLING_ORDERS or bits[-1] < _LEAST_BITS + SPARE_BITS:
        return extrapolate_bits(bits, order)
    growth = (bits[-1] - SPARE_BITS) / max(bits[-3] - SPARE_BITS, 1)
    power = log2(growth) / log2(len(bits) / (len(bits) - 2))
    return extrapolate_bits(bits, order, min(max(power, _LEAST_POWER), _MOST_POWER))


def filling_packs(bits: int, numbers: Field) -> int:
    """Up to half as many again, as far as that takes no further pack of lanes."""
    step = pack_bits(numbers)
    return max(bits, int(min(1.5 * bits, ceil(bits / step) * step - 1)))


def pack_bits(numbers: Field) -> float:
    """The size of the modulus that one pack of lanes gives."""
    return log2(next(residues.primes(numbers.terms))) * PACK / (1 + numbers.is_complex)


class _Asked(Exception):
    """Carries the lanes."""


def starting_lanes(numbers: Field, bits: int) -> Lanes:
    """Those that `recover` asks for first."""

    def ask(lanes: Lanes) -> dict:
        raise _Asked(lanes)

    try:
        recover(ask, numbers, bits)
    except _Asked as asked:
        return asked.args[0]
    raise AssertionError("every recovery computes")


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


def _recover_rationals(compute: Computation, numbers: Field, bits: int, retry: Retry) -> Recovered:
    supply = residues.primes(numbers.terms)
    primes: list[int] = []
    batches: list[tuple[Lanes, dict[Any, np.ndarray]]] = []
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
        batches.append((lanes, results))
        labels = list(dict.fromkeys(label for _, found in batches for label in found))
        if not labels:
            return Recovered({})
        orders = next(len(series) for _, found in batches for series in found.values())
        columns = []
        for used, found in batches:
            nothing = np.zeros((orders, len(used)))
            values = np.array([found.get(label, nothing) for label in labels])
            parts = used.decode_parts(values, numbers.is_complex)
            columns.append(np.stack(parts, axis=2, dtype=np.float32))  # which holds any residue
        recovered = Recovered({label: [] for label in labels})
        try:
            _reconstruct(np.concatenate(columns, axis=-1), primes, recovered)
            return recovered
        except TooFewPrimes:
            bits = retry(recovered.bits, ceil(sum(map(log2, primes))), orders - 1)


def _reconstruct(residues: np.ndarray, primes: list[int], into: Recovered) -> None:
    """Fills in the series, order by order, from residues [label, order, part, prime]."""
    reconstruction = Reconstruction(primes)
    labels, orders, parts, _ = residues.shape
    for order in range(orders):
        # Most coefficients of a large result are 0, or repeat another.
        rows = residues[:, order].reshape(labels, -1)
        as_bytes = np.ascontiguousarray(rows).view(f"V{rows.itemsize * rows.shape[1]}").ravel()
        _, firsts, numbers = np.unique(as_bytes, return_index=True, return_inverse=True)
        listed = np.sort(firsts)
        found = reconstruction.fractions(rows[listed].reshape(len(listed) * parts, -1))
        values = [Exact(*found[n : n + parts]) or ZERO for n in range(0, len(found), parts)]
        numbers = np.searchsorted(listed, firsts)[numbers].tolist()
        for series, number in zip(into.series.values(), numbers, strict=True):
            series.append(values[number])
        into.bits.append(reconstruction.bits_needed)
