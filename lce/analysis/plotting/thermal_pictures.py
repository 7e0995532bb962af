"""Draws curves against the temperature with their spread, and a fit beside its data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lce.analysis.fit.predictions import DataSet
from lce.analysis.plotting.canvas import canvas
from lce.results.text.markup import plot_label
from lce.results.thermal_table import CURVES, Thermodynamics

_UNSURE = {"color": "0.92", "zorder": 0, "linewidth": 0}


def _panels(axes: Any, rows: int, columns: int, **options: Any) -> np.ndarray:
    """They take the place of the axes."""
    axes.set_axis_off()
    return axes.get_subplotspec().subgridspec(rows, columns, **options).subplots(squeeze=False)


def draw_thermodynamics(result: Thermodynamics, to: Any) -> Any:
    rows = sorted(result.table, key=lambda row: row["temperature"])
    columns = {key: np.array([row[key] for row in rows], float) for key in rows[0]}
    names, temperatures = [name for name in CURVES if name in columns], columns["temperature"]
    shape = (2, 2) if len(names) == 4 else (1, 3)
    with canvas(to, (3.4 * shape[1], 3 * shape[0])) as axes:
        panels = _panels(axes, *shape)
        for name, panel in zip(names, panels.flat, strict=True):
            values, spreads = columns[name], columns[f"{name}_spread"]
            panel.fill_between(temperatures, values - spreads, values + spreads, alpha=0.35, lw=0)
            panel.plot(temperatures, values, marker="." if len(rows) < 20 else "")
            lowest = result.lowest_temperature[name]
            if lowest != 0:
                end = temperatures[-1] if lowest is None else lowest
                panel.axvspan(0, end, **_UNSURE, label="approximants disagree")
                panel.legend(frameon=False, fontsize="small")
            panel.set(xlabel="T", ylabel=name.replace("_", " "), xlim=(0, temperatures[-1] or 1))
        panels[0, 0].set_title(
            plot_label("{model}, order {order}".format_map(result.info)), loc="left"
        )
    return axes


def draw_fit(
    sets: Sequence[DataSet],
    values: Mapping[str, float],
    used: np.ndarray,
    sigmas: np.ndarray,
    to: Any,
) -> None:
    cuts = np.cumsum([len(each.data.values) for each in sets])[:-1]
    with canvas(to, (5 * len(sets), 5)) as axes:
        panels = _panels(axes, 2, len(sets), height_ratios=[3, 1]).T
        for each, (top, bottom), own, errors in zip(
            sets, panels, np.split(used, cuts), np.split(sigmas, cuts), strict=True
        ):
            data, predicted = each.data, each.predict(values).values
            x, name = _abscissa(data.places)
            top.plot(x[own], data.values[own], "o", ms=3, color="C0", label="data")
            if not own.all():
                top.plot(
                    x[~own], data.values[~own], "o", ms=3, c="0.6", mfc="none", label="left out"
                )
            if data.places.ndim > 1:
                top.plot(x[own], predicted[own], "_", color="C1", ms=9, label="fit")
            else:
                _draw_curve(top, each, values)
            bottom.axhline(0, color="C1")
            bottom.plot(x[own], ((data.values - predicted) / errors)[own], "o", ms=3)
            bottom.sharex(top)
            unit = "%" if data.errors is None else "errors"
            bottom.set(xlabel=name, ylabel=f"residual ({unit})")
            top.set(ylabel=each.label)
            top.legend(frameon=False)


def _abscissa(places: np.ndarray) -> tuple[np.ndarray, str]:
    if places.ndim == 1:
        return places, "T (K)"
    varying = np.flatnonzero(np.ptp(places, axis=0))
    return (places[:, varying[0]], "q") if len(varying) == 1 else (np.arange(len(places)), "point")


def _draw_curve(panel: Any, data_set: DataSet, values: Mapping[str, float]) -> None:
    temperatures = np.linspace(data_set.data.places[0], data_set.data.places[-1], 400)
    curve = data_set.predict(values, temperatures)
    shown = np.where(curve.holds, curve.values, np.nan)
    panel.fill_between(
        temperatures, shown - curve.spreads, shown + curve.spreads, color="C1", alpha=0.3
    )
    panel.plot(temperatures, shown, color="C1", label="fit")
