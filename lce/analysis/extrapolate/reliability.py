"""A rounded series can be trusted up to its first coefficient without a correct digit."""

from __future__ import annotations

from collections.abc import Sequence
from math import log

from lce.arithmetic.scalars import Rounded, Scalar
from lce.errors import warn
from lce.results.series import Series

# A coefficient has a correct digit if its error is below this share of it.
ONE_DIGIT = 0.1
# One that may be zero is, if it lies below this share of what the other coefficients suggest.
_NEGLIGIBLE = 1e-3


def radius_of(value: Scalar) -> float:
    """Of its ball, without the rounding to a double that `digits.error_of` adds."""
    return value.radius if isinstance(value, Rounded) else 0.0


def count_reliable(values: Sequence[Scalar], skipped: int = 0) -> int:
    """How many coefficients precede the first that has no correct digit and is no plain zero.

    The first `skipped` pass as they are, and say nothing about the size of the others.
    """
    sizes = {n: abs(complex(value)) for n, value in enumerate(values) if n >= skipped}
    sharp = [n for n, size in sizes.items() if radius_of(values[n]) < ONE_DIGIT * size]
    if not sharp:
        return len(values)
    first, last = sharp[0], sharp[-1]
    growth = (log(sizes[last]) - log(sizes[first])) / max(last - first, 1)
    for n, size in sizes.items():
        if n not in sharp and (bound := size + radius_of(values[n])):
            expected = log(sizes[first]) + growth * (n - first)
            if values[n] or (last > first and log(bound / _NEGLIGIBLE) > expected):
                return n
    return len(values)


def constant_terms(series: Series) -> int:
    """How many leading coefficients a constant in the Hamiltonian changes."""
    return 2 if series.info["command"] in ("energy", "thermodynamics") else 0


def reliable_part(series: Series) -> Series:
    """The series up to its first coefficient without a correct digit, with a warning if any."""
    count = count_reliable(series._scalars, constant_terms(series))
    if count == len(series):
        return series
    warn(
        f"rounding leaves the coefficient of order {count} no correct digit, so only the orders "
        "below it are used; use exact input"
    )
    return Series(series._scalars[:count], series.info | {"order": count - 1})
