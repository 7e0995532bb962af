"""A TeNPy lattice is translated into a table of vectors, sites and bonds."""

from __future__ import annotations

from string import ascii_uppercase
from typing import Any

from lce.errors import LceError

_SHORT_NAMES = {"nearest_neighbors": "nn", "next_nearest_neighbors": "nnn"}


def _class_names(source: Any) -> set[str]:
    return {x.__name__ for x in type(source).__mro__ if x.__module__.startswith("tenpy.")}


def is_tenpy_lattice(source: Any) -> bool:
    return "Lattice" in _class_names(source)


def tenpy_table(lattice: Any) -> dict[str, Any]:
    """The infinite lattice of its cell. Its sizes, boundaries and Hilbert spaces are not used."""
    if "IrregularLattice" in _class_names(lattice):
        raise LceError("an IrregularLattice is not periodic; give its regular_lattice")
    count = len(lattice.unit_cell_positions)
    names = list(ascii_uppercase[:count]) if count <= 26 else [f"A{n}" for n in range(count)]
    origin = ",".join("0" * len(lattice.basis))
    bonds = {}
    for key, pairs in lattice.pairs.items():
        listed = [
            f"{names[u]}({origin}) {names[v]}({','.join(str(int(step)) for step in cell)})"
            for u, v, cell in pairs
        ]
        if listed:
            bonds[key] = bonds[_SHORT_NAMES.get(key, key)] = listed
    sites = dict(zip(names, lattice.unit_cell_positions, strict=True))
    return {"vectors": lattice.basis, "sites": sites, "bonds": bonds, "fractional": False}
