"""A term may depend on its bond's unit vector, which is exact if the coordinates are simple."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from lce.arithmetic.linalg.matrices import total
from lce.arithmetic.scalars import ZERO, Rounded, Scalar, scalar
from lce.errors import LceError

# Gives x, y and z. It is only called for a term that uses them, as not every bond has them.
Direction = Callable[[], Sequence[Scalar]]

_ROUNDINGS = 8 * float(np.finfo(float).eps)


def no_direction() -> Sequence[Scalar]:
    raise LceError("r leads from site 0 to site 1, so it needs a term on two sites")


def simple_fraction(value: float, error: float) -> Scalar | None:
    """The one that the value rounds, if there is any."""
    simple = Fraction(value).limit_denominator(10_000)
    return scalar(simple) if abs(simple - value) <= error else None


def unit_vector(parts: np.ndarray) -> list[Scalar]:
    """Along the sum of these rows."""
    if parts.shape[1] > 3:
        raise LceError(f"r has the axes x, y and z, but positions have {parts.shape[1]} here")
    step, errors = parts.sum(axis=0), _ROUNDINGS * abs(parts).sum(axis=0)
    axis = abs(step).argmax()
    if (longest := abs(step[axis])) <= errors.max():
        raise LceError("the two sites have the same position, so r has no direction")
    # Ratios do not depend on the lattice constant, which is seldom a simple number.
    ratios = [
        _ratio(x / longest, (error + errors[axis]) / longest)
        for x, error in zip(step, errors, strict=True)
    ]
    length = total(x * x for x in ratios).sqrt()
    return [x / length if x else ZERO for x in ratios] + [ZERO] * (3 - len(ratios))


def _ratio(value: float, error: float) -> Scalar:
    if (simple := simple_fraction(value, error)) is not None:
        return simple
    if square := simple_fraction(value**2, 2 * abs(value) * error):
        return square.sqrt() * (1 if value > 0 else -1)
    return Rounded.around(value, error)
