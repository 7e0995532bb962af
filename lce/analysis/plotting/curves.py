"""Bands and spectra are drawn against the momentum, and a series against the coupling."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from lce.analysis.extrapolate.approximants import family, unbiased
from lce.analysis.extrapolate.extrapolation import with_rounding_errors
from lce.analysis.extrapolate.pade import find_poles
from lce.analysis.extrapolate.reduced import Reduced
from lce.analysis.extrapolate.reliability import constant_terms, reliable_part
from lce.analysis.plotting.canvas import canvas
from lce.analysis.plotting.zone_path import ZonePath
from lce.errors import import_extra
from lce.model.expressions.numbers import as_number
from lce.results.bands.dispersion import Dispersion
from lce.results.impossible import least_of, warn_if_impossible
from lce.results.intensities import Spectrum
from lce.results.series import Series
from lce.results.text.markup import plot_label
from lce.runtime.progress import steps

_POINTS, _PAIR_POINTS = 120, 60
_ORDERS_SHOWN = 5


def draw_bands(
    dispersion: Dispersion,
    at: Any,
    path: str | Sequence[Any] | None,
    to: Any,
    pairs_at: Callable[[np.ndarray], tuple[list[float], list[float]]] | None = None,
) -> Any:
    """`pairs_at` gives the bound states and the continuum's edges at a momentum's phases."""
    route = ZonePath(path, dispersion._vectors)
    along, phases = route.sample(_POINTS)
    coupling, order = as_number(at), dispersion.info["order"]
    bands, lower = (dispersion(phases, complex(coupling), n) for n in (order, max(order - 2, 0)))
    warn_if_impossible("gap", least_of(bands), coupling, dispersion.info)
    with canvas(to) as axes:
        axes.plot(along, bands.real, color="C0")[0].set_label(f"order {order}")
        if order > 2:
            axes.plot(along, lower.real, ":", color="C0", alpha=0.6)[0].set_label(
                f"order {order - 2}"
            )
        is_complex = np.abs(bands.imag).max() > 1e-10 * np.abs(bands).max()
        if is_complex:
            axes.plot(along, np.sort(bands.imag), "--", color="C3")[0].set_label("imaginary part")
        if pairs_at:
            places, momenta = route.sample(_PAIR_POINTS // (len(route.ticks) - 1) | 1)
            found = list(map(pairs_at, steps(momenta, "two particles")))
            energies = np.array([0, *(x for values, edges in found for x in values + edges)])
            warn_if_impossible("bound-states", least_of(energies), coupling, dispersion.info)
            _draw_pairs(axes, places, found)
        route.label(axes)
        axes.set(xlabel="k", ylabel="Re ω, Im ω" if is_complex else "ω")
        axes.set_title(plot_label("{model}, {expand_in} = ".format_map(dispersion.info) + str(at)))
        if not all(block.closed for block in dispersion._blocks):
            axes.set_title(f"{axes.get_title()} (a band is not closed)")
        axes.grid(axis="x")
        axes.legend()
    return axes


def _draw_pairs(axes: Any, along: np.ndarray, found: list[tuple[list[float], list[float]]]) -> None:
    """Where the number of continua changes, each side keeps its own for half the way."""
    label = "two-particle continuum"
    for ends, (before, after) in zip(pairwise(along), pairwise(x for _, x in found), strict=True):
        pieces = [(ends, before, after)]
        if len(before) != len(after):
            middle = np.mean(ends)
            pieces = [((ends[0], middle), before, before), ((middle, ends[1]), after, after)]
        for places, *sides in pieces:
            for low, high in np.reshape(sides, (2, -1, 2)).transpose(1, 2, 0):
                axes.fill_between(places, low, high, color="0.85", label=label, linewidth=0.5)
                label = ""
    points = [(x, value) for x, (values, _) in zip(along, found, strict=True) for value in values]
    if points:
        axes.plot(*np.transpose(points), ".", color="C1", label="bound states")


def draw_spectrum(spectrum: Spectrum, path: str | Sequence[Any] | None, to: Any) -> Any:
    """A cube root's scale shows the continuum beside a band that is a hundred times as bright."""
    info, colours = spectrum.info, import_extra("matplotlib.colors", "plot")
    with canvas(to) as axes:
        cells = spectrum.distances, spectrum.energies, spectrum.intensity.T
        norm = colours.PowerNorm(1 / 3, 0, spectrum.intensity.max())
        mesh = axes.pcolormesh(*cells, norm=norm, cmap="magma", shading="gouraud", rasterized=True)
        axes.figure.colorbar(mesh, ax=axes, label="S(q, ω)")
        if spectrum.density_of_states is not None:
            _draw_density(axes.inset_axes([1.06, 0, 0.22, 1], sharey=axes), spectrum)
        ZonePath(path, info["definition"]["lattice"]["vectors"]).label(axes)
        axes.set(xlabel="q", ylabel="ω")
        axes.set_title(
            plot_label("{model}, {expand_in} = {at}, order {order}".format_map(info))
            + (f", {info['samples']} samples" if "samples" in info else "")
            + f"\nGaussian σ = {spectrum.broadening:.3g}; {spectrum._share_text()}",
            fontsize="medium",
        )
    return axes


