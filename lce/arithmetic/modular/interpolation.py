"""This module recovers rational functions of the symbols from their values modulo primes.

The results are sampled on parallel lines of a random direction. Along each, Euclid's algorithm
gives their common denominator, which is monic in the line's parameter on all lines alike; so
its coefficients, and the numerators', are polynomials across the lines. Results that are
homogeneous, as they are when H0 is linear in the symbols, need one variable fewer.
"""

from __future__ import annotations

import random
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np
from flint import fmpq, nmod_mat, nmod_mpoly_ctx, nmod_poly

from lce.arithmetic.modular import residues
from lce.arithmetic.modular.lanes import Lanes, UnluckyLane
from lce.arithmetic.modular.rationals import Reconstruction, TooFewPrimes
from lce.arithmetic.rational_functions import Symbols
from lce.arithmetic.scalars import Exact, Scalar
from lce.errors import LceError

_SPARE_POINTS = 3
_MOST_SAMPLES = 2_000_000
_MOST_PRIMES = 400

Slot = tuple[Any, int, int]  # label, order, real or imaginary part
Image = dict[Slot, tuple[dict, dict]]  # numerator and denominator modulo one prime


class _Sampler:
    """Evaluates the computation modulo one prime."""

    def __init__(self, compute: Callable, is_complex: bool, prime: int) -> None:
        self.compute, self.is_complex, self.prime = compute, is_complex, prime
        self.random = random.Random(prime)
        self.orders = 0

    def draw(self, count: int) -> list[int]:
        return self.random.sample(range(2, self.prime), count)

    def at(self, points: Sequence[Sequence[int]]) -> dict[Slot, np.ndarray]:
        lanes = Lanes.residues([self.prime] * len(points), self.is_complex, points)
        values = {}
        for label, series in self.compute(lanes).items():
            self.orders = len(series)
            for part, rows in enumerate(lanes.decode_parts(series, self.is_complex)):
                for order in np.nonzero(rows.any(axis=1))[0].tolist():
                    values[label, order, part] = rows[order].astype(np.int64) % self.prime
        return values

    def along(self, line: Callable[[int], list[int]], count: int) -> tuple[list[int], dict]:
        """Random nodes on a line, and the values there."""
        for _ in range(3):
            nodes = self.draw(count)
            try:
                return nodes, self.at([line(node) for node in nodes])
            except UnluckyLane:
                continue
        raise UnluckyLane(self.prime)


def interpolate(
    compute: Callable, symbols: Symbols, is_complex: bool, terms: int
) -> dict[Any, list[Scalar]]:
    images: dict[int, Image] = {}
    degrees: dict[Slot, int] | None = None
    points = orders = 0
    for attempt, prime in enumerate(residues.primes(terms)):
        if attempt > _MOST_PRIMES:
            break
        sampler = _Sampler(compute, is_complex, prime)
        try:
            if not points:
                degrees = _homogeneous_degrees(sampler, len(symbols.names))
                orders = sampler.orders
            functions = _lift(images, symbols, degrees) if len(images) > 2 else None
            if functions is not None and _confirmed(functions, sampler, len(symbols.names)):
                return _assemble(functions, orders)
            images[prime], points = _image(sampler, len(symbols.names), degrees is not None, points)
        except UnluckyLane:
            continue
    raise LceError("the symbolic coefficients are too large to reconstruct; lower the order")


def _homogeneous_degrees(sampler: _Sampler, variables: int) -> dict[Slot, int] | None:
    """Each result's degree, if all are homogeneous."""
    prime = sampler.prime
    (scale,), bases = sampler.draw(1), [sampler.draw(variables) for _ in range(3)]
    values = sampler.at([*bases, *([x * scale % prime for x in base] for base in bases)])
    powers = {pow(scale, degree, prime): degree for degree in range(-300, 301)}
    degrees = {}
    for slot, row in values.items():
        if not row.all():
            raise UnluckyLane(prime)
        ratios = {int(row[3 + i]) * pow(int(row[i]), -1, prime) % prime for i in range(3)}
        if len(ratios) > 1 or (degree := powers.get(ratios.pop())) is None:
            return None
        degrees[slot] = degree
    return degrees


