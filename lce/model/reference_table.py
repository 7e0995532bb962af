"""The table [reference] names the product state to expand about, by its cell and site by site."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from lce.errors import LceError, unknown
from lce.model.expressions.numbers import Source, as_source, located
from lce.model.expressions.parser import plain
from lce.model.files import as_table
from lce.model.geometry.lattice import Cell, Lattice
from lce.model.geometry.supercell import Supercell, cell_rows, supercell


@dataclass(frozen=True)
class ReferenceTable:
    lattice: Supercell
    sources: dict[str, Source]
    keys: dict[int, str]  # by site of the larger cell, the most specific key that names it

    def to_dict(self) -> dict[str, Any]:
        cell = {"cell": list(map(list, self.lattice.rows))} if self.lattice.is_stated else {}
        return cell | self.sources


def read_reference(value: Any, own: Lattice) -> ReferenceTable:
    with located("reference"):
        table = {plain(key): entry for key, entry in as_table(value).items()}
    rows: list[Cell] | None = None
    if "cell" in table and not ("cell" in own.sites and isinstance(table["cell"], str)):
        with located("reference.cell"):
            rows = cell_rows(table.pop("cell"), own)
    with located("reference"):
        lattice = supercell(own, rows, table)
        lattice.require_distinct(table)
        keys = _keys_by_site(table, lattice)
    sources = {}
    for key, entry in table.items():
        with located(f"reference.{key}"):
            sources[key] = as_source(entry)
    return ReferenceTable(lattice, sources, keys)


def _keys_by_site(table: Mapping[str, Any], lattice: Supercell) -> dict[int, str]:
    names = list(lattice.own.sites)
    for key in table:
        if key in lattice.bonds:
            raise LceError(f"'{key}' is a bond, but the reference state is given site by site")
        if key not in ("onsite", *names) and lattice.site_with_cell(key) is None:
            raise unknown("site of this lattice", key, [*names, "onsite", "cell"])
    general_first = sorted(table, key=lambda key: (key != "onsite", key not in names))
    return {bond[0][0]: key for key in general_first for _, bond in lattice.named_by(key)}
