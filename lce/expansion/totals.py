"""The sum of reduced contributions over all their embeddings."""

from __future__ import annotations

from typing import Any

import numpy as np

from lce.arithmetic.jit import kernel
from lce.arithmetic.lanes import Lanes
from lce.arithmetic.modular import invert, reduce
from lce.clusters.catalogue import Entry
from lce.expansion.subtraction import Reduced


@kernel
def _accumulate(
    totals: np.ndarray,
    slots: np.ndarray,
    displacements: np.ndarray,
    pairs: np.ndarray,
    values: np.ndarray,
    automorphisms: int,
    moduli: np.ndarray,
    reciprocals: np.ndarray,
) -> None:
    """totals is [slot, order, inner, lane]."""
    for lane in range(len(moduli)):
        modulus, reciprocal = moduli[lane], reciprocals[lane]
        prime = int(modulus) or 2**62
        share = invert(reduce(float(automorphisms % prime), modulus, reciprocal), modulus)
        for index in range(len(slots)):
            weight = reduce(float(displacements[index, 1] % prime) * share, modulus, reciprocal)
            first, row = pairs[displacements[index, 0], 2], pairs[displacements[index, 0], 3]
            for order in range(first, totals.shape[1]):
                for inner in range(totals.shape[2]):
                    term = weight * values[row + order - first, inner * len(moduli) + lane]
                    place = (slots[index], order, inner, lane)
                    totals[place] = reduce(totals[place] + term, modulus, reciprocal)


class Totals:
    def __init__(self, order: int, inner: int, lanes: Lanes) -> None:
        self._lanes = lanes
        self._slots: dict[bytes, int] = {}
        self._values = np.zeros((1, order + 1, inner, len(lanes)), lanes.dtype)

    def add(self, entry: Entry, reduced: Reduced, displacements: np.ndarray) -> None:
        """Rows of `displacements` are (pair, count, and the integers that name a total)."""
        names = np.ascontiguousarray(displacements[:, 2:])
        keys = names.view(f"V{names.shape[1] * names.itemsize}").ravel().tolist()
        slots = np.array([self._slots.setdefault(key, len(self._slots)) for key in keys], np.int64)
        while len(self._slots) > len(self._values):
            self._values = np.concatenate([self._values, np.zeros_like(self._values)])
        _accumulate(
            self._values, slots, displacements, reduced.pairs(entry), reduced.values,
            entry.automorphisms, self._lanes.moduli, self._lanes.reciprocals,
        )  # fmt: skip

    def series(self) -> dict[Any, np.ndarray]:
        """By (the total's name, inner index), in a fixed order."""
        named = sorted(
            (tuple(np.frombuffer(key, np.int64).tolist()), s) for key, s in self._slots.items()
        )
        return {
            (name, inner): self._values[slot, :, inner]
            for name, slot in named
            for inner in range(self._values.shape[2])
        }
