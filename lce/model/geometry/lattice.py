"""A lattice has primitive vectors, the sites of one cell, and named bonds between sites."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from lce.arithmetic.scalars import Scalar
from lce.errors import LceError, unknown, warn
from lce.model.expressions.directions import no_direction, unit_vector
from lce.model.expressions.numbers import as_number, located
from lce.model.expressions.parser import plain
from lce.model.files import as_table, find_file, read_toml
from lce.model.geometry.fractional import looks_fractional
from lce.model.geometry.neighbours import MAX_CELL_OFFSET, shell_bonds
from lce.model.geometry.tenpy_lattice import is_tenpy_lattice, tenpy_table

MAX_BOND_SITES = 16
MAX_LEGS = 8  # the supersites that one term may act on
# What these names mean on a lattice that does not use them.
IMPLIED_BONDS = {"nnn": {"shell": 2}}

Cell = tuple[int, ...]
Place = tuple[int, Cell]  # a site, or a supersite, by its number in the cell; and that cell
Bond = tuple[Place, ...]

_SITE_NAME = r"[^\s(),]+"
_BOND_SITE = re.compile(rf"({_SITE_NAME})\s*\(([^()]*)\)[\s,]*")


def cell_text(cell: Iterable[int]) -> str:
    return ",".join(map(str, cell))


def shifted(cell: Cell, offset: Cell, sign: int = 1) -> Cell:
    return tuple(a + sign * b for a, b in zip(cell, offset, strict=True))


def translated(places: Iterable[Place], offset: Cell, sign: int = 1) -> Bond:
    return tuple((site, shifted(cell, offset, sign)) for site, cell in places)


def up_to_translation(places: Sequence[Place]) -> Bond:
    """The places moved so that the least of them lies in the cell at the origin."""
    return translated(places, min(places)[1], -1)


@dataclass(frozen=True)
class Lattice:
    vectors: tuple[tuple[float, ...], ...]
    sites: dict[str, tuple[float, ...]]
    bonds: dict[str, tuple[Bond, ...]]
    # The bonds that a shell has made, in a direction that nobody chose.
    undirected: frozenset[str] = field(default=frozenset(), compare=False, kw_only=True)

    @property
    def dimension(self) -> int:
        return len(self.vectors)

    @property
    def origin(self) -> Cell:
        return (0,) * self.dimension

    def describe(self, places: Iterable[Place]) -> str:
        names = list(self.sites)
        return " ".join(f"{names[site]}({cell_text(cell)})" for site, cell in places)

    def position(self, place: Place) -> np.ndarray:
        return np.array(list(self.sites.values())[place[0]]) + np.array(place[1]) @ self.vectors

    def direction(self, places: Bond) -> Sequence[Scalar]:
        """The unit vector from the first of two sites to the second."""
        if len(places) != 2:
            return no_direction()
        ((s, start), (t, end)), positions = places, np.array(list(self.sites.values()))
        parts = np.array(shifted(end, start, -1))[:, None] * self.vectors
        return unit_vector(parts if s == t else np.vstack([parts, positions[t], -positions[s]]))

    def implied(self, keys: Iterable[str]) -> dict[str, Any]:
        """The bonds that these keys name, although the lattice does not list them."""
        names = (key for key in keys if key not in self.bonds and key not in self.sites)
        return {name: IMPLIED_BONDS[name] for name in names if name in IMPLIED_BONDS}

    def _looks_fractional(self) -> bool:
        return looks_fractional(self.vectors, list(self.sites.values()), self.bonds.values())

    def to_dict(self) -> dict[str, Any]:
        """Positions are Cartesian, and it says so where that could be doubted."""
        return {
            "vectors": [list(vector) for vector in self.vectors],
            "sites": {name: list(position) for name, position in self.sites.items()},
            "bonds": {name: list(map(self.describe, bonds)) for name, bonds in self.bonds.items()},
        } | ({"fractional": False} if self._looks_fractional() else {})

    def to_networkx(self, cells: int | Sequence[int]) -> Any:
        """An open patch of so many cells along each vector. Nodes are (site name, cell).

        Edges list their bond names under "bonds". A bond that is not of two sites is a node
        of its own, with an edge to each of its sites.
        """
        import networkx

        shape = [cells] * self.dimension if isinstance(cells, int) else list(cells)
        if len(shape) != self.dimension:
            raise LceError(f"the patch needs {self.dimension} size(s), not {len(shape)}")
        names, graph = list(self.sites), networkx.Graph()
        for cell, site in product(product(*map(range, shape)), range(len(names))):
            graph.add_node((names[site], cell), pos=tuple(self.position((site, cell)).tolist()))
        for name, bonds in self.bonds.items():
            for bond, cell in product(bonds, product(*map(range, shape))):
                nodes = [(names[s], c) for s, c in translated(bond, shifted(cell, bond[0][1], -1))]
                if not all(node in graph for node in nodes):
                    continue
                for ends in [nodes] if len(nodes) == 2 else [((name, *nodes), n) for n in nodes]:
                    graph.add_edge(*ends)
                    graph.edges[ends].setdefault("bonds", []).append(name)
        return graph


def load_lattice(source: Any, base: Path = Path()) -> Lattice:
    """A lattice from a built-in name, a path, a table of vectors, sites and bonds, or TeNPy."""
    if isinstance(source, Lattice):
        return source
    if not isinstance(source, str | os.PathLike):
        return _from_table(tenpy_table(source) if is_tenpy_lattice(source) else source)
    path = find_file(source, "graphs", "lattice", base)
    with located(path):
        table = read_toml(path)
        if "expand_in" in table:
            raise LceError("this is a model file, but a lattice is needed")
        return _from_table(table["lattice"] if table.keys() == {"lattice"} else table)


def _from_table(source: Any) -> Lattice:
    keys = ("vectors", "sites", "bonds", "fractional")
    table = as_table(source, keys, required=keys[:2])
    with located("vectors"):
        vectors = tuple(map(_coordinates, _as_list(table["vectors"])))
        if len({len(vector) for vector in vectors}) != 1:
            raise LceError("all vectors need the same number of components")
        if np.linalg.matrix_rank(np.array(vectors)) < len(vectors):
            raise LceError("the vectors are not linearly independent")
    if not isinstance(fractional := table.get("fractional", False), bool | np.bool_):
        raise LceError(f"fractional: expected true or false without quotes, not {fractional!r}")
    with located("sites"):
        sites = {name: _coordinates(at) for name, at in as_table(table["sites"]).items()}
        if not sites:
            raise LceError("the cell has no sites")
        for name, position in sites.items():
            if not re.fullmatch(_SITE_NAME, name) or name == "onsite":
                raise LceError(f"{name!r} cannot be a site's name")
            if fractional and len(position) != len(vectors):
                raise LceError(
                    f"{name} needs {len(vectors)} fractional coordinate(s), one for each vector; "
                    "sites outside the vectors' span need Cartesian positions"
                )
            if not fractional and len(position) != len(vectors[0]):
                raise LceError(f"{name} needs {len(vectors[0])} coordinate(s), as the vectors have")
    if fractional:
        sites = {name: tuple(np.dot(at, vectors).tolist()) for name, at in sites.items()}
    bare, bonds = Lattice(vectors, sites, {}), read_bonds(table.get("bonds", {}))
    listed = {name: entry for name, entry in bonds.items() if not isinstance(entry, Mapping)}
    if "fractional" not in table and add_bonds(bare, listed)._looks_fractional():
        warn(
            "the sites' positions are read as Cartesian, but look like multiples of the vectors. "
            "If they are, add `fractional = true` beside the vectors; if not, `fractional = false`"
        )
    return add_bonds(bare, bonds)


def read_bonds(value: Any) -> dict[str, Any]:
    """A copy of a table of bonds: by name, a shell or a list."""
    with located("bonds"):
        table = as_table(value)
    for name, entry in table.items():
        with located(f"bonds.{name}"):
            if isinstance(entry, Mapping):
                table[name] = deepcopy(dict(entry))
            else:
                table[name] = [entry] if isinstance(entry, str) else _as_list(entry)
    return table


def add_bonds(lattice: Lattice, table: Mapping[str, Any]) -> Lattice:
    bonds, undirected = dict(lattice.bonds), set(lattice.undirected)
    for name, entry in table.items():
        with located(f"bonds.{name}"):
            if name in lattice.sites or name == "onsite":
                raise LceError(f"'{name}' already names sites")
            if isinstance(entry, Mapping):
                added, has_direction = shell_bonds(entry, lattice.vectors, lattice.sites)
            else:
                added = _bond_list(entry, list(lattice.sites), lattice.dimension)
                has_direction = True
            if bonds.setdefault(name, added) != added:
                raise LceError(f"the lattice already has bonds called '{name}'; use another name")
            undirected |= set() if has_direction else {name}
    return replace(lattice, bonds=bonds, undirected=frozenset(undirected))


def _as_list(value: Any) -> list[Any]:
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable) or not len(list(value)):
        raise LceError(f"expected a list in square brackets, not {value!r}")
    return list(value)


def _coordinates(values: Any) -> tuple[float, ...]:
    numbers = [as_number(value) for value in _as_list(values)]
    if any(number.imag for number in numbers):
        raise LceError("coordinates must be real")
    return tuple(complex(number).real for number in numbers)


def _bond_list(texts: list[Any], sites: list[str], dimension: int) -> tuple[Bond, ...]:
    bonds = []
    seen: dict[frozenset[Place], str] = {}
    for text in texts:
        bonds.append(parse_bond(text, sites, dimension))
        key = frozenset(up_to_translation(bonds[-1]))
        if key in seen:
            raise LceError(
                f"{text!r} and {seen[key]!r} are the same bond, listed twice or in both "
                "directions; list it once, and write the reverse term with hc() or with [1] and [0]"
            )
        seen[key] = text
    if len({len(bond) for bond in bonds}) > 1:
        raise LceError("bonds of one name must have the same number of sites")
    return tuple(bonds)


def parse_bond(text: Any, sites: list[str], dimension: int) -> Bond:
    example = " ".join(f"{sites[0]}({','.join([step] + ['0'] * (dimension - 1))})" for step in "01")
    rest = plain(text).strip() if isinstance(text, str) else None
    places: list[Place] = []
    while rest or not places:
        if not (match := _BOND_SITE.match(rest or "")):
            raise LceError(f"cannot read the bond {text!r}; write it like '{example}'")
        name, steps, rest = match[1], match[2].split(","), match.string[match.end() :]
        if name not in sites:
            raise unknown("site", name, sites)
        if len(steps) != dimension or not all(
            re.fullmatch(r"\s*[+-]?[0-9]{1,9}\s*", s) for s in steps
        ):
            raise LceError(f"in {text!r} a cell needs {dimension} integer(s), as in '{example}'")
        places.append((sites.index(name), tuple(map(int, steps))))
        if len(places) > MAX_BOND_SITES:
            raise LceError(f"the bond {text!r} has more than {MAX_BOND_SITES} sites")
    if any(abs(step) > MAX_CELL_OFFSET for _, cell in places for step in cell):
        raise LceError(f"the bond {text!r} reaches beyond {MAX_CELL_OFFSET} cells")
    if len(set(places)) < len(places):
        raise LceError(f"the bond {text!r} joins a site to itself; use an onsite term for that")
    return tuple(places)
