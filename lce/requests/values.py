"""A series with its value at a coupling."""

from __future__ import annotations

from typing import Any

from lce.arithmetic.conversions import to_text
from lce.arithmetic.scalars import Scalar
from lce.results.impossible import warn_if_impossible
from lce.results.result import texts
from lce.results.series import Series


def series_at(values: list[Scalar], info: dict[str, Any], coupling: Scalar | None) -> Series:
    if coupling is None:
        return Series(values, info)
    value = Series([v.numeric() for v in values], info)._sum(coupling)
    warn_if_impossible(info["command"], [value], coupling, info, values)
    return Series(values, info | {"at": to_text(coupling)}, {"value": texts([value])[0]})
