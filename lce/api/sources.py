"""Analyses start from a result, from a saved one, or from a model that is solved first."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any

from lce.api.request import whole_number
from lce.api.spectrum import gap, ground_state_energy
from lce.errors import LceError, unknown
from lce.model.model import Model
from lce.model.numbers import as_number
from lce.results.dispersion import Dispersion
from lce.results.loading import load_result
from lce.results.result import Result, new_info
from lce.results.series import Series, SeriesList

_QUANTITIES = {"gap": gap, "energy": ground_state_energy}
# Options that say how to compute, not what, and so do no harm to a finished result.
_HARMLESS = ("progress", "workers", "scheduler", "cache", "no_cache")


def _is_saved(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and os.fspath(source).lower().endswith(".json")


def _is_model(source: Any) -> bool:
    return isinstance(source, str | os.PathLike | Model) and not _is_saved(source)


def result_from(
    source: Any, command: str | None, compute: Callable, options: dict[str, Any]
) -> Any:
    """The result of `command`, or of any if None; computed if the source is a model."""
    if _is_model(source):
        if options.get("order") is None:
            raise LceError("give the order of the series to compute")
        return compute(source, **options)
    result = load_result(source) if _is_saved(source) else source
    if not isinstance(result, Result) or command not in (None, result.info["command"]):
        raise LceError(f"expected a model or a result of `{command}`")
    for name, value in options.items():
        if name not in _HARMLESS and value not in (None, False, result.info.get(name)):
            raise LceError(
                f"a finished result cannot take another '{name}'; give the model instead"
            )
    return result


def choose_series(
    source: Any,
    order: int | None = None,
    quantity: str | None = None,
    k: Any = None,
    band: int = 1,
    **options: Any,
) -> Series:
    if quantity not in (None, *_QUANTITIES):
        raise unknown("quantity", quantity, _QUANTITIES)
    if _is_model(source):
        options["order"] = order
        if k is not None and quantity != "energy":
            options["k"], k = k, None
    elif not (_is_saved(source) or isinstance(source, Result)):
        source = Series(list(map(as_number, source)), new_info("series", model="", expand_in="x"))
    result = result_from(source, None, _QUANTITIES[quantity or "gap"], options)
    if isinstance(result, Dispersion):
        result, k = result.at(result.info.get("k", 0) if k is None else k), None
    command = result.info["command"]
    if not isinstance(result, Series | SeriesList) or quantity not in (None, command):
        raise LceError(f"a result of `{command}` holds no {quantity or 'series'}")
    if k is not None:
        raise LceError(f"this result of `{command}` cannot be taken at a chosen momentum")
    members = result if isinstance(result, SeriesList) else [result]
    if whole_number("band", band, 1) > len(members):
        raise LceError(
            f"there is no band {band}: the result has {len(members)} series, counted from 1"
        )
    series = members[band - 1]
    if order is not None and whole_number("order", order) > series.order:
        raise LceError(f"the series has only order {series.order}")
    order = series.order if order is None else order
    return Series(series._scalars[: order + 1], series.info | {"order": order})
