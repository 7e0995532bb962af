"""Turns a data file into measured values in the units that a fit works in."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import constants

from lce.analysis.fit.data_files import DataTable, read_table
from lce.analysis.fit.units import read_unit, split_title
from lce.errors import LceError
from lce.model.expressions.numbers import located

_TEMPERATURE = re.compile(r"(sample)?(t|temp|temperatur|temperature)")
_MOMENTUM = re.compile(r"[qk][xyz123]?|[hl]")
_ENERGY = re.compile(r"(peak)?(e|energy|omega|ω|w|hw|hbaromega|ħω|frequency|f|nu|ν)")
_ERROR = re.compile(r".*(err|sigma|σ|uncert|std|delta|δ|±|\+-|\+/-).*|d(chi|c|e|y).*|")
_KELVIN = (0, 0, 0, 1)


@dataclass(frozen=True)
class Measurements:
    """Sorted by their places: temperatures in kelvin, or momenta as [point, component]."""

    places: np.ndarray
    values: np.ndarray
    errors: np.ndarray | None

    def where(self, kept: np.ndarray) -> Measurements:
        errors = None if self.errors is None else self.errors[kept]
        return Measurements(self.places[kept], self.values[kept], errors)


class Form(NamedTuple):
    """A column that holds factor * quantity**power * T**temperature_power."""

    names: str
    power: int = 1
    temperature_power: int = 0
    factor: float = 1


class Observable(NamedTuple):
    dimension: tuple[int, ...]  # as in `units`
    expected: str
    forms: tuple[Form, ...]


_CHI = r"(molar|magnetic|dc)*(chi|x|susc|suscept|susceptibility|m/h)(m|mol|molar|dc|ac|exp|obs)?"
_HEAT = r"(molar|magnetic)*(c|cp|cv|hc|specificheat|heatcapacity)(m|mag|magn|magnetic|exp|obs)?"
SUSCEPTIBILITY = Observable(
    (1, 0, -1, 0),
    "chi in emu/mol or m^3/mol, 1/chi or chi*T",
    (
        Form(_CHI),
        Form(rf"1/{_CHI}|{_CHI}\^?-1|inv(erse)?{_CHI}|{_CHI}inv(erse)?|h/m", power=-1),
        Form(rf"{_CHI}[x×]?t|t{_CHI}", temperature_power=1),
    ),
)
SPECIFIC_HEAT = Observable(
    (0, 1, -1, -1),
    "C in J/(mol K) or mJ/(mol K), C/T or C/R",
    (
        Form(_HEAT),
        Form(rf"{_HEAT}(/|over)t", temperature_power=-1),
        Form(rf"{_HEAT}/(r|n?kb)", factor=1 / constants.R),
    ),
)


def read_thermal_data(path: str | os.PathLike[str], observable: Observable) -> Measurements:
    """In emu/mol, or in J/(mol K)."""
    with located(os.fspath(path)):
        table = read_table(path, lambda title: bool(_TEMPERATURE.fullmatch(split_title(title)[0])))
        names = [split_title(title)[0] for title in table.titles]
        first = next((n for n, name in enumerate(names) if _TEMPERATURE.fullmatch(name)), 0)
        columns = [first, *(n for n in range(table.numbers.shape[1]) if n != first)]
        titles = [table.titles[n] for n in columns] if names else [""] * len(columns)
        table = table._replace(numbers=table.numbers[:, columns], titles=titles)
        errors = _errors(table, 2, "T, the value")
        temperatures = _in_kelvin(table.numbers[:, 0], titles[0])
        _require(table, temperatures > 0, "the temperature must be positive")
        form, factor = _form_of(titles[1], observable)
        given = table.numbers[:, 1]
        _require(table, given != 0 if form.power < 0 else True, "0 has no inverse")
        scale = factor / form.factor / temperatures**form.temperature_power
        values = (given * scale) ** form.power
        if errors is not None:
            errors = errors * abs(scale) * (values**2 if form.power < 0 else 1)
        return Measurements(temperatures, values, errors).where(np.argsort(temperatures))


def read_band_data(path: str | os.PathLike[str], components: int, kelvins: float) -> Measurements:
    """Energies are in the unit that has so many kelvins, unless the header names another."""
    with located(os.fspath(path)):
        table = read_table(path, lambda title: bool(_MOMENTUM.fullmatch(split_title(title)[0])))
        table = table._replace(titles=table.titles or [""] * table.numbers.shape[1])
        errors = _errors(table, components + 1, f"the {components} component(s) of q, the energy")
        momenta = table.numbers[:, :components] * [
            _in_radians(x) for x in table.titles[:components]
        ]
        name, unit = split_title(title := table.titles[components])
        if name and not unit and not _ENERGY.fullmatch(name):
            raise LceError(f"unknown column '{title}'; expected the energy")
        factor = _kelvins_in(unit, title) / kelvins if unit else 1
        values = table.numbers[:, components] * factor
        found = Measurements(momenta, values, None if errors is None else errors * factor)
        return found.where(np.lexsort([values, *momenta.T[::-1]]))


def _require(table: DataTable, is_good: np.ndarray | bool, cause: str) -> None:
    if not np.all(is_good):
        raise LceError(f"line {table.lines[int(np.argmin(is_good))]}: {cause}")


def _errors(table: DataTable, needed: int, expected: str) -> np.ndarray | None:
    """In the unit of the values, which are the column before."""
    if (count := table.numbers.shape[1]) not in (needed, needed + 1):
        raise LceError(f"the rows have {count} numbers; expected {expected}, and perhaps its error")
    if count == needed:
        return None
    errors, (name, unit) = table.numbers[:, -1], split_title(table.titles[-1])
    if not _ERROR.fullmatch(name):
        raise LceError(f"the last column can only hold errors, but it is '{table.titles[-1]}'")
    _require(table, errors > 0, "the error must be positive")
    if "%" in table.titles[-1]:
        return errors / 100 * abs(table.numbers[:, -2])
    if unit in ("", other := split_title(table.titles[-2])[1]):
        return errors
    own, theirs = read_unit(unit), read_unit(other)
    if own.powers != theirs.powers:
        raise LceError(f"the errors are in '{unit}', which is no unit of '{table.titles[-2]}'")
    return errors * own.factor / theirs.factor


def _kelvins_in(unit: str, title: str) -> float:
    with located(f"column '{title}'"):
        if (found := read_unit(unit)).powers != _KELVIN:
            raise LceError(f"'{unit}' is no unit of temperature or energy")
    return found.factor


def _in_kelvin(numbers: np.ndarray, title: str) -> np.ndarray:
    name, unit = split_title(title)
    if name and not _TEMPERATURE.fullmatch(name) and (not unit or "/" in name):
        raise LceError(f"unknown column '{title}'; expected the temperature")
    if re.fullmatch(r"(°|deg )?C", unit):
        return numbers + constants.zero_Celsius
    return numbers * (_kelvins_in(unit, title) if unit else 1)


def _in_radians(title: str) -> float:
    """Lengths are those of the model's lattice, which no file can know."""
    name, unit = split_title(title)
    name, _, divisor = name.partition("/")
    factors = {
        "": 1,
        "1/a": 1,
        "rad": 1,
        "pi": np.pi,
        "pi/a": np.pi,
        "2pi": 2 * np.pi,
        "2pi/a": 2 * np.pi,
    }
    factor = factors.get(re.sub(r"[ *]", "", divisor or unit).replace("π", "pi"))
    if factor is None or name in ("h", "l"):
        raise LceError(
            f"unknown unit of momentum in '{title}'; give the Cartesian q in the inverse of the "
            "lengths in the model's lattice, or in units of pi"
        )
    return factor


def _form_of(title: str, observable: Observable) -> tuple[Form, float]:
    """And the factor that its unit stands for. The name and the unit must not contradict."""
    name, text = split_title(title)
    named = [form for form in observable.forms if re.fullmatch(form.names, name)]
    if not name or (named and not text):
        return (named or observable.forms)[0], 1
    if not named:
        raise LceError(f"unknown column '{title}'; expected {observable.expected}")
    with located(f"column '{title}'"):
        form, unit = named[0], read_unit("m^3/mol" if text == "SI" else text)
        powers = form.power * np.array(observable.dimension) + form.temperature_power * np.array(
            _KELVIN
        )
        if unit.powers != tuple(powers) or form.factor != 1:
            raise LceError(f"the unit '{text}' does not fit; expected {observable.expected}")
    return form, unit.factor
