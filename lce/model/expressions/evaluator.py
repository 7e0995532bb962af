"""What gives a model's expressions their values, and the sites on which they act."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Protocol

from lce.arithmetic.rational_functions import Symbols
from lce.arithmetic.scalars import Scalar
from lce.model.expressions.directions import Direction, no_direction
from lce.model.expressions.numbers import Source
from lce.model.expressions.operators import Operator
from lce.model.geometry.lattice import Bond
from lce.model.geometry.supercell import Supercell
from lce.model.kinds import Kind


class Evaluator(Protocol):
    kinds: list[Kind]  # by site of the reference state's cell
    symbols: Symbols | None
    parameters: Mapping[str, Source]

    def operator(
        self,
        source: Source,
        legs: Sequence[Kind],
        direction: Direction = no_direction,
        uncut: bool = False,
    ) -> Operator: ...
    def number(self, source: Source) -> Scalar: ...


def bonds_of(
    lattice: Supercell, evaluator: Evaluator, key: str
) -> Iterator[tuple[Bond, list[Kind], Direction]]:
    for _, places in lattice.named_by(key):
        yield (
            places,
            [evaluator.kinds[site] for site, _ in places],
            partial(lattice.direction, places),
        )
