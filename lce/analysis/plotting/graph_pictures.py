"""The graphs that contribute to a series are drawn, each with its embeddings and its weight."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import groupby
from math import ceil, sqrt
from typing import Any

import numpy as np

from lce.analysis.plotting.canvas import canvas
from lce.analysis.plotting.lattice_picture import LINK_STYLE
from lce.arithmetic.conversions import to_text
from lce.clusters.cluster import Cluster
from lce.errors import LceError
from lce.results.series import Series, SeriesList
from lce.results.text.markup import plot_label

_LONGEST_WEIGHT = 14


def draw_graphs(contributions: SeriesList, most: int, to: Any) -> Any:
    """For hoppings the weight shown is that of the marked hop, the lowest in order."""
    if not len(contributions):
        raise LceError("no graph contributes at this order")
    ordered = sorted(contributions, key=lambda series: series.graph)
    graphs = [list(group) for _, group in groupby(ordered, key=lambda series: series.graph)][:most]
    columns = max(1, ceil(sqrt(1.5 * len(graphs))))
    rows = max(1, ceil(len(graphs) / columns))
    of_h0 = contributions.info.get("h0_types", ())
    with canvas(to, (1.6 * max(columns, 3), 1.8 * rows + 0.6)) as axes:
        for index, group in enumerate(graphs):
            power, _, series = min(
                (n, i, s) for i, s in enumerate(group) for n, c in enumerate(s._scalars) if c
            )
            centre = np.array([index % columns, -1.15 * (index // columns)])
            at = {node: position + centre for node, position in _layout(series.bonds).items()}
            _draw_bonds(axes, series.bonds, at, of_h0)
            for end, marker in (
                (("source", "s"), ("target", "o")) if "source" in series.labels else ()
            ):
                axes.plot(*at[series.labels[end][0]], marker, color="C3", ms=14, mfc="none")
            axes.text(*(centre - [0, 0.4]), _weight(series, power), ha="center", va="top", size=8)
        axes.set(xlim=(-0.5, columns - 0.5), ylim=(-1.15 * rows + 0.55, 0.45), aspect="equal")
        axes.set_axis_off()
        has_rings = any(len(bond) == 2 for group in graphs for bond in group[0].bonds)
        key = ["colours are bond types", *["rings act on one site"] * has_rings]
        key += ["dotted bonds are H0's"] * bool(of_h0)
        key += ["hop from square to circle"] * ("source" in contributions[0].labels)
        title = f"{plot_label(contributions.info['model'])}: embeddings per cell × leading weight"
        axes.set_title(
            "\n".join(filter(None, [title, "; ".join(key[:2]), "; ".join(key[2:])])), size=10
        )
    return axes


def _layout(bonds: Sequence[Sequence[int]]) -> dict[Any, np.ndarray]:
    """Of the sites, and of a hub ("bond", number) for each of the bonds on more than two.

    From the spectral layout, slightly perturbed, the relaxation ends without crossings.
    """
    import networkx

    sites = 1 + max((site for bond in bonds for site in bond[1:]), default=0)
    if sites == 1:
        return {0: np.zeros(2)}
    graph = Cluster((0,) * sites, tuple(map(tuple, bonds))).to_networkx()
    graph.remove_nodes_from(("bond", n) for n, bond in enumerate(bonds) if len(bond) == 2)
    noise = np.random.default_rng(0)
    start = {n: at + noise.normal(0, 0.02, 2) for n, at in networkx.spectral_layout(graph).items()}
    return networkx.kamada_kawai_layout(graph, pos=start, scale=0.3)


def _draw_bonds(
    axes: Any, bonds: Sequence[Sequence[int]], at: dict[Any, np.ndarray], of_h0: Collection[int]
) -> None:
    for number, (kind, *sites) in enumerate(bonds):
        style: Any = LINK_STYLE | {"lw": 4} if kind in of_h0 else {"color": f"C{kind}"}
        if len(sites) == 1:
            axes.plot(*at[sites[0]], "o", ms=9, mfc="none", mew=1.5, **style)
            continue
        for ends in [sites] if len(sites) == 2 else [(("bond", number), site) for site in sites]:
            axes.plot(*np.transpose([at[end] for end in ends]), **style)
    dots = [position for node, position in at.items() if isinstance(node, int)]
    axes.plot(*np.transpose(dots), "o", color="black", ms=4)


def _weight(series: Series, power: int) -> str:
    value, name = series._scalars[power], series.variable
    text = to_text(value)
    if len(text) > _LONGEST_WEIGHT and not value.symbols:
        text = f"≈ {complex(value) if value.imag else complex(value).real:.3g}"
    # Only a name of letters means the same in a formula.
    opening = f"${name}" if name.isascii() and name.isalpha() else f"{name}$"
    return f"{series.embeddings_per_cell} × ({text} {opening}^{{{power}}}$)"
