"""An ordered reference state may have a larger cell than the lattice; terms are placed in that."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from math import prod
from typing import Any

import numpy as np
from flint import fmpz_mat

from lce.arithmetic.scalars import Scalar
from lce.errors import LceError, unknown
from lce.model.expressions.numbers import is_whole
from lce.model.geometry.lattice import (
    IMPLIED_BONDS,
    MAX_CELL_OFFSET,
    Bond,
    Cell,
    Lattice,
    Place,
    add_bonds,
    parse_bond,
    translated,
)

MAX_CELLS = 256

_SITE_WITH_CELL = re.compile(r"\s*([^\s(),]+)\s*\([^()]*\)\s*")


@dataclass(frozen=True)
class Supercell(Lattice):
    """Its sites and bonds are those of `own`, once for each of the `homes` in turn."""

    own: Lattice
    rows: tuple[Cell, ...]  # its vectors, in multiples of own's
    homes: tuple[Cell, ...]  # the cells of `own` that it holds
    is_stated: bool  # by reference.cell

    @cached_property
    def _adjugate(self) -> np.ndarray:
        inverse = fmpz_mat(list(map(list, self.rows))).inv() * len(self.homes)
        return np.array([[int(x.p) for x in row] for row in inverse.tolist()])

    def place(self, own_place: Place) -> Place:
        site, cell = own_place
        steps, rests = np.divmod((cell - np.array(self.homes)) @ self._adjugate, len(self.homes))
        home = int(rests.any(axis=1).argmin())
        return home * len(self.own.sites) + site, tuple(steps[home].tolist())

    def own_place(self, place: Place) -> Place:
        home, site = divmod(place[0], len(self.own.sites))
        return site, tuple((self.homes[home] + np.array(place[1]) @ self.rows).tolist())

    def describe(self, places: Iterable[Place]) -> str:
        """As on the model's own lattice."""
        return self.own.describe(map(self.own_place, places))

    def direction(self, places: Bond) -> Sequence[Scalar]:
        return self.own.direction(tuple(map(self.own_place, places)))

    def with_bonds(self, bonds: Mapping[str, tuple[Bond, ...]]) -> Supercell:
        """These are given on the model's own lattice."""
        placed = {
            name: tuple(tuple(map(self.place, translated(b, h))) for h in self.homes for b in own)
            for name, own in bonds.items()
        }
        own = replace(self.own, bonds={**self.own.bonds, **bonds})
        return replace(self, own=own, bonds=self.bonds | placed)

    def named_by(self, key: str) -> list[tuple[Cell, Bond]]:
        """The bonds or single sites of a key of [hamiltonian], each with its home."""
        if key in self.bonds:
            count = len(self.own.bonds[key])
            return [(self.homes[n // count], bond) for n, bond in enumerate(self.bonds[key])]
        if implied := self.own.implied([key]):
            return self.with_bonds(add_bonds(self.own, implied).bonds).named_by(key)
        names = list(self.own.sites)
        if key == "onsite" or key in names:
            sites = [n for n, x in enumerate(names * len(self.homes)) if key in (x, "onsite")]
        elif (site := self.site_with_cell(key)) is not None:
            sites = [site]
        else:
            known = dict.fromkeys([*self.bonds, *IMPLIED_BONDS, *names, "onsite"])
            raise LceError(
                f"{unknown('bond or site of this lattice', key, known)}. Further bonds go at the "
                "top of the model file, as in bonds.third = { shell = 3 }"
            )
        return [(self.homes[site // len(names)], ((site, self.origin),)) for site in sites]

    def site_with_cell(self, key: str) -> int | None:
        """The site that a key such as "A(1,0)" names; None for any other key."""
        if (place := _own_place(self.own, key)) is None:
            return None
        if any(place[1]) and not self.is_stated:
            raise LceError(
                f"{key} is ambiguous without reference.cell, as all cells are then alike; give "
                "the cell of the reference state, or leave out the site's"
            )
        return self.place(place)[0]

    def require_distinct(self, keys: Iterable[str]) -> None:
        seen: dict[int | None, str] = {}
        for key in keys:
            site = self.site_with_cell(key)
            if site is not None and seen.setdefault(site, key) != key:
                raise LceError(
                    f"the keys {seen[site]} and {key} are ambiguous: with the cell "
                    f"{list(map(list, self.rows))} they name the same site"
                )


def supercell(own: Lattice, rows: Sequence[Cell] | None, keys: Iterable[str] = ()) -> Supercell:
    """Cells that the `keys` name are preferred as homes, so that sites keep those names."""
    vectors = tuple(map(tuple, np.eye(own.dimension, dtype=int).tolist() if rows is None else rows))
    box = np.diag(fmpz_mat([list(row[::-1]) for row in vectors]).hnf().tolist())
    homes = [cell[::-1] for cell in product(*(range(int(length)) for length in box))]
    frame = Supercell((), {}, {}, own, rows=vectors, homes=tuple(homes), is_stated=rows is not None)
    for place in reversed([place for key in keys if (place := _own_place(own, key))]):
        if home := frame.place(place)[0] // len(own.sites):
            homes[home] = place[1]
    frame = replace(frame, homes=tuple(homes))
    places = [(site, home) for home in homes for site in range(len(own.sites))]
    names = [own.describe([place]) for place in places] if len(homes) > 1 else list(own.sites)
    return replace(
        frame,
        vectors=tuple(map(tuple, (np.array(vectors) @ own.vectors).tolist())),
        sites={n: tuple(own.position(p).tolist()) for n, p in zip(names, places, strict=True)},
    ).with_bonds(own.bonds)


def larger_cells(dimension: int, most: int) -> Iterator[np.ndarray]:
    """Those of up to so many cells, each once as rows in Hermite normal form; smallest first."""
    diagonals = product(range(1, most + 1), repeat=dimension)
    above = np.triu_indices(dimension, 1)
    for diagonal in sorted((each for each in diagonals if prod(each) <= most), key=prod):
        for entries in product(*(range(diagonal[column]) for column in above[1])):
            rows = np.diag(diagonal)
            rows[above] = entries
            yield rows


def cell_rows(value: Any, lattice: Lattice) -> list[Cell]:
    table, size = np.array(value, object), lattice.dimension
    if table.shape != (size, size) or not all(map(is_whole, table.flat)):
        example = np.diag([2] + [1] * (size - 1)).tolist()
        raise LceError(
            f"the cell does not fit the lattice, which has {size} vector(s): it needs {size} "
            f"row(s) of {size} whole number(s), such as {example}"
        )
    rows = [list(map(int, row)) for row in table]
    if not (volume := abs(fmpz_mat(rows).det())):
        raise LceError(f"the cell {rows} is singular: its rows are not linearly independent")
    if volume > MAX_CELLS or abs(table).max() > MAX_CELL_OFFSET:
        raise LceError(f"the cell may hold {MAX_CELLS} cells, and be {MAX_CELL_OFFSET} long")
    return list(map(tuple, rows))


def _own_place(lattice: Lattice, key: str) -> Place | None:
    if key in lattice.bonds or not (match := _SITE_WITH_CELL.fullmatch(key)):
        return None
    if match[1] not in lattice.sites:
        raise unknown("site", match[1], lattice.sites)
    return parse_bond(key, list(lattice.sites), lattice.dimension)[0]
