"""Extrapolation of a series, a saved result or a model."""

from __future__ import annotations

import os
from typing import Any

from lce.analysis.extrapolation import extrapolate_series
from lce.api.request import coupling_value, whole_number
from lce.api.spectrum import gap, ground_state_energy
from lce.errors import LceError, unknown
from lce.model.model import Model
from lce.model.numbers import as_number, located
from lce.results.dispersion import Dispersion
from lce.results.extrapolation import Extrapolation
from lce.results.loading import load_result
from lce.results.result import Result, new_info
from lce.results.series import Series, SeriesList


def is_saved_result(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and os.fspath(source).lower().endswith(".json")


def choose_series(
    source: Any,
    order: int | None = None,
    quantity: str = "gap",
    k: Any = None,
    band: int = 1,
    **options: Any,
) -> Series:
    if quantity not in ("gap", "energy"):
        raise unknown("quantity", quantity, ("gap", "energy"))
    if is_saved_result(source):
        source = load_result(source)
    elif isinstance(source, str | os.PathLike | Model):
        if order is None:
            raise LceError("give the order of the series to compute")
        if quantity == "energy":
            source, options = ground_state_energy(source, order, **options), {}
        else:
            source, k, options = gap(source, order, k=k, **options), None, {}
    elif not isinstance(source, Result):
        source = Series(list(map(as_number, source)), new_info("series", model="", expand_in="x"))
    if changes := [name for name in ("set", "lattice", "level", "broad") if options.get(name)]:
        raise LceError(
            f"a finished result cannot take another '{changes[0]}'; give the model instead"
        )
    if isinstance(source, Dispersion):
        source, k = source.at(source.info.get("k", 0) if k is None else k), None
    if k is not None:
        raise LceError("only a model or a dispersion can be taken at another momentum")
    if isinstance(source, SeriesList):
        if whole_number("band", band, 1) > len(source):
            raise LceError(f"there is no band {band}: the result has {len(source)}, counted from 1")
        source = source[band - 1]
    if not isinstance(source, Series):
        raise LceError(f"a result of `{source.info['command']}` holds no series")
    if order is not None and whole_number("order", order) > source.order:
        raise LceError(f"the series has only order {source.order}")
    order = source.order if order is None else order
    return Series(source._scalars[: order + 1], source.info | {"order": order})


def extrapolate(
    source: Any,
    order: int | None = None,
    *,
    quantity: str = "gap",
    k: Any = None,
    band: int = 1,
    critical_point: Any = None,
    exponent: Any = None,
    at: Any = None,
    **options: Any,
) -> Extrapolation:
    """The critical point and exponent by Dlog-Padé; with `at`, the value there too.

    The source is a result, a saved .json, a list of coefficients, or a model with an order.
    Giving `critical_point` or `exponent` biases the estimate of the other. Bands count from 1.
    """
    with located("bias"):
        biases = [
            None if value is None else as_number(value) for value in (critical_point, exponent)
        ]
    coupling = coupling_value(at)
    series = choose_series(source, order, quantity, k, band, **options)
    return extrapolate_series(series, biases[0], biases[1], coupling)
