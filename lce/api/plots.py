"""These functions draw pictures, from a result, a saved .json or a model.

Each goes to `output`, a file or an Axes (by default pyplot's current one), and returns the Axes.
"""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from lce.analysis.plotting.canvas import require_output
from lce.analysis.plotting.curves import draw_bands, draw_series, draw_spectrum
from lce.analysis.plotting.graph_pictures import draw_graphs
from lce.analysis.plotting.lattice_picture import draw_lattice
from lce.analysis.plotting.thermal_pictures import draw_thermodynamics
from lce.api.sources import choose_series, is_model, result_from
from lce.errors import LceError
from lce.quantities.bound_states import pair_curves
from lce.quantities.contributions import contributions
from lce.quantities.gap import dispersion
from lce.quantities.spectrum import SPECTRUM_ARGUMENTS, spectrum
from lce.quantities.thermodynamics import AUTOMATIC, CURVE_ARGUMENTS, thermodynamics
from lce.requests.documentation import explained
from lce.requests.options import ModelLike, coupling_value, resolve_model, whole_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Plot = TypeVar("_Plot")


def _returns_axes(plot: _Plot) -> _Plot:
    """Ends the docstring with what all pictures return."""
    returns = "Returns\n-------\nmatplotlib.axes.Axes\n    The axes that were drawn on."
    plot.__doc__ = f"{inspect.getdoc(plot)}\n\n{returns}"
    return plot


@explained(
    "order",
    "level",
    "excite",
    source="A Dispersion, its saved .json file, or a model with `order`.",
    at="The value of the small parameter.",
    pairs="Add the two-particle continuum and the states outside it. This needs a model.",
)
@_returns_axes
def plot_bands(
    source: Any,
    at: Any,
    path: str | Sequence[Any] | None = None,
    output: Any = None,
    *,
    pairs: bool = False,
    **options: Any,
) -> Axes:
    """Draws the bands at one coupling along a path."""
    require_output(output)
    if pairs and not is_model(source):
        raise LceError("a dispersion holds no two-particle states; give the model instead")
    if pairs and options.get("excite") is not None:
        raise LceError(
            "the two-particle continuum is that of excited supersites; leave out --excite"
        )
    bands = result_from(source, "dispersion", dispersion, options)
    pairs_at = pair_curves(source, at, **options) if pairs else None
    return draw_bands(bands, at, path, output, pairs_at)


@explained(
    "order",
    "quantity",
    "k",
    "q",
    "level",
    "excite",
    "band",
    source="A result, a saved .json file, a list of coefficients, or a model with `order`.",
    up_to="Where the axis ends. By default a little past the critical point.",
)
@_returns_axes
def plot_gap(source: Any, up_to: Any = None, output: Any = None, **options: Any) -> Axes:
    """Draws a series against the coupling: its last orders, and its sound approximants."""
    require_output(output)
    end = coupling_value(up_to)
    if end is not None and (end.imag or not end):
        raise LceError("the range must end at a real coupling other than 0")
    return draw_series(choose_series(source, **options), complex(end).real if end else None, output)


@explained(
    "q",
    "broadening",
    "points",
    "cells",
    "samples",
    "seed",
    source="A Model, the name of a built-in one, or the path of a model file.",
    **SPECTRUM_ARGUMENTS,
)
@_returns_axes
def plot_spectrum(
    source: ModelLike,
    order: int,
    operator: str | Mapping[str, str],
    at: Any,
    path: str | Sequence[Any] | None = None,
    output: Any = None,
    **options: Any,
) -> Axes:
    """Draws S(q, omega) as a colour map. `spectrum` gives its arrays."""
    require_output(output)
    return draw_spectrum(spectrum(source, order, operator, at, path, **options), path, output)


@explained(
    "order",
    *CURVE_ARGUMENTS,
    source="A result of `thermodynamics` with a table, its saved .json file, or a model with "
    "`order`.",
    **CURVE_ARGUMENTS,
)
@_returns_axes
def plot_thermodynamics(source: Any, output: Any = None, **options: Any) -> Axes:
    """Draws the energy, specific heat, entropy and susceptibility against T, with their spread."""
    require_output(output)
    if is_model(source) and options.get("temperatures") is None:
        options["temperatures"] = AUTOMATIC
    result = result_from(source, "thermodynamics", thermodynamics, options)
    if "table" not in result.labels:
        raise LceError(
            "this result has no table; compute it with --temperatures, or give the model"
        )
    return draw_thermodynamics(result, output)


@explained(cells="The number of the lattice's own cells along each vector.")
@_returns_axes
def plot_lattice(
    model: ModelLike,
    cells: int = 3,
    output: Any = None,
    *,
    set: Mapping[str, Any] | None = None,
    lattice: Any = None,
) -> Axes:
    """Draws a patch of the lattice: supersites shaded, the bonds of V in colour, H0's dotted.

    A [reference] shows as its cell and as the sites' markers.
    """
    return draw_lattice(
        resolve_model(model, set, lattice), whole_number("cells", cells, 1, 30), output
    )


@explained(
    "order",
    "quantity",
    "level",
    source="A result of `contributions`, its saved .json file, or a model with `order`.",
    most="The number of graphs to draw.",
    quantity='For a model, "energy" (the default) or "hopping".',
)
@_returns_axes
def plot_graphs(source: Any, most: int = 20, output: Any = None, **options: Any) -> Axes:
    """Draws the first graphs of `contributions`, with their embeddings and leading weights."""
    require_output(output)
    graphs = result_from(source, "contributions", contributions, options)
    return draw_graphs(graphs, whole_number("most", most, 1), output)