def _image(sampler: _Sampler, variables: int, homogeneous: bool, points: int) -> tuple[Image, int]:
    """The results modulo one prime, the last symbol set to 1 if they are homogeneous."""
    prime, free = sampler.prime, variables - homogeneous
    ring = nmod_mpoly_ctx.get(("x", variables), modulus=prime)
    if not free:
        constant = (0,) * variables
        values = sampler.at([[1]])
        return {slot: ({constant: int(v[0])}, {constant: 1}) for slot, v in values.items()}, 1
    slopes = sampler.draw(free - 1)

    def line(offsets: Sequence[int]) -> Callable[[int], list[int]]:
        pairs = list(zip(offsets, slopes, strict=True))
        return lambda t: [t, *((y + c * t) % prime for y, c in pairs), *[1] * homogeneous]

    points = points or 16
    while not (first := _on_line(sampler, line(sampler.draw(free - 1)), points)):
        points += points // 2 + 1
    width = max(len(coefficients) for coefficients in first.values())
    points = width + len(first[None]) + _SPARE_POINTS
    if points * width ** (free - 1) > _MOST_SAMPLES:
        raise LceError(
            f"{variables} symbols at this order need too many samples (degree {width - 1}); "
            "lower the order or keep fewer symbols"
        )
    nodes = sampler.draw(width)
    slots = list(first)
    grid = np.zeros((len(slots), width, *[width] * (free - 1)), np.int64)
    for index in product(range(width), repeat=free - 1):
        found = _on_line(sampler, line([nodes[i] for i in index]), points) if index else first
        if not found or len(found[None]) != len(first[None]):
            raise UnluckyLane(prime)
        for row, slot in enumerate(slots):
            coefficients = found.get(slot, [])[:width]
            np.moveaxis(grid[row], 0, -1)[index][: len(coefficients)] = coefficients
    inverse = _inverse_vandermonde(nodes, prime)
    for axis in range(2, free + 1):
        grid = np.moveaxis(np.tensordot(inverse, grid, (1, axis)) % prime, 0, axis)
    x = ring.gens()
    unshear = [x[0], *(x[i + 1] - c * x[0] for i, c in enumerate(slopes)), *x[free:]]
    polynomials = {}
    for slot, table in zip(slots, grid, strict=True):
        powers = map(tuple, np.pad(np.argwhere(table), ((0, 0), (0, int(homogeneous)))).tolist())
        terms = dict(zip(powers, table[table != 0].tolist(), strict=True))
        polynomials[slot] = ring.from_dict(terms).compose(*unshear)
    common = polynomials.pop(None)
    return {slot: _lowest_terms(top, common) for slot, top in polynomials.items()}, points


def _lowest_terms(top: Any, bottom: Any) -> tuple[dict, dict]:
    common = top.gcd(bottom)
    top, bottom = top / common, bottom / common
    leading = int(bottom.leading_coefficient())
    return (top / leading).to_dict(), (bottom / leading).to_dict()


def _inverse_vandermonde(nodes: list[int], prime: int) -> np.ndarray:
    rows = np.ones((len(nodes), len(nodes)), np.int64)
    for power in range(1, len(nodes)):
        rows[:, power] = rows[:, power - 1] * nodes % prime
    entries = nmod_mat(rows.tolist(), prime).inv().entries()
    return np.array(list(map(int, entries)), np.int64).reshape(rows.shape)


