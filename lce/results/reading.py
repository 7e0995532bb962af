"""Numbers back from their text in a result."""

from __future__ import annotations

import re
from typing import Any

from flint import acb, arb

from lce.arithmetic.rational_functions import Symbols
from lce.arithmetic.scalars import Exact, Rounded, Scalar
from lce.errors import LceError
from lce.model.evaluation import Scope
from lce.model.expression import parse
from lce.model.numbers import as_number, as_source
from lce.model.operators import Operator

_SPELT_OUT = re.compile(r"Symbol\('(\w+)'\)")
_FLOAT = re.compile(r"(?<!\w)\d+(\.|e[+-]?\d)")
_LONGEST = 100_000_000


class Reader:
    """Knows the symbols of a result from its `info`."""

    def __init__(self, info: dict[str, Any]) -> None:
        values = info.get("symbolic", {})
        symbols = Symbols(tuple(values), tuple(map(as_number, values.values())))
        self._scope = Scope(
            symbols.names,
            lambda name: Operator.number(Exact(symbols.generator(name))),
            limited=False,
        )
        self._error = 2.0**-48 * 10 ** info.get("digits_lost", 0)

    def argument(self, value: Any) -> Scalar:
        """A number as a user gives it: a decimal is exact."""
        source = as_source(value)
        if isinstance(source, Scalar):
            return source
        number = self._scope.evaluate(parse(_SPELT_OUT.sub(r"\1", source), _LONGEST)).as_number()
        if number is None:
            raise LceError(f"{source!r} is not a number")
        return number

    def stored(self, text: str) -> Scalar:
        """A number as a result holds it: a decimal is rounded."""
        number = self.argument(text)
        if not _FLOAT.search(text):
            return number
        centre = complex(number)
        return Rounded(
            acb(*(arb(part, abs(part) * self._error) for part in (centre.real, centre.imag)))
        )
