"""Rewrites a system so that its states are products of one-site operators, and V multiplies them.

Level 0 of a site is the identity and all others are traceless, so the trace of a product of terms
is its amplitude to return to the vacuum. The levels are sorted by how many factors it takes to make
them, which for a spin is their rank as tensors. Few factors then reach few levels, however large
the spin is.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, cast

import numpy as np
from flint import fmpq, fmpq_mat, fmpz_mat

from lce.arithmetic.scalars import ONE, ZERO, Exact, Scalar
from lce.model.expressions.operators import collect
from lce.system.couplings import Coupling
from lce.system.elements import Elements
from lce.system.normal_form import resigned
from lce.system.symmetries.charges import Charges
from lce.system.system import System

# A level has eight bits in a move, and a term's table has an entry for each state of its legs.
_MOST_STATES, _MOST_TERM_BITS = 16, 20


def operator_obstacle(system: System, probes: Sequence[Coupling]) -> str | None:
    """Why the system cannot be rewritten, if it cannot."""
    if max(map(len, system.energies)) > _MOST_STATES:
        return f"a site has more than {_MOST_STATES} states"
    for each in (*system.couplings, *probes):
        if sum((size**2 - 1).bit_length() for size in each.elements.shape) > _MOST_TERM_BITS:
            return "a term acts on too many states"
    return None


class _SiteBasis:
    """Of the operators on one site that products of up to `depth` of the legs' operators give."""

    def __init__(
        self, system: System, colour: int, couplings: Sequence[Coupling], depth: int
    ) -> None:
        self._size = size = len(system.energies[colour])
        squares = [cast(Exact, scale * scale).re for scale in system.scales[colour]]
        self._metric = fmpq_mat(size**2, size**2)  # tr(A+ B), in the system's rescaled basis
        for a, b in product(range(size), repeat=2):
            self._metric[a * size + b, a * size + b] = squares[a] / squares[b]
        self._odd = [a ^ b for a, b in product(system.parities[colour], repeat=2)]
        factors = _echelon([x for each in couplings for x in self._factors(each, colour)])
        self.rows = layer = [[fmpq(int(a == b)) for a, b in product(range(size), repeat=2)]]
        for _ in range(depth):
            if not (layer and factors):
                break
            products = fmpq_mat([self._times(x, y) for x, y in product(factors, layer)])
            new = products - products * self._duals().transpose() * fmpq_mat(self.rows)
            self.rows = self.rows + (layer := _echelon(new.tolist()))
        self.duals = self._duals()

    def _duals(self) -> Any:
        """[level, matrix element]: they give an operator's coefficients."""
        rows = fmpq_mat(self.rows)
        return (rows * self._metric * rows.transpose()).solve(rows * self._metric)

    def _times(self, left: list[Any], right: list[Any]) -> list[Any]:
        size = self._size
        return (fmpq_mat(size, size, left) * fmpq_mat(size, size, right)).entries()

    def _factors(self, coupling: Coupling, colour: int) -> Iterator[list[Any]]:
        """Rational operators of definite parity that span those on the coupling's legs.

        They are found from each symbol's coefficients, so they serve all its values.
        """
        for leg in (leg for leg, own in enumerate(coupling.colours) if own == colour):
            found: dict[Any, list[Any]] = {}
            for (after, before), value in coupling.elements.items():
                place = after[leg] * self._size + before[leg]
                others = after[:leg], after[leg + 1 :], before[:leg], before[leg + 1 :]
                for name, part in _rational_parts(value, place):
                    key = others, name, self._odd[place]
                    found.setdefault(key, [fmpq(0)] * self._size**2)[place] = part
            yield from found.values()

    @property
    def parities(self) -> list[int]:
        return [next(odd for odd, x in zip(self._odd, row, strict=True) if x) for row in self.rows]

    def multiplication(self, level: int) -> Elements:
        """The matrix by which a level's operator multiplies those of all levels, from the left."""
        products = fmpq_mat([self._times(self.rows[level], row) for row in self.rows])
        matrix = (self.duals * products.transpose()).tolist()
        entries = {(a, b): Exact(x) for a, row in enumerate(matrix) for b, x in enumerate(row) if x}
        return Elements.on_one_leg(len(self.rows), entries)

    def coefficients(self, after: int, before: int) -> Iterator[tuple[int, Scalar]]:
        """Those of |after><before|, as far as it lies in the basis."""
        column = (self.duals[level, after * self._size + before] for level in range(len(self.rows)))
        return ((level, Exact(x)) for level, x in enumerate(column) if x)


