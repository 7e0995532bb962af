"""A patch of a model's lattice is drawn with its supersites, bonds and reference state."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from lce.analysis.plotting.canvas import canvas
from lce.model.geometry.lattice import Bond, Cell, Place, shifted, translated
from lce.model.model import Model, model_terms
from lce.model.terms import Term, Terms, lattice_sum
from lce.results.text.markup import plot_label
from lce.system.reference.constraint import is_constraint
from lce.system.supersites.grouping import commuting_groups, group_sites

# An oblique view of the third coordinate.
_PROJECTION = np.array([[1, 0], [0, 1], [0.35, 0.25]])
_SUPERSITE = {"color": "0.85", "solid_capstyle": "round"}
LINK_STYLE = {"color": "0.3", "ls": (0, (0.6, 0.9)), "lw": 5, "zorder": 1}
_STATES = list(product("os^Dv", ["black", "white", "gold", "C9"]))


def draw_lattice(model: Model, cells: int, to: Any) -> Any:
    with canvas(to) as axes:
        patch = _Patch(model_terms(model), cells, axes)
        patch.draw_supersites()
        patch.draw_bonds()
        patch.draw_sites()
        patch.draw_cell()
        axes.set_aspect("equal", adjustable="datalim")
        axes.margins(0.1)
        axes.set_axis_off()
        axes.set_title(plot_label(model.name))
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, labelspacing=1.2)
    return axes


class _Patch:
    """So many cells of the model's own lattice, and all of the reference state's first."""

    def __init__(self, terms: Terms, cells: int, axes: Any) -> None:
        self._terms, self._lattice, self._axes = terms, terms.lattice, axes
        find = group_sites if terms.reference is None or terms.is_lindbladian else commuting_groups
        alone = [((site, terms.lattice.origin),) for site in range(len(terms.dimensions))]
        is_joined = is_constraint(terms)  # as a commuting H0 is too
        self._groups = alone if is_joined else find(terms, lattice_sum(terms.unperturbed))
        homes = {*product(range(cells), repeat=self._lattice.dimension), *self._lattice.homes}
        own_sites = range(len(self._lattice.own.sites))
        places = sorted(map(self._lattice.place, product(own_sites, homes)))
        self._supersites = [each for group in self._groups for each in _copies(group, places)]
        self._shown = {p: n for n, supersite in enumerate(self._supersites) for p in supersite}

    def _points(self, places: Bond) -> np.ndarray:
        return _projected([self._lattice.position(place) for place in places])

    def _once(self, label: str) -> str:
        return label * (label not in self._axes.get_legend_handles_labels()[1])

    def draw_supersites(self) -> None:
        hidden = self._points(self._supersites[0])[:, 0]  # a slimmer line for the legend
        self._axes.plot(*hidden, **_SUPERSITE, lw=10, label="supersite")
        for supersite in self._supersites:
            outline = self._points((*supersite, supersite[0]))
            self._axes.plot(*outline, **_SUPERSITE, lw=18, marker="o", ms=18, mew=0, zorder=0)

    def draw_bonds(self) -> None:
        for term in self._terms.unperturbed:
            for bond in self._bonds(term):
                joined = ({self._shown[bond[leg]] for leg, _, _ in m} for m in term.monomials)
                if any(len(supersites) > 1 for supersites in joined):
                    self._draw_bond(bond, "bond of H0", LINK_STYLE)
        perturbation = [term for term in self._terms.perturbation if len(term.places) > 1]
        keys = list(dict.fromkeys(term.key for term in perturbation))
        for term in perturbation:
            for bond in self._bonds(term):
                self._draw_bond(bond, plot_label(term.key), {"color": f"C{keys.index(term.key)}"})

    def _bonds(self, term: Term) -> list[Bond]:
        copies = _copies(term.places, list(self._shown))
        return [bond for bond in copies if all(place in self._shown for place in bond)]

    def _draw_bond(self, bond: Bond, label: str, style: dict[str, Any]) -> None:
        x, y = self._points(bond)
        ends, sites = x + 1j * y, [1, 1j] @ self._points(tuple(self._shown))
        around = ends - ends.mean()
        if abs((around * around[abs(around).argmax()].conjugate()).imag).max() > 1e-3:
            corners = ends[np.argsort(np.angle(around))]
            face = {"color": style["color"], "alpha": 0.25, "lw": 5}
            self._axes.fill(corners.real, corners.imag, **face, label=self._once(label))
            return
        line = _bent(ends[0], ends[1], sites) if len(bond) == 2 else _spokes(ends)
        self._axes.plot(line.real, line.imag, **style, label=self._once(label))

    def draw_sites(self) -> None:
        stated = {site: str(source) for site, (_, source) in (self._terms.reference or {}).items()}
        operators = list(dict.fromkeys(stated.values()))
        for operator in dict.fromkeys(stated.get(site) for site, _ in self._shown):
            at = self._points(tuple(p for p in self._shown if stated.get(p[0]) == operator))
            if operator is None:
                self._axes.plot(*at, "o", color="0.5" if stated else "black", ms=6)
                continue
            marker, face = _STATES[operators.index(operator) % len(_STATES)]
            label = plot_label(f"lowest state of {operator}")
            self._axes.plot(*at, marker, color="black", mfc=face, ms=8, label=label)
        for place in (place for group in self._groups for place in group):
            name = plot_label(list(self._lattice.sites)[place[0]])
            at = self._points((place,))[:, 0]
            self._axes.annotate(name, at, xytext=(5, 7), textcoords="offset points")

    def draw_cell(self) -> None:
        """Centred on its sites."""
        if not self._lattice.is_stated:
            return
        vectors = np.array(self._lattice.vectors)
        origin = np.mean(list(self._lattice.sites.values()), axis=0) - vectors.sum(axis=0) / 2
        steps = _projected(vectors).T
        start = _projected([origin])[:, 0]
        if len(steps) == 1:
            across = steps[0, ::-1] * [-1, 1] / len(self._lattice.homes)
            steps, start = np.array([steps[0], across]), start - across / 2
        for corner in product((0, 1), repeat=len(steps)):
            for step in steps[np.array(corner) == 0]:
                edge = start + corner @ steps + np.outer([0, 1], step)
                self._axes.plot(*edge.T, "--", color="C3", lw=1, label=self._once("reference cell"))


def _copies(bond: Bond, places: list[Place]) -> Iterator[Bond]:
    """Those that start at one of the places."""
    first, home = bond[0]
    offsets: list[Cell] = [shifted(cell, home, -1) for site, cell in places if site == first]
    return (translated(bond, offset) for offset in offsets)


def _projected(positions: Any) -> np.ndarray:
    coordinates = np.array(positions)[:, :3]
    return (coordinates @ _PROJECTION[: coordinates.shape[1]]).T


def _bent(start: complex, end: complex, sites: np.ndarray) -> np.ndarray:
    """A bond's line, as an arc if it would run through another site."""
    along = (sites - start) / (end - start or 1)
    if not ((abs(along.imag) < 0.01) & (abs(along.real - 0.5) < 0.49)).any():
        return np.array([start, end])
    t = np.linspace(0, 1, 30)
    return start + (end - start) * (t + 0.8j * t * (1 - t))


def _spokes(ends: np.ndarray) -> np.ndarray:
    """Sites in a row, each joined to a point beside them."""
    hub = ends.mean() + 0.3j * (ends.max() - ends.min())
    return np.column_stack([ends, np.full(len(ends), hub)]).ravel()
