"""The user gives a momentum by its phases k, or as a Cartesian vector q."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import ulp
from typing import Any

from lce.arithmetic.linalg.matrices import invert, multiply, total, transpose
from lce.arithmetic.scalars import ZERO, Rounded, Scalar, pi
from lce.errors import LceError
from lce.model.expressions.directions import simple_fraction
from lce.model.expressions.numbers import located
from lce.model.geometry.momenta import (
    Momentum,
    is_named,
    momentum_text,
    parse_momentum,
    read_components,
    simplified,
)

Position = tuple[float, ...]

# Coordinates are doubles. This is the largest denominator that the phases from them stand for.
_PHASES = 240
_ULPS = 4


@dataclass(frozen=True)
class Wavevector:
    """In units of pi. With `q`, an operator also has the phase of its position in the cell."""

    k: Momentum
    q: Momentum | None = None

    def __neg__(self) -> Wavevector:
        return Wavevector(tuple(-x for x in self.k), self.q and tuple(-x for x in self.q))

    def phase(self, end: Position, start: Position) -> Scalar:
        return ZERO if self.q is None else _phase(self.q, end, start)

    def info(self) -> dict[str, list[str]]:
        return {"k": momentum_text(self.k)} | ({"q": momentum_text(self.q)} if self.q else {})

    def in_radians(self) -> list[Any]:
        """k, as `parse_momentum` reads it without loss."""
        texts = momentum_text(self.k)
        return [text if x.exact else x * pi() for x, text in zip(self.k, texts, strict=True)]


def wavevector(k: Any, q: Any, vectors: Sequence[Sequence[float]]) -> Wavevector:
    """From one of the two options, or 0 from neither, on the lattice with these vectors."""
    if q is None:
        return Wavevector(parse_momentum(k, vectors))
    if k is not None:
        raise LceError("give the momentum as k or as q, not both")
    origin = (0.0,) * len(vectors[0])
    if is_named(q):
        phases = parse_momentum(q, vectors)
        basis = [list(map(_coordinate, each)) for each in vectors]
        dual = multiply([list(phases)], multiply(invert(multiply(basis, transpose(basis))), basis))
        return Wavevector(phases, tuple(simplified(x, _PHASES) for x in dual[0]))
    with located("q"):
        components = read_components(q, len(origin))
        if len(components) != len(origin):
            raise LceError(
                f"got {len(components)} component(s), but the sites' positions have "
                f"{len(origin)}; give one for each Cartesian axis, separated by commas"
            )
    return Wavevector(tuple(_phase(components, each, origin) for each in vectors), components)


def _phase(q: Momentum, end: Sequence[float], start: Sequence[float]) -> Scalar:
    steps = (
        _coordinate(a) - _coordinate(b) if a != b else ZERO for a, b in zip(end, start, strict=True)
    )
    phase = total(x * step for x, step in zip(q, steps, strict=True) if x and step)
    return simplified(phase, _PHASES)


def _coordinate(value: float) -> Scalar:
    error = _ULPS * ulp(value)
    simple = simple_fraction(value, error)
    return Rounded.around(value, error).real if simple is None else simple
