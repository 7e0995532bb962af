"""`fit` finds a model's parameters from a susceptibility, a specific heat and band energies."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from math import isfinite
from typing import Any, Unpack

import numpy as np

from lce.analysis.fit.estimation import ASSUMED_ERROR, Estimator, Solution, Uncertainty
from lce.analysis.fit.measurements import (
    SPECIFIC_HEAT,
    SUSCEPTIBILITY,
    Measurements,
    read_band_data,
    read_thermal_data,
)
from lce.analysis.fit.predictions import BandData, DataSet, SpecificHeatData, SusceptibilityData
from lce.analysis.fit.units import KELVIN_PER_MEV
from lce.analysis.plotting.canvas import require_output
from lce.analysis.plotting.thermal_pictures import draw_fit
from lce.errors import LceError, in_double_range, unknown, warn
from lce.model.expressions.numbers import as_number, located
from lce.model.files import as_table
from lce.model.model import Model, model_number
from lce.quantities import correlations
from lce.quantities.gap import dispersion
from lce.quantities.thermodynamics import thermodynamics
from lce.requests.documentation import explained
from lce.requests.high_temperature import thermal_model
from lce.requests.options import ModelLike, Options, name_list, resolve_model, whole_number
from lce.results.fit_report import Fit
from lce.results.result import new_info

_Path = str | os.PathLike[str] | None
_KELVINS = {"K": 1.0, "meV": KELVIN_PER_MEV}
# The g-factor and the constant susceptibility: each with its name if the model has taken the
# first, and its default.
_OF_THE_SAMPLE = {"g": ("g_factor", 2.0), "chi0": ("chi_offset", 0.0)}
_POOR_FIT = 4  # chi squared for each degree of freedom


@explained(
    order="The order of all series.",
    vary='The parameters to fit, as in "J1,J2,g". Besides the model\'s there are the g-factor `g` '
    "and a constant susceptibility `chi0`. The model's values, or those of `set`, are the start.",
    susceptibility="A file of T in K and chi in emu per mole of sites.",
    specific_heat="A file of T in K and the magnetic specific heat in J/K per mole of sites.",
    bands="A file of the components of a Cartesian q, and a peak's energy.",
    unit='That of the model\'s energies: "K" or "meV".',
    above="A temperature in K, below which points are left out.",
    operator='The operator that the field couples to, without the g-factor. By default "Sz".',
    plot="A file (.png, .pdf or .svg) for a picture of the data, the curves and the residuals.",
)
@in_double_range()
def fit(
    model: ModelLike,
    order: int,
    vary: str | Sequence[str],
    *,
    susceptibility: _Path = None,
    specific_heat: _Path = None,
    bands: _Path = None,
    unit: str = "K",
    above: Any = None,
    operator: str | Mapping[str, str] = "Sz",
    level: Any = None,
    excite: str | Mapping[str, str] | None = None,
    plot: Any = None,
    **options: Unpack[Options],
) -> Fit:
    """Fits parameters to measured data, by least squares. A file's last column may hold errors.

    Each series is expanded once, with symbols. Only the points at which it holds are used.

    Returns
    -------
    Fit
        `fitted` has each parameter's `value`, its statistical `error` and its `truncation` error.
    """
    whole_number("order", order, 1)
    if unit not in _KELVINS:
        raise unknown("unit", unit, _KELVINS)
    if options.get("symbolic") or options.get("float"):
        raise LceError("a fit chooses its own symbols, so it takes no 'symbolic' or 'float'")
    if plot is not None:
        require_output(plot)
    parameters = _Parameters(model, options, vary, has_chi=susceptibility is not None)
    files = {"susceptibility": susceptibility, "specific_heat": specific_heat, "bands": bands}
    data, too_cold = _read(files, parameters.model, _KELVINS[unit], above)
    if (count := sum(len(each.values) for each in data.values())) <= len(parameters.varied):
        raise LceError(f"{count} point(s) cannot fix {len(parameters.varied)} parameter(s)")

    sets: list[DataSet] = []
    thermal: Any = {k: x for k, x in options.items() if k not in ("method", "broad")}
    thermal |= {"set": parameters.changes, "symbolic": parameters.symbols}
    if "susceptibility" in data:
        series = correlations.susceptibility(model, order, operator, thermal=True, **thermal)
        given = data["susceptibility"], series._scalars, _KELVINS[unit]
        sets.append(SusceptibilityData(*given, *parameters.of_the_sample))
    if "specific_heat" in data:
        series = thermodynamics(model, order, **thermal)
        sets.append(SpecificHeatData(data["specific_heat"], series._scalars, _KELVINS[unit]))
    if "bands" in data:
        asked = {**options, "level": level, "excite": excite}
        sets.append(BandData(data["bands"], _bands(model, order, parameters, asked)))

    estimator = Estimator(sets, parameters.start, parameters.varied, parameters.symbols)
    best, others = estimator.best()
    spread = estimator.uncertainty(best)
    content = _report(parameters.varied, best, spread, estimator.distinct(best, others, spread))
    content["points_left_out"] += too_cold
    content["warnings"] = list(_doubts(content, estimator.has_errors))
    for message in content["warnings"]:
        warn(message)
    if plot is not None:
        draw_fit(sets, estimator.values(best.point), best.used, estimator.sigmas, plot)
    notes = [
        f"points without errors count as having {ASSUMED_ERROR:.0%}, and the statistical errors "
        "follow from the scatter"
    ]
    info = new_info(
        "fit",
        model=parameters.model.name,
        parameters=parameters.model.parameters,
        order=order,
        unit=unit,
        files={name: os.fspath(path) for name, path in files.items() if path is not None},
        notes=None if estimator.has_errors else notes,
        definition=parameters.model.to_dict(),
    )
    return Fit(content, info)


class _Parameters:
    """Sorts the names of `set` and `vary` into the model's and the sample's."""

    def __init__(self, model: ModelLike, options: Options, vary: Any, has_chi: bool) -> None:
        with located("set"):
            given = as_table(options.get("set") or {})
        bare, self.small = thermal_model(model, {"lattice": options.get("lattice")})
        self.start = {
            other if name in bare.parameters else name: default
            for name, (other, default) in _OF_THE_SAMPLE.items()
        }
        self.of_the_sample, self.varied = list(self.start), name_list(vary)
        self.changes = {name: x for name, x in given.items() if name not in self.start}
        self.model, unset = thermal_model(model, {**options, "set": self.changes})
        if unset:
            raise LceError(f"a fit needs a value or a start for {unset}: add --set {unset}=...")
        if not self.varied:
            raise LceError("name the parameters to fit, as in --vary J,g")
        for name in self.varied:
            if name not in (known := [*self.model.parameters, *self.of_the_sample]):
                raise unknown("parameter", name, known)
            if name in self.of_the_sample and not has_chi:
                raise LceError(
                    f"only a susceptibility can fix {name}; give one, or leave {name} out"
                )
        self.symbols = [name for name in self.varied if name not in self.of_the_sample]
        for name in [
            *self.symbols,
            *filter(None, [self.small]),
            *(given.keys() & self.start.keys()),
        ]:
            with located(name):
                value = model_number(self.model, given[name] if name in self.start else name)
                if value.imag:
                    raise LceError(f"a fit takes real values, not {value}")
            self.start[name] = complex(value).real


def _read(
    files: Mapping[str, _Path], model: Model, kelvins: float, above: Any
) -> tuple[dict[str, Measurements], int]:
    """And how many points are colder than asked for."""
    with located("above"):
        coldest = 0.0 if above is None else complex(as_number(above)).real
    data, too_cold = {}, 0
    for name, observable in (("susceptibility", SUSCEPTIBILITY), ("specific_heat", SPECIFIC_HEAT)):
        if (path := files[name]) is not None:
            every = read_thermal_data(path, observable)
            data[name] = every.where(every.places >= coldest)
            too_cold += len(every.values) - len(data[name].values)
            if not len(data[name].values):
                raise LceError(f"{os.fspath(path)} has no point above {coldest:g} K")
    if files["bands"] is not None:
        data["bands"] = read_band_data(files["bands"], len(model.lattice.vectors[0]), kelvins)
    if not data:
        raise LceError("give the data to fit: --susceptibility, --specific-heat or --bands")
    return data, too_cold


def _bands(model: ModelLike, order: int, parameters: _Parameters, options: dict[str, Any]) -> Any:
    changes = {name: x for name, x in parameters.changes.items() if name != parameters.small}
    symbols = [name for name in parameters.symbols if name != parameters.small]
    changed = resolve_model(model, changes, options.get("lattice"))
    own: Any = options | {"set": None, "lattice": None, "symbolic": symbols}
    bands = dispersion(changed, order, **own)
    if "profiles" in bands.to_dict() or list(bands.info.get("symbolic", ())) != symbols:
        raise LceError(
            "these bands have no formula in the parameters: the start values lie on a resonance, "
            "or a term has an unbounded range"
        )
    return bands


def _report(
    names: Sequence[str], best: Solution, spread: Uncertainty, others: list[Solution]
) -> dict[str, Any]:
    def named(numbers: np.ndarray) -> dict[str, float]:
        return dict(zip(names, numbers.tolist(), strict=True))

    errors, truncation = named(spread.errors), named(spread.truncation)
    directions = (x / x[abs(x).argmax()] for x in spread.open_combinations)
    return {
        "fitted": {
            name: {
                "value": value,
                "error": errors[name] if isfinite(errors[name]) else None,
                "truncation": truncation[name],
            }
            for name, value in named(best.point).items()
        },
        "correlations": dict(zip(names, map(named, spread.correlations), strict=True)),
        "chi_squared": best.chi_squared,
        "points_used": int(best.used.sum()),
        "points_left_out": int((~best.used).sum()),
        "undetermined": [{k: x for k, x in named(each).items() if x} for each in directions],
        "other_fits": [{"values": named(x.point), "chi_squared": x.chi_squared} for x in others],
    }


def _doubts(report: Mapping[str, Any], has_errors: bool) -> Iterator[str]:
    for direction in report["undetermined"]:
        names, ratios = " : ".join(direction), " : ".join(f"{x:.2g}" for x in direction.values())
        yield (
            f"the data cannot fix a combination of parameters: {names} can change as {ratios}"
            if len(direction) > 1
            else f"the data cannot fix {names}"
        )
    for other in report["other_fits"][:3]:
        values = ", ".join(f"{name} = {value:.4g}" for name, value in other["values"].items())
        yield f"another start finds an equally good fit: {values}"
    freedom = report["points_used"] - len(report["fitted"])
    if report["chi_squared"] > _POOR_FIT * freedom + 10:
        yield (
            f"the model misses the data by about {(report['chi_squared'] / freedom) ** 0.5:.2g}"
            + (" times their errors" if has_errors else "%")
            + ", so the errors of the parameters mean little"
        )
