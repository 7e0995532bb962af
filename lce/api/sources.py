"""Analyses start from a result, from a saved one, or from a model that is solved first."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from itertools import groupby
from typing import Any

from lce.arithmetic.scalars import Scalar
from lce.errors import LceError, unknown, warn
from lce.model.expressions.numbers import as_number
from lce.model.geometry.wavevectors import wavevector
from lce.model.model import Model
from lce.quantities.energy import ground_state_energy
from lce.quantities.gap import gap
from lce.requests.cautions import warn_of_lower_level
from lce.requests.options import ModelLike, whole_number
from lce.requests.request import Request
from lce.requests.serving import serve
from lce.results.bands.dispersion import Dispersion
from lce.results.result import Result, new_info
from lce.results.saved.loading import load_result
from lce.results.series import Series, SeriesList
from lce.system.excitations.sectors import lower_levels

_QUANTITIES = ("gap", "energy")
# Options that say how to compute, not what, and so do no harm to a finished result.
_HARMLESS = ("decomposition", "progress", "workers", "scheduler", "cache", "no_cache")


def _is_saved(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and os.fspath(source).lower().endswith(".json")


def is_model(source: Any) -> bool:
    return isinstance(source, str | os.PathLike | Model) and not _is_saved(source)


def result_from(
    source: Any, command: str | None, compute: Callable, options: dict[str, Any]
) -> Any:
    """The result of `command`, or of any if None; computed if the source is a model."""
    if is_model(source):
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
    warn_of_lower_level(result.info.get("lower_level"))
    return result


def _bands_from_lowest(
    model: ModelLike,
    order: int,
    count: int,
    k: Any = None,
    q: Any = None,
    level: Any = None,
    **options: Any,
) -> SeriesList:
    """So many bands if there are, from the lowest level on even if `gap` leaves that out."""

    def levels(request: Request) -> list[Scalar]:
        system = request.compile()
        default = request.sectors(system, None)
        if not (lower := lower_levels(system, default)):
            return []
        energies = [*map(system.energy, lower), *(sector.energy for sector in default)]
        return [energy.numeric() for energy, _ in groupby(energies)]

    shared: Any = {name: x for name, x in options.items() if name != "excite"}
    asked: Any = {"with_bands": True, "any_range": True}
    energies = (
        serve("gap", model, order, shared, levels, commuting=lambda _: [], **asked)
        if level is None and options.get("excite") is None
        else []
    )
    if not energies:
        return gap(model, order, k=k, q=q, level=level, **options)
    note = f"bands count from the lowest level, {energies[0]}, which `gap` shows only with --level"
    members: list[Series] = []
    for energy in energies:
        bands = gap(model, order, k=k, q=q, level=energy, **options)
        info = bands.info | {"notes": [note, *bands.info.get("notes", ())]}
        members += [Series(band._scalars, info, band.labels) for band in bands]
        if len(members) >= count:
            break
    return SeriesList("bands", members, info)


def choose_series(
    source: Any,
    order: int | None = None,
    *,
    quantity: str | None = None,
    k: Any = None,
    q: Any = None,
    band: int = 1,
    **options: Any,
) -> Series:
    if quantity not in (None, *_QUANTITIES):
        raise unknown("quantity", quantity, _QUANTITIES)
    if quantity == "energy" and options.get("excite"):
        raise LceError("the ground-state energy takes no --excite")
    if is_model(source):
        options["order"] = order
        if quantity != "energy":
            options["k"], options["q"], k, q = k, q, None, None
    elif not (_is_saved(source) or isinstance(source, Result)):
        source = Series(list(map(as_number, source)), new_info("series", model="", expand_in="x"))
    bands = partial(_bands_from_lowest, count=whole_number("band", band, 1))
    result = result_from(
        source, None, ground_state_energy if quantity == "energy" else bands, options
    )
    if isinstance(result, Dispersion):
        momentum = wavevector(
            result.info.get("k") if k is None and q is None else k, q, result._vectors
        )
        result, k, q = result.at(momentum.in_radians()), None, None
    command = result.info["command"]
    if not isinstance(result, Series | SeriesList) or quantity not in (None, command):
        raise LceError(f"a result of `{command}` holds no {quantity or 'series'}")
    if k is not None or q is not None:
        raise LceError(f"this result of `{command}` cannot be taken at a chosen momentum")
    members = result if isinstance(result, SeriesList) else [result]
    if band > len(members):
        raise LceError(
            f"there is no band {band}: the result has {len(members)} series, counted from 1"
        )
    series = members[band - 1]
    series._require_values()
    if series.labels.get("closed") is False and not is_model(source):
        warn(f"band {band} is not closed, so its series is not that of an eigenvalue")
    if order is not None and whole_number("order", order) > series.order:
        raise LceError(f"the series has only order {series.order}")
    order = series.order if order is None else order
    return Series(series._scalars[: order + 1], series.info | {"order": order})
