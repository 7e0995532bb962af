"""`extrapolate` estimates a critical point from a series, a saved result or a model."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

from lce.analysis.extrapolate.extrapolation import extrapolate_series
from lce.api.sources import choose_series, is_model, result_from
from lce.errors import LceError, in_double_range
from lce.model.expressions.numbers import as_number, located
from lce.quantities.correlations import susceptibility
from lce.quantities.thermodynamics import thermodynamics
from lce.requests.documentation import explained
from lce.requests.options import coupling_value
from lce.results.estimates import Extrapolation
from lce.results.impossible import warn_if_impossible


@explained(
    "level",
    "excite",
    source="A result, a saved .json file, a list of coefficients, or a model with `order`.",
    thermal="For a model, take a series in beta: ln Z, or with `operator` its susceptibility.",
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
    thermal: bool = False,
    operator: str | Mapping[str, str] | None = None,
    critical_point: Any = None,
    exponent: Any = None,
    at: Any = None,
    **options: Any,
) -> Extrapolation:
    """The critical point and exponent by Dlog-Padé approximants.

    Those of an energy and of ln Z are those of the second derivative.

    Returns
    -------
    Extrapolation
        It has `critical_point`, `exponent` and `value`, each with a `..._spread`, and a row for
        each approximant.
    """
    with located("bias"):
        point, power = (None if x is None else as_number(x) for x in (critical_point, exponent))
    coupling = coupling_value(at)
    if operator is not None and not (thermal and is_model(source)):
        raise LceError("an operator goes with a model and --thermal, to take its susceptibility")
    if thermal and is_model(source):
        compute: Any = partial(susceptibility, operator=operator, thermal=True)
        source = result_from(
            source, None, compute if operator else thermodynamics, options | {"order": order}
        )
        options = {}
    series = choose_series(source, order, quantity=quantity, k=k, q=q, band=band, **options)
    result = extrapolate_series(series, critical_point=point, exponent=power, at=coupling)
    if coupling is not None:
        values = map(as_number, filter(None, map(result.info.get, ("value", "dlog_value"))))
        warn_if_impossible(series.info["command"], values, coupling, series.info, series._scalars)
    return result
