"""`extrapolate` estimates a critical point from a series, a saved result or a model."""

from __future__ import annotations

from typing import Any

from lce.analysis.extrapolate.extrapolation import extrapolate_series
from lce.api.sources import choose_series
from lce.errors import in_double_range
from lce.model.expressions.numbers import as_number, located
from lce.requests.documentation import explained
from lce.requests.options import coupling_value
from lce.results.estimates import Extrapolation
from lce.results.impossible import warn_if_impossible


@explained(
    "level",
    "excite",
    source="A result, a saved .json file, a list of coefficients, or a model with `order`.",
    critical_point="A known critical point, which biases the exponent.",
    exponent="A known exponent, which biases the critical point.",
    at="A value of the small parameter, at which to estimate the `value` too.",
)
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
    """The critical point and exponent by Dlog-Padé approximants.

    An energy's are those of its second derivative.

    Returns
    -------
    Extrapolation
        It has `critical_point`, `exponent` and `value`, each with a `..._spread`, and a row for
        each approximant.
    """
    with located("bias"):
        point, power = (None if x is None else as_number(x) for x in (critical_point, exponent))
    coupling = coupling_value(at)
    series = choose_series(source, order, quantity=quantity, k=k, q=q, band=band, **options)
    result = extrapolate_series(series, critical_point=point, exponent=power, at=coupling)
    if coupling is not None:
        values = map(as_number, filter(None, map(result.info.get, ("value", "dlog_value"))))
        warn_if_impossible(series.info["command"], values, coupling, series.info, series._scalars)
    return result