def _draw_density(axes: Any, spectrum: Spectrum) -> None:
    density, error = np.array([spectrum.density_of_states, spectrum.density_error])
    axes.plot(density, spectrum.energies, linewidth=1)
    axes.fill_betweenx(spectrum.energies, density - error, density + error, alpha=0.4, linewidth=0)
    axes.set(xlabel="states", xlim=(0, None), ylim=spectrum.energies[[0, -1]])
    axes.tick_params(labelleft=False)


def draw_series(series: Series, up_to: float | None, to: Any) -> Any:
    series = reliable_part(series)
    coefficients, constants = series.to_numpy(), constant_terms(series)
    present = [n for n, value in enumerate(series._scalars) if value]
    telling = [n for n in present if n >= constants]
    is_real = not np.iscomplexobj(coefficients) and len(telling) > 1
    reduced = Reduced.of(series) if is_real else None
    members = with_rounding_errors(unbiased, Reduced.singular_part(series)) if reduced else []
    critical = [member for member in members if not member.defect]
    points = [complex(member.estimates["critical_point"]).real for member in critical]
    orders = present[-_ORDERS_SHOWN:] or [0]
    end = up_to or 1.15 * np.median(points or [_rough_radius(coefficients, telling)])
    x = np.linspace(0, end, 4 * _POINTS)
    with canvas(to) as axes:
        for shade, order in zip(np.linspace(1, 0.25, len(orders))[::-1], orders, strict=True):
            values = np.polynomial.polynomial.polyval(x, coefficients[: order + 1])
            axes.plot(x, values.real, color="C0", alpha=shade, label=f"order {order}")
            if np.iscomplexobj(values):
                label = "Im" * (order == orders[-1])
                axes.plot(x, values.imag, "--", color="C3", alpha=shade, label=label)
        limits = axes.get_ylim()
        if reduced:
            _draw_pade(axes, reduced, x)
            # An energy's Dlog-Padé approximants stand for its second derivative.
            power_laws = [] if constants else zip(critical, points, strict=True)
            for index, (member, point) in enumerate(power_laws):
                inside = np.linspace(0, min(end, point * (1 - 1e-4)), 4 * _POINTS)
                curve = reduced.curve("dlog", member.approximant, inside)
                axes.plot(inside, curve, "--", color="C1", lw=1, label="Dlog-Padé" * (not index))
        if points and up_to is None and not constants and coefficients[0] > 0:
            limits = np.array([-0.1, 1.1]) * coefficients[0]
        name = "q" if "q" in series.info else "k"
        axes.set(xlim=(0, end), ylim=limits, xlabel=series.variable, ylabel=series.info["command"])
        axes.set_title(
            plot_label(series.info["model"])
            + (f", {name} = {', '.join(series.info[name])}" if name in series.info else "")
        )
        axes.legend()
    return axes


def _draw_pade(axes: Any, reduced: Reduced, x: np.ndarray) -> None:
    """Those that have no pole along the axis."""
    label, end = "Padé", x[-1] ** reduced.step
    for member in family("pade", reduced.coefficients):
        poles = (pole.position for pole in find_poles(member.approximant))
        if not any(not pole.imag and 0 <= complex(pole).real / end <= 1 for pole in poles):
            axes.plot(x, reduced.curve("pade", member.approximant, x), ":", color="C2", label=label)
            label = ""


def _rough_radius(coefficients: np.ndarray, orders: list[int]) -> float:
    """The coupling from which the last of these terms exceeds all those of the lower half."""
    lower = orders[: len(orders) // 2]
    ratios = (
        abs(coefficients[n] / coefficients[orders[-1]]) ** (1 / (orders[-1] - n)) for n in lower
    )
    return max(ratios, default=1.0)
