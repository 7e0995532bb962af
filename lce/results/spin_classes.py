"""Holds an isotropic spin model in little memory, and writes its Pauli strings on demand.

Sets of spins that a symmetry of the lattice maps onto each other form a class. One set of each
class has a series for each way to pair its spins into scalar products.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from lce.arithmetic.linalg.matrices import total
from lce.arithmetic.scalars import Scalar
from lce.clusters.embedding.space_group import Symmetry
from lce.expansion.costs import term_bytes
from lce.model.geometry.lattice import Bond, Cell, translated
from lce.results.isotropy import Invariant, pairings, pauli_strings
from lce.results.series import Series
from lce.runtime.machine import OutOfMemory, free_memory, gigabytes
from lce.system.site_operators import PAULI

Site = tuple[str, Cell]
_FEW_TERMS = 1000  # are found without listing all


class Image(NamedTuple):
    places: Bond  # sorted, and with the first in the cell at the origin
    legs: tuple[int, ...]  # by spin of the set that it is an image of: its number here


class SpinProduct(NamedTuple):
    pairs: tuple[tuple[Site, ...], ...]
    series: Sequence[Scalar]  # of the product of S·S
    images: int  # the products of a cell that it stands for


@dataclass(frozen=True, eq=False)
class SpinClasses(Sequence[Series]):
    """As a sequence it has a series for each Pauli string, in the order of any effective model."""

    classes: dict[Bond, dict[int, Sequence[Scalar]]]  # by the number of the pairing
    symmetries: Sequence[Symmetry]
    info: dict[str, Any]

    @property
    def most_products(self) -> int:
        return sum(map(len, self.classes.values())) * len(self.symmetries)

    def every_product(self) -> Iterator[SpinProduct]:
        for image, places in self._sets:
            own = self.classes[places].items()
            moved = {_renumbered(pairings(len(places))[n], image.legs): x for n, x in own}
            for pairing in sorted(moved):
                yield SpinProduct(self._named(pairing, image.places), moved[pairing], 1)

    def first_products(self) -> Iterator[SpinProduct]:
        """One of each class."""
        for places in sorted(self.classes, key=lambda x: (len(x), x)):
            fixing = [image.legs for image in self._images(places) if image.places == places]
            for number, series in self.classes[places].items():
                pairing = pairings(len(places))[number]
                alike = {pairing, *(_renumbered(pairing, legs) for legs in fixing[1:])}
                if pairing == min(alike):
                    count = len(self.symmetries) * len(alike) // len(fixing)
                    yield SpinProduct(self._named(pairing, places), series, count)

    def _require_memory(self) -> None:
        """For all the Pauli strings at once. The estimate takes every class to have all."""
        counts = [(len(x), (3 ** len(x) + 3) // 4) for _, x in self._sets]
        terms = sum(count for _, count in counts)
        factors = sum(spins * count for spins, count in counts)
        if (needed := term_bytes(terms, factors, self.info["order"])) > (free := free_memory()):
            raise OutOfMemory(
                f"the effective model's {terms:.0e} Pauli strings need {gigabytes(needed)} of "
                f"memory, and {gigabytes(free)} are free. Text and LaTeX write it in products of "
                "S·S instead; or lower the order"
            )

    def __iter__(self) -> Iterator[Series]:
        return iter(self._listed) if "_listed" in self.__dict__ else self._written()

    def _written(self) -> Iterator[Series]:
        for image, places in self._sets:
            order, sites = np.argsort(image.legs).tolist(), list(map(self._site, image.places))
            strings = self._strings(places).items()
            moved = {tuple(axes[leg] for leg in order): x for axes, x in strings}
            for axes in sorted(moved):
                factors = zip(axes, sites, strict=True)
                operators = [[PAULI[axis], name, list(cell)] for axis, (name, cell) in factors]
                yield Series(moved[axes], self.info, {"operators": operators})

    def __len__(self) -> int:
        return len(self._listed)

    def __getitem__(self, index: Any) -> Any:
        is_early = isinstance(index, int) and 0 <= index < _FEW_TERMS
        if is_early and "_listed" not in self.__dict__:
            return list(islice(self, index + 1))[index]
        return self._listed[index]

    @cached_property
    def _listed(self) -> list[Series]:
        self._require_memory()
        return list(self._written())

    @cached_property
    def _sets(self) -> list[tuple[Image, Bond]]:
        """All that a cell has, each with the first of its class."""
        found = {x.places: (x, places) for places in self.classes for x in self._images(places)}
        return [found[places] for places in sorted(found, key=lambda x: (len(x), x))]

    def _images(self, places: Bond) -> Iterator[Image]:
        for symmetry in self.symmetries:
            moved = list(map(symmetry, places))
            listed = sorted(moved)
            centred = translated(listed, listed[0][1], -1) if listed else ()
            yield Image(tuple(centred), tuple(map(listed.index, moved)))

    @cached_property
    def _known_strings(self) -> dict[Bond, dict[tuple[int, ...], list[Scalar]]]:
        return {}

    def _strings(self, places: Bond) -> dict[tuple[int, ...], list[Scalar]]:
        """The series of each Pauli string on the first set of a class."""
        if places not in self._known_strings:
            parts: dict[tuple[int, ...], list[int]] = {}
            for number in (own := self.classes[places]):
                for axes in pauli_strings(len(places))[number].tolist():
                    parts.setdefault(tuple(axes), []).append(number)
            sums = {
                numbers: [
                    total(filter(None, terms)) / 2 ** len(places)
                    for terms in zip(*map(own.__getitem__, numbers), strict=True)
                ]
                for numbers in set(map(tuple, parts.values()))
            }
            strings = ((axes, sums[tuple(numbers)]) for axes, numbers in parts.items())
            self._known_strings[places] = {axes: x for axes, x in strings if any(x)}
        return self._known_strings[places]

    def _site(self, place: tuple[int, Cell]) -> Site:
        return self.info["supersites"][place[0]]["name"], place[1]

    def _named(self, pairing: Invariant, places: Bond) -> tuple[tuple[Site, ...], ...]:
        return tuple((self._site(places[a]), self._site(places[b])) for a, b in pairing)


def _renumbered(pairing: Invariant, legs: Sequence[int]) -> Invariant:
    return tuple(sorted(tuple(sorted((legs[a], legs[b]))) for a, b in pairing))
