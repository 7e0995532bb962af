"""Writes a Pauli string as a product of H0's terms, which gives its value in the ground state.

This is Gaussian elimination over GF(2) in a box of the lattice, which grows with the strings that
are asked about. A string is an integer with two bits for each spin of the box.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from lce.errors import LceError
from lce.model.geometry.lattice import Bond, Cell, Place, shifted
from lce.system.commuting.pauli import Pauli, Y


class Product(NamedTuple):
    """i**phase times some stabilizers, each named by its kind and its cell."""

    phase: int
    factors: list[Place]


class _Row(NamedTuple):
    """i**phase X^x Z^z, which is the product of the box's stabilizers whose bits are `used`."""

    bits: int
    phase: int
    used: int


class StabilizerGroup:
    """A stabilizer is a term of H0, with the sign that makes it 1 in the ground state."""

    def __init__(self, stabilizers: Sequence[Pauli], names: Sequence[str], sites: int) -> None:
        """One of each kind, with its name; and the number of spins in a cell."""
        self.stabilizers, self.names, self._sites = list(stabilizers), list(names), sites
        cells = [np.array([cell for _, cell in each.places]) for each in stabilizers]
        self._margin = max(int(np.ptp(each, axis=0).max()) for each in cells)
        self._box: _Box | None = _Box(self, 3 * self._margin + 2)
        # These kinds occur in products that are 1, so none of them can be violated alone.
        self.related = self._box.related

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_box": None}

    def flipped_by(self, string: Pauli) -> Bond:
        return tuple(
            (kind, cell)
            for kind, stabilizer in enumerate(self.stabilizers)
            for cell in string.anticommuting_copies(stabilizer)
        )

    def as_product(self, string: Pauli) -> Product | None:
        """None if it is none: then it flips some, or tells ground states apart or joins them."""
        if not string.letters:
            return Product(string.phase, [])
        axes = list(zip(*(cell for _, cell in string.places), strict=True))
        corner = tuple(min(axis) - self._margin for axis in axes)
        side = max(max(axis) - min(axis) for axis in axes) + 2 * self._margin + 1
        if not (box := self._box) or box.side < side:
            box = self._box = _Box(self, side + 1)
        row = box.reduced(box.row_of(string.moved(corner, -1)))
        if row.bits:
            return None
        factors = [(kind, shifted(cell, corner)) for kind, cell in box.named(row.used)]
        return Product(row.phase, factors)


class _Box:
    def __init__(self, group: StabilizerGroup, side: int) -> None:
        self.side, self._sites = side, group._sites
        dimension = len(group.stabilizers[0].places[0][1])
        self._x_bits = (4 ** (self._sites * side**dimension) - 1) // 3
        self._rows: dict[int, _Row] = {}  # by their highest bit
        self._listed: list[Place] = []
        self.related: set[int] = set()
        for kind, stabilizer in enumerate(group.stabilizers):
            axes = zip(*(cell for _, cell in stabilizer.places), strict=True)
            for cell in product(*(range(-min(axis), side - max(axis)) for axis in axes)):
                self._listed.append((kind, cell))
                row = self.row_of(stabilizer.moved(cell))
                self._add(row._replace(used=1 << len(self._listed) - 1), group.names)

    def _add(self, row: _Row, names: list[str]) -> None:
        if (row := self.reduced(row)).bits:
            self._rows[row.bits.bit_length()] = row
            return
        kinds = {kind for kind, _ in self.named(row.used)}
        self.related |= kinds
        if row.phase:
            raise LceError(
                f"H0 is frustrated: its terms commute, but {row.used.bit_count()} of the kinds "
                f"{', '.join(names[kind] for kind in sorted(kinds))} multiply to a number that "
                "does not let them all be lowest at once"
            )

    def row_of(self, string: Pauli) -> _Row:
        bits = sum(x << 2 * self._number(site, cell) for (site, cell), x in string.letters)
        return _Row(bits, (string.phase + sum(x == Y for _, x in string.letters)) % 4, 0)

    def _number(self, site: int, cell: Cell) -> int:
        number = 0
        for coordinate in cell:
            number = number * self.side + coordinate
        return number * self._sites + site

    def reduced(self, row: _Row) -> _Row:
        bits, phase, used = row
        while other := self._rows.get(bits.bit_length()):
            phase += other.phase + 2 * (bits >> 1 & other.bits & self._x_bits).bit_count()
            bits, used = bits ^ other.bits, used ^ other.used
        return _Row(bits, phase % 4, used)

    def named(self, used: int) -> list[Place]:
        found = []
        while used:
            found.append(self._listed[used.bit_length() - 1])
            used ^= 1 << used.bit_length() - 1
        return found
