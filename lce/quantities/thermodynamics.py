"""Gives ln Z as a series in beta, and from it the curves against the temperature."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from math import log
from typing import Any, Unpack

import numpy as np

from lce.analysis.extrapolate.pade import as_rational
from lce.analysis.extrapolate.reliability import reliable_part
from lce.analysis.thermal.entropy_method import entropy_curves
from lce.analysis.thermal.pade_curves import Curve, PadeCurve, caloric_curves
from lce.arithmetic.scalars import Scalar
from lce.errors import LceError, in_double_range
from lce.expansion.thermal import METHOD
from lce.model.expressions.numbers import as_number, located
from lce.model.model import model_number
from lce.quantities.thermal_series import plan_log_partition, plan_response, thermal_series
from lce.requests.documentation import estimable, explained
from lce.requests.high_temperature import ThermalRequest, serve_thermal
from lce.requests.options import ModelLike, Options, as_terms, coupling_value, whole_number
from lce.results.series import Series
from lce.results.thermal_table import Thermodynamics

# In place of temperatures: a range that suits the model, in units of its spread of energy per site.
AUTOMATIC = np.linspace(0, 7, 281)[1:]
_MOST_TEMPERATURES = 100_000
CURVE_ARGUMENTS = {
    "temperatures": 'Those of the table: a list, or a text like "0.5,1,2" or "LOW:HIGH:COUNT".',
    "operator": 'An operator such as "Sz", whose susceptibility the table then holds too.',
    "ground_state_energy": "Per site. With `low_temperature_law`, the entropy method then carries "
    "the energy, the specific heat and the entropy down to T = 0.",
    "low_temperature_law": '"gapped", or the power of T with which the specific heat vanishes.',
}


@estimable
@explained(
    order="The highest power of beta.",
    at="A value of beta, at which to sum the series too.",
    **CURVE_ARGUMENTS,
)
def thermodynamics(
    model: ModelLike,
    order: int,
    *,
    temperatures: Any = None,
    operator: str | Mapping[str, str] | None = None,
    ground_state_energy: Any = None,
    low_temperature_law: Any = None,
    at: Any = None,
    dry_run: bool = False,
    **options: Unpack[Options],
) -> Thermodynamics:
    """ln Z per physical site as a series in beta = 1/T, less its value at beta = 0.

    It is that of the whole Hamiltonian. A small parameter stays a symbol unless it is `set`.

    Returns
    -------
    Thermodynamics
        A Series. With `temperatures`, its `table` has the energy, specific heat and entropy, each
        with its spread; they are None below the `lowest_temperature` at which the series holds.
    """
    terms, coupling = None if operator is None else as_terms(operator), coupling_value(at)
    if (ground_state_energy is None) != (low_temperature_law is None):
        raise LceError("the entropy method needs --ground-state-energy and --low-temperature-law")
    if temperatures is None and (terms or ground_state_energy is not None):
        raise LceError(
            "--operator and the entropy method need --temperatures. For the series of T chi, use "
            "`susceptibility --thermal`"
        )
    with located("temperatures"):
        listed = None if temperatures is None else _read_temperatures(temperatures)

    @in_double_range()
    def work(request: ThermalRequest) -> Thermodynamics:
        if listed is not None:
            request.require_values("a table")
        law = _low_temperatures(request, ground_state_energy, low_temperature_law)
        plans = [plan_log_partition(request), *([plan_response(request, terms)] if terms else [])]
        values, *response = thermal_series(request, *plans)
        series = request.series(values, METHOD, coupling, operator=terms)
        labels = series.labels
        if listed is not None:
            dimensions = request.terms.dimensions
            entropy = sum(map(log, dimensions)) / len(dimensions)
            labels |= _table(series, response, listed, entropy, law)
        return Thermodynamics(values, series.info, labels)

    return serve_thermal("thermodynamics", model, order, options, work, dry_run)


def _read_temperatures(given: Any) -> np.ndarray:
    if given is AUTOMATIC:
        return AUTOMATIC
    if isinstance(given, str) and ":" in given:
        *ends, count = given.split(":")
        if len(ends) != 2 or not count.strip().isdecimal():
            raise LceError(f"expected LOW:HIGH:COUNT, not {given!r}")
        low, high = _read_temperatures(ends)
        return np.linspace(low, high, whole_number("COUNT", int(count), 2, _MOST_TEMPERATURES))
    parts = given.split(",") if isinstance(given, str) else given
    numbers = [as_number(x) for x in (parts if isinstance(parts, Iterable) else [parts])]
    if not numbers or any(x.imag or x.sign() < 0 for x in numbers):
        raise LceError(f"expected one or more numbers that are not negative, not {given!r}")
    return np.array([complex(x).real for x in numbers])


def _low_temperatures(request: ThermalRequest, energy: Any, law: Any) -> tuple[Any, Any] | None:
    """The ground-state energy, and the power of the specific heat or None."""
    if energy is None:
        return None
    with located("ground-state-energy"):
        lowest = as_rational(model_number(request.model, energy))
    try:
        power = None if law == "gapped" else as_rational(as_number(law))
    except LceError:
        power = 0
    if power is not None and power <= 0:
        raise LceError(f"the low-temperature law is 'gapped' or a positive power of T, not {law!r}")
    return lowest, power


def _rationals(values: Sequence[Scalar], info: dict[str, Any]) -> list[Any]:
    return list(map(as_rational, reliable_part(Series(values, info))._scalars))


def _table(
    series: Series,
    response: list[list[Scalar]],
    temperatures: np.ndarray,
    entropy: float,
    law: tuple[Any, Any] | None,
) -> dict[str, Any]:
    log_partition = _rationals(series._scalars, series.info)
    if temperatures is AUTOMATIC:
        variance = 2 * float(sum(log_partition[2:3])) or 1
        temperatures = temperatures * (variance / entropy) ** 0.5
    with np.errstate(divide="ignore"):
        betas = 1 / temperatures
    families = caloric_curves(log_partition, entropy)
    for values in response:
        families["susceptibility"] = PadeCurve(_rationals(values, {"command": "susceptibility"}))
    curves = {name: each(betas) for name, each in families.items()}
    lowest = {name: 1 / x.highest_beta if x.highest_beta else None for name, x in families.items()}
    if response:
        curves["susceptibility"] = curves["susceptibility"].mapped(np.nan_to_num(betas, posinf=0))
    if law:
        for name, curve in entropy_curves(log_partition, entropy, *law, betas).items():
            curves[name] = _better(curves[name], curve)
            lowest[name] = 0.0 if curves[name].holds.all() else lowest[name]
    rows = [
        {"temperature": temperature}
        | {
            name + suffix: float(numbers[row]) if curve.holds[row] else None
            for name, curve in curves.items()
            for suffix, numbers in (("", curve.values), ("_spread", curve.spreads))
        }
        for row, temperature in enumerate(temperatures.tolist())
    ]
    return {"table": rows, "lowest_temperature": lowest}


def _better(plain: Curve, carried: Curve) -> Curve:
    """The entropy method's curve wherever that holds."""
    values, spreads, holds = (np.where(carried.holds, carried[n], plain[n]) for n in range(3))
    return carried._replace(values=values, spreads=spreads, holds=holds)
