"""Evaluates series with symbols at the points of a data set, for any values of the parameters."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from flint import fmpq
from scipy import constants, sparse

from lce.analysis.fit.measurements import Measurements
from lce.analysis.thermal.pade_curves import AGREEMENT, Curve, PadeCurve, specific_heat_curve
from lce.arithmetic.rational_functions import Symbols
from lce.arithmetic.scalars import Exact, Scalar
from lce.results.bands.dispersion import Dispersion

Values = Mapping[str, float]
# N_A mu_B^2 / k_B, in emu K / mol.
CURIE_UNIT = constants.N_A * constants.value("Bohr magneton") ** 2 / constants.k / 10


class Formulas:
    """Many scalars, which may hold the same symbols, as one function of those in floats."""

    def __init__(self, scalars: Sequence[Scalar]) -> None:
        symbols = next((x.symbols for x in scalars if x.symbols), Symbols(()))
        self.names = symbols.names
        self._factors = np.array([1 if x.symbols else complex(x) for x in scalars], complex)
        columns, entries = {(0,) * len(self.names): 0}, []
        for row, value in enumerate(scalars):
            if not (isinstance(value, Exact) and value.symbols):
                entries += [(4 * row + side, 0, 1.0) for side in (0, 1, 3)]
                continue
            self._factors[row] = value.root**0.5
            for side, polynomial in enumerate([*symbols.split(value.re), *symbols.split(value.im)]):
                for powers, x in polynomial.terms():
                    column = columns.setdefault(tuple(map(int, powers)), len(columns))
                    entries.append((4 * row + side, column, float(x)))
        rows, places, numbers = zip(*entries, strict=True)
        self._powers = np.array(list(columns)).reshape(len(columns), -1)
        self._matrix = sparse.csr_array((numbers, (rows, places)), (4 * len(scalars), len(columns)))

    def __call__(self, point: Sequence[float]) -> np.ndarray:
        parts = (self._matrix @ np.prod(np.array(point) ** self._powers, axis=1)).reshape(-1, 4).T
        return (parts[0] / parts[1] + 1j * parts[2] / parts[3]) * self._factors


class DataSet(ABC):
    """Measurements, and what the model predicts for them."""

    name: str  # the option that gave the file
    label: str  # of an axis

    def __init__(self, data: Measurements) -> None:
        self.data = data

    @abstractmethod
    def predict(self, values: Values, places: np.ndarray | None = None) -> Curve:
        """At the measured places, unless others are given."""


class _ThermalData(DataSet):
    def __init__(self, data: Measurements, series: Sequence[Scalar], kelvins: float) -> None:
        """The model's unit of energy has so many kelvins."""
        super().__init__(data)
        self._formulas, self._kelvins = Formulas(series), kelvins
        self._summed: Callable[[tuple], PadeCurve] = lru_cache(8)(self._sum)

    @abstractmethod
    def _curve(self, series: list[Any]) -> PadeCurve: ...

    def _sum(self, point: tuple[float, ...]) -> PadeCurve:
        series = np.nan_to_num(self._formulas(point).real, posinf=0, neginf=0)
        return self._curve([fmpq(*x.as_integer_ratio()) for x in series.tolist()])

    def predict(self, values: Values, places: np.ndarray | None = None) -> Curve:
        temperatures = self.data.places if places is None else places
        curve = self._summed(tuple(values[name] for name in self._formulas.names))
        return curve(self._kelvins / temperatures)


class SpecificHeatData(_ThermalData):
    """From the series of ln Z."""

    name, label = "specific_heat", "C (J / mol K)"

    def _curve(self, series: list[Any]) -> PadeCurve:
        return specific_heat_curve(series)

    def predict(self, values: Values, places: np.ndarray | None = None) -> Curve:
        return super().predict(values, places).mapped(constants.R)


class SusceptibilityData(_ThermalData):
    """From the series of T chi."""

    name, label = "susceptibility", "χ (emu / mol)"

    def __init__(
        self, data: Measurements, series: Sequence[Scalar], kelvins: float, g: str, offset: str
    ) -> None:
        """`g` and `offset` name the g-factor and the constant susceptibility."""
        super().__init__(data, series, kelvins)
        self._g, self._offset = g, offset

    def _curve(self, series: list[Any]) -> PadeCurve:
        return PadeCurve(series)

    def predict(self, values: Values, places: np.ndarray | None = None) -> Curve:
        factors = (
            CURIE_UNIT * values[self._g] ** 2 / (self.data.places if places is None else places)
        )
        return super().predict(values, places).mapped(factors, values[self._offset])


class BandData(DataSet):
    """Each peak belongs to the nearest band. Its variants are the sums to the two orders below."""

    name, label = "bands", "energy"

    def __init__(self, data: Measurements, bands: Dispersion) -> None:
        super().__init__(data)
        self._small, self._orders = bands.info["expand_in"], bands.info["order"] + 1
        phases = data.places @ np.array(bands._vectors).T
        self._blocks = []
        for block in bands._blocks:
            entries = np.array(list(block.amplitudes.values()), object)
            waves = np.exp(-1j * phases @ np.array(list(block.amplitudes)).T)
            self._blocks.append((Formulas(entries.ravel().tolist()), entries.shape, waves))

    def predict(self, values: Values, places: np.ndarray | None = None) -> Curve:
        powers, energies = values[self._small] ** np.arange(self._orders), []
        for formulas, shape, waves in self._blocks:
            terms = formulas([values[name] for name in formulas.names]).reshape(shape)
            sums = np.cumsum(terms * powers[:, None, None], axis=1)[:, ::-1][:, :3]
            matrices = np.nan_to_num(np.tensordot(waves, sums, 1), posinf=0, neginf=0)
            energies.append(np.sort(np.linalg.eigvals(matrices).real))
        bands = np.concatenate(energies, axis=-1)  # [point, order from the highest, band]
        nearest = abs(bands[:, 0] - self.data.values[:, None]).argmin(axis=1)
        variants = bands[np.arange(len(bands)), :, nearest].T
        spreads = abs(variants - variants[0]).max(axis=0)
        holds, highest = spreads <= AGREEMENT * variants[0], np.zeros((2, len(spreads)), int)
        return Curve(variants[0], spreads, holds, variants, highest)
