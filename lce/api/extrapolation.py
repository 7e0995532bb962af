"""Extrapolation of a series, a saved result or a model."""

from __future__ import annotations

from typing import Any

from lce.analysis.extrapolation import extrapolate_series
from lce.api.request import coupling_value
from lce.api.sources import choose_series
from lce.errors import in_double_range
from lce.model.numbers import as_number, located
from lce.results.extrapolation import Extrapolation


@in_double_range()
def extrapolate(
    source: Any,
    order: int | None = None,
    *,
    quantity: str | None = None,
    k: Any = None,
    q: Any = None,
    band: int = 1,
    critical_point: Any = None,
    exponent: Any = None,
    at: Any = None,
    **options: Any,
) -> Extrapolation:
    """The critical point and exponent by Dlog-Padé; with `at`, the value there too.

    The source is a result, a saved .json, a list of coefficients, or a model with an order
    and the quantity "gap" (the default) or "energy".
    Giving `critical_point` or `exponent` biases the estimate of the other. Bands count from 1,
    for a model from its lowest level unless `level` is given. An energy's critical point and
    exponent are those of its second derivative.
    """
    with located("bias"):
        biases = [
            None if value is None else as_number(value) for value in (critical_point, exponent)
        ]
    coupling = coupling_value(at)
    series = choose_series(source, order, quantity, k, band, q, **options)
    return extrapolate_series(series, biases[0], biases[1], coupling)