def _rational_parts(value: Scalar, place: int) -> Iterator[tuple[Any, Any]]:
    """Each under the name of what it multiplies. A rounded element stands alone."""
    if not isinstance(value, Exact):
        yield place, fmpq(1)
        return
    for unit, part in enumerate((value.re, value.im)):
        if isinstance(part, fmpq):
            yield (value.root, unit), part
            continue
        for powers, coefficient in part.numerator.terms():
            yield (value.root, unit, str(part.denominator), powers), coefficient


def _echelon(rows: list[list[Any]]) -> list[list[Any]]:
    """Rows that mix no charges, if the space that they span does not."""
    if not rows:
        return []
    reduced, rank = fmpq_mat(rows).rref()
    return reduced.tolist()[:rank]


@dataclass(frozen=True)
class OperatorSpace:
    system: System
    probes: list[Coupling]

    @staticmethod
    def of(system: System, probes: Sequence[Coupling], factors: int) -> OperatorSpace:
        """For traces of up to so many factors, of which half must undo what the others did."""
        every, depth = [*system.couplings, *probes], max(factors // 2, 1)
        bases = [_SiteBasis(system, colour, every, depth) for colour in range(len(system.energies))]
        parities = [basis.parities for basis in bases]
        couplings = [_on_operators(each, bases, parities) for each in every]
        rewritten = replace(
            system,
            energies=[[ZERO] * len(own) for own in parities],
            scales=[[ONE] * len(own) for own in parities],
            parities=parities,
            couplings=couplings[: len(system.couplings)],
            probes=[],
        )
        return OperatorSpace(rewritten, couplings[len(system.couplings) :])

    def _by_level(self, fill: int) -> np.ndarray:
        energies = self.system.energies
        return np.full((len(energies), max(map(len, energies))), fill, np.int64)

    @cached_property
    def distances(self) -> np.ndarray:
        """[colour, level]: the fewest actions on a site that bring it back to the identity."""
        distances = self._by_level(0)
        distances[:, 1:] = distances.shape[1]
        legs = [
            (distances[colour], moves)
            for each in (*self.system.couplings, *self.probes)
            for colour, moves in zip(each.colours, each.elements.leg_moves, strict=True)
        ]
        for _ in range(distances.shape[1]):
            for own, moves in legs:
                np.minimum.at(own, moves[:, 1], own[moves[:, 0]] + 1)
        return distances

    @cached_property
    def charges(self) -> np.ndarray:
        """[colour, level]: a random combination of the additive charges that H conserves."""
        charges, changes = self._by_level(0), Charges(self.system).changes
        if self.system.species:
            kernel, count = fmpz_mat([*changes.tolist(), [0] * changes.shape[1]]).nullspace()
            weights = np.random.default_rng(0).integers(1, 2**20, count)
            conserved = np.array(kernel.tolist(), object).astype(np.int64)[:, :count]
            charges[tuple(np.transpose(self.system.species))] = conserved @ weights
        return charges

    @property
    def probes_are_neutral(self) -> bool:
        sums = (
            [
                self.charges[x.colours, side].sum(axis=1)
                for side in (x.elements.after, x.elements.before)
            ]
            for x in self.probes
        )
        return all(np.array_equal(*each) for each in sums)


def _on_operators(
    coupling: Coupling, bases: Sequence[_SiteBasis], parities: list[list[int]]
) -> Coupling:
    own = [bases[colour] for colour in coupling.colours]
    # By the levels on the legs that are done, and the states after and before on the others.
    tensor: dict[tuple, Scalar] = {((), *x): y for x, y in resigned(coupling).elements.items()}
    for basis in own:
        tensor = collect(
            (((*levels, level), after[1:], before[1:]), value * factor)
            for (levels, after, before), value in tensor.items()
            for level, factor in basis.coefficients(after[0], before[0])
        )
    elements = _sum_of_products({key[0]: value for key, value in tensor.items()}, own)
    return replace(
        resigned(Coupling.of(coupling.colours, elements, parities)), classes=coupling.classes
    )


def _sum_of_products(tensor: dict[tuple, Scalar], bases: Sequence[_SiteBasis]) -> Elements:
    first, *others = bases
    if not others:
        matrices = ((first.multiplication(level), value) for (level,), value in tensor.items())
        return Elements.sum([x.times(value) for x, value in matrices])
    rests: dict[int, dict] = {}
    for levels, value in tensor.items():
        rests.setdefault(levels[0], {})[levels[1:]] = value
    return Elements.sum_of_products(
        [(first.multiplication(level), _sum_of_products(x, others)) for level, x in rests.items()]
    )
