"""The numbers of a result are read back from their text, with their symbols and errors."""

from __future__ import annotations

import cmath
import re
from collections.abc import Callable
from typing import Any

from flint import acb, arb

from lce.arithmetic.conversions import to_float
from lce.arithmetic.digits import with_error
from lce.arithmetic.rational_functions import Symbols
from lce.arithmetic.scalars import Rounded, Scalar
from lce.errors import LceError
from lce.model.expressions.numbers import as_number, as_source
from lce.results.saved.bounded import BoundedNumber
from lce.results.saved.shapes import require

_SPELT_OUT = re.compile(r"Symbol\('(\w+)'\)")
_FLOAT = re.compile(r"(?<!\w)\d+(\.|e[+-]?\d)")
_ERROR = re.compile(r"[0-9]{1,20}(\.[0-9]{1,20})?(e[+-]?[0-9]{1,3})?|inf")
_MOST_DIGITS_LOST = 1000


def plain_symbols(text: str) -> str:
    return _SPELT_OUT.sub(r"\1", text)


class Reader:
    """Knows the symbols of a result from its `info`."""

    def __init__(self, info: dict[str, Any]) -> None:
        values = info.get("symbolic", {})
        self._symbols = Symbols(tuple(values), tuple(map(as_number, values.values())))
        lost = info.get("digits_lost", 0)
        if not abs(lost) <= _MOST_DIGITS_LOST:
            raise LceError("digits_lost is too large for a number of digits")
        # For files that state no errors. Below 1, a number stays the one that was saved.
        self._error = min(2.0**-48 * 10.0 ** min(lost, 100), 0.99)

    def argument(self, value: Any) -> Scalar:
        """A number as a user gives it: a decimal is exact."""
        source = as_source(value)
        if isinstance(source, Scalar):
            return source
        return BoundedNumber(plain_symbols(source), self._symbols).value

    def stored(self, text: str) -> Scalar:
        """A number as a result holds it: a decimal is rounded."""
        number = self.argument(text)
        if not _FLOAT.search(text):
            return number
        if number.symbols or not cmath.isfinite(centre := complex(number)):
            raise LceError(f"{text[:40]!r} is not a number in double precision")
        return Rounded(
            acb(*(arb(part, abs(part) * self._error) for part in (centre.real, centre.imag)))
        )


def with_errors(values: Any, errors: Any, read: Callable[[str], Scalar]) -> Any:
    """Reads a text, or lists and tables of texts, with errors in the same layout or None."""
    if isinstance(values, str):
        value = read(values)
        if errors is None:
            return value
        require(isinstance(errors, str) and _ERROR.fullmatch(errors), "an error in quotes", errors)
        return value if value.exact else with_error(to_float(value), float(errors))
    keys = list(values if isinstance(values, dict) else range(len(values)))
    fits = type(errors) is type(values) and len(errors) == len(values)
    fits = fits and (isinstance(values, list) or errors.keys() == values.keys())
    require(errors is None or fits, "one error for each number", errors)
    parts = [with_errors(values[key], errors and errors[key], read) for key in keys]
    return dict(zip(keys, parts, strict=True)) if isinstance(values, dict) else parts
