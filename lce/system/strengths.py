"""Writes V's bonds as few operators, each with a strength on every edge."""

from __future__ import annotations

from dataclasses import replace
from itertools import permutations
from typing import NamedTuple

import numpy as np

from lce.arithmetic.rational_functions import RationalFunction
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
    """An operator is the first of its multiples, without its symbols and irrational factor.

    Symbols are taken out only if all bonds get free of them, and one leaves the system. Otherwise
    the run still interpolates, and monomials cost more than they spare.
    """
    found = _split(system, with_symbols=True)
    if not system.symbols:
        return found
    bonds = [coupling for coupling in found.system.couplings if len(coupling.colours) > 1]
    if any(x.symbols for bond in bonds for x in bond.elements.values.to_list()) or (
        symbols_in(found.system) == symbols_in(system)
    ):
        return _split(system, with_symbols=False)
    return found


def _split(system: System, with_symbols: bool) -> Whitened:
    types: list[Coupling] = []
    found = [_as_multiple(types, coupling, with_symbols) for coupling in system.couplings]
    edges = [(found[k][0], tuple(bond[leg] for leg in found[k][1])) for k, bond in system.edges]
    strengths = tuple(found[kind][2] for kind, _ in system.edges)
    return Whitened(replace(system, couplings=types, edges=edges), strengths)


def symbols_in(system: System) -> set[int]:
    """The numbers of those that the levels and V depend on."""
    values = [x for own in system.energies for x in own]
    values += [x for coupling in system.couplings for x in coupling.elements.values.to_list()]
    parts = (part for x in values if isinstance(x, Exact) for part in (x.re, x.im))
    return {
        number
        for part in parts
        if isinstance(part, RationalFunction)
        for polynomial in (part.numerator, part.denominator)
        for number, degree in enumerate(polynomial.degrees())
        if degree > 0
    }


def is_plain(value: Scalar) -> bool:
    """Whether it lies in Q(i)."""
    return isinstance(value, Exact) and value.root == 1 and not value.symbols


def leg_orders(count: int) -> list[tuple[int, ...]]:
    """Those in which two terms are compared: all, or for many legs only the given one."""
    legs = tuple(range(count))
    return list(permutations(legs)) if count <= _MOST_LEGS_PERMUTED else [legs]


def _as_multiple(
    types: list[Coupling], new: Coupling, with_symbols: bool
) -> tuple[int, tuple[int, ...], Scalar]:
    """Its type, which may be added here; the order of its legs in that; and its strength."""
    legs = tuple(range(len(new.colours)))
    orders = leg_orders(len(legs))
    for kind, known in enumerate(types if len(legs) > 1 else ()):
        is_alike = (len(known.elements), known.power) == (len(new.elements), new.power)
        for order in orders if is_alike else ():
            if tuple(new.colours[leg] for leg in order) == known.colours:
                elements = new.permuted(order)
                if np.array_equal(elements.keys, known.elements.keys):
                    factor = first_element(elements) / first_element(known.elements)
                    is_allowed = with_symbols or not factor.symbols
                    if is_allowed and elements == known.elements.times(factor):
                        return kind, order, factor
    factor = ONE if len(legs) == 1 else first_element(new.elements)
    if is_plain(factor) or (factor.symbols and not with_symbols):
        factor = ONE
    types.append(new if factor is ONE else replace(new, elements=new.elements.times(1 / factor)))
    return len(types) - 1, legs, factor


def first_element(elements: Elements) -> Scalar:
    return elements.values[np.zeros(1, np.int64)].to_list()[0]
