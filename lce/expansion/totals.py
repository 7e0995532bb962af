"""The sum of reduced contributions over all their embeddings."""

from __future__ import annotations

from typing import Any

import numpy as np

from lce.arithmetic.jit import kernel
from lce.arithmetic.lanes import Lanes
from lce.arithmetic.modular import invert, reduce
from lce.clusters.box import Geometry
from lce.clusters.catalogue import Entry
from lce.clusters.space_group import Symmetry
from lce.expansion.subtraction import Reduced


@kernel
def _accumulate(
    totals: np.ndarray,
    slots: np.ndarray,
    displacements: np.ndarray,
    pairs: np.ndarray,
    values: np.ndarray,
    divisor: int,
    moduli: np.ndarray,
    reciprocals: np.ndarray,
) -> None:
    """totals is [slot, order, inner, lane]."""
    for lane in range(len(moduli)):
        modulus, reciprocal = moduli[lane], reciprocals[lane]
        prime = int(modulus) or 2**62
        share = invert(reduce(float(divisor % prime), modulus, reciprocal), modulus)
        for index in range(len(slots)):
            weight = reduce(float(displacements[index, 1] % prime) * share, modulus, reciprocal)
            first, row = pairs[displacements[index, 0], 2], pairs[displacements[index, 0], 3]
            for order in range(first, totals.shape[1]):
                for inner in range(totals.shape[2]):
                    term = weight * values[row + order - first, inner * len(moduli) + lane]
                    place = (slots[index], order, inner, lane)
                    totals[place] = reduce(totals[place] + term, modulus, reciprocal)


class Totals:
    """Sums by displacement (s's site of the cell, t's site, t's cell minus s's).

    Embeddings are counted for one of each set of symmetric beginnings, so the sums are right
    only once they are averaged over the symmetries.
    """

    def __init__(
        self, geometry: Geometry, symmetries: list[Symmetry], order: int, inner: int, lanes: Lanes
    ) -> None:
        self._geometry, self._symmetries, self._lanes = geometry, symmetries, lanes
        self._slots = np.zeros(geometry.box.distances.size, np.int32)  # 0 until first used
        self._count = 1
        self._values = np.zeros((1, order + 1, inner, len(lanes)), lanes.dtype)

    def _slots_of(self, names: np.ndarray) -> np.ndarray:
        keys = names[:, 0] * self._geometry.box.distances.shape[1] + self._geometry.positions(
            names[:, 1:]
        )
        if not self._slots[keys].all():
            new = np.unique(keys[self._slots[keys] == 0])
            self._slots[new] = self._count + np.arange(len(new))
            self._count += len(new)
            while self._count > len(self._values):
                self._values = np.concatenate([self._values, np.zeros_like(self._values)])
        return self._slots[keys]

    def _names(self) -> np.ndarray:
        sources, positions = np.nonzero(self._slots.reshape(self._geometry.box.distances.shape))
        return np.column_stack([sources, self._geometry.places(positions)])

    def add(self, entry: Entry, reduced: Reduced, displacements: np.ndarray) -> None:
        """Rows of `displacements` are (pair, count, displacement)."""
        slots = self._slots_of(displacements[:, 2:])
        divisor = entry.automorphisms * len(self._symmetries)
        _accumulate(
            self._values, slots, displacements, reduced.pairs(entry), reduced.values,
            divisor, self._lanes.moduli, self._lanes.reciprocals,
        )  # fmt: skip

    def series(self) -> dict[Any, np.ndarray]:
        """By (displacement, inner index), in a fixed order."""
        names = self._names()
        own = self._values[self._slots_of(names)]
        self._values[:] = 0
        for symmetry in self._symmetries:
            images = np.array(
                [[site, *cell] for _, (site, cell) in sorted(symmetry.images.items())]
            )
            source, target = images[names[:, 0]], images[names[:, 1]]
            cells = names[:, 2:] @ symmetry.matrix.T + target[:, 1:] - source[:, 1:]
            slots = self._slots_of(np.column_stack([source[:, 0], target[:, 0], cells]))
            self._values[slots] += own
        names = self._names()
        values = self._lanes.reduce(self._values[self._slots_of(names)])
        return {
            (tuple(name), inner): series[:, inner]
            for name, series in zip(names.tolist(), values, strict=True)
            for inner in range(values.shape[2])
        }
