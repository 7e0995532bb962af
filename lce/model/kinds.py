"""A kind of site has its states and operators: a spin, a boson, a fermion, or a user's matrices."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache

from lce.arithmetic.scalars import IMAGINARY, ONE, Scalar, scalar
from lce.errors import LceError, unknown
from lce.model.expressions.operators import OddStates, SparseMatrix

MAX_STATES = 256
# Of spin-1/2. A parameter may have these names, and then hides them where they have no index.
ALIASES = {"Sigmap": "Sp", "Sigmam": "Sm"}
# By the powers of Bdag and B.
LADDER_OPERATORS = {"B": {(0, 1): ONE}, "Bdag": {(1, 0): ONE}, "N": {(1, 1): ONE}}


@dataclass(frozen=True)
class Kind:
    name: str
    states: tuple[str, ...]
    operators: Mapping[str, SparseMatrix]
    truncated: bool = False  # the states are the lowest occupations of a boson
    unbounded: bool = False  # and its operators are those of true bosons, cut off only at the end
    parities: tuple[int, ...] | None = None  # of the number of fermions in each state, if stated
    is_boson: bool = False  # it is built in, and has B, Bdag and N, whether truncated or hard-core

    @property
    def dimension(self) -> int:
        return len(self.states)


def find_kind(name: str, own: Mapping[str, Kind], cutoff: int = 2) -> Kind:
    """`cutoff` is the one that has been chosen for the kind `boson`."""
    if name in own:
        return own[name]
    if name in _FERMIONS:
        return _FERMIONS[name]()
    if name == "boson":
        return _true_boson(cutoff)
    if match := re.fullmatch(r"hard-core-boson(?:-([0-9]{1,4}))?", name):
        return _hard_core(name, int(match[1] or 1))
    if match := re.fullmatch(r"spin-([0-9]{1,4}\.[05]0*)", name):
        return find_kind(f"spin-{Fraction(match[1])}", {})
    if match := re.fullmatch(r"spin-([0-9]{1,4})(/2)?", name):
        dimension, build = int(match[1]) * (1 if match[2] else 2) + 1, _spin
    elif match := re.fullmatch(r"boson-([0-9]{1,4})", name):
        dimension, build = int(match[1]) + 1, _boson
    else:
        common = ["spin-1/2", "spin-1", "spin-3/2", "boson", "boson-4", "hard-core-boson"]
        raise unknown("kind of site", name, [*own, *common, *_FERMIONS])
    if not 2 <= dimension <= MAX_STATES:
        raise LceError(f"{name} has {dimension} state(s); a site must have 2 to {MAX_STATES}")
    return build(name, dimension)


def own_kind(
    name: str, matrices: Mapping[str, list[list[Scalar]]], parities: Sequence[int] | None = None
) -> Kind:
    sizes = {operator: len(matrix) for operator, matrix in matrices.items()}
    if len(set(sizes.values())) != 1:
        shapes = ", ".join(f"{operator} is {n} x {n}" for operator, n in sizes.items())
        raise LceError(f"needs square matrices of one shape, but {shapes or 'has none'}")
    operators = {
        operator: {(a, b): x for a, row in enumerate(matrix) for b, x in enumerate(row) if x}
        for operator, matrix in matrices.items()
    }
    size = max(sizes.values())
    if parities is not None and len(parities) != size:
        raise LceError(f"parity needs a 0 or 1 for each of the {size} states, not {len(parities)}")
    graded = None if parities is None else tuple(parities)
    return Kind(name, tuple(map(str, range(size))), operators, parities=graded)


def odd_states(legs: Sequence[Kind]) -> OddStates:
    return frozenset(
        (leg, state)
        for leg, kind in enumerate(legs)
        for state, parity in enumerate(kind.parities or ())
        if parity
    )


def _scaled(matrix: SparseMatrix, factor: Scalar) -> dict[tuple[int, int], Scalar]:
    return {position: factor * value for position, value in matrix.items()}


def _transposed(matrix: SparseMatrix) -> dict[tuple[int, int], Scalar]:
    return {(b, a): value for (a, b), value in matrix.items()}


@cache
def _spin(name: str, dimension: int) -> Kind:
    """States run from m = S down to m = -S."""
    projections = [Fraction(dimension - 1, 2) - a for a in range(dimension)]
    up = {(a - 1, a): scalar(a * (dimension - a)).sqrt() for a in range(1, dimension)}
    down = _transposed(up)
    half = scalar(Fraction(1, 2))
    operators: dict[str, SparseMatrix] = {
        "Sx": _scaled(up | down, half),
        "Sy": _scaled(up, -IMAGINARY * half) | _scaled(down, IMAGINARY * half),
        "Sz": {(a, a): scalar(m) for a, m in enumerate(projections) if m},
        "Sp": up,
        "Sm": down,
    }
    if dimension == 2:
        operators |= {f"Sigma{axis}": _scaled(operators[f"S{axis}"], scalar(2)) for axis in "xyz"}
        operators |= {alias: operators[original] for alias, original in ALIASES.items()}
    return Kind(name, tuple(map(str, projections)), operators)


@cache
def _boson(name: str, dimension: int) -> Kind:
    lower = {(n - 1, n): scalar(n).sqrt() for n in range(1, dimension)}
    number = {(n, n): scalar(n) for n in range(1, dimension)}
    operators = {"B": lower, "Bdag": _transposed(lower), "N": number}
    return Kind(name, tuple(map(str, range(dimension))), operators, truncated=True, is_boson=True)


@cache
def _hard_core(name: str, most: int) -> Kind:
    return replace(find_kind(f"boson-{most}", {}), name=name, truncated=False)


@cache
def _true_boson(cutoff: int) -> Kind:
    return replace(find_kind(f"boson-{cutoff}", {}), unbounded=True)


@cache
def _fermion() -> Kind:
    operators = {"C": {(0, 1): ONE}, "Cdag": {(1, 0): ONE}, "N": {(1, 1): ONE}}
    return Kind("fermion", ("0", "1"), operators, parities=(0, 1))


@cache
def _electron() -> Kind:
    """The last state is Cdagup Cdagdn |0>."""
    up, down = {(0, 1): ONE, (2, 3): ONE}, {(0, 2): ONE, (1, 3): -ONE}
    operators: dict[str, SparseMatrix] = {
        "Cup": up,
        "Cdn": down,
        "Cdagup": _transposed(up),
        "Cdagdn": _transposed(down),
        "Nup": {(1, 1): ONE, (3, 3): ONE},
        "Ndn": {(2, 2): ONE, (3, 3): ONE},
        "N": {(1, 1): ONE, (2, 2): ONE, (3, 3): scalar(2)},
    }
    spin = _spin("spin-1/2", 2).operators
    for name in ("Sx", "Sy", "Sz", "Sp", "Sm"):
        operators[name] = {(a + 1, b + 1): value for (a, b), value in spin[name].items()}
    return Kind("electron", ("0", "up", "dn", "updn"), operators, parities=(0, 1, 1, 0))


_FERMIONS = {"fermion": _fermion, "electron": _electron}
