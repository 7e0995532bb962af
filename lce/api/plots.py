"""Pictures, from a result, a saved .json or a model.

Each goes to `output`, a file or an Axes (by default pyplot's current one), and returns the Axes.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from lce.analysis.drawings import draw_graphs
from lce.analysis.lattice_picture import draw_lattice
from lce.analysis.plots import draw_bands, draw_series, draw_spectrum, require_output
from lce.api.bound_states import pair_curves
from lce.api.dynamics import spectrum
from lce.api.graphs import contributions
from lce.api.request import ModelLike, coupling_value, resolve_model, whole_number
from lce.api.sources import choose_series, is_model, result_from
from lce.api.spectrum import dispersion
from lce.errors import LceError


def plot_bands(
    source: Any,
    at: Any,
    path: str | Sequence[Any] | None = None,
    output: Any = None,
    *,
    pairs: bool = False,
    **options: Any,
) -> Any:
    """The bands at a coupling, along a path such as "G-X-M-G" or a list of momenta.

    `pairs` adds the two-particle continuum and the states outside it, and needs a model.
    """
    require_output(output)
    if pairs and not is_model(source):
        raise LceError("a dispersion holds no two-particle states; give the model instead")
    bands = result_from(source, "dispersion", dispersion, options)
    return draw_bands(
        bands, at, path, output, pair_curves(source, at, **options) if pairs else None
    )


def plot_gap(source: Any, up_to: Any = None, output: Any = None, **options: Any) -> Any:
    """A series against the coupling: its last orders, and its sound approximants.

    Takes the sources and options of `extrapolate`. The range ends a little past the critical
    point unless `up_to` is given.
    """
    require_output(output)
    end = coupling_value(up_to)
    if end is not None and (end.imag or not end):
        raise LceError("the range must end at a real coupling other than 0")
    return draw_series(choose_series(source, **options), complex(end).real if end else None, output)


def plot_spectrum(
    source: ModelLike,
    order: int,
    operator: str | Mapping[str, str],
    at: Any,
    path: str | Sequence[Any] | None = None,
    output: Any = None,
    **options: Any,
) -> Any:
    """S(q, omega) as a colour map. Takes the arguments of `spectrum`, which gives the array."""
    require_output(output)
    return draw_spectrum(spectrum(source, order, operator, at, path, **options), path, output)


def plot_lattice(
    model: ModelLike,
    cells: int = 3,
    output: Any = None,
    *,
    set: Mapping[str, Any] | None = None,
    lattice: Any = None,
) -> Any:
    """A patch of a model's lattice: supersites shaded, the bonds of V in colour, H0's dotted.

    A [reference] shows as its cell and as the sites' markers. `cells` counts the lattice's own.
    """
    return draw_lattice(
        resolve_model(model, set, lattice), whole_number("cells", cells, 1, 30), output
    )


def plot_graphs(source: Any, most: int = 20, output: Any = None, **options: Any) -> Any:
    """The first graphs of `contributions`, with their embeddings per cell and leading weights."""
    require_output(output)
    graphs = result_from(source, "contributions", contributions, options)
    return draw_graphs(graphs, whole_number("most", most, 1), output)
