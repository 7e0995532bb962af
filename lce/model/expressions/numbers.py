"""Users give numbers and matrices in many forms; each is read as exact or as rounded."""

from __future__ import annotations

import cmath
import numbers
import re
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

import numpy as np

from lce.arithmetic import digits
from lce.arithmetic.scalars import IMAGINARY, Rounded, Scalar
from lce.errors import LceError
from lce.model.expressions.evaluation import evaluate_number

# An expression, or a number that no expression states because it is rounded.
Source = str | Scalar

_WITH_ERROR = re.compile(r"\((.+)\) *\+/- *(\d+\.?\d*(?:e[+-]?\d+)?)")
# A matrix that was computed in floats is right to this many roundings of its largest entry.
_MATRIX_ROUNDINGS = 8


@contextmanager
def located(place: object) -> Iterator[None]:
    """Prefixes errors with the file or key that they come from."""
    try:
        yield
    except LceError as error:
        raise LceError(f"{place}: {error}") from None


def as_source(value: Any) -> Source:
    """A float that prints short (0.1) means its decimal; one that fills its digits is rounded."""
    if isinstance(value, str) and (match := _WITH_ERROR.fullmatch(value)):
        centre, error = complex(evaluate_number(match[1])), float(match[2])
        if not (cmath.isfinite(centre) and cmath.isfinite(error)):
            raise LceError(f"{value[:60]} is not a finite number")
        return Rounded.around(centre, error)
    if isinstance(value, str | Scalar):
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, bool | np.bool_):
        raise LceError(f"expected a number or an expression, not {value!r}")
    if hasattr(value, "free_symbols"):
        import sympy

        if not (value.is_number and value.has(sympy.Float)):
            return str(value)
        value = complex(value)
    if isinstance(value, numbers.Rational):
        if max(int(value.numerator).bit_length(), int(value.denominator).bit_length()) > 4000:
            raise LceError("the number has too many digits")
        return str(value)
    if not isinstance(value, numbers.Complex | Decimal):
        raise LceError(f"expected a number or an expression, not {type(value).__name__} {value!r}")
    if not (value.is_finite() if isinstance(value, Decimal) else cmath.isfinite(value)):
        raise LceError(f"{value} is not a finite number")
    if isinstance(value, Decimal):
        return str(value)
    if value.imag:
        return as_number(value.real) + IMAGINARY * as_number(value.imag)
    real: Any = value.real
    limits = np.finfo(type(real))
    if _digit_count(real) < limits.precision:
        return str(real)
    return Rounded.around(complex(value), 2 * float(limits.eps * abs(real)))


def source_text(value: Scalar) -> str:
    """Text that `as_source` reads back. A bare decimal would come back exact."""
    return str(value) if value.exact else f"({value}) +/- {digits.error_text(value)}"


def _digit_count(number: Any) -> int:
    return len(Decimal(str(number)).normalize().as_tuple().digits)


def as_number(value: Any) -> Scalar:
    source = as_source(value)
    return source if isinstance(source, Scalar) else evaluate_number(source)


def is_whole(value: Any) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def is_flat(value: Any) -> bool:
    is_list = isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1
    return is_list and all(isinstance(entry, str | numbers.Number) for entry in value)


def as_square_matrix(value: Any) -> list[list[Source]]:
    for method in ("full", "toarray"):
        if hasattr(value, method):
            value = getattr(value, method)()
    if isinstance(value, np.ndarray):
        value = list(np.asarray(value)) if value.ndim else value.item()
    elif hasattr(value, "tolist"):
        value = value.tolist()
    rows_ok = isinstance(value, list | tuple) and value
    if not (rows_ok and all(isinstance(r, list | tuple) or np.ndim(r) == 1 for r in value)):
        raise LceError("expected a square matrix as a list of rows, such as [[0, 1], [1, 0]]")
    if any(len(row) != len(value) for row in value):
        lengths = ", ".join(str(len(row)) for row in value)
        raise LceError(f"the matrix is not square: it has {len(value)} rows, of lengths {lengths}")
    sources = [[as_source(entry) for entry in row] for row in value]
    if not (noise := _noise([entry for row in value for entry in row])):
        return sources
    rows = zip(value, sources, strict=True)
    return [[_within(noise, *pair) for pair in zip(*row, strict=True)] for row in rows]


def _float_parts(entry: Any) -> list[Any]:
    return [entry.real, entry.imag] if isinstance(entry, float | complex | np.inexact) else []


def _is_long(part: Any) -> bool:
    """Some rounded numbers print short by chance, but hardly ever this short."""
    return _digit_count(part) > 2 * np.finfo(type(part)).precision // 3


def _noise(entries: list[Any]) -> float:
    """The error of a matrix's floats; 0 if they all mean their decimals."""
    parts = [part for entry in entries for part in _float_parts(entry) if part and _is_long(part)]
    if not parts:
        return 0.0
    size = max(abs(complex(as_number(x))) for x in entries if isinstance(x, numbers.Complex) and x)
    noise = _MATRIX_ROUNDINGS * max(float(np.finfo(type(x)).eps) for x in parts) * float(size)
    rounded = any(abs(x) <= noise or not as_number(x).exact for x in parts)
    return noise if rounded else 0.0


def _within(noise: float, entry: Any, source: Source) -> Source:
    parts = _float_parts(entry)
    if not any(part and (_is_long(part) or abs(part) <= noise) for part in parts):
        return source
    return Rounded.around(complex(*(0 if abs(part) <= noise else part for part in parts)), noise)
