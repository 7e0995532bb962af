"""V's bonds as few operators, each with a strength on every edge."""

from __future__ import annotations

from dataclasses import replace
from itertools import permutations
from typing import NamedTuple

import numpy as np

from lce.arithmetic.scalars import ONE, Exact, Scalar
from lce.system.couplings import Coupling
from lce.system.elements import Elements
from lce.system.system import System, once_a_system

_MOST_LEGS_PERMUTED = 4


class Whitened(NamedTuple):
    system: System  # its edges are in the same order, but their legs may not be
    strengths: tuple[Scalar, ...]  # by edge; 1 for a one-site term, which is kept as it is


@once_a_system
def whitened(system: System) -> Whitened:
    """An operator is the first of its multiples, without its symbols and irrational factor."""
    types: list[Coupling] = []
    found = [_as_multiple(types, coupling) for coupling in system.couplings]
    edges = [(found[k][0], tuple(bond[leg] for leg in found[k][1])) for k, bond in system.edges]
    strengths = tuple(found[kind][2] for kind, _ in system.edges)
    return Whitened(replace(system, couplings=types, edges=edges), strengths)


def is_plain(value: Scalar) -> bool:
    """Whether it lies in Q(i)."""
    return isinstance(value, Exact) and value.root == 1 and not value.symbols


def _as_multiple(types: list[Coupling], new: Coupling) -> tuple[int, tuple[int, ...], Scalar]:
    """Its type, which may be added here; the order of its legs in that; and its strength."""
    legs = tuple(range(len(new.colours)))
    orders = list(permutations(legs)) if len(legs) <= _MOST_LEGS_PERMUTED else [legs]
    for kind, known in enumerate(types if len(legs) > 1 else ()):
        for order in orders if len(known.elements) == len(new.elements) else ():
            if tuple(new.colours[leg] for leg in order) == known.colours:
                elements = new.permuted(order)
                if np.array_equal(elements.keys, known.elements.keys):
                    factor = _first(elements) / _first(known.elements)
                    if elements == _times(known.elements, factor):
                        return kind, order, factor
    factor = ONE if len(legs) == 1 or is_plain(_first(new.elements)) else _first(new.elements)
    types.append(new if factor is ONE else replace(new, elements=_times(new.elements, 1 / factor)))
    return len(types) - 1, legs, factor


def _first(elements: Elements) -> Scalar:
    return elements.values[np.zeros(1, np.int64)].to_list()[0]


def _times(elements: Elements, factor: Scalar) -> Elements:
    factors = [[ONE if leg else factor] * size for leg, size in enumerate(elements.shape)]
    return elements.scaled(factors, elements.after)