def _on_line(sampler: _Sampler, line: Callable, count: int) -> dict[Any, list[int]] | None:
    """Numerators' coefficients, with the denominator's under None; or None for too few points."""
    prime = sampler.prime
    nodes, values = sampler.along(line, count)
    table = np.array(list(values.values()), np.int64).reshape(len(values), count)
    inverse = _inverse_vandermonde(nodes, prime)
    # A random combination of the results has their common denominator.
    mixture = (table * np.array(sampler.draw(len(table)), np.int64)[:, None] % prime).sum(axis=0)
    remainder = nmod_poly((inverse @ (mixture % prime) % prime).tolist(), prime)
    previous = nmod_poly([1], prime)
    for node in nodes:
        previous *= nmod_poly([-node, 1], prime)
    previous_bottom, bottom = nmod_poly([], prime), nmod_poly([1], prime)
    while remainder.degree() + bottom.degree() >= count - _SPARE_POINTS:
        quotient, rest = divmod(previous, remainder)
        if rest.is_zero():
            return None
        previous, remainder = remainder, rest
        previous_bottom, bottom = bottom, previous_bottom - quotient * bottom
    bottom *= 1 / bottom.leading_coefficient()
    weights = np.array([int(bottom(node)) for node in nodes], np.int64)
    tops = (table * weights % prime) @ inverse.T % prime
    found = {slot: np.trim_zeros(top, "b").tolist() for slot, top in zip(values, tops, strict=True)}
    if any(len(top) > remainder.degree() + 1 for top in found.values()):
        raise UnluckyLane(prime)
    return {None: list(map(int, bottom.coeffs())), **found}


def _lift(
    images: dict[int, Image], symbols: Symbols, degrees: dict[Slot, int] | None
) -> dict[Slot, Any] | None:
    """The rational functions over the rationals, or None if the primes do not suffice."""
    functions = {}
    slots = dict.fromkeys(slot for image in images.values() for slot in image)
    for slot in sorted(slots, key=lambda slot: -slot[1]):
        found = {prime: image[slot] for prime, image in images.items() if slot in image}
        # An unlucky prime cancels too much, which shows in the denominator's leading term.
        leading = max(max(bottom) for _, bottom in found.values())
        found = {prime: pair for prime, pair in found.items() if max(pair[1]) == leading}
        polynomials = []
        for side in (0, 1):
            powers = sorted({p for pair in found.values() for p in pair[side]}, reverse=True)
            residues = [[int(pair[side].get(p, 0)) for pair in found.values()] for p in powers]
            try:
                coefficients = Reconstruction(list(found)).fractions(np.array(residues))
            except TooFewPrimes:
                return None
            polynomials.append(dict(zip(powers, coefficients, strict=True)))
        if degrees is not None:
            polynomials = _homogenise(polynomials, degrees.get(slot, 0))
        functions[slot] = symbols.quotient(*map(symbols.ring.from_dict, polynomials))
    return functions


def _homogenise(quotient: list[dict], degree: int) -> list[dict]:
    top, bottom = (max(map(sum, terms)) for terms in quotient)
    bottom = max(bottom, top - degree)
    return [
        {(*powers[:-1], total - sum(powers)): c for powers, c in terms.items()}
        for terms, total in zip(quotient, (bottom + degree, bottom), strict=True)
    ]


def _confirmed(functions: dict[Slot, Any], sampler: _Sampler, variables: int) -> bool:
    """Whether the functions predict the values at new points modulo a new prime."""
    points = [sampler.draw(variables) for _ in range(2)]
    values = sampler.at(points)
    lanes = Lanes.residues([sampler.prime] * 2, False, points)
    predicted = lanes.encode([Exact(function) for function in functions.values()])
    return values.keys() <= functions.keys() and all(
        ((row - values.get(slot, 0)) % sampler.prime == 0).all()
        for slot, row in zip(functions, predicted, strict=True)
    )


def _assemble(functions: dict[Slot, Any], orders: int) -> dict[Any, list[Scalar]]:
    return {
        label: [
            Exact(*(functions.get((label, order, part), fmpq(0)) for part in (0, 1)))
            for order in range(orders)
        ]
        for label in dict.fromkeys(slot[0] for slot in functions)
    }
